// The proximal step on one row of the dual of the logistic or the multinomial loss.
//
// A row's conjugate is the negative entropy of its chances q. So for predictions p, a step from z
// with the curvature s solves log q + s (q - z) = p + constant. Newton's method does that on the
// logarithms, which are kept beside the chances: a late step then takes one exponential.
#pragma once

#include <algorithm>
#include <cmath>

#include "reapprox/platform/elementary.hpp"

namespace reapprox {

namespace entropy {

inline constexpr int most_iterations = 40;
inline constexpr double settled = 0.25;  // a change of a logarithm, whose square is left
inline constexpr double least_log = -60;

}  // namespace entropy

/// Two classes have one prediction, and q is the chance of the second. Its logarithm is a logit.
struct TwoClasses {
  static constexpr Index size() { return 1; }

  static void take_logs(double* q, double* logs) {
    *q = std::clamp(*q, 1e-15, 1 - 1e-15);
    *logs = vector_log(*q / (1 - *q));
  }

  /// Moves q and its logarithm. Returns about twice the row's gap before the step.
  template <class Lanes>
  REAPPROX_INLINE static double step(Lanes /*lanes*/, const double* p, double s, const double* z,
                                     double* q, double* logs, double* /*room*/) {
    // The equation is convex on one side of 0 and concave on the other, so Newton's method
    // converges on the root's own side.
    const bool is_negative = s * (0.5 - *z) > *p;
    const double misfit = *p - *logs;
    double t = *logs, chance = *z;
    for (int count = 0; count < entropy::most_iterations; ++count) {
      const double change = (*p - t - s * (chance - *z)) / (1 + s * chance * (1 - chance));
      t = is_negative ? std::min(t + change, 0.0) : std::max(t + change, 0.0);
      chance = 1 / (1 + vector_exp(-t));
      if (std::abs(change) < entropy::settled) break;
    }
    *logs = t;
    *q = chance;
    return std::abs(misfit * (chance - *z)) * (1 + s * chance * (1 - chance));
  }

  static double negative_entropy(const double* q, const double* logs) {
    return *q * *logs + vector_log(std::max(1 - *q, 1e-300));
  }
};

/// The classes lie in vector lanes.
struct ManyClasses {
  Index classes;

  [[nodiscard]] Index size() const { return classes; }

  void take_logs(double* q, double* logs) const {
    vector_for(classes, [=](Index c) { logs[c] = vector_log(q[c] = std::max(q[c], 1e-26)); });
  }

  /// `room` has two numbers for each class.
  template <class Lanes>
  REAPPROX_INLINE double step(Lanes lanes, const double* p, double s, const double* z, double* q,
                              double* logs, double* room) const {
    double *misfits = room, *softness = room + classes;
    // A chance rises freely only while its curvature is negligible, or else it would overshoot.
    const double knee = -vector_log(1 + s);
    double gap = 0;
    std::copy_n(z, classes, q);
    for (int count = 0; count < entropy::most_iterations; ++count) {
      const double mass = sum_in_lanes(lanes, classes, [=](Index c) {
        misfits[c] = p[c] - logs[c] - s * (q[c] - z[c]);
        softness[c] = 1 / (1 + s * q[c]);
        return q[c] * softness[c];
      });
      const double level =
          sum_in_lanes(lanes, classes, [=](Index c) { return q[c] * softness[c] * misfits[c]; }) /
          mass;
      const double unsettled = sum_in_lanes(lanes, classes, [=](Index c) {
        const double change = (misfits[c] -= level) * softness[c];
        const double from = logs[c], most = std::max(from, knee) + 1;
        logs[c] = std::min(std::max(from + change, entropy::least_log), most);
        return std::abs(change) > entropy::settled && std::max(from, logs[c]) > knee - 2 ? 1.0
                                                                                         : 0.0;
      });
      const double sum =
          sum_in_lanes(lanes, classes, [=](Index c) { return q[c] = vector_exp(logs[c]); });
      const double share = 1 / sum, shift = vector_log(sum);
      const double terms = sum_in_lanes(lanes, classes, [=](Index c) {
        logs[c] -= shift;
        q[c] *= share;
        return std::abs(misfits[c] * (q[c] - z[c])) * (1 + s * q[c]);
      });
      if (count == 0) gap = terms;
      if (unsettled == 0) break;
    }
    return gap;
  }

  [[nodiscard]] double negative_entropy(const double* q, const double* logs) const {
    return vector_sum(classes, [=](Index c) { return q[c] * logs[c]; });
  }
};

}  // namespace reapprox
