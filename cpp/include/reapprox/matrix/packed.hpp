// What the compact copies of some columns share. They are in single precision, and hold the two
// tracks that steps update.
#pragma once

#include <cmath>

#include "reapprox/platform/simd.hpp"

namespace reapprox {

/// What multiplies each entry as it is copied, so that no column's norm exceeds 1.
struct PackingFactors {
  const double* of_rows;  ///< null stands for ones
  const double* of_columns;
};

/// A move of z and of w.
struct SingleMove {
  float z, w;
};

namespace detail {

/// An entry far below its column's rounding becomes 0, since subnormal numbers are slow.
REAPPROX_INLINE float narrowed(double entry) {
  constexpr double negligible = 0x1p-50;
  return static_cast<float>(std::abs(entry) < negligible ? 0.0 : entry);
}

}  // namespace detail

}  // namespace reapprox
