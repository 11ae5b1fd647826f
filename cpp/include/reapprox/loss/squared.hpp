// The squared loss, sum_j w_j (p_j - b_j)^2 / 2.
#pragma once

#include <utility>

#include "reapprox/loss/rowwise_loss.hpp"

namespace reapprox::engine {

class Squared final : public RowwiseLoss {
 public:
  explicit Squared(Vector targets, Vector weights = {})
      : RowwiseLoss(length(targets), {1, false, 0, true}, std::move(weights)),
        targets_(std::move(targets)) {}

  [[nodiscard]] double fenchel_young(const Rows& at, Span u) const override {
    const Vector excess = added(at.derivatives, -1, u);
    if (weights().empty()) return inner(excess, excess) / 2;
    return vector_sum(size(), [e = excess.data(), w = weights().data()](Index j) {
      return e[j] * (e[j] / (w[j] > 0 ? w[j] : 1.0)) / 2;
    });
  }

 private:
  [[nodiscard]] double expand_some(Range some, Arrays arrays) const override {
    const double *p = arrays.predictions + some.begin, *b = targets_.data() + some.begin;
    double* u = arrays.derivatives + some.begin;
    if (weights().empty()) {
      vector_for(some.size(), [=](Index k) { u[k] = p[k] - b[k]; });
    } else {
      vector_for(some.size(),
                 [=, w = weights().data() + some.begin](Index k) { u[k] = w[k] * (p[k] - b[k]); });
    }
    return vector_sum(some.size(), [=](Index k) { return u[k] * (p[k] - b[k]); }) / 2;
  }

  Vector targets_;
};

}  // namespace reapprox::engine
