// Products of a design's transpose with several vectors, in one pass over the matrix.
#pragma once

#include <algorithm>
#include <array>

#include "reapprox/matrix/design.hpp"
#include "reapprox/matrix/run.hpp"
#include "reapprox/platform/team.hpp"

namespace reapprox {

/// How many vectors a batch has: a cache line of them, which loads as fast as one entry.
inline constexpr Index batch_size = cache_line / sizeof(double);

namespace detail {

using BatchSums = std::array<double, batch_size>;

REAPPROX_INLINE void add_multiple(BatchSums& sums, double factor, const double* row) {
  REAPPROX_VECTOR_LOOP
  for (Index lane = 0; lane < batch_size; ++lane) sums[lane] += factor * row[lane];
}

template <class Column>
void one_column(const Column& column, Range rows, const double* batch, double* out) {
  BatchSums sums{};
  column.for_each_run(rows, [&](const auto& run) {
    sums = vectorised([run, batch, sums](auto /*width*/) {
      // Four sets of sums hide the latency of an addition.
      BatchSums first = sums, second{}, third{}, fourth{};
      const auto add = [&](BatchSums& to, Index k) {
        add_multiple(to, run.value(k), batch + run.row(k) * batch_size);
      };
      Index k = 0;
      for (; k + 4 <= run.size; k += 4) {
        add(first, k);
        add(second, k + 1);
        add(third, k + 2);
        add(fourth, k + 3);
      }
      for (; k < run.size; ++k) add(first, k);
      REAPPROX_VECTOR_LOOP
      for (Index lane = 0; lane < batch_size; ++lane) {
        first[lane] = (first[lane] + second[lane]) + (third[lane] + fourth[lane]);
      }
      return first;
    });
  });
  std::copy(sums.begin(), sums.end(), out);
}

inline constexpr Index tile_size = 8;

/// Dense columns share the loads of the batch, as many at a time as the registers hold.
template <class Column>
void tile_of_columns(const Column* columns, Index rows, const double* batch, double* out) {
  vectorised([=](auto width) {
    constexpr Index count = decltype(width)::value;
    for (Index first = 0; first < tile_size; first += count) {
      std::array<BatchSums, count> sums{};
      std::array<Column, count> own;
      std::copy_n(columns + first, count, own.begin());
      for (Index j = 0; j < rows; ++j) {
        REAPPROX_UNROLLED
        for (Index c = 0; c < count; ++c) {
          const double shift = own[c].shift, value = own[c].values[j];
          REAPPROX_VECTOR_LOOP
          for (Index lane = 0; lane < batch_size; ++lane) {
            sums[c][lane] += (value - shift) * batch[j * batch_size + lane];
          }
        }
      }
      for (Index c = 0; c < count; ++c) {
        std::copy(sums[c].begin(), sums[c].end(), out + (first + c) * batch_size);
      }
    }
  });
}

}  // namespace detail

/// out = A' U. Both U and `out` have `batch_size` columns, and are stored row by row.
template <class View>
void tdot_batch(const Design<View>& design, const double* batch, double* out, int threads = 1) {
  using detail::tile_size;
  const Range rows{0, design.rows()};
  for_each_index((design.cols() + tile_size - 1) / tile_size, threads, [=](Index tile) {
    const Index first = tile * tile_size, count = std::min(tile_size, design.cols() - first);
    std::array<typename View::Column, tile_size> columns{};
    for (Index c = 0; c < count; ++c) columns[c] = design.col(first + c, rows);
    if constexpr (View::Column::is_dense) {
      if (std::all_of(columns.begin(), columns.end(), [](auto c) { return c.values != nullptr; })) {
        detail::tile_of_columns(columns.data(), rows.end, batch, out + first * batch_size);
        return;
      }
    }
    for (Index c = 0; c < count; ++c) {
      detail::one_column(columns[c], rows, batch, out + (first + c) * batch_size);
    }
  });
}

}  // namespace reapprox
