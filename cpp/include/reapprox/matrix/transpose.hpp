// Copies rows of a dense matrix into columns.
#pragma once

#include <algorithm>

#include "reapprox/platform/team.hpp"

namespace reapprox {

/// From row-major to column-major order, a tile at a time so that both sides stay in cache.
template <class Value>
void transpose(const Value* by_rows, Index rows, Index cols, Value* by_columns, int threads = 1) {
  constexpr Index height = 256, width = 128;
  const Index across = (cols + width - 1) / width;
  for_each_index((rows + height - 1) / height * across, threads, [=](Index tile) {
    const Index top = tile / across * height, left = tile % across * width;
    const Index bottom = std::min(rows, top + height);
    for (Index i = left; i < std::min(cols, left + width); ++i) {
      for (Index j = top; j < bottom; ++j) by_columns[i * rows + j] = by_rows[j * cols + i];
    }
  });
}

}  // namespace reapprox
