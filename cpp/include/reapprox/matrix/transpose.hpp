// Copies rows of a dense matrix into columns.
#pragma once

#include <algorithm>
#include <array>

#include "reapprox/platform/team.hpp"

namespace reapprox {

/// Rows that are `stride` apart, such as some columns of a wider matrix.
template <class Value>
struct StridedRows {
  const Value* first;
  Index stride;
};

/// From row-major to column-major order, a tile at a time so that both sides stay in cache.
template <class Value>
void transpose(StridedRows<Value> from, Index rows, Index cols, Value* by_columns,
               int threads = 1) {
  const Value* by_rows = from.first;
  const Index stride = from.stride;
  constexpr Index height = 256, width = 128, band = 4;
  const Index across = (cols + width - 1) / width;
  for_each_index((rows + height - 1) / height * across, threads, [=](Index tile) {
    const Index top = tile / across * height, left = tile % across * width;
    const Index bottom = std::min(rows, top + height), right = std::min(cols, left + width);
    Index i = left;
    // Two rows of a band of columns at a time let both the loads and the stores be wide.
    for (; i + band <= right && bottom - top > 1; i += band) {
      for (Index next = top; next < bottom; next += 2) {
        const Index j = std::min(next, bottom - 2);
        std::array<Value, band> upper, lower;
        for (Index k = 0; k < band; ++k) upper[k] = by_rows[j * stride + i + k];
        for (Index k = 0; k < band; ++k) lower[k] = by_rows[(j + 1) * stride + i + k];
        for (Index k = 0; k < band; ++k) {
          by_columns[(i + k) * rows + j] = upper[k];
          by_columns[(i + k) * rows + j + 1] = lower[k];
        }
      }
    }
    for (; i < right; ++i) {
      for (Index j = top; j < bottom; ++j) by_columns[i * rows + j] = by_rows[j * stride + i];
    }
  });
}

template <class Value>
void transpose(const Value* by_rows, Index rows, Index cols, Value* by_columns, int threads = 1) {
  transpose(StridedRows<Value>{by_rows, cols}, rows, cols, by_columns, threads);
}

}  // namespace reapprox
