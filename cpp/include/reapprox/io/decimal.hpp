// Decimal numbers from text, correctly rounded and whatever the locale.
#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <iterator>
#include <string>

#include "reapprox/platform/index.hpp"

namespace reapprox {

namespace detail {

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

/// Steps over a sign, if there is one, and tells whether it was a minus.
inline bool read_sign(const char*& at, const char* end) {
  if (at == end || (*at != '+' && *at != '-')) return false;
  return *at++ == '-';
}

/// Appends digits to `value`, which wraps after 19 of them, and counts them.
inline Index append_digits(const char*& at, const char* end, std::uint64_t& value) {
  const char* const begin = at;
  for (; at != end && is_digit(*at); ++at) value = 10 * value + static_cast<unsigned>(*at - '0');
  return at - begin;
}

/// The digits of [begin, end), without their point, times 10 to the `exponent`.
inline double scale_digits(const char* begin, const char* end, std::int64_t exponent) {
  std::string text;  // the point is all that strtod takes from the locale
  std::copy_if(begin, end, std::back_inserter(text), is_digit);
  return std::strtod((text + 'e' + std::to_string(exponent)).c_str(), nullptr);
}

}  // namespace detail

/// Reads digits and moves `at` past them. A value over `most` is given as `most`.
inline bool read_natural(const char*& at, const char* end, std::int64_t most, std::int64_t& value) {
  const char* const begin = at;
  for (value = 0; at != end && detail::is_digit(*at); ++at) {
    value = std::min(most, 10 * value + (*at - '0'));
  }
  return at != begin;
}

/// Reads a finite number such as `-1.5e3`, `+2` or `.5`, and moves `at` past it.
inline bool read_decimal(const char*& at, const char* end, double& value) {
  static constexpr std::array powers{1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                     1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                     1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
  constexpr std::uint64_t largest_exact = 1ULL << 53U;
  constexpr std::int64_t beyond_any_exponent = 1ULL << 56U;
  const bool negative = detail::read_sign(at, end);
  const char* const first_digit = at;
  std::uint64_t mantissa = 0;
  Index digits = detail::append_digits(at, end, mantissa);
  std::int64_t exponent = 0;
  if (at != end && *at == '.') {
    exponent = -detail::append_digits(++at, end, mantissa);
    digits -= exponent;
  }
  if (digits == 0) return false;
  const char* const last_digit = at;
  if (at != end && (*at == 'e' || *at == 'E')) {
    const bool shrinks = detail::read_sign(++at, end);
    std::int64_t written = 0;
    if (!read_natural(at, end, beyond_any_exponent, written)) return false;
    exponent += shrinks ? -written : written;
  }

  if (digits <= 19 && mantissa <= largest_exact && std::abs(exponent) <= 22) {
    // Clinger's fast path: both operands are exact, so one operation rounds correctly.
    const auto exact = static_cast<double>(mantissa);
    value = exponent < 0 ? exact / powers[-exponent] : exact * powers[exponent];
#ifdef __cpp_lib_to_chars
  } else if (std::from_chars(first_digit, at, value).ec != std::errc{}) {  // as on underflow
#else
  } else {
#endif
    value = detail::scale_digits(first_digit, last_digit, exponent);
  }
  if (negative) value = -value;
  return std::isfinite(value);
}

}  // namespace reapprox
