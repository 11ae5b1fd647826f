// exp and log without branches or calls, so that loops over them vectorise.
#pragma once

#include <cmath>
#include <cstdint>

#include "reapprox/platform/lanes.hpp"

namespace reapprox {

inline constexpr double exp_tail_reach = 0.35;

/// exp(r) - 1 - r within that reach: Taylor's series to r^13, in Estrin's order for a short chain
/// of dependent steps.
REAPPROX_INLINE double exp_tail(double r) {
  const double r2 = r * r;
  const double r4 = r2 * r2;
  const double low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
  const double middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
  const double high =
      (1.0 / 3628800 + r * (1.0 / 39916800)) + r2 * (1.0 / 479001600 + r * (1.0 / 6227020800));
  return r2 * (low + r4 * (middle + r4 * high));
}

/// exp(x) to a few units in the last place. x is first clamped to [-708, 708].
REAPPROX_INLINE double vector_exp(double x) {
  constexpr double log2_e = 1.4426950408889634;
  constexpr double ln2_high = 0x1.62e42fee00000p-1;
  constexpr double ln2_low = 0x1.a39ef35793c76p-33;
  // Adding this rounds to an integer k, and leaves k + 1023 in the lowest bits.
  constexpr double rounder = 0x1.8p52 + 1023;

  // Given a constant limit, gcc would compute the caller's formula once more for that constant.
  x = std::abs(x) > 708 ? std::copysign(708.0, x) : x;
  const double rounded = x * log2_e + rounder;
  const double k = rounded - rounder;
  const double r = (x - k * ln2_high) - k * ln2_low;
  const double series = 1 + (r + exp_tail(r));

  return series * bit_cast<double>(bit_cast<std::uint64_t>(rounded) << 52U);
}

/// exp(x) - 1 in single precision, for an x below 88.
REAPPROX_INLINE float vector_expm1(float x) {
  constexpr float log2_e = 1.442695F, ln2_high = 0x1.62e4p-1F, ln2_low = 0x1.7f7d1cp-20F;
  constexpr float rounder = 0x1.8p23F + 127;  // as above

  x = x < -80 ? -80 : x;
  const float rounded = x * log2_e + rounder;
  const float k = rounded - rounder;
  const float r = (x - k * ln2_high) - k * ln2_low, r2 = r * r;
  const float high = (1.0F / 24 + r * (1.0F / 120)) + r2 * (1.0F / 720 + r * (1.0F / 5040));
  const float series = r + r2 * ((0.5F + r * (1.0F / 6)) + r2 * high);
  const auto power = bit_cast<float>(bit_cast<std::uint32_t>(rounded) << 23U);
  return power * series + (power - 1);
}

/// log(y) for y = offset + x > 0, without the rounding of that sum. `offset` is 0 or 1.
REAPPROX_INLINE double vector_log(double x, double offset = 0) {
  constexpr double ln2 = 0.6931471805599453;
  constexpr double root2 = 1.4142135623730951;
  constexpr std::uint64_t exponent_mask = 0x7ff0000000000000U;
  // With 2^k the power of two nearest to y, log(y) = k log(2) + 2 atanh(s), |s| < 0.18.
  const std::uint64_t exponent = bit_cast<std::uint64_t>((offset + x) * root2) & exponent_mask;
  const auto power = bit_cast<double>(exponent);
  const double k =
      bit_cast<double>(exponent >> 52U | bit_cast<std::uint64_t>(0x1p52)) - (0x1p52 + 1023);
  const double s = (x + (offset - power)) / (x + (offset + power));
  const double q = s * s;
  const double q2 = q * q;
  const double q4 = q2 * q2;
  const double low = (1.0 / 3 + q * (1.0 / 5)) + q2 * (1.0 / 7 + q * (1.0 / 9));
  const double middle = (1.0 / 11 + q * (1.0 / 13)) + q2 * (1.0 / 15 + q * (1.0 / 17));
  const double high = 1.0 / 19 + q * (1.0 / 21);
  return k * ln2 + 2 * (s + s * q * (low + q4 * (middle + q4 * high)));
}

/// log(1 + x) for x > -1, to a few units in the last place.
REAPPROX_INLINE double vector_log1p(double x) { return vector_log(x, 1); }

}  // namespace reapprox
