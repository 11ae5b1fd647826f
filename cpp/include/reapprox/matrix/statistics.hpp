// Weighted sums over each column. Null weights stand for ones.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>

#include "reapprox/matrix/design.hpp"
#include "reapprox/matrix/run.hpp"
#include "reapprox/platform/team.hpp"

namespace reapprox {

namespace detail {

template <int power, class Column>
REAPPROX_INLINE double power_sum(const Column& column, Range rows, const double* weights) {
  const auto raise = [](double a) { return power == 1 ? a : a * a; };
  if (weights == nullptr) {
    return sum_entries(column, rows, [=](Index /*j*/, double a) { return raise(a); });
  }
  return sum_entries(column, rows, [=](Index j, double a) { return weights[j] * raise(a); });
}

template <class Column>
REAPPROX_INLINE double count_non_zeros_below(const Column& column, Range rows, double limit) {
  return sum_entries(column, rows, [=](Index /*j*/, double a) {
    const double size = a != 0 ? std::abs(a) : limit;
    return size < limit ? 1.0 : 0.0;
  });
}

}  // namespace detail

/// A non-zero entry below this share of its column's root mean square is dwarfed by others.
inline constexpr double dwarfed_share = 1e-5;

/// out_i = sum_j w_j A_ji^2. A NaN or an infinity in a column shows in its sum.
template <class View>
void square_sums(const Design<View>& design, const double* weights, double* out, int threads = 1) {
  const Range rows{0, design.rows()};
  for_each_index(design.cols(), threads, [=](Index i) {
    out[i] = detail::power_sum<2>(design.col(i, rows), rows, weights);
  });
}

/// Each column's mean, and its sum of squares about that mean: exactly 0 if it is constant.
/// `dwarfed`, if given, gets each column's number of dwarfed entries.
template <class View>
void moments(const View& view, const double* weights, double* means, double* scatters,
             int threads = 1, double* dwarfed = nullptr) {
  const Range rows{0, view.rows()};
  const double total = weights != nullptr ? std::accumulate(weights, weights + rows.end, 0.0)
                                          : static_cast<double>(rows.end);
  for_each_index(view.cols(), threads, [=](Index i) {
    auto column = view.col(i, rows);
    double mean = detail::power_sum<1>(column, rows, weights) / total;
    double squares = detail::power_sum<2>(column, rows, weights);
    if (dwarfed != nullptr) {
      const double limit = dwarfed_share * std::sqrt(squares / total);
      dwarfed[i] = detail::count_non_zeros_below(column, rows, limit);
    }
    double scatter = squares - total * mean * mean;
    if (scatter < 1e-3 * squares) {  // cancellation has cost digits: sum again about the mean
      column.shift = mean;
      const double rest = detail::power_sum<1>(column, rows, weights) / total;
      squares = detail::power_sum<2>(column, rows, weights);
      mean += rest;
      scatter = squares - total * rest * rest;
      if (scatter < 1e-8 * squares) scatter = 0;
    }
    means[i] = mean;
    scatters[i] = scatter;
  });
}

/// out_j = the number of non-zeros in row j.
template <class View>
void row_counts(const Design<View>& design, double* out) {
  const Range rows{0, design.rows()};
  std::fill_n(out, rows.end, 0.0);
  for (Index i = 0; i < design.cols(); ++i) {
    for_each_entry(design.col(i, rows), rows, [=](Index j, double a) { out[j] += a != 0 ? 1 : 0; });
  }
}

}  // namespace reapprox
