// The non-smooth losses, as the augmented Lagrangian method and the primal gap see them.
#pragma once

#include <memory>
#include <utility>

#include "reapprox/loss/clipped.hpp"

namespace reapprox::engine {

/// With r = p - b, a row's loss is the largest of t r - tube |t| over t in [lower, upper]. For
/// multipliers t and a curvature sigma, its Moreau envelope is a smooth loss with the slope
///
///     T = clip(soft(t + sigma r, sigma tube), lower, upper).
///
/// Minimising that and then setting t = T is the augmented Lagrangian method. This loss has its
/// own value, but the derivatives of that envelope, which are a dual point near the answer.
class PiecewiseLinear final : public RowwiseLoss {
 public:
  /// Sigma is `stiffness` times `typical`, which is the inverse of a typical residual.
  PiecewiseLinear(Vector targets, Vector weights, Vector lower, Vector upper, double tube,
                  Vector multipliers, double typical, double stiffness)
      : RowwiseLoss(length(targets), {typical, true}, std::move(weights)),
        targets_(std::move(targets)),
        weights_(weights_or_ones(this->weights(), size())),
        lower_(std::move(lower)),
        upper_(std::move(upper)),
        multipliers_(std::move(multipliers)),
        tube_(tube),
        stiffness_(stiffness) {}

  [[nodiscard]] LossPtr envelope() const {
    LossTraits own{sigma(), true, stiffness_ == 1 ? 1 : tuning().later_floor};
    own.is_stiff = stiffness_ > tuning().mild_stiffness;
    return std::make_shared<Envelope>(added(targets_, -1 / sigma(), multipliers_), own, weights(),
                                      lower_, upper_, tube_);
  }

  bool domain(Range some, double* lower, double* upper) const override {
    return domain_of_each(some, lower, upper, [rows = view()](Index j) {
      return Interval{rows.lower[j], rows.upper[j]};
    });
  }

  [[nodiscard]] double fenchel_young(const Rows& at, Span u) const override {
    return vector_sum(size(), [rows = view(), p = at.predictions.data(), u = u.data()](Index j) {
      const double residual = p[j] - rows.b[j], inside = within(residual, rows.tube);
      const double beyond = residual - inside, lower = rows.lower[j], upper = rows.upper[j];
      const double slope = rows.w[j] * (beyond > 0 ? upper : lower);
      return std::max((slope - u[j]) * beyond + (rows.tube * std::abs(u[j]) - u[j] * inside), 0.0);
    });
  }

 private:
  struct View {
    const double *b, *w, *lower, *upper, *t;
    double tube, sigma;
  };

  REAPPROX_INLINE static double within(double value, double limit) {
    return std::min(std::max(value, -limit), limit);
  }

  [[nodiscard]] double sigma() const { return stiffness_ * traits().curvature_bound; }
  [[nodiscard]] View view() const {
    return {targets_.data(),     weights_.data(), lower_.data(), upper_.data(),
            multipliers_.data(), tube_,           sigma()};
  }

  [[nodiscard]] double expand_some(Range some, Arrays arrays) const override {
    return expand_each(some, arrays, [rows = view()](Index j, double p) {
      const double residual = p - rows.b[j], beyond = residual - within(residual, rows.tube);
      const double moved = rows.t[j] + rows.sigma * residual, reach = rows.sigma * rows.tube;
      const double free = moved - within(moved, reach), w = rows.w[j];
      const double slope = std::min(std::max(free, rows.lower[j]), rows.upper[j]);
      const double curvature = std::abs(moved) >= reach ? w * rows.sigma : 0.0;
      return Expansion{w * std::max(rows.lower[j] * beyond, rows.upper[j] * beyond), w * slope,
                       slope == free ? curvature : 0.0};
    });
  }

  Vector targets_, weights_, lower_, upper_, multipliers_;
  double tube_, stiffness_;
};

}  // namespace reapprox::engine
