// What the engine asks of the penalty psi.
#pragma once

#include <memory>

#include "reapprox/penalty/groups.hpp"
#include "reapprox/penalty/passes.hpp"
#include "reapprox/platform/vectors.hpp"

namespace reapprox::engine {

/// Every penalty gives each coordinate terms of its own, which loops read without a virtual call.
class Penalty {
 public:
  Penalty(Index size, UniformBoxes boxes) : size_(size), uniform_(boxes.box) {}
  Penalty(Index size, VaryingBoxes boxes) : size_(size), varying_(boxes) {}
  Penalty(const Penalty&) = default;
  Penalty& operator=(const Penalty&) = delete;
  virtual ~Penalty() = default;

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] ElasticBox box(Index i) const {
    return varying_.l1 != nullptr ? varying_[i] : uniform_;
  }

  /// What coordinate methods sample, or null for single coordinates.
  [[nodiscard]] virtual const Groups* groups() const = 0;
  /// On some columns, which are whole groups.
  [[nodiscard]] virtual std::shared_ptr<const Penalty> take(const Columns& columns) const = 0;
  /// These columns, with all that are tied to them.
  [[nodiscard]] virtual Columns whole_groups(Columns columns) const = 0;

  /// The same groups, if it has any, with these strengths and these terms on single coordinates.
  [[nodiscard]] virtual std::shared_ptr<const Penalty> with(std::shared_ptr<const Penalty> boxes,
                                                            const Vector& strengths) const = 0;
  /// With every term but the bounds multiplied.
  [[nodiscard]] virtual std::shared_ptr<const Penalty> scaled(double factor) const = 0;

  /// psi(x), for an x in the box.
  [[nodiscard]] virtual double value(Span x) const = 0;
  /// The part of that which is quadratic.
  [[nodiscard]] virtual double l2_value(Span x) const = 0;
  [[nodiscard]] virtual Vector project(Vector x) const = 0;
  /// prox(x - g / s, s).
  [[nodiscard]] virtual Vector step(Span x, Span g, Span s) const = 0;
  /// The coordinates at which psi is differentiable.
  [[nodiscard]] virtual Columns free(Span x) const = 0;
  /// The sum of the squared KKT violations, each over its curvature s.
  [[nodiscard]] virtual double error(Span x, Span g, Span s) const = 0;
  /// Scores each coordinate by its scaled violation, or by infinity if it is free.
  virtual Survey survey(Span x, Span g, Span inverse_norms, Vector& scores) const = 0;

  /// How steeply the objective falls along each coordinate; negative where a threshold holds it.
  [[nodiscard]] virtual Vector violation(Span x, Span g) const = 0;
  /// The subgradient of psi at x that is nearest to `force`.
  [[nodiscard]] virtual Vector nearest_slope(Span x, Span force) const = 0;
  /// The least multiple of psi that holds at 0 every coordinate that has a threshold.
  [[nodiscard]] virtual double least_strength(Span x, Span g) const = 0;

  [[nodiscard]] virtual DualScales dual_scales(Span x, Span g) const = 0;
  /// The sum of psi_i(x_i) + psi_i*(-g_i) + g_i x_i, with g multiplied by `scale`.
  [[nodiscard]] virtual double fenchel_young(Span x, Span g, double scale) const = 0;
  /// Marks the coordinates that may not stay at 0 if each g_i lies between `low` and `high`.
  virtual void mark_violators(const double* low, const double* high, bool* is_violator) const = 0;

 private:
  Index size_;
  ElasticBox uniform_;
  VaryingBoxes varying_{};
};
using PenaltyPtr = std::shared_ptr<const Penalty>;

}  // namespace reapprox::engine
