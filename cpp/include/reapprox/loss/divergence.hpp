// The divergence between a count and a mean, of which the losses with a log link are made.
#pragma once

#include <algorithm>

#include "reapprox/platform/elementary.hpp"

namespace reapprox::engine {

/// A loss counts as infinite beyond this exponent, which is near the end of the doubles.
inline constexpr double largest_exponent = 708;

REAPPROX_INLINE double log_of(double count) { return vector_log(std::max(count, 1e-300)); }

/// mean - count (1 + excess), for excess = log(mean / count), in a form that does not cancel.
REAPPROX_INLINE double divergence(double count, double mean, double excess) {
  const bool is_near = std::abs(excess) < exp_tail_reach;
  return is_near ? count * exp_tail(excess) : mean - count * (1 + excess);
}

}  // namespace reapprox::engine
