// Harrell's concordance: how often an event has a higher risk than a row that outlives it.
#pragma once

#include <algorithm>
#include <vector>

#include "reapprox/loss/survival/risk_sets.hpp"

namespace reapprox::engine {

namespace detail {

/// Weights by rank, with their running sums in a Fenwick tree.
class RankWeights {
 public:
  explicit RankWeights(Index ranks) : tree_(ranks + 1) {}

  void add(Index rank, double weight) {
    for (Index k = rank + 1; k < length(tree_); k += lowest_bit(k)) tree_[k] += weight;
  }

  [[nodiscard]] double below(Index rank) const {
    double sum = 0;
    for (Index k = rank; k > 0; k -= lowest_bit(k)) sum += tree_[k];
    return sum;
  }

 private:
  static Index lowest_bit(Index k) {
    const auto bits = static_cast<std::size_t>(k);
    return static_cast<Index>(bits & ~(bits - 1));
  }

  Vector tree_;
};

}  // namespace detail

/// A pair weighs the product of its rows' weights, and equal risks count half. Two events at one
/// time are no pair, but a row that is censored then has outlived them. NaN if there is no pair.
inline double concordance(const FollowUp& rows, const std::vector<Columns>& strata,
                          const double* risks) {
  double wins = 0, pairs = 0;
  for (const Columns& stratum : strata) {
    Vector levels = gathered(risks, stratum);
    std::sort(levels.begin(), levels.end());
    const auto rank = [&](Index j) -> Index {
      return std::lower_bound(levels.begin(), levels.end(), risks[j]) - levels.begin();
    };
    Columns by_start = stratum;
    std::sort(by_start.begin(), by_start.end(),
              [&](Index a, Index b) { return rows.start[a] > rows.start[b]; });
    detail::RankWeights at_risk(length(levels));
    Index present = 0;
    const auto enter = [&](Index j, int sign) {
      at_risk.add(rank(j), sign * rows.weights[j]);
      present += sign;
    };
    auto leaving = by_start.begin();
    for (auto next = stratum.rbegin(); next != stratum.rend();) {  // time runs backwards
      const double time = rows.stop[*next];
      for (; rows.start[*leaving] >= time; ++leaving) enter(*leaving, -1);
      Columns events;
      for (; next != stratum.rend() && rows.stop[*next] == time; ++next) {
        rows.events[*next] != 0 ? events.push_back(*next) : enter(*next, 1);
      }
      for (const Index j : events) {
        if (present == 0) break;
        wins += rows.weights[j] * (at_risk.below(rank(j)) + at_risk.below(rank(j) + 1)) / 2;
        pairs += rows.weights[j] * at_risk.below(length(levels));
      }
      for (const Index j : events) enter(j, 1);
    }
  }
  return wins / pairs;
}

}  // namespace reapprox::engine
