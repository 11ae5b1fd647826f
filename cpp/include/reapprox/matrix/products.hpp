// Products with a design and its transpose. No result depends on the number of threads.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "reapprox/matrix/design.hpp"
#include "reapprox/matrix/run.hpp"
#include "reapprox/platform/team.hpp"

namespace reapprox {

/// out = A x, at the cost of the columns in which x is not 0.
template <class View>
void dot(const Design<View>& design, const double* x, double* out, int threads = 1) {
  const std::vector<Index> limits = design.view().split_rows(threads);
  for_each_part(threads, [&](int part) {
    const Range rows{limits[part], limits[part + 1]};
    std::fill(out + rows.begin, out + rows.end, 0.0);
    for (Index i = 0; i < design.cols(); ++i) {
      const double factor = x[i];
      if (factor == 0) continue;
      for_each_entry(design.col(i, rows), rows, [=](Index j, double a) { out[j] += factor * a; });
    }
  });
}

/// out = A' u.
template <class View>
void tdot(const Design<View>& design, const double* u, double* out, int threads = 1) {
  const Range rows{0, design.rows()};
  for_each_index(design.cols(), threads, [=](Index i) {
    out[i] = sum_entries(design.col(i, rows), rows, [=](Index j, double a) { return a * u[j]; });
  });
}

/// out = |A|' |u|: the size of the terms of `tdot`, by which its rounding is judged.
template <class View>
void tdot_magnitudes(const Design<View>& design, const double* u, double* out, int threads = 1) {
  const Range rows{0, design.rows()};
  for_each_index(design.cols(), threads, [=](Index i) {
    out[i] = sum_entries(design.col(i, rows), rows,
                         [=](Index j, double a) { return std::abs(a * u[j]); });
  });
}

/// How many vectors `tdot_range` takes: a cache line of them, which loads as fast as one entry.
inline constexpr Index batch_size = cache_line / sizeof(double);

/// The least and the greatest product of each column with a batch of vectors, stored row by row.
template <class View>
void tdot_range(const Design<View>& design, const double* batch, double* least, double* greatest,
                int threads = 1) {
  using Sums = std::array<double, batch_size>;
  const Range rows{0, design.rows()};
  for_each_index(design.cols(), threads, [=](Index i) {
    Sums sums{};
    design.col(i, rows).for_each_run(rows, [&](const auto& run) {
      sums = vectorised([run, batch, sums](auto /*width*/) {
        // Four sets of sums hide the latency of an addition.
        Sums first = sums, second{}, third{}, fourth{};
        const auto add = [&](Sums& to, Index k) {
          const double* row = batch + run.row(k) * batch_size;
          const double value = run.value(k);
          REAPPROX_VECTOR_LOOP
          for (Index lane = 0; lane < batch_size; ++lane) to[lane] += value * row[lane];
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
    double low = sums[0], high = sums[0];
    for (const double sum : sums) {
      low = std::min(low, sum);
      high = std::max(high, sum);
    }
    least[i] = low;
    greatest[i] = high;
  });
}

/// Copies `rows` of the design into a dense, column-major array, each row times its scale.
template <class View, class Value>
void take(const Design<View>& design, Range rows, const double* scales, Value* out,
          int threads = 1) {
  for_each_index(design.cols(), threads, [=](Index i) {
    Value* target = out + i * rows.size();
    if constexpr (!View::Column::is_dense) std::fill_n(target, rows.size(), Value{0});
    for_each_entry(design.col(i, rows), rows, [=](Index j, double a) {
      target[j - rows.begin] = static_cast<Value>(scales[j] * a);
    });
  });
}

}  // namespace reapprox
