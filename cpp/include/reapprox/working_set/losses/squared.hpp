// The squared loss, sum_j w_j (p_j - b_j)^2 / 2.
#pragma once

#include <utility>

#include "reapprox/working_set/loss.hpp"

namespace reapprox::working_set {

class Squared final : public Loss {
 public:
  explicit Squared(Vector targets, Vector weights = {})
      : targets_(std::move(targets)), traits_{1, true, false, 0, std::move(weights)} {}

  [[nodiscard]] Index size() const { return length(targets_); }
  [[nodiscard]] const LossTraits& traits() const override { return traits_; }

  [[nodiscard]] Rows expand(Vector predictions, int /*threads*/) const override {
    Vector residuals = added(predictions, -1, targets_);
    if (traits_.weights.empty()) {
      return {std::move(predictions), inner(residuals, residuals) / 2, std::move(residuals), {}};
    }
    Vector slopes = generated(size(), [r = residuals.data(), w = traits_.weights.data()](Index j) {
      return w[j] * r[j];
    });
    return {std::move(predictions), inner(slopes, residuals) / 2, std::move(slopes), {}};
  }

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
  Vector targets_;
  LossTraits traits_;
};

}  // namespace reapprox::working_set
