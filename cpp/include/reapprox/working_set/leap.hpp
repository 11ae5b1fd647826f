// Steps past the rows that hold huge entries, where Newton's method can only creep.
//
// Such a row owns its column's curvature. If its loss flattens, each Newton step raises its margin
// by about 1, while the other rows may want the coefficient to be 1e20 times larger.
#pragma once

#include <utility>

#include "reapprox/model/smooth.hpp"
#include "reapprox/penalty/box_penalty.hpp"

namespace reapprox::engine {

namespace detail {

inline constexpr double leap_ratio = 16;  // between the lengths that a search tries

/// Tries growing multiples of a move until the objective rises, and takes the last before.
inline PointPtr search_outwards(const Smooth& smooth, const Penalty& penalty, const PointPtr& at,
                                const Columns& columns, const Vector& move, double slack) {
  constexpr double longest = 1e100;
  const Vector origin = gathered(at->x.data(), columns);
  PointPtr best = at;
  double least = at->value + penalty.value(origin);
  for (int power = 0; all_below(move, longest / std::pow(leap_ratio, power)); ++power) {
    const Vector values = penalty.project(added(origin, std::pow(leap_ratio, power), move));
    if (values == gathered(best->x.data(), columns)) break;
    PointPtr trial = smooth.moved(*at, scattered(at->x, columns, values));
    const double objective = trial->value + penalty.value(values);
    if (!(objective <= least * (1 + rounding) + slack)) break;
    best = std::move(trial);
    least = std::min(least, objective);
  }
  return best;
}

}  // namespace detail

/// Moves a coordinate so that the rows of its huge entries get flatter, as far as that pays. The
/// objective may rise by `slack`; the room that this buys lets tied classes move together.
inline PointPtr leap(const Smooth& smooth, const Penalty& whole, const PointPtr& at, Index column,
                     double slack) {
  constexpr double flatter = 100;  // by which the curvature must fall; Newton's method does less
  constexpr Floor barrier{1, 0};   // under which a row's curvature falls as its margin grows
  const auto stiffness = [&](const PointPtr& point) {
    return smooth.model(point, {column}, barrier).hessian->diagonal()[0];
  };
  const Columns columns = whole.whole_groups({column});
  const PenaltyPtr penalty = whole.take(columns);
  const double unit =
      std::max(std::sqrt(smooth.traits().mean_weight / smooth.traits().squares[column]),
               rounding * std::abs(at->x[column]));
  PointPtr best = at;
  double least = stiffness(at) / flatter;
  for (const double sign : {1.0, -1.0}) {
    Vector move(columns.size());
    move[std::find(columns.begin(), columns.end(), column) - columns.begin()] = sign * unit;
    PointPtr end = detail::search_outwards(smooth, *penalty, at, columns, move, slack);
    if (const double found = end == at ? infinity : stiffness(end); found < least) {
      least = found;
      best = std::move(end);
    }
  }
  if (best == at || columns.size() == 1) return best;

  // A group at 0 can leave it only as a whole.
  const Model model = smooth.model(best, columns, {});
  const Vector end =
      penalty->step(model.origin, model.gradient, positive(model.hessian->diagonal()));
  const Vector move =
      added(Vector(columns.size()), std::pow(detail::leap_ratio, -2), added(end, -1, model.origin));
  return detail::search_outwards(smooth, *penalty, best, columns, move, 0);
}

}  // namespace reapprox::engine
