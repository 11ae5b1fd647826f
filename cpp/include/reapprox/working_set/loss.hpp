// What the rounds ask of a loss, on whole vectors of predictions.
#pragma once

#include <memory>
#include <utility>

#include "reapprox/working_set/hessian.hpp"

namespace reapprox::working_set {

struct LossTraits {
  double curvature_bound = 1;  ///< of a row of weight 1; or a typical one, if there is no bound
  bool is_quadratic = false;
  bool flattens = false;
  double first_floor = 0;
  Vector weights;  ///< empty stands for ones
};

class Loss {
 public:
  virtual ~Loss() = default;

  [[nodiscard]] virtual const LossTraits& traits() const = 0;
  [[nodiscard]] virtual Rows expand(Vector predictions, int threads) const = 0;
  /// At A x. Where the same pass can give A' loss'(A x), it sets `gradient` too.
  [[nodiscard]] virtual Rows evaluate(const Matrix& matrix, const Vector& x, int threads,
                                      Vector& /*gradient*/) const {
    return expand(matrix.dot(x), threads);
  }
  /// The curvatures of a Newton model. A quadratic loss is never asked.
  [[nodiscard]] virtual Vector model_curvatures(const Rows& at, Floor floor) const = 0;

  /// Makes u meet any equations of the conjugate's domain, and tells whether it is then inside.
  virtual bool admit(Vector& u) const = 0;
  /// The sum of loss(p) + loss*(u) - u p, or a bound on it, for a u in that domain.
  [[nodiscard]] virtual double brackets(const Rows& at, const Vector& u) const = 0;

  /// Whether adding a constant to all the predictions of one row changes nothing.
  [[nodiscard]] virtual bool ties_classes() const { return false; }

  /// The Hessian that a model's curvatures give on a matrix.
  [[nodiscard]] virtual std::shared_ptr<RowHessian> hessian(MatrixPtr matrix,
                                                            Vector curvatures) const {
    return std::make_shared<DiagonalHessian>(std::move(matrix),
                                             std::make_shared<Vector>(std::move(curvatures)));
  }

  /// The second derivative along a change of the predictions.
  [[nodiscard]] virtual double curvature_along(const Rows& at, const Vector& change) const {
    return vector_sum(length(at.curvatures), [d = change.data(), h = at.curvatures.data()](
                                                 Index j) { return h[j] * d[j] * d[j]; });
  }
};

/// Whether `holds(j)` for every j below `size`.
template <class Test>
bool for_all_rows(Index size, Test holds) {
  return vector_sum(size, [holds](Index j) { return holds(j) ? 0.0 : 1.0; }) == 0;
}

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

/// `floored` for each row, whose margin is its prediction. Only the weights' magnitudes count.
inline Vector floored_rows(const Rows& at, double bound, const Vector& weights, Floor floor) {
  return generated(length(weights),
                   [floor, bound, w = weights.data(), h = at.curvatures.data(),
                    u = at.derivatives.data(), p = at.predictions.data()](Index j) {
                     return floored(h[j], u[j], bound * std::abs(w[j]), p[j], floor);
                   });
}

}  // namespace reapprox::working_set
