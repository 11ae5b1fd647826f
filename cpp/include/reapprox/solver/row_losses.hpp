// The losses of one row for which coordinate steps are compiled.
#pragma once

#include <algorithm>
#include <cmath>

#include "reapprox/platform/elementary.hpp"
#include "reapprox/platform/index.hpp"

namespace reapprox {

/// Any loss that is quadratic in each row: the squared loss, or a Newton model of another.
/// A row's state is the loss's derivative itself, so a partial derivative is a plain product.
/// For sum_j w_j (a_j'x - b_j)^2 / 2 the curvatures are w, and the state at x = 0 is -w b.
struct QuadraticLoss {
  static constexpr bool is_quadratic = true;

  const double* curvatures = nullptr;  ///< null stands for ones

  /// How much row j's loss grows as its state goes from `from` to `to`.
  [[nodiscard]] double rise(Index j, double from, double to) const {
    const double curvature = curvatures != nullptr ? curvatures[j] : 1.0;
    return curvature > 0 ? (to - from) * (to + from) / (2 * curvature) : 0.0;
  }
};

/// w log(1 + exp(-y p)). A row's state is its prediction p.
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

  /// loss*(u) - u p, which with loss(p) makes a row's Fenchel-Young term. u stands for a chance of
  /// an error.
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

/// Huber's loss, or the squared hinge.
/// A row's state is its residual r. With t = sign(label) r, its loss is |label| t^2 / 2 for t in
/// [lower, upper], and goes on in a straight line outside.
struct ClippedLoss {
  static constexpr bool is_quadratic = false;

  const double* labels = nullptr;
  double lower = 0;
  double upper = 0;

  [[nodiscard]] REAPPROX_INLINE double derivative(double label, double residual) const {
    return label * clip(std::copysign(1.0, label) * residual);
  }

  /// How much row j's loss grows as its state goes from `from` to `to`.
  [[nodiscard]] double rise(Index j, double from, double to) const {
    const double sign = std::copysign(1.0, labels[j]);
    const auto value = [&](double t) { return clip(t) * (t - clip(t) / 2); };
    return std::abs(labels[j]) * (value(sign * to) - value(sign * from));
  }

 private:
  [[nodiscard]] REAPPROX_INLINE double clip(double t) const {
    return std::min(std::max(t, lower), upper);
  }
};

}  // namespace reapprox
