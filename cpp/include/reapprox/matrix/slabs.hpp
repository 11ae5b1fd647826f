// Moves a vector towards the set in which its product with each column has a bounded magnitude.
#pragma once

#include <algorithm>
#include <cmath>

#include "reapprox/matrix/design.hpp"
#include "reapprox/matrix/run.hpp"

namespace reapprox {

/// The slabs |A_i' u| <= limits_i, in the metric in which u moves along diag(curvatures) A_i.
struct Slabs {
  const double* limits;
  const double* curvatures;
  const double* squares;  ///< A_i' diag(curvatures) A_i, which is positive
};

/// Projects u onto each slab in turn, and writes each column's step. A step goes some way into its
/// slab, so that the next ones are less likely to push u out again.
template <class View>
void project_onto_slabs(const Design<View>& design, Slabs slabs, double* u, double* steps) {
  constexpr double overshoot = 0.5;  // of the distance to a slab, but not beyond its middle
  const Range rows{0, design.rows()};
  for (Index i = 0; i < design.cols(); ++i) {
    const auto column = design.col(i, rows);
    const double product = sum_entries(column, rows, [u](Index j, double a) { return a * u[j]; });
    const double excess = std::abs(product) - slabs.limits[i];
    steps[i] = 0;
    if (excess > 0) {
      const double change = excess + std::min(overshoot * excess, slabs.limits[i]);
      steps[i] = -std::copysign(change, product) / slabs.squares[i];
      for_each_entry(column, rows, [u, step = steps[i], h = slabs.curvatures](Index j, double a) {
        u[j] += step * h[j] * a;
      });
    }
  }
}

}  // namespace reapprox
