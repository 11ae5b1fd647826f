// The logistic loss, sum_j w_j log(1 + exp(-y_j p_j)).
#pragma once

#include <algorithm>
#include <cmath>

#include "reapprox/loss/elementary.hpp"
#include "reapprox/platform/team.hpp"

namespace reapprox {

/// A row's state is its prediction p.
struct LogisticLoss {
  static constexpr bool is_quadratic = false;

  const double* labels = nullptr;  ///< y_j w_j, so that one load gives both

  REAPPROX_INLINE static double derivative(double label, double prediction) {
    return -label / (1 + vector_exp(std::copysign(1.0, label) * prediction));
  }

  struct Expansion {
    double value, derivative, curvature;
  };

  /// One row's loss with its first two derivatives, from a single exponential.
  REAPPROX_INLINE static Expansion expand(double label, double prediction) {
    const double ratio = vector_exp(-std::abs(prediction));
    Expansion row = expand_without_log(label, prediction, ratio);
    row.value += std::abs(label) * vector_log1p(ratio);
    return row;
  }

  /// The same from ratio = exp(-|p|), where the value lacks its term w log(1 + ratio).
  REAPPROX_INLINE static Expansion expand_without_log(double label, double prediction,
                                                      double ratio) {
    const double weight = std::abs(label);
    const double margin = std::copysign(1.0, label) * prediction;
    const double likelier = 1 / (1 + ratio);
    const double rarer = ratio * likelier;
    return {weight * (margin < 0 ? -margin : 0), -label * (margin < 0 ? likelier : rarer),
            weight * likelier * rarer};
  }

  /// loss*(u) - u p, which with loss(p) makes a row's bracket. u stands for a chance of an error.
  REAPPROX_INLINE static double conjugate_part(double label, double p, double u) {
    constexpr double tiny = 0x1p-1022;
    const double weight = std::abs(label);
    const double chance = std::min(std::abs(u) / (weight + tiny), 1.0);
    const double entropy =
        chance * vector_log(chance + tiny) + (1 - chance) * vector_log1p(-chance * (1 - 0x1p-53));
    return weight * entropy - u * p;
  }

  /// How much row j's loss grows as its state goes from `from` to `to`.
  [[nodiscard]] double rise(Index j, double from, double to) const {
    return expand(labels[j], to).value - expand(labels[j], from).value;
  }
};

/// Expands the loss of each of `size` rows.
template <class Loss>
void expand_rows(Loss loss, Index size, const double* predictions, double* values,
                 double* derivatives, double* curvatures, int threads = 1) {
  constexpr Index piece = 1024;
  for_each_index((size + piece - 1) / piece, threads, [=](Index index) {
    const Index first = index * piece;
    vector_for(std::min(piece, size - first), [=](Index k) {
      const Index j = first + k;
      const auto row = Loss::expand(loss.labels[j], predictions[j]);
      values[j] = row.value;
      derivatives[j] = row.derivative;
      curvatures[j] = row.curvature;
    });
  });
}

}  // namespace reapprox
