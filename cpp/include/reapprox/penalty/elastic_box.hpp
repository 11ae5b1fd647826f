// The penalty of one coordinate.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "reapprox/platform/simd.hpp"

namespace reapprox {

inline constexpr double infinity = std::numeric_limits<double>::infinity();

/// psi(x) = l1 |x| + l2 x^2 / 2 on [lower, upper].
struct ElasticBox {
  double l1 = 0;
  double l2 = 0;
  double lower = -infinity;
  double upper = infinity;

  [[nodiscard]] REAPPROX_INLINE double value(double x) const {
    return l1 * std::abs(x) + l2 * x * x / 2;
  }

  [[nodiscard]] double clip(double x) const { return std::min(std::max(x, lower), upper); }

  /// What is left of a force once the l1 term has held back what it can: the soft threshold.
  [[nodiscard]] double excess(double force) const {
    return force - std::min(std::max(force, -l1), l1);
  }

  /// The excess of a force on a coordinate at 0, unless a bound there stops it too.
  [[nodiscard]] double pull(double force) const {
    return (force > 0 ? upper : -lower) > 0 ? excess(force) : 0.0;
  }

  [[nodiscard]] bool has_zero() const { return lower <= 0 && upper >= 0; }

  /// Whether only l1 terms and norms resist this force, however far the coordinate goes.
  [[nodiscard]] bool is_open_to(double force) const {
    return l2 == 0 && (force > 0 ? upper : -lower) == infinity;
  }

  /// The minimiser over y of psi(y) + g (y - x) + s (y - x)^2 / 2: prox(x - g / s, s).
  [[nodiscard]] double step(double x, double g, double s) const {
    return clip(excess(s * x - g) / (s + l2));
  }

  /// psi(x) + psi*(-g) + g x, this coordinate's part of a duality gap. x is in the box.
  [[nodiscard]] REAPPROX_INLINE double fenchel_young(double x, double g) const {
    const double pull = excess(-g);
    // y attains the conjugate's supremum. Without l2 it is 0 or a bound, perhaps infinite.
    const double y = clip(pull == 0 ? 0 : pull / l2);
    const double sum = (x - y) * (g + l2 / 2 * (x + y)) + l1 * (std::abs(x) - std::abs(y));
    return std::abs(sum) < infinity ? std::max(sum, 0.0) : infinity;
  }

  /// Whether psi is differentiable at x.
  [[nodiscard]] REAPPROX_INLINE bool is_free(double x) const {
    const double to_breakpoint = l1 > 0 ? std::abs(x) : infinity;
    const double to_bound = std::min(x - lower, upper - x);
    return std::min(to_breakpoint, to_bound) > 0;
  }

  /// The slope of psi just above x.
  [[nodiscard]] double slope_above(double x) const {
    return x >= upper ? infinity : l2 * x + (x >= 0 ? l1 : -l1);
  }

  /// The slope of psi just below x.
  [[nodiscard]] double slope_below(double x) const {
    return x <= lower ? -infinity : l2 * x + (x > 0 ? l1 : -l1);
  }

  /// How steeply g y + psi(y) falls from y = x in its better direction. It is negative where
  /// a breakpoint holds x, and then tells by what margin.
  [[nodiscard]] REAPPROX_INLINE double violation(double x, double g) const {
    return std::max(-(g + slope_above(x)), g + slope_below(x));
  }
};

/// Minimise penalty(y) + g (y - centre) + s (y - centre)^2 / 2 over y.
struct Proximal {
  double centre = 0;
  double g = 0;
  double s = 1;
  ElasticBox penalty;

  [[nodiscard]] double pull() const { return penalty.pull(s * centre - g); }
  [[nodiscard]] double minimiser() const { return penalty.step(centre, g, s); }
};

}  // namespace reapprox
