// Lines of plain numbers between separators, as in a clean CSV file.
#pragma once

#include <string_view>

#include "reapprox/io/decimal.hpp"

namespace reapprox {

/// Rows of a column-major matrix, whose columns begin `stride` entries apart.
struct RowsToFill {
  double* values;
  Index rows, cols, stride;
};

/// Returns false unless the text is exactly these rows, and every number is below `limit` in size.
inline bool parse_numbers(std::string_view text, char separator, double limit, RowsToFill out) {
  const char *at = text.data(), *const end = at + text.size();
  const auto skip = [&](char c) {
    const bool is_next = at != end && *at == c;
    if (is_next) ++at;
    return is_next;
  };
  for (Index j = 0; j < out.rows; ++j) {
    for (Index i = 0; i < out.cols; ++i) {
      if (i > 0 && !skip(separator)) return false;
      skip(' ');
      double& value = out.values[i * out.stride + j];
      if (!read_decimal(at, end, value) || std::abs(value) >= limit) return false;
    }
    skip('\r');
    if (!skip('\n') && at != end) return false;
  }
  return at == end;
}

}  // namespace reapprox
