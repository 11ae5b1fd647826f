// Losses whose derivative is a clipped residual: Huber's, and the squared hinge.
#pragma once

#include <algorithm>
#include <cmath>

#include "reapprox/platform/index.hpp"
#include "reapprox/platform/simd.hpp"

namespace reapprox {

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
