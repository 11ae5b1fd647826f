// L-BFGS on the objective itself, for a smooth penalty with every coordinate in play.
#pragma once

#include <deque>
#include <utility>

#include "reapprox/model/local_smooth.hpp"
#include "reapprox/penalty/box_penalty.hpp"

namespace reapprox::engine {

/// A step takes two products. Its line search needs none, so it is nearly exact, and on a quadratic
/// the method is then conjugate gradients. The Hessian's diagonal is the preconditioner.
class Lbfgs {
 public:
  /// It borrows the smooth part.
  Lbfgs(const LocalSmooth& smooth, Vector l2, PointPtr at)
      : smooth_(smooth),
        traits_(smooth.traits()),
        l2_(std::move(l2)),
        at_(std::move(at)),
        gradient_(gradient_at(*at_)),
        next_refresh_(traits_.shape.is_sparse ? tuning().first_sparse_refresh
                                              : tuning().first_refresh) {
    const Vector& curvatures = at_->rows.curvatures;
    const double typical =
        curvatures.empty() ? 1.0
                           : total(curvatures) / (real_length(curvatures) * traits_.mean_weight);
    precondition(added(Vector(l2_.size()), typical, traits_.squares));
    const double steps = traits_.shape.work / (tuning().memory_work * real_length(l2_));
    memory_ = static_cast<Index>(std::clamp(steps, tuning().least_memory, tuning().most_memory));
  }

  [[nodiscard]] const PointPtr& point() const { return at_; }
  [[nodiscard]] Index steps() const { return steps_; }
  [[nodiscard]] double objective() const { return objective_at(*at_); }

  /// About what a certificate would find. It is no bound where a coordinate has no l2 term.
  [[nodiscard]] double gap() const {
    return vector_sum(length(l2_), [g = gradient_.data(), w = gap_weights_.data()](Index i) {
      return g[i] * g[i] * w[i];
    });
  }

  enum class Stride { taken, paused, failed };

  /// It fails if it cannot lower the objective. With `requests` it pauses for each product.
  Stride step(Requests* requests) {
    if (!end_) {
      if (!aim(requests)) return Stride::failed;
      if (requests != nullptr) return Stride::paused;
    }
    if (!next_) {
      next_ = search(direction_, end_);
      if (!next_) return Stride::failed;
      if (requests != nullptr) {
        requests->gradient = next_;
        return Stride::paused;
      }
    }
    end_.reset();
    const PointPtr next = std::exchange(next_, nullptr);
    Vector gradient = gradient_at(*next);
    Move move{added(next->x, -1, at_->x), added(gradient, -1, gradient_), 0};
    move.curvature = inner(move.step, move.change);
    if (move.curvature > 0) moves_.push_front(std::move(move));
    if (length_of_memory() > memory_) moves_.pop_back();
    at_ = next;
    gradient_ = std::move(gradient);
    ++steps_;
    return Stride::taken;
  }

 private:
  struct Move {
    Vector step, change;  // of x, and of the gradient
    double curvature;
  };

  /// Chooses the direction and its first trial. Returns false if that does not descend.
  bool aim(Requests* requests) {
    if (!traits_.loss.is_quadratic && steps_ == next_refresh_) {
      const Floor floor{tuning().least_floor * std::min(1.0, at_->value / first_value_), 0};
      precondition(smooth_.model(at_, all_columns(length(l2_)), floor).hessian->diagonal());
      next_refresh_ += std::min(next_refresh_, tuning().longest_refresh);
    }
    direction_ = direction();
    const bool descends = inner(gradient_, direction_) < 0;
    if (!descends) return false;
    Vector x = added(at_->x, 1, direction_);
    if (requests == nullptr) {
      end_ = smooth_.evaluate(std::move(x));
    } else {
      end_ = requests->rows = std::make_shared<Point>();
      end_->x = std::move(x);
    }
    return true;
  }

  [[nodiscard]] Index length_of_memory() const { return static_cast<Index>(moves_.size()); }

  [[nodiscard]] double objective_at(const Point& at) const {
    return at.value + vector_sum(length(l2_), [l2 = l2_.data(), x = at.x.data()](Index i) {
             return l2[i] * x[i] * x[i] / 2;
           });
  }

  [[nodiscard]] Vector gradient_at(Point& at) const {
    return generated(length(l2_), [g = smooth_.gradient(at).data(), l2 = l2_.data(),
                                   x = at.x.data()](Index i) { return g[i] + l2[i] * x[i]; });
  }

  void precondition(const Vector& diagonal) {
    inverses_ = positive(added(diagonal, 1, l2_));
    vector_for(length(l2_), [v = inverses_.data()](Index i) { v[i] = 1 / v[i]; });
    gap_weights_ =
        generated(length(l2_), [weak = tuning().weak_l2, v = inverses_.data(), l2 = l2_.data()](
                                   Index i) { return l2[i] * v[i] > weak ? 0.5 / l2[i] : 0.0; });
    // Sparse columns are not centred, so a certificate passes an intercept's slope on to them.
    const double least = traits_.shape.is_sparse ? total(gap_weights_) / real_length(l2_) : 0;
    vector_for(length(l2_), [least, caution = tuning().unpenalised_caution, v = inverses_.data(),
                             w = gap_weights_.data()](Index i) {
      const double own = w[i], unpenalised = std::max(least, caution * v[i]);
      w[i] = own > 0 ? own : unpenalised;
    });
  }

  /// The multinomial loss is blind to a shift of all a column's classes, so only the l2 term curves
  /// that way.
  [[nodiscard]] Vector preconditioned(Vector v) const {
    const Index classes = traits_.shape.classes;
    if (!traits_.loss.ties_classes) {
      vector_for(length(v), [v = v.data(), w = inverses_.data()](Index i) { v[i] *= w[i]; });
      return v;
    }
    vectorised([classes, size = length(v), v = v.data(), w = inverses_.data(), l2 = l2_.data(),
                weak = tuning().weak_l2](auto lanes) {
      const double share = 1 / static_cast<double>(classes);
      for (Index first = 0; first < size; first += classes) {
        double* own = v + first;
        const double mean = share * sum_in_lanes(lanes, classes, [=](Index c) { return own[c]; });
        const double scaled = share * sum_in_lanes(lanes, classes, [=](Index c) {
                                return own[c] = (own[c] - mean) * w[first + c];
                              });
        const double shift = l2[first] * w[first] > weak ? mean / l2[first] : 0.0;
        REAPPROX_VECTOR_LOOP
        for (Index c = 0; c < classes; ++c) own[c] += shift - scaled;
      }
    });
    return v;
  }

  /// The two loops of Nocedal's recursion.
  [[nodiscard]] Vector direction() const {
    Vector d = added(Vector(l2_.size()), -1, gradient_), shares;
    for (const Move& move : moves_) {
      shares.push_back(inner(move.step, d) / move.curvature);
      add_to(d, -shares.back(), move.change);
    }
    d = preconditioned(std::move(d));
    if (!moves_.empty()) {
      const Move& last = moves_.front();
      const double scale = last.curvature / inner(last.change, preconditioned(last.change));
      vector_for(length(d), [scale, d = d.data()](Index i) { d[i] *= scale; });
    }
    for (Index k = length_of_memory() - 1; k >= 0; --k) {
      const Move& move = moves_[k];
      add_to(d, shares[k] - inner(move.change, d) / move.curvature, move.step);
    }
    return d;
  }

  /// The secant method on the slope along a direction, kept within a bracket. Null if it fails.
  [[nodiscard]] PointPtr search(const Vector& d, const PointPtr& end) const {
    constexpr int most_trials = 40;
    constexpr double furthest = 8, nearest = 0.02;  // a trial, over the last one or in the bracket
    const double first_slope = inner(gradient_, d), before = objective();
    const Vector& from = at_->rows.predictions;
    const Vector& to = end->rows.predictions;
    Vector change;  // of the predictions, which most searches never need to store
    // The pass may have given the end's gradient too, which another point would have to pay for.
    const bool is_paid_for = !end->gradient.empty();
    const double share_left = is_paid_for ? tuning().paid_slope_left : tuning().slope_left;
    const double enough =
        (traits_.loss.is_quadratic ? tuning().quadratic_slope : share_left) * -first_slope;
    double low = 0, low_slope = first_slope, high = infinity, high_slope = 0, t = 1;
    PointPtr trial = end, best;
    for (int count = 0; count < most_trials; ++count) {
      const double slope =
          vector_sum(length(to), [u = trial->rows.derivatives.data(), a = from.data(),
                                  b = to.data()](Index j) { return u[j] * (b[j] - a[j]); }) +
          vector_sum(length(d), [l2 = l2_.data(), x = trial->x.data(), d = d.data()](Index i) {
            return l2[i] * x[i] * d[i];
          });
      const bool is_lower = objective_at(*trial) <= before + rounding * std::abs(before);
      if (is_lower && std::abs(slope) <= enough) return trial;
      if (is_lower && slope < 0) {
        best = trial;
        const double secant = t + (t - low) * slope / std::min(low_slope - slope, -0.0);
        low_slope = slope;
        low = std::exchange(t, std::fmin(secant, furthest * t));
      } else {
        high = t;
        high_slope = slope;
      }
      if (high < infinity) {
        const double share =
            std::fmax(low_slope / (low_slope - high_slope), count == 0 ? 0.0 : nearest);
        t = low + (high - low) * (share > 0 && share < 1 && count % 4 != 3 ? share : 0.5);
      }
      if (change.empty()) change = added(to, -1, from);
      trial = smooth_.along(*at_, d, change, t);
      if (is_paid_for && traits_.loss.is_quadratic) {
        trial->gradient = added(at_->gradient, t, added(end->gradient, -1, at_->gradient));
      }
    }
    return best;
  }

  const LocalSmooth& smooth_;
  const SmoothTraits& traits_;
  Vector l2_;
  PointPtr at_;
  double first_value_ = at_->value > 0 ? at_->value : 1;
  Vector gradient_, inverses_, gap_weights_;
  Vector direction_;
  PointPtr end_, next_;     // of the step that is under way: its first trial, and its last
  std::deque<Move> moves_;  // the latest first
  Index memory_ = 1, steps_ = 0, next_refresh_;
};

}  // namespace reapprox::engine
