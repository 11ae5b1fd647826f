// Half the Poisson deviance, sum_j w_j (exp(p_j) - y_j p_j + y_j log y_j - y_j).
#pragma once

#include <utility>

#include "reapprox/working_set/losses/divergence.hpp"
#include "reapprox/working_set/rowwise_loss.hpp"

namespace reapprox::working_set {

class Poisson final : public RowwiseLoss {
 public:
  /// `typical` stands in for the bound on the curvature that this loss lacks.
  Poisson(Vector counts, Vector weights, double typical)
      : counts_(std::move(counts)),
        logs_(generated(size(), [y = counts_.data()](Index j) { return log_of(y[j]); })),
        weights_(weights_or_ones(weights, size())),
        traits_{typical, false, true, 0, std::move(weights)} {}

  [[nodiscard]] Index size() const { return length(counts_); }
  [[nodiscard]] const LossTraits& traits() const override { return traits_; }

  [[nodiscard]] Vector model_curvatures(const Rows& at, Floor floor) const override {
    return floored_rows(at, traits_.curvature_bound, weights_, floor);
  }

  /// u stands for the counts y + u / w, which cannot be negative.
  bool admit(Vector& u) const override {
    return for_all_rows(size(), [y = counts_.data(), w = weights_.data(), u = u.data()](Index j) {
      return w[j] * y[j] + u[j] >= 0;
    });
  }

  /// The loss that those counts would have.
  [[nodiscard]] double brackets(const Rows& at, const Vector& u) const override {
    if (!(at.value < infinity)) return infinity;
    return vector_sum(size(), [p = at.predictions.data(), h = at.curvatures.data(),
                               y = counts_.data(), w = weights_.data(), u = u.data()](Index j) {
      const double weight = w[j] > 0 ? w[j] : 1.0;
      const double count = std::max(y[j] + u[j] / weight, 0.0);
      return w[j] * divergence(count, h[j] / weight, p[j] - log_of(count));
    });
  }

 private:
  [[nodiscard]] double expand_some(Range some, Arrays arrays) const override {
    return expand_each(
        some, arrays,
        [y = counts_.data(), logs = logs_.data(), w = weights_.data()](Index j, double p) {
          const double mean = vector_exp(std::min(p, largest_exponent));
          const double value = w[j] * divergence(y[j], mean, p - logs[j]);
          return Expansion{w[j] * (p - largest_exponent) > 0 ? infinity : value,
                           w[j] * (mean - y[j]), w[j] * mean};
        });
  }

  Vector counts_, logs_, weights_;
  LossTraits traits_;
};

}  // namespace reapprox::working_set
