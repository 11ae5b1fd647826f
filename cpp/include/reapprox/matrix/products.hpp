// Products with a design and its transpose. No result depends on the number of threads.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "reapprox/matrix/design.hpp"
#include "reapprox/matrix/tiles.hpp"
#include "reapprox/platform/team.hpp"

namespace reapprox {

namespace detail {

/// Each thread clears a range of the rows of `out`, and calls `add` on it.
template <class View, class Add>
void sum_into_rows(const Design<View>& design, double* out, int threads, const Add& add) {
  const std::vector<Index> limits = design.view().split_rows(threads);
  for_each_part(threads, [&](int part) {
    std::fill(out + limits[part], out + limits[part + 1], 0.0);
    add(Range{limits[part], limits[part + 1]});
  });
}

}  // namespace detail

/// out = A x, at the cost of the columns in which x is not 0.
template <class View>
void dot(const Design<View>& design, const double* x, double* out, int threads = 1) {
  detail::sum_into_rows(design, out, threads, [&](Range rows) {
    if constexpr (View::Column::is_dense) {
      detail::add_dense_columns(design, x, rows, out);
    } else {
      for (Index i = 0; i < design.cols(); ++i) {
        if (x[i] != 0) detail::add_column(design.col(i, rows), x[i], rows, out);
      }
    }
  });
}

/// out = |A| x.
template <class View>
void dot_magnitudes(const Design<View>& design, const double* x, double* out, int threads = 1) {
  detail::sum_into_rows(design, out, threads, [&](Range rows) {
    for (Index i = 0; i < design.cols(); ++i) {
      for_each_entry(design.col(i, rows), rows,
                     [out, factor = x[i]](Index j, double a) { out[j] += factor * std::abs(a); });
    }
  });
}

/// out = A' u.
template <class View>
void tdot(const Design<View>& design, const double* u, double* out, int threads = 1) {
  column_sums(design, [u](Index j, double a) { return a * u[j]; }, out, threads);
}

/// out = |A|' |u|: the size of the terms of `tdot`, by which its rounding is judged.
template <class View>
void tdot_magnitudes(const Design<View>& design, const double* u, double* out, int threads = 1) {
  column_sums(design, [u](Index j, double a) { return std::abs(a * u[j]); }, out, threads);
}

/// Copies `rows` of the design into a dense, column-major array. `scales(i)` has a factor for each
/// row of column i.
template <class View, class Scales, class Value>
void take(const Design<View>& design, Range rows, const Scales& scales, Value* out) {
  Index i = 0;
  if constexpr (View::Column::is_dense) {
    using detail::tile_width;
    for (; i + tile_width <= design.cols(); i += tile_width) {
      const auto tile = detail::stored_tile(design, i, 1, rows);
      if (!tile) break;
      std::array<const double*, tile_width> factors{};
      for (Index c = 0; c < tile_width; ++c) factors[c] = scales(i + c);
      detail::take_tile(*tile, factors, rows, out + i * rows.size());
    }
  }
  for (; i < design.cols(); ++i) {
    Value* target = out + i * rows.size();
    if constexpr (!View::Column::is_dense) std::fill_n(target, rows.size(), Value{0});
    for_each_entry(design.col(i, rows), rows, [=, factors = scales(i)](Index j, double a) {
      target[j - rows.begin] = static_cast<Value>(factors[j] * a);
    });
  }
}

}  // namespace reapprox
