// Weighted sums over each column. Null weights stand for ones.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <vector>

#include "reapprox/matrix/design.hpp"
#include "reapprox/matrix/tiles.hpp"
#include "reapprox/platform/team.hpp"

namespace reapprox {

namespace detail {

/// Calls `use` with the term of a weighted sum of first or second powers.
template <int power, class Use>
REAPPROX_INLINE auto with_power_term(const double* weights, const Use& use) {
  const auto raise = [](double a) { return power == 1 ? a : a * a; };
  if (weights == nullptr) return use([=](Index /*j*/, double a) { return raise(a); });
  return use([=](Index j, double a) { return weights[j] * raise(a); });
}

template <int power, class Column>
REAPPROX_INLINE double power_sum(const Column& column, Range rows, const double* weights) {
  return with_power_term<power>(weights,
                                [&](auto term) { return sum_entries(column, rows, term); });
}

inline double total_weight(const double* weights, Index rows) {
  return weights != nullptr ? std::accumulate(weights, weights + rows, 0.0)
                            : static_cast<double>(rows);
}

}  // namespace detail

/// A non-zero entry below this share of its column's root mean square is dwarfed by others.
inline constexpr double dwarfed_share = 1e-5;
/// So may be one below this share of its column's mean.
inline constexpr double far_below_mean = 1.0 / 32;

/// 1 or more if some entries of a column dwarf the others: if more are dwarfed than chance would
/// explain, or if half of them are far below the mean.
template <class Column>
double outlier_score(const Column& column, Range rows, double mean, double root_mean_square) {
  constexpr double least_dwarfed = 3, by_chance = 10 * dwarfed_share;
  const double tiny = dwarfed_share * root_mean_square, small = far_below_mean * std::abs(mean);
  const auto score_among = [&](double size) {
    const double enough = std::max(1.0, std::min(least_dwarfed + by_chance * size, size / 4));
    return sum_entries(column, rows,
                       [tiny, small, for_tiny = 1.001 / enough, for_small = 2 / (size + 1)](
                           Index /*j*/, double a) {
                         const double magnitude = a != 0 ? std::abs(a) : tiny + small;
                         return (magnitude < tiny ? for_tiny : 0.0) +
                                (magnitude < small ? for_small : 0.0);
                       });
  };
  // Zeros do not count. They are found only if the score is not negligible without that.
  const auto size = static_cast<double>(column.size(rows));
  const double score = score_among(size);
  if (score >= 1 || score * (least_dwarfed + by_chance * size) < 1) return score;
  return score_among(
      sum_entries(column, rows, [](Index /*j*/, double a) { return a != 0 ? 1.0 : 0.0; }));
}

template <class View>
void outlier_scores(const Design<View>& design, const double* weights, double* out,
                    int threads = 1) {
  const Range rows{0, design.rows()};
  const double total = detail::total_weight(weights, rows.end);
  for_each_index(design.cols(), threads, [=](Index i) {
    const auto column = design.col(i, rows);
    out[i] = outlier_score(column, rows, detail::power_sum<1>(column, rows, weights) / total,
                           std::sqrt(detail::power_sum<2>(column, rows, weights) / total));
  });
}

/// out_i = sum_j w_j A_ji^2. A NaN or an infinity in a column shows in its sum.
template <class View>
void square_sums(const Design<View>& design, const double* weights, double* out, int threads = 1) {
  detail::with_power_term<2>(weights, [&](auto term) { column_sums(design, term, out, threads); });
}

/// Each column's mean, and its sum of squares about that mean: exactly 0 if it is constant.
/// `scores`, if given, gets each column's `outlier_score`.
template <class View>
void moments(const View& view, const double* weights, double* means, double* scatters,
             int threads = 1, double* scores = nullptr) {
  const Range rows{0, view.rows()};
  const double total = detail::total_weight(weights, rows.end);
  for_each_index(view.cols(), threads, [=](Index i) {
    auto column = view.col(i, rows);
    double mean = detail::power_sum<1>(column, rows, weights) / total;
    double squares = detail::power_sum<2>(column, rows, weights);
    if (scores != nullptr)
      scores[i] = outlier_score(column, rows, mean, std::sqrt(squares / total));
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
