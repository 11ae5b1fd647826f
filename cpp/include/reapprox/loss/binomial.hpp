// Half the binomial deviance, for any amounts of successes and failures in each row.
#pragma once

#include <utility>

#include "reapprox/loss/divergence.hpp"
#include "reapprox/loss/rowwise_loss.hpp"

namespace reapprox::engine {

/// A row's loss is the divergence of its successes from their mean, plus that of its failures.
class Binomial final : public RowwiseLoss {
 public:
  /// `weights` and `typical` only describe the curvature: about `typical` for each unit of weight.
  Binomial(Vector successes, Vector failures, Vector weights, double typical)
      : RowwiseLoss(length(successes), {typical, true, 0, false, false}, std::move(weights)),
        successes_(std::move(successes)),
        failures_(std::move(failures)),
        log_successes_(log_shares(successes_, failures_)),
        log_failures_(log_shares(failures_, successes_)) {}

  /// u turns failures into successes, and can leave neither negative.
  bool domain(Range some, double* lower, double* upper) const override {
    for (Index k = 0; k < some.size(); ++k) {
      lower[k] = -successes_[some.begin + k];
      upper[k] = failures_[some.begin + k];
    }
    return true;
  }

  [[nodiscard]] Vector curvature_bounds() const override {
    return multiplied(added(successes_, 1, failures_), 0.25);
  }

  /// The logistic loss of failures alone, less a linear term for the successes.
  [[nodiscard]] AnyForm form(const Matrix& matrix, Vector offset) const override {
    return compiled_form(
        matrix, multiplied(added(successes_, 1, failures_), -1), std::move(offset),
        [](const double* labels) { return LogisticLoss{labels}; },
        multiplied(matrix.tdot(successes_), -1));
  }

  /// The loss that those amounts would have.
  [[nodiscard]] double fenchel_young(const Rows& at, Span u) const override {
    return vector_sum(size(), [p = at.predictions.data(), s = successes_.data(),
                               f = failures_.data(), u = u.data()](Index j) {
      const double won = std::max(s[j] + u[j], 0.0), lost = std::max(f[j] - u[j], 0.0);
      return chances_at(p[j]).loss(won, lost, log_share(won, lost), log_share(lost, won));
    });
  }

 private:
  [[nodiscard]] double expand_some(Range some, Arrays arrays) const override {
    return expand_each(some, arrays,
                       [s = successes_.data(), f = failures_.data(), log_s = log_successes_.data(),
                        log_f = log_failures_.data()](Index j, double p) {
                         const Chances chances = chances_at(p);
                         return Expansion{chances.loss(s[j], f[j], log_s[j], log_f[j]),
                                          f[j] * chances.success - s[j] * chances.failure,
                                          (s[j] + f[j]) * chances.success * chances.failure};
                       });
  }

  struct Chances {
    double success, failure, log_success, log_failure;

    [[nodiscard]] REAPPROX_INLINE double loss(double s, double f, double log_s,
                                              double log_f) const {
      return divergence(s, (s + f) * success, log_success - log_s) +
             divergence(f, (s + f) * failure, log_failure - log_f);
    }
  };

  REAPPROX_INLINE static Chances chances_at(double p) {
    const double ratio = vector_exp(-std::abs(p)), likelier = 1 / (1 + ratio);
    const double rarer = ratio * likelier, log_likelier = -vector_log1p(ratio);
    return {p < 0 ? rarer : likelier, p < 0 ? likelier : rarer, log_likelier + std::min(p, 0.0),
            log_likelier - std::max(p, 0.0)};
  }

  /// log(own / (own + other)), which stays finite if `own` is 0.
  REAPPROX_INLINE static double log_share(double own, double other) {
    return -vector_log1p(other / std::max(own, 1e-300 * (1 + other)));
  }

  static Vector log_shares(const Vector& own, const Vector& other) {
    return generated(length(own),
                     [a = own.data(), b = other.data()](Index j) { return log_share(a[j], b[j]); });
  }

  Vector successes_, failures_, log_successes_, log_failures_;
};

}  // namespace reapprox::engine
