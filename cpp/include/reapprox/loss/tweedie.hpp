// Half the Tweedie deviance under a log link, for a power above 1. A power of 2 is the Gamma loss.
#pragma once

#include <utility>

#include "reapprox/loss/divergence.hpp"
#include "reapprox/loss/rowwise_loss.hpp"

namespace reapprox::engine {

/// With alpha = 2 - power and beta = power - 1, a row has the rising mean a = exp(alpha p) and the
/// falling mean b = y exp(-beta p), which meet at y^alpha. Its loss is the sum of their
/// divergences from that, over alpha and beta.
class Tweedie final : public RowwiseLoss {
 public:
  /// `typical` stands in for the bound on the curvature that this loss lacks.
  Tweedie(Vector targets, Vector weights, double power, double typical)
      : RowwiseLoss(length(targets), {typical, true}, std::move(weights)),
        alpha_(2 - power),
        beta_(power - 1),
        logs_(generated(length(targets),
                        [y = targets.data()](Index j) {
                          const double logarithm = log_of(y[j]);
                          return y[j] > 0 ? logarithm : log_of_zero;
                        })),
        meetings_(generated(size(), [alpha = alpha_, logs = logs_.data()](
                                        Index j) { return flushed_exp(alpha * logs[j]); })),
        weights_(weights_or_ones(this->weights(), size())) {}

  /// The slope is at most 1 for the Gamma loss, and is never negative where y is 0.
  bool domain(Range some, double* lower, double* upper) const override {
    return domain_of_each(some, lower, upper,
                          [logs = logs_.data(), most = alpha_ == 0 ? 1 : infinity](Index j) {
                            return Interval{logs[j] == log_of_zero ? 0 : -infinity, most};
                          });
  }

  /// A bound, as the conjugate has no closed form. Any two counts that differ by the slope give
  /// one, and these are within a Newton step of the best. It is exact for the Gamma loss.
  [[nodiscard]] double fenchel_young(const Rows& at, Span u) const override {
    if (!(at.value < infinity)) return infinity;
    double sum = 0;
    for (Index first = 0; first < size(); first += longest_piece) {
      sum += some_fenchel_young({first, std::min(first + longest_piece, size())},
                                at.predictions.data(), u.data());
    }
    return sum;
  }

 private:
  /// The rising and the falling mean of each row of a piece. A row without weight cannot overflow.
  void fill_means(Range some, const double* p, Stage& rising, Stage& falling) const {
    const View rows = view();
    fill(rising, some,
         [p, rows](Index j) { return flushed_exp(rows.w[j] > 0 ? rows.alpha * p[j] : 0.0); });
    fill(falling, some, [p, rows](Index j) {
      const double exponent = rows.logs[j] - rows.beta * p[j];
      return flushed_exp(rows.w[j] > 0 ? exponent : 0.0);
    });
  }

  [[nodiscard]] double some_fenchel_young(Range some, const double* p, const double* u) const {
    Stage rising, falling, counts_a, counts_b, logs_a, logs_b;
    fill_means(some, p, rising, falling);
    vector_for(some.size(), [&, rows = view(), some, u](Index k) {
      const Index j = some.begin + k;
      const double a = rising[k], b = falling[k];
      const double slope = u[j] / (rows.w[j] > 0 ? rows.w[j] : 1.0);
      const double curvature = std::max(rows.alpha * a + rows.beta * b, 1e-300);
      const double change = slope - (a - b), share = rows.alpha * a / curvature;
      const double least_a = std::max(slope, 0.0), least_b = std::max(-slope, 0.0);
      counts_a[k] = std::max(a + share * change, least_a);
      counts_b[k] = std::max(b - rows.beta * b / curvature * change, least_b);
    });
    fill(logs_a, {0, some.size()}, [&](Index k) { return log_of(counts_a[k]); });
    fill(logs_b, {0, some.size()}, [&](Index k) { return log_of(counts_b[k]); });
    return vector_sum(some.size(), [&, rows = view(), some, p](Index k) {
      const Index j = some.begin + k;
      const double rise = rows.alpha * p[j], fall = rows.logs[j] - rows.beta * p[j];
      return rows.w[j] * (divergence(counts_a[k], rising[k], rise - logs_a[k]) * rows.over_alpha +
                          divergence(counts_b[k], falling[k], fall - logs_b[k]) * rows.over_beta);
    });
  }

  [[nodiscard]] double expand_some(Range some, Arrays arrays) const override {
    Stage rising, falling;
    fill_means(some, arrays.predictions, rising, falling);
    return expand_each(
        some, arrays,
        [rows = view(), meetings = meetings_.data(), rising = rising.data(),
         falling = falling.data(), some](Index j, double p) {
          const double rise = rows.alpha * p, fall = rows.logs[j] - rows.beta * p;
          const double a = rising[j - some.begin], b = falling[j - some.begin], w = rows.w[j];
          const double excess = p - rows.logs[j];
          const double value = divergence(meetings[j], a, rows.alpha * excess) * rows.over_alpha +
                               divergence(meetings[j], b, -rows.beta * excess) * rows.over_beta;
          return Expansion{w * (std::max(rise, fall) - largest_exponent) > 0 ? infinity : w * value,
                           w * (a - b), w * (rows.alpha * a + rows.beta * b)};
        });
  }

  /// So low that every multiple of it flushes to 0, and yet finite.
  static constexpr double log_of_zero = -1e100;

  struct View {
    double alpha, beta, over_alpha, over_beta;
    const double *logs, *w;
  };

  REAPPROX_INLINE static double flushed_exp(double x) {
    constexpr double least_exponent = -690;
    const double power = vector_exp(std::min(x, largest_exponent));
    return x < least_exponent ? 0.0 : power;
  }

  [[nodiscard]] View view() const {
    return {alpha_, beta_, alpha_ > 0 ? 1 / alpha_ : 0.0, 1 / beta_, logs_.data(), weights_.data()};
  }

  double alpha_, beta_;
  Vector logs_, meetings_, weights_;
};

}  // namespace reapprox::engine
