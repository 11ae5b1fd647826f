// Half the Poisson deviance, sum_j w_j (exp(p_j) - y_j p_j + y_j log y_j - y_j).
#pragma once

#include <utility>

#include "reapprox/loss/divergence.hpp"
#include "reapprox/loss/rowwise_loss.hpp"

namespace reapprox::engine {

class Poisson final : public RowwiseLoss {
 public:
  /// `typical` stands in for the bound on the curvature that this loss lacks.
  Poisson(Vector counts, Vector weights, double typical)
      : RowwiseLoss(length(counts), {typical, true}, std::move(weights)),
        counts_(std::move(counts)),
        logs_(generated(size(), [y = counts_.data()](Index j) { return log_of(y[j]); })),
        weights_(weights_or_ones(this->weights(), size())) {}

  /// u stands for the counts y + u / w, which cannot be negative.
  bool domain(Range some, double* lower, double* upper) const override {
    return domain_of_each(some, lower, upper,
                          [y = counts_.data()](Index j) { return Interval{-y[j], infinity}; });
  }

  /// The loss that those counts would have.
  [[nodiscard]] double fenchel_young(const Rows& at, Span u) const override {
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
};

}  // namespace reapprox::engine
