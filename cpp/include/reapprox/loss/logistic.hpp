// The logistic loss, sum_j w_j log(1 + exp(-y_j p_j)).
#pragma once

#include <utility>

#include "reapprox/loss/rowwise_loss.hpp"
#include "reapprox/solver/row_losses.hpp"

namespace reapprox::engine {

/// A label is +1 if it is positive, and otherwise -1.
class Logistic final : public RowwiseLoss {
 public:
  explicit Logistic(Vector labels, Vector weights = {})
      : RowwiseLoss(length(labels), {0.25, true, 0, false, true, false, false, true},
                    std::move(weights)),
        labels_(std::move(labels)) {
    for (Index j = 0; j < size(); ++j) {
      const double weight = this->weights().empty() ? 1.0 : this->weights().at(j);
      labels_[j] = labels_[j] > 0 ? weight : -weight;
      has_unit_weights_ &= weight == 0 || weight == 1;
    }
  }

  /// u over its label lies between -1 and 0.
  bool domain(Range some, double* lower, double* upper) const override {
    vector_for(some.size(), [=, labels = labels_.data() + some.begin](Index k) {
      lower[k] = std::min(-labels[k], 0.0);
      upper[k] = std::max(-labels[k], 0.0);
    });
    return true;
  }

  [[nodiscard]] Labels labels() const override {
    Columns classes(size());
    for (Index j = 0; j < size(); ++j) classes[j] = labels_[j] > 0 ? 1 : 0;
    return {std::move(classes), weights_or_ones(weights(), size()), {}};
  }

  [[nodiscard]] AnyForm form(const Matrix& matrix, Vector offset) const override {
    return compiled_form(matrix, labels_, std::move(offset),
                         [](const double* labels) { return LogisticLoss{labels}; });
  }

  /// The Kullback-Leibler divergence from the chances that u stands for to those of p.
  [[nodiscard]] double fenchel_young(const Rows& at, Span u) const override {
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

  Vector labels_;                 // times the weights
  bool has_unit_weights_ = true;  // or zeros, as in a fold
};

}  // namespace reapprox::engine
