// The squared loss, sum_j w_j (p_j - b_j)^2 / 2.
#pragma once

#include <utility>

#include "reapprox/working_set/rowwise_loss.hpp"

namespace reapprox::working_set {

class Squared final : public RowwiseLoss {
 public:
  explicit Squared(Vector targets, Vector weights = {})
      : targets_(std::move(targets)), traits_{1, true, false, 0, std::move(weights)} {}

  [[nodiscard]] Index size() const { return length(targets_); }
  [[nodiscard]] const LossTraits& traits() const override { return traits_; }

  [[nodiscard]] Vector model_curvatures(const Rows& /*at*/, Floor /*floor*/) const override {
    return traits_.weights;
  }

  bool admit(Vector& /*u*/) const override { return true; }

  [[nodiscard]] double brackets(const Rows& at, const Vector& u) const override {
    const Vector excess = added(at.derivatives, -1, u);
    if (traits_.weights.empty()) return inner(excess, excess) / 2;
    return vector_sum(size(), [e = excess.data(), w = traits_.weights.data()](Index j) {
      return e[j] * (e[j] / (w[j] > 0 ? w[j] : 1.0)) / 2;
    });
  }

 private:
  [[nodiscard]] double expand_some(Range some, Arrays arrays) const override {
    const double *p = arrays.predictions + some.begin, *b = targets_.data() + some.begin;
    double* u = arrays.derivatives + some.begin;
    if (traits_.weights.empty()) {
      vector_for(some.size(), [=](Index k) { u[k] = p[k] - b[k]; });
    } else {
      vector_for(some.size(), [=, w = traits_.weights.data() + some.begin](Index k) {
        u[k] = w[k] * (p[k] - b[k]);
      });
    }
    return vector_sum(some.size(), [=](Index k) { return u[k] * (p[k] - b[k]); }) / 2;
  }

  Vector targets_;
  LossTraits traits_;
};

}  // namespace reapprox::working_set
