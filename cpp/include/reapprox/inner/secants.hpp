// What the kinds of L-BFGS share: the memory of steps, the line search, and the estimate of the
// gap.
#pragma once

#include <deque>
#include <utility>

#include "reapprox/model/smooth.hpp"
#include "reapprox/platform/tuning.hpp"
#include "reapprox/platform/vectors.hpp"

namespace reapprox::engine {

/// The latest steps, each with the change of the gradient that it made.
class Secants {
 public:
  /// It keeps as many as a pass of this much `work` pays for, on so many coordinates.
  Secants(double work, Index size)
      : most_(
            static_cast<Index>(std::clamp(work / (tuning().memory_work * static_cast<double>(size)),
                                          tuning().least_memory, tuning().most_memory))) {}

  void add(Vector step, Vector change) {
    const double curvature = inner(step, change);
    if (curvature > 0) moves_.push_front({std::move(step), std::move(change), curvature});
    if (length(moves_) > most_) moves_.pop_back();
  }

  /// The two loops of Nocedal's recursion. Unless it `rescales`, which applies the preconditioner a
  /// second time, that keeps its last multiple.
  template <class Preconditioner>
  [[nodiscard]] Vector direction(Span gradient, bool rescales,
                                 const Preconditioner& preconditioned) {
    Vector d = multiplied(gradient, -1), shares;
    for (const Move& move : moves_) {
      shares.push_back(inner(move.step, d) / move.curvature);
      add_to(d, -shares.back(), move.change);
    }
    d = preconditioned(std::move(d));
    if (rescales && !moves_.empty()) {
      const Move& last = moves_.front();
      scale_ = last.curvature / inner(last.change, preconditioned(last.change));
    }
    vector_for(length(d), [scale = scale_, d = d.data()](Index i) { d[i] *= scale; });
    for (Index k = length(moves_) - 1; k >= 0; --k) {
      const Move& move = moves_[k];
      add_to(d, shares[k] - inner(move.change, d) / move.curvature, move.step);
    }
    return d;
  }

 private:
  struct Move {
    Vector step, change;
    double curvature;
  };

  Index most_;
  double scale_ = 1;
  std::deque<Move> moves_;  // the latest first
};

/// The secant method on the slope along a direction. It extrapolates until a trial goes too far,
/// and from then on stays between that and the last one that fell short.
class Bracket {
 public:
  explicit Bracket(double first_slope) : low_slope_(first_slope) {}

  /// The length to try.
  [[nodiscard]] double trial() const { return trial_; }

  /// Takes the trial's slope. `guarded` gives the share of the bracket to go, from the secant's.
  template <class Guard>
  void narrow(double slope, bool falls_short, const Guard& guarded) {
    constexpr double furthest = 8;  // a trial, over the last one
    if (falls_short) {
      const double secant = trial_ + (trial_ - low_) * slope / std::min(low_slope_ - slope, -0.0);
      low_slope_ = slope;
      low_ = std::exchange(trial_, std::fmin(secant, furthest * trial_));
    } else {
      high_ = trial_;
      high_slope_ = slope;
    }
    if (high_ < infinity) {
      trial_ = low_ + (high_ - low_) * guarded(low_slope_ / (low_slope_ - high_slope_));
    }
  }

 private:
  double low_ = 0, low_slope_, high_ = infinity, high_slope_ = 0, trial_ = 1;
};

/// The Hessian's diagonal at a point, if every row had the mean curvature.
inline Vector typical_diagonal(const SmoothTraits& smooth, const Point& at) {
  const Vector& curvatures = at.rows.curvatures;
  const double typical =
      curvatures.empty() ? 1.0 : total(curvatures) / (real_length(curvatures) * smooth.mean_weight);
  return multiplied(smooth.squares, typical);
}

/// The inverse of a Hessian's diagonal, with what follows from it.
class Diagonal {
 public:
  Diagonal() = default;

  Diagonal(Span of_loss, Span l2, bool is_sparse) : inverses_(positive(added(of_loss, 1, l2))) {
    vector_for(length(l2), [v = inverses_.data()](Index i) { v[i] = 1 / v[i]; });
    gap_weights_ =
        generated(length(l2), [weak = tuning().weak_l2, v = inverses_.data(), l2](Index i) {
          return l2[i] * v[i] > weak ? 0.5 / l2[i] : 0.0;
        });
    // Sparse columns are not centred, so a certificate passes an intercept's slope on to them.
    const double least = is_sparse ? total(gap_weights_) / real_length(l2) : 0;
    vector_for(length(l2), [least, caution = tuning().unpenalised_caution, v = inverses_.data(),
                            w = gap_weights_.data()](Index i) {
      const double own = w[i], unpenalised = std::max(least, caution * v[i]);
      w[i] = own > 0 ? own : unpenalised;
    });
  }

  /// About what a certificate would find. It is no bound where a coordinate has no l2 term.
  [[nodiscard]] double gap(Span gradient) const {
    return vector_sum(length(gradient), [g = gradient, w = gap_weights_.data()](Index i) {
      return g[i] * g[i] * w[i];
    });
  }

  void divide(Vector& v) const {
    vector_for(length(v), [v = v.data(), w = inverses_.data()](Index i) { v[i] *= w[i]; });
  }

  /// The multinomial loss is blind to a shift of all a column's classes, so only the l2 term curves
  /// that way. `solve` applies a preconditioner to the rest of v.
  template <class Solve>
  [[nodiscard]] Vector across_classes(Vector v, Span l2, Index classes, const Solve& solve) const {
    Vector shifts(v.size() / classes);
    const Vector means = centre(v, shifts);
    for (Index k = 0, i = 0; k < length(shifts); ++k, i += classes) {
      if (l2[i] * inverses_[i] > tuning().weak_l2) shifts[k] = means[k] / l2[i];
    }
    solve(v);
    centre(v, shifts);
    return v;
  }

 private:
  /// Gives each column's classes a mean of its own, and returns those that they had.
  static Vector centre(Vector& v, Span wanted) {
    Vector means = Vector::unfilled(length(wanted));
    vectorised([classes = length(v) / length(wanted), v = v.data(), wanted,
                means = means.data()](auto lanes) {
      for (Index k = 0; k < length(wanted); ++k) {
        double* own = v + k * classes;
        means[k] = sum_in_lanes(lanes, classes, [=](Index c) { return own[c]; }) /
                   static_cast<double>(classes);
        const double shift = wanted[k] - means[k];
        REAPPROX_VECTOR_LOOP
        for (Index c = 0; c < classes; ++c) own[c] += shift;
      }
    });
    return means;
  }

  Vector inverses_, gap_weights_;
};

}  // namespace reapprox::engine
