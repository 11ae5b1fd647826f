// Products of a design's transpose with several vectors, in one pass over the matrix.
#pragma once

#include <algorithm>
#include <array>

#include "reapprox/matrix/design.hpp"
#include "reapprox/matrix/run.hpp"
#include "reapprox/matrix/tiles.hpp"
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

/// Adds a column's products with a batch, whose first row is that of `rows`, to `out`.
template <class Column>
void add_batch_products(const Column& column, Range rows, const double* batch, double* out) {
  column.for_each_run(rows, [&](const auto& run) {
    vectorised([&run, batch, out, top = rows.begin](auto /*width*/) {
      // Four sets of sums hide the latency of an addition.
      BatchSums first{}, second{}, third{}, fourth{};
      const auto add = [&](BatchSums& to, Index k) {
        add_multiple(to, run.value(k), batch + (run.row(k) - top) * batch_size);
      };
      Index k = 0;
      for (; k + 4 <= run.size; k += 4) {
        add(first, k);
        add(second, k + 1);
        add(third, k + 2);
        add(fourth, k + 3);
      }
      // As a loop, these would be vectorised across the entries.
      if (k < run.size) add(first, k);
      if (k + 1 < run.size) add(second, k + 1);
      if (k + 2 < run.size) add(third, k + 2);
      REAPPROX_VECTOR_LOOP
      for (Index lane = 0; lane < batch_size; ++lane) {
        out[lane] += (first[lane] + second[lane]) + (third[lane] + fourth[lane]);
      }
    });
  });
}

inline constexpr Index tile_size = 8;

/// Dense columns share the loads of the batch, as many at a time as the registers hold.
template <class Column>
void tile_of_columns(const Column* columns, Index rows, const double* batch, double* out,
                     Index step) {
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
        std::copy(sums[c].begin(), sums[c].end(), out + (first + c) * step * batch_size);
      }
    }
  });
}

template <class View>
void dense_tdot_batch(const Design<View>& design, const double* batch, double* out, int threads) {
  const Range rows{0, design.rows()};
  const auto alone = [=](Index i) {
    std::fill_n(out + i * batch_size, batch_size, 0.0);
    add_batch_products(design.col(i, rows), rows, batch, out + i * batch_size);
  };
  // A tile's columns lie far apart, so that each follows the last tile's in memory.
  const Index step = design.cols() / tile_size;
  for_each_index(step, threads, [=](Index first) {
    if (const auto tile = stored_tile<tile_size>(design, first, step, rows)) {
      tile_of_columns(tile->data(), rows.end, batch, out + first * batch_size, step);
    } else {
      for (Index c = 0; c < tile_size; ++c) alone(first + c * step);
    }
  });
  for (Index i = tile_size * step; i < design.cols(); ++i) alone(i);
}

/// Long columns take the rows a block at a time, so that their part of the batch stays in cache.
template <class View>
void sparse_tdot_batch(const Design<View>& design, const double* batch, double* out, int threads) {
  constexpr Index cached_rows = 3072;
  constexpr Index least_run = 64;  // mean entries in a block, which repay the search for them
  const Range all{0, design.rows()};
  Index entries = 0;
  for (Index i = 0; i < design.cols(); ++i) entries += design.col(i, all).size(all);
  const Index blocks =
      1 + std::min(all.end / cached_rows, entries / (least_run * design.cols() + 1));
  std::fill_n(out, design.cols() * batch_size, 0.0);
  for (Index block = 0; block < blocks; ++block) {
    const Range rows{all.end * block / blocks, all.end * (block + 1) / blocks};
    for_each_index(design.cols(), threads, [=](Index i) {
      add_batch_products(design.col(i, rows), rows, batch + rows.begin * batch_size,
                         out + i * batch_size);
    });
  }
}

}  // namespace detail

/// out = A' U. Both U and `out` have `batch_size` columns, and are stored row by row.
template <class View>
void tdot_batch(const Design<View>& design, const double* batch, double* out, int threads = 1) {
  if constexpr (View::Column::is_dense) {
    detail::dense_tdot_batch(design, batch, out, threads);
  } else {
    detail::sparse_tdot_batch(design, batch, out, threads);
  }
}

}  // namespace reapprox
