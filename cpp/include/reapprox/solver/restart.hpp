// Restart rules as plain data, and the bookkeeping that tells when one is due.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <utility>

#include "reapprox/platform/index.hpp"

namespace reapprox {

inline constexpr Index never = std::numeric_limits<Index>::max();

/// What, at the end of an epoch, can end a period before its longest length.
enum class Trigger {
  none,
  step_norm,       ///< the epoch's squared steps are `factor` times below the period's first
  function_value,  ///< F rose
};

/// The default never restarts. Lengths count iterations.
struct Restart {
  Index shortest = 1;
  Index longest = never;
  Trigger trigger = Trigger::none;
  double factor = 100;
  /// The restart point is sigma x + (1 - sigma) xring, as in Theorem 2; 1 gives x.
  double sigma = 1;
  /// Periods last `longest` times 1, 2, 1, 4, 1, 2, 1, 8, ...; one that raises F is undone.
  bool variable = false;
};

/// One period between two restarts.
class Period {
 public:
  /// `number` counts from 1. `objective` is F at the start, for the rules that read it.
  Period(const Restart& rule, Index number, double objective)
      : rule_(rule), longest_(rule.longest), start_objective_(objective), objective_(objective) {
    const auto bits = static_cast<std::size_t>(number);
    const auto lowest_bit = static_cast<Index>(bits & (~bits + 1));
    if (rule.variable) longest_ = std::min(longest_, never / lowest_bit) * lowest_bit;
  }

  [[nodiscard]] Index length() const { return length_; }
  [[nodiscard]] Index steps_left() const { return longest_ - length_; }

  /// Whether F is above its value at the start, by more than rounding.
  [[nodiscard]] bool has_lost_ground(double objective) const {
    return objective > start_objective_ + rounding * std::abs(start_objective_);
  }

  void count(Index steps) { length_ += steps; }

  /// Asked after each epoch. `objective()` is called only if the trigger needs F.
  template <class Objective>
  bool triggered(double squared_steps, const Objective& objective) {
    const bool steps_have_shrunk = squared_steps * rule_.factor < first_squared_steps_;
    if (first_squared_steps_ == 0) first_squared_steps_ = squared_steps;
    bool fired = rule_.trigger == Trigger::step_norm && steps_have_shrunk;
    if (rule_.trigger == Trigger::function_value) {
      // A rise within rounding may be none at all, so the steps must confirm it.
      const double previous = std::exchange(objective_, objective());
      fired = objective_ - previous > (steps_have_shrunk ? 0 : rounding * std::abs(previous));
    }
    return fired && length_ >= rule_.shortest;
  }

 private:
  static constexpr double rounding = 1e-13;  // of an objective

  Restart rule_;
  Index longest_;
  Index length_ = 0;
  double start_objective_;
  double objective_;
  double first_squared_steps_ = 0;
};

}  // namespace reapprox
