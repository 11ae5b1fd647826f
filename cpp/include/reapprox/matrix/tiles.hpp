// Passes over a few dense columns at a time, which share their loads of a vector.
#pragma once

#include <algorithm>
#include <array>
#include <optional>

#include "reapprox/matrix/design.hpp"
#include "reapprox/matrix/run.hpp"
#include "reapprox/platform/team.hpp"

namespace reapprox {

namespace detail {

inline constexpr Index tile_width = 4;

/// Every `step`-th column from `first` on, unless one is the intercept, which stores no values.
template <Index count = tile_width, class View>
REAPPROX_INLINE auto stored_tile(const Design<View>& design, Index first, Index step, Range rows) {
  std::array<typename View::Column, count> tile;
  bool is_stored = true;
  REAPPROX_UNROLLED
  for (Index c = 0; c < count; ++c) {
    tile[c] = design.col(first + c * step, rows);
    is_stored &= tile[c].values != nullptr;
  }
  return is_stored ? std::optional(tile) : std::nullopt;
}

/// A column's sum does not depend on the others in its tile.
template <Index lanes, class Column, std::size_t count, class Term>
REAPPROX_INLINE void sum_tile(std::array<Column, count> tile, Index rows, Term term, double* out,
                              Index step) {
  std::array<std::array<double, lanes>, count> even{}, odd{};
  const auto add = [&](auto& sums, Index first) {
    REAPPROX_UNROLLED
    for (std::size_t c = 0; c < count; ++c) {
      REAPPROX_VECTOR_LOOP
      for (Index lane = 0; lane < lanes; ++lane) {
        sums[c][lane] += term(first + lane, tile[c].values[first + lane] - tile[c].shift);
      }
    }
  };
  Index j = 0;
  for (; j + 2 * lanes <= rows; j += 2 * lanes) {
    add(even, j);
    add(odd, j + lanes);
  }
  if (j + lanes <= rows) {
    add(even, j);
    j += lanes;
  }
  REAPPROX_UNROLLED
  for (std::size_t c = 0; c < count; ++c) {
    REAPPROX_VECTOR_LOOP
    for (Index lane = 0; lane < lanes; ++lane) even[c][lane] += odd[c][lane];
    double sum = sum_of_lanes(even[c]);
    for (Index k = j; k < rows; ++k) sum += term(k, tile[c].values[k] - tile[c].shift);
    out[static_cast<Index>(c) * step] = sum;
  }
}

/// A tile has a column from each quarter of the range, since memory delivers several distant
/// streams up to twice as fast as one.
template <class View, class Term>
void sum_dense_columns(const Design<View>& design, Range columns, Term term, double* out) {
  vectorised([design, columns, term, out](auto width) {
    constexpr Index lanes = decltype(width)::value;
    const Range rows{0, design.rows()};
    const auto sum_alone = [&](Index i) {
      const std::array alone{design.col(i, rows)};
      if (alone[0].values != nullptr) return sum_tile<lanes>(alone, rows.end, term, out + i, 0);
      out[i] = sum_in_lanes(width, rows.end,
                            [term, a = -alone[0].shift](Index j) { return term(j, a); });
    };
    const Index step = columns.size() / tile_width;
    for (Index first = columns.begin; first < columns.begin + step; ++first) {
      if (const auto tile = stored_tile(design, first, step, rows)) {
        sum_tile<lanes>(*tile, rows.end, term, out + first, step);
      } else {
        for (Index c = 0; c < tile_width; ++c) sum_alone(first + c * step);
      }
    }
    for (Index i = columns.begin + tile_width * step; i < columns.end; ++i) sum_alone(i);
  });
}

/// Adds the multiples of a tile's columns to some rows of `out`.
template <class Column>
void add_tile(std::array<Column, tile_width> tile, std::array<double, tile_width> factors,
              Range rows, double* out) {
  vector_for(rows.size(), [tile, factors, out = out + rows.begin](Index j) {
    double sum = out[j];
    REAPPROX_UNROLLED
    for (Index c = 0; c < tile_width; ++c) sum += factors[c] * (tile[c].values[j] - tile[c].shift);
    out[j] = sum;
  });
}

template <class Column>
REAPPROX_INLINE void add_column(const Column& column, double factor, Range rows, double* out) {
  for_each_entry(column, rows, [=](Index j, double a) { out[j] += factor * a; });
}

/// Adds A x to some rows of `out`, at the cost of the columns in which x is not 0.
template <class View>
void add_dense_columns(const Design<View>& design, const double* x, Range rows, double* out) {
  std::array<typename View::Column, tile_width> tile;
  std::array<double, tile_width> factors{};
  Index waiting = 0;
  for (Index i = 0; i < design.cols(); ++i) {
    if (x[i] == 0) continue;
    tile[waiting] = design.col(i, rows);
    factors[waiting] = x[i];
    if (tile[waiting].values == nullptr) {
      add_column(tile[waiting], x[i], rows, out);
    } else if (++waiting == tile_width) {
      add_tile(tile, factors, rows, out);
      waiting = 0;
    }
  }
  for (Index c = 0; c < waiting; ++c) add_column(tile[c], factors[c], rows, out);
}

/// Copies `rows` of a tile's columns, each times its factors, to follow one another in `out`.
template <class Column, class Value>
void take_tile(std::array<Column, tile_width> tile, std::array<const double*, tile_width> factors,
               Range rows, Value* out) {
  vector_for(rows.size(), [=](Index j) {
    REAPPROX_UNROLLED
    for (Index c = 0; c < tile_width; ++c) {
      const double a = tile[c].values[j] - tile[c].shift;
      out[c * rows.size() + j] = static_cast<Value>(factors[c][rows.begin + j] * a);
    }
  });
}

}  // namespace detail

/// For each column, the sum of `term(row, value)` over its entries.
template <class View, class Term>
void column_sums(const Design<View>& design, Term term, double* out, int threads) {
  if constexpr (View::Column::is_dense) {
    for_each_part(threads, [&](int part) {
      detail::sum_dense_columns(design, even_part(design.cols(), part, threads), term, out);
    });
  } else {
    const Range rows{0, design.rows()};
    for_each_index(design.cols(), threads,
                   [=](Index i) { out[i] = sum_entries(design.col(i, rows), rows, term); });
  }
}

}  // namespace reapprox
