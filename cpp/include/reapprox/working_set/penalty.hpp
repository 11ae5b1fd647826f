// What a round asks of the penalty psi, and the penalty of single coordinates.
#pragma once

#include <array>
#include <memory>
#include <utility>

#include "reapprox/penalty/groups.hpp"
#include "reapprox/penalty/passes.hpp"
#include "reapprox/working_set/vectors.hpp"

namespace reapprox::working_set {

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

  /// With every term but the bounds multiplied.
  [[nodiscard]] virtual std::shared_ptr<const Penalty> scaled(double factor) const = 0;

  /// psi(x), for an x in the box.
  [[nodiscard]] virtual double value(const Vector& x) const = 0;
  /// The part of that which is quadratic.
  [[nodiscard]] virtual double l2_value(const Vector& x) const = 0;
  [[nodiscard]] virtual Vector project(Vector x) const = 0;
  /// prox(x - g / s, s).
  [[nodiscard]] virtual Vector step(const Vector& x, const Vector& g, const Vector& s) const = 0;
  /// The coordinates at which psi is differentiable.
  [[nodiscard]] virtual Columns free(const Vector& x) const = 0;
  /// The sum of the squared KKT violations, each over its curvature s.
  [[nodiscard]] virtual double error(const Vector& x, const Vector& g, const Vector& s) const = 0;
  /// Scores each coordinate by its scaled violation, or by infinity if it is free.
  virtual Survey survey(const Vector& x, const Vector& g, const Vector& inverse_norms,
                        Vector& scores) const = 0;

  [[nodiscard]] virtual DualScales dual_scales(const Vector& x, const Vector& g) const = 0;
  /// The sum of psi_i(x_i) + psi_i*(-g_i) + g_i x_i, with g multiplied by `scale`.
  [[nodiscard]] virtual double brackets(const Vector& x, const Vector& g, double scale) const = 0;
  /// Marks the coordinates that may not stay at 0 if each g_i lies between `low` and `high`.
  virtual void wake(const double* low, const double* high, bool* is_awake) const = 0;

 private:
  Index size_;
  ElasticBox uniform_;
  VaryingBoxes varying_{};
};
using PenaltyPtr = std::shared_ptr<const Penalty>;

/// `Boxes` is `UniformBoxes` or `VaryingBoxes`, whose arrays `owner` keeps alive.
template <class Boxes>
class BoxPenalty final : public Penalty {
 public:
  BoxPenalty(Index size, Boxes boxes, std::shared_ptr<const void> owner = nullptr)
      : Penalty(size, boxes), boxes_(boxes), owner_(std::move(owner)) {}

  [[nodiscard]] const Groups* groups() const override { return nullptr; }
  [[nodiscard]] PenaltyPtr take(const Columns& columns) const override;
  [[nodiscard]] Columns whole_groups(Columns columns) const override { return columns; }
  [[nodiscard]] PenaltyPtr scaled(double factor) const override;

  [[nodiscard]] double value(const Vector& x) const override {
    return vector_sum(size(),
                      [boxes = boxes_, x = x.data()](Index i) { return boxes[i].value(x[i]); });
  }

  [[nodiscard]] double l2_value(const Vector& x) const override {
    return vector_sum(
        size(), [boxes = boxes_, x = x.data()](Index i) { return boxes[i].l2 * x[i] * x[i] / 2; });
  }

  [[nodiscard]] Vector project(Vector x) const override {
    vector_for(size(), [boxes = boxes_, x = x.data()](Index i) { x[i] = boxes[i].clip(x[i]); });
    return x;
  }

  [[nodiscard]] Vector step(const Vector& x, const Vector& g, const Vector& s) const override {
    return generated(size(), [boxes = boxes_, x = x.data(), g = g.data(), s = s.data()](Index i) {
      return boxes[i].step(x[i], g[i], s[i]);
    });
  }

  [[nodiscard]] Columns free(const Vector& x) const override {
    Columns found;
    for (Index i = 0; i < size(); ++i) {
      if (boxes_[i].is_free(x[i])) found.push_back(i);
    }
    return found;
  }

  [[nodiscard]] double error(const Vector& x, const Vector& g, const Vector& s) const override {
    return squared_violations(boxes_, size(), x.data(), g.data(), s.data());
  }

  Survey survey(const Vector& x, const Vector& g, const Vector& inverse_norms,
                Vector& scores) const override {
    return reapprox::survey(boxes_, size(), x.data(), g.data(), inverse_norms.data(),
                            scores.data());
  }

  [[nodiscard]] DualScales dual_scales(const Vector& x, const Vector& g) const override {
    return reapprox::dual_scales(boxes_, size(), x.data(), g.data());
  }

  [[nodiscard]] double brackets(const Vector& x, const Vector& g, double scale) const override {
    return vector_sum(size(), [scale, boxes = boxes_, x = x.data(), g = g.data()](Index i) {
      return boxes[i].bracket(x[i], scale * g[i]);
    });
  }

  void wake(const double* low, const double* high, bool* is_awake) const override {
    vector_for(size(), [=, boxes = boxes_](Index i) {
      const ElasticBox box = boxes[i];
      const double falls = box.lower < 0 ? high[i] : 0.0, rises = box.upper > 0 ? -low[i] : 0.0;
      is_awake[i] = !(std::max(falls, rises) <= box.l1);
    });
  }

 private:
  Boxes boxes_;
  std::shared_ptr<const void> owner_;
};

/// A penalty that owns a copy of `box_of(i)` for each coordinate i.
template <class BoxOf>
PenaltyPtr box_penalty(Index size, const BoxOf& box_of) {
  const auto terms = std::make_shared<Vector>(4 * size);
  double *l1 = terms->data(), *l2 = l1 + size, *lower = l2 + size, *upper = lower + size;
  REAPPROX_VECTOR_LOOP
  for (Index i = 0; i < size; ++i) {
    const ElasticBox box = box_of(i);
    l1[i] = box.l1;
    l2[i] = box.l2;
    lower[i] = box.lower;
    upper[i] = box.upper;
  }
  return std::make_shared<BoxPenalty<VaryingBoxes>>(size, VaryingBoxes{l1, l2, lower, upper},
                                                    terms);
}

template <class Boxes>
PenaltyPtr BoxPenalty<Boxes>::take(const Columns& columns) const {
  if constexpr (std::is_same_v<Boxes, UniformBoxes>) {
    return std::make_shared<BoxPenalty>(length(columns), boxes_);
  } else {
    return box_penalty(length(columns), [&](Index k) { return boxes_[columns[k]]; });
  }
}

template <class Boxes>
PenaltyPtr BoxPenalty<Boxes>::scaled(double factor) const {
  const auto box_of = [factor, boxes = boxes_](Index i) {
    const ElasticBox box = boxes[i];
    return ElasticBox{factor * box.l1, factor * box.l2, box.lower, box.upper};
  };
  if constexpr (std::is_same_v<Boxes, UniformBoxes>) {
    return std::make_shared<BoxPenalty>(size(), UniformBoxes{box_of(0)});
  } else {
    return box_penalty(size(), box_of);
  }
}

}  // namespace reapprox::working_set
