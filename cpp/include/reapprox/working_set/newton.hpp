// Newton's method with exact steps, on a fixed set of columns.
#pragma once

#include "reapprox/inner/exact.hpp"
#include "reapprox/platform/tuning.hpp"
#include "reapprox/working_set/line_search.hpp"

namespace reapprox::engine {

/// `penalty` is that of the columns. It ends at rounding, or after a step that changes no
/// coordinate by the share `precision`. A run that is given one must start near the minimiser.
inline PointPtr minimise_over(const Smooth& smooth, const Penalty& penalty, PointPtr at,
                              const Columns& columns, double precision) {
  constexpr int most_steps = 100;
  // Far from the minimiser a loss can lose all its curvature.
  Floor floor{precision > 0 ? 0 : tuning().least_floor, 0};
  Vector gram;
  for (int step = 0; step < most_steps; ++step) {
    const Model model = smooth.model(at, columns, floor);
    if (gram.empty() || !smooth.traits().loss.is_quadratic) gram = model.hessian->rows(0, false);
    const GramForm form{length(columns), gram.data(), model.origin.data(), model.gradient.data()};
    const Vector target = minimiser(form, penalty);
    const double before = at->value + penalty.value(model.origin);
    const Move move = LineSearch(smooth, at, model, penalty, true).towards(target);
    at = move.to;
    const double after = at->value + penalty.value(gathered(at->x.data(), columns));
    const bool is_precise = std::equal(
        target.begin(), target.end(), model.origin.begin(),
        [=](double to, double from) { return std::abs(to - from) <= precision * std::abs(from); });
    if (is_precise || before - after <= rounding * before) break;
    if (move.share == 1) floor.of_bound /= tuning().floor_ratio;
  }
  return at;
}

}  // namespace reapprox::engine
