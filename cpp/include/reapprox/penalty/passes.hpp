// Passes over all coordinates. `penalties[i]` gives an `ElasticBox`, and g is a gradient.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <vector>

#include "reapprox/penalty/elastic_box.hpp"
#include "reapprox/platform/index.hpp"
#include "reapprox/platform/simd.hpp"

namespace reapprox {

struct UniformBoxes {
  ElasticBox box;

  /// Field by field, as a copy of the whole keeps GCC from vectorising a loop.
  ElasticBox operator[](Index /*i*/) const { return {box.l1, box.l2, box.lower, box.upper}; }
};

struct VaryingBoxes {
  const double *l1, *l2, *lower, *upper;

  ElasticBox operator[](Index i) const { return {l1[i], l2[i], lower[i], upper[i]}; }
};

/// The largest multiples of a dual point, up to 1, that keep -g within reach of psi's slopes.
struct DualScales {
  double feasible = 1;  ///< beyond it some Fenchel-Young term is infinite
  double cautious = 1;  ///< beyond it some l1 term is overcome, and no bound holds x instead
};

template <class Penalties>
DualScales dual_scales(Penalties penalties, Index size, const double* x, const double* g) {
  DualScales scales;
  const auto is_beyond = [=](Index i) {
    const ElasticBox box = penalties[i];
    const double limit = box.l1 == 0 && box.l2 > 0 ? infinity : box.l1;  // as for a ridge
    return std::abs(g[i]) <= limit ? 0.0 : 1.0;
  };
  if (vector_sum(size, is_beyond) == 0) return scales;
  for (Index i = 0; i < size; ++i) {
    const ElasticBox box = penalties[i];
    if (std::abs(g[i]) * scales.feasible <= box.l1) continue;
    // Rounded down, so that the scaled slope cannot exceed l1.
    const double scale = box.l1 / std::abs(g[i]) * (1 - 0x1p-51);
    const double room = g[i] > 0 ? x[i] - box.lower : box.upper - x[i];
    if (box.l2 == 0 && room == infinity) scales.feasible = scale;
    if (box.l1 > 0 && room > 0) scales.cautious = std::min(scales.cautious, scale);
  }
  scales.cautious = std::min(scales.cautious, scales.feasible);
  return scales;
}

/// The sum of the squared KKT violations, each over its curvature.
template <class Penalties>
double squared_violations(Penalties penalties, Index size, const double* x, const double* g,
                          const double* curvatures) {
  return vector_sum(size, [=](Index i) {
    const double slope = std::max(penalties[i].violation(x[i], g[i]), 0.0);
    return slope * slope / curvatures[i];
  });
}

/// The state of the coordinates. An error is a sum of squared KKT violations, each over its
/// curvature.
struct Survey {
  Index free = 0;       ///< those not at a breakpoint
  Index violators = 0;  ///< those at a breakpoint that does not hold them
  double free_error = 0;
  double violator_error = 0;
};

/// Scores each coordinate by its scaled violation, or by infinity if it is free.
template <class Penalties>
Survey survey(Penalties penalties, Index size, const double* x, const double* g,
              const double* inverse_norms, double* scores) {
  const double free_error = vector_sum(size, [=](Index i) {
    const ElasticBox box = penalties[i];
    const double score = box.violation(x[i], g[i]) * inverse_norms[i];
    const double ordered = score > -infinity ? score : -infinity;  // no NaN
    scores[i] = box.is_free(x[i]) ? infinity : ordered;
    return box.is_free(x[i]) ? score * score : 0.0;
  });
  const auto count = [=](auto holds) {
    return static_cast<Index>(
        vector_sum(size, [=](Index i) { return holds(scores[i]) ? 1.0 : 0.0; }));
  };
  const Index free = count([](double score) { return score == infinity; });
  return {free, count([](double score) { return score > 0; }) - free, free_error,
          vector_sum(size, [=](Index i) {
            const double score = scores[i] < infinity ? scores[i] : 0.0;
            return score > 0 ? score * score : 0.0;
          })};
}

/// The indices of the scores that reach a bar. No branch depends on a score, as none is
/// predictable.
inline std::vector<Index> reaching(const double* scores, Index size, double bar) {
  constexpr Index piece = 1024;
  std::array<Index, piece> buffer;
  std::vector<Index> places;
  for (Index first = 0; first < size; first += piece) {
    Index found = 0;
    for (Index i = first; i < std::min(size, first + piece); ++i) {
      buffer[found] = i;
      found += scores[i] >= bar ? 1 : 0;
    }
    places.insert(places.end(), buffer.begin(), buffer.begin() + found);
  }
  return places;
}

/// Writes, in rising order, the indices of the `count` highest scores. None may be NaN.
inline void highest(const double* scores, Index size, Index count, Index* out) {
  if (count == 0) return;
  // A sample gives a bar that few but enough scores clear, so the selection runs on those alone.
  constexpr Index stride = 16;
  std::vector<double> pool;
  for (Index i = 0; i < size; i += stride) pool.push_back(scores[i]);
  const auto select = [&](Index rank) {
    std::nth_element(pool.begin(), pool.begin() + rank, pool.end(), std::greater<>());
    return pool[rank];
  };
  const Index rank = count / stride + count / (4 * stride) + 8;
  const double bar = rank < static_cast<Index>(pool.size()) ? select(rank) : -infinity;
  std::vector<Index> places = reaching(scores, size, bar);
  if (static_cast<Index>(places.size()) < count) places = reaching(scores, size, -infinity);
  pool.resize(places.size());
  std::transform(places.begin(), places.end(), pool.begin(), [=](Index i) { return scores[i]; });

  const double last = select(count - 1);
  Index ties = std::count(pool.begin(), pool.begin() + count, last);
  for (Index k = 0, found = 0; found < count; ++k) {
    const Index i = out[found] = places[k];
    const Index is_tied = scores[i] == last && ties > 0 ? 1 : 0;
    ties -= is_tied;
    found += (scores[i] > last ? 1 : 0) + is_tied;
  }
}

}  // namespace reapprox
