// What the engine asks of a loss, on whole vectors of predictions.
#pragma once

#include <array>
#include <memory>
#include <stdexcept>
#include <utility>

#include "reapprox/model/hessian.hpp"

namespace reapprox::engine {

/// A loss and its first two derivatives at some predictions.
struct Rows {
  Vector predictions;
  double value = 0;
  Vector derivatives;
  Vector curvatures;  ///< empty for a quadratic loss, whose curvatures are its weights
  std::shared_ptr<const void> memo = nullptr;  ///< whatever else their maker wants to keep
};

/// The least curvature that a Newton model gives a row.
struct Floor {
  double of_bound = 0;  ///< a share of the loss's bound
  double of_slope = 0;  ///< a multiple of the row's slope
};

struct LossTraits {
  double curvature_bound = 1;  ///< of a row of weight 1; or a typical one, if there is no bound
  bool flattens = false;       ///< whether some rows' losses never rise in one direction
  double first_floor = 0;      ///< of the first Newton model, as a share of the bound
  bool is_quadratic = false;
  bool has_uniform_bound = true;  ///< or else only `Loss::curvature_bounds` are bounds
  bool ties_classes = false;      ///< whether a shift of all a row's predictions changes nothing
  bool is_stiff = false;          ///< whether nearly all its curvature lies in a few rows
  bool is_entropic = false;  ///< whether its conjugate is the negative entropy of class chances
};

/// The rows of an entropic loss.
struct Labels {
  Columns classes;
  Vector weights;
  Vector offset;  ///< of each prediction, or none
};

/// Beyond this margin a row's floor fades like a barrier's curvature. A constant floor would let
/// the row of a huge entry freeze its column.
inline constexpr double far_margin = 30;

REAPPROX_INLINE double floored(double curvature, double slope, double bound, double margin,
                               Floor floor) {
  const double fade = far_margin / std::max(std::abs(margin), far_margin);
  const double least = floor.of_bound * bound * fade * fade;
  const double propped = std::max(least, floor.of_slope * std::abs(slope));
  return std::max(curvature, propped);
}

/// Whether `holds(j)` for every j below `size`.
template <class Test>
bool for_all_rows(Index size, Test holds) {
  return vector_sum(size, [holds](Index j) { return holds(j) ? 0.0 : 1.0; }) == 0;
}

/// A loss defines `expand` and `fenchel_young`, and `domain` unless its slopes can be any number.
class Loss {
 public:
  /// `size` counts the predictions. There is a weight for each row; none stand for ones.
  Loss(Index size, LossTraits traits, Vector weights)
      : size_(size), traits_(traits), weights_(std::move(weights)) {}
  Loss(const Loss&) = default;
  Loss(Loss&&) = default;
  Loss& operator=(const Loss&) = delete;
  Loss& operator=(Loss&&) = delete;
  virtual ~Loss() = default;

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] const LossTraits& traits() const { return traits_; }
  [[nodiscard]] const Vector& weights() const { return weights_; }

  [[nodiscard]] virtual Rows expand(Vector predictions) const = 0;
  /// At A x. Where the same pass can give A' loss'(A x), it sets `gradient` too.
  [[nodiscard]] virtual Rows evaluate(const Matrix& matrix, Span x, Vector& /*gradient*/) const {
    return expand(matrix.dot(x));
  }

  /// The sum of loss(p) + loss*(u) - u p, or a bound on it, for a u in the conjugate's domain.
  [[nodiscard]] virtual double fenchel_young(const Rows& at, Span u) const = 0;
  /// Writes the ends of that domain for at most `longest_piece` predictions, from index 0 on.
  /// Returns false, and writes nothing, if it is the whole space.
  virtual bool domain(Range /*some*/, double* /*lower*/, double* /*upper*/) const { return false; }
  /// Makes u meet any equations that the domain has beside those ends.
  virtual void balance(Vector& /*u*/) const {}

  /// The curvatures of a Newton model.
  [[nodiscard]] virtual Vector model_curvatures(const Rows& at, Floor floor) const {
    if (traits_.is_quadratic) return weights_;
    const auto curvatures = [&](auto weight) {
      return generated(size_,
                       [floor, weight, bound = traits_.curvature_bound, h = at.curvatures.data(),
                        u = at.derivatives.data(), p = at.predictions.data()](Index j) {
                         return floored(h[j], u[j], bound * weight(j), p[j], floor);
                       });
    };
    if (weights_.empty()) return curvatures([](Index /*j*/) { return 1.0; });
    return curvatures([w = weights_.data()](Index j) { return w[j]; });
  }

  /// The Hessian that a model's curvatures give on a matrix.
  [[nodiscard]] virtual RowHessianPtr hessian(MatrixPtr matrix, Vector curvatures) const {
    return std::make_shared<DiagonalHessian>(std::move(matrix),
                                             std::make_shared<Vector>(std::move(curvatures)));
  }

  /// The second derivative along a change of the predictions.
  [[nodiscard]] virtual double curvature_along(const Rows& at, const Vector& change) const {
    const Vector& h = traits_.is_quadratic ? weights_ : at.curvatures;
    if (h.empty()) return inner(change, change);
    return vector_sum(size_,
                      [d = change.data(), h = h.data()](Index j) { return h[j] * d[j] * d[j]; });
  }

  /// For each prediction; none stand for ones.
  [[nodiscard]] virtual Vector curvature_bounds() const {
    if (traits_.is_quadratic) return weights_;
    Vector bounds(size_, traits_.curvature_bound);
    for (Index first = 0; !weights_.empty() && first < size_; first += length(weights_)) {
      for (Index j = 0; j < length(weights_); ++j) bounds[first + j] *= weights_[j];
    }
    return bounds;
  }

  /// If it `is_entropic`.
  [[nodiscard]] virtual Labels labels() const { return {}; }

  /// loss(A x + offset), for coordinate methods. It borrows the loss and the matrix.
  // NOLINTNEXTLINE(performance-unnecessary-value-param): its overrides keep the offset
  [[nodiscard]] virtual AnyForm form(const Matrix& /*matrix*/, Vector /*offset*/) const {
    throw std::logic_error("this loss has no form for coordinate methods");
  }

 private:
  Index size_;
  LossTraits traits_;
  Vector weights_;
};
using LossPtr = std::shared_ptr<const Loss>;

/// Calls `visit(some, lower, upper)` for each piece of the conjugate's domain, if that has ends.
template <class Visitor>
void for_each_piece_of_domain(const Loss& loss, Visitor visit) {
  std::array<double, longest_piece> lower, upper;
  for (Index first = 0; first < loss.size(); first += longest_piece) {
    const Range some{first, std::min(first + longest_piece, loss.size())};
    if (!loss.domain(some, lower.data(), upper.data())) return;
    visit(some, lower.data(), upper.data());
  }
}

/// Whether a balanced u lies in the conjugate's domain.
inline bool admits(const Loss& loss, Span u) {
  bool is_inside = true;
  for_each_piece_of_domain(loss, [&](Range some, const double* lower, const double* upper) {
    is_inside = is_inside && for_all_rows(some.size(), [=, u = u.data() + some.begin](Index k) {
                  return std::min(u[k] - lower[k], upper[k] - u[k]) >= 0;
                });
  });
  return is_inside;
}

/// The least t for which u / (1 + t) is within the domain's ends, other than those at 0.
inline double overshoot(const Loss& loss, Span u) {
  double largest = 1;
  for_each_piece_of_domain(loss, [&](Range some, const double* lower, const double* upper) {
    for (Index k = 0; k < some.size(); ++k) {
      const double entry = u[some.begin + k];
      if (entry <= upper[k] && entry >= lower[k]) continue;
      const double end = entry > 0 ? upper[k] : lower[k];
      if (end != 0) largest = std::max(largest, entry / end);
    }
  });
  return largest - 1;
}

/// For each prediction, the direction in which its loss never rises, or 0 if there is none. The
/// domain then ends at 0: side * u <= 0.
inline Vector sides(const Loss& loss) {
  Vector found(loss.size());
  for_each_piece_of_domain(loss, [&](Range some, const double* lower, const double* upper) {
    vector_for(some.size(), [=, out = found.data() + some.begin](Index k) {
      out[k] = (upper[k] == 0 ? 1.0 : 0.0) - (lower[k] == 0 ? 1.0 : 0.0);
    });
  });
  return found;
}

}  // namespace reapprox::engine
