// Any loss that is quadratic in each row: the squared loss, or a Newton model of another.
#pragma once

#include "reapprox/platform/index.hpp"

namespace reapprox {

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

}  // namespace reapprox
