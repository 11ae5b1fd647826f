// The logistic loss, sum_j w_j log(1 + exp(-y_j p_j)).
#pragma once

#include <utility>

#include "reapprox/loss/logistic.hpp"
#include "reapprox/working_set/rowwise_loss.hpp"

namespace reapprox::working_set {

/// A label is +1 if it is positive, and otherwise -1.
class Logistic final : public RowwiseLoss {
 public:
  explicit Logistic(Vector labels, Vector weights = {})
      : labels_(std::move(labels)), traits_{0.25, false, true, 0, std::move(weights)} {
    for (Index j = 0; j < size(); ++j) {
      const double weight = traits_.weights.empty() ? 1.0 : traits_.weights.at(j);
      labels_[j] = labels_[j] > 0 ? weight : -weight;
      has_unit_weights_ &= weight == 0 || weight == 1;
    }
  }

  [[nodiscard]] Index size() const { return length(labels_); }
  [[nodiscard]] const LossTraits& traits() const override { return traits_; }

  [[nodiscard]] Vector model_curvatures(const Rows& at, Floor floor) const override {
    return floored_rows(at, traits_.curvature_bound, labels_, floor);
  }

  /// u over its label lies between -1 and 0.
  bool admit(Vector& u) const override {
    return for_all_rows(size(), [labels = labels_.data(), u = u.data()](Index j) {
      const double chance = -std::copysign(1.0, labels[j]) * u[j];
      return std::min(chance, std::abs(labels[j]) - chance) >= 0;
    });
  }

  /// The Kullback-Leibler divergence from the chances that u stands for to those of p.
  [[nodiscard]] double brackets(const Rows& at, const Vector& u) const override {
    const double rest = vector_sum(
        size(), [labels = labels_.data(), p = at.predictions.data(), u = u.data()](Index j) {
          return LogisticLoss::conjugate_part(labels[j], p[j], u[j]);
        });
    return std::max(at.value + rest, 0.0);
  }

 private:
  [[nodiscard]] double expand_some(Range some, Arrays arrays) const override {
    Stage ratios;
    fill(ratios, some, [p = arrays.predictions](Index j) { return vector_exp(-std::abs(p[j])); });
    const double linear = expand_each(
        some, arrays, [labels = labels_.data(), r = ratios.data(), some](Index j, double p) {
          return LogisticLoss::expand_without_log(labels[j], p, r[j - some.begin]);
        });
    const double* labels = labels_.data() + some.begin;
    if (has_unit_weights_) return linear + sum_of_logs(labels, ratios.data(), some.size());
    return linear + vector_sum(some.size(), [labels, r = ratios.data()](Index k) {
             return std::abs(labels[k]) * vector_log1p(r[k]);
           });
  }

  /// The sum of w log(1 + r) for weights of 0 or 1, from the logarithms of a few products. Each is
  /// kept less 1, so that small ratios lose no digits.
  static double sum_of_logs(const double* labels, double* r, Index size) {
    constexpr Index few = 16;  // so a product has at most 64 factors, each up to 2
    return vectorised([=](auto width) {
      REAPPROX_VECTOR_LOOP
      for (Index k = 0; k < size; ++k) r[k] *= std::abs(labels[k]);
      Index left = size;
      for (; left > few; left -= left / 2) {
        const double* others = r + (left - left / 2);
        REAPPROX_VECTOR_LOOP
        for (Index k = 0; k < left / 2; ++k) r[k] += others[k] * (1 + r[k]);
      }
      return sum_in_lanes(width, left, [r](Index k) { return vector_log1p(r[k]); });
    });
  }

  Vector labels_;  // times the weights
  LossTraits traits_;
  bool has_unit_weights_ = true;  // or zeros, as in a fold
};

}  // namespace reapprox::working_set
