// Where a path is likely to go next: along the line through its last two points.
#pragma once

#include <utility>

#include "reapprox/model/local_smooth.hpp"
#include "reapprox/penalty/box_penalty.hpp"

namespace reapprox::engine {

/// The last two points of a path.
class Trail {
 public:
  /// A second point at the same strength takes the place of the first. NaN stands for none.
  void add(double strength, PointPtr at, const SmoothTraits& smooth) {
    if (strength != last_.strength) {
      if (earlier_.at && smooth.loss.flattens) choose_scale(strength, at->x, smooth.bounds);
      earlier_ = last_;
    }
    last_ = {strength, std::move(at)};
  }

  [[nodiscard]] const PointPtr& last() const { return last_.at; }

  /// Whether the answer at a strength is likely to be near the last point.
  [[nodiscard]] bool is_near(double strength) const {
    return std::min(strength, last_.strength) >=
               tuning().near_strength * std::max(strength, last_.strength) &&
           !std::isnan(last_.strength);
  }

  /// A point for the next strength. A coordinate that would change its sign stops at 0.
  [[nodiscard]] PointPtr predictor_step(const LocalSmooth& smooth, const Penalty& penalty,
                                        double strength) const {
    const double steps = steps_to(strength, is_logarithmic_);
    const bool is_ahead = steps > 0 && steps < tuning().furthest_predictor;
    if (!is_ahead) return last();
    const Vector& x = last()->x;
    const Vector line = added(x, steps, added(x, -1, earlier_.at->x));
    Vector ahead = line;
    for (Index i = 0; i < length(x); ++i) {
      if (x[i] == 0 || (x[i] * line[i] < 0 && penalty.box(i).l1 > 0)) ahead[i] = 0;
    }
    return smooth.beyond(*earlier_.at, *last(), steps, line, penalty.project(std::move(ahead)));
  }

  /// Coordinate i becomes `places[i]`, or leaves if that is negative, in which case it is 0.
  void relabel(const LocalSmooth& smooth, const Columns& places) {
    for (Stop* stop : {&earlier_, &last_}) {
      if (!stop->at) continue;
      Vector x(smooth.traits().shape.cols);
      for (Index i = 0; i < length(places); ++i) {
        if (places[i] >= 0) x[places[i]] = stop->at->x[i];
      }
      stop->at = smooth.point(std::move(x), stop->at->rows);
    }
  }

  /// The coordinates that are not 0 at either point.
  [[nodiscard]] Columns support() const {
    Columns found;
    for (Index i = 0; last_.at && i < length(last_.at->x); ++i) {
      if (last_.at->x[i] != 0 || (earlier_.at && earlier_.at->x[i] != 0)) found.push_back(i);
    }
    return found;
  }

 private:
  struct Stop {
    double strength = std::numeric_limits<double>::quiet_NaN();
    PointPtr at;
  };

  /// The way to a strength, in lengths of the last step.
  [[nodiscard]] double steps_to(double strength, bool is_logarithmic) const {
    return is_logarithmic
               ? std::log(strength / last_.strength) / std::log(last_.strength / earlier_.strength)
               : (strength - last_.strength) / (last_.strength - earlier_.strength);
  }

  /// A Lasso's path is linear in the strength. Once a loss has flattened, its path is nearly so in
  /// the logarithm. The next predictor step takes the scale that would have come nearer to this x.
  void choose_scale(double strength, const Vector& x, const Vector& weights) {
    double along = 0, squares = 0;
    for (Index i = 0; i < length(x); ++i) {
      const double from = earlier_.at->x[i], to = last_.at->x[i];
      if (from == 0 || x[i] == 0) continue;
      along += weights[i] * (to - from) * (x[i] - to);
      squares += weights[i] * (to - from) * (to - from);
    }
    is_logarithmic_ = std::abs(along - squares * steps_to(strength, true)) <
                      std::abs(along - squares * steps_to(strength, false));
  }

  Stop earlier_, last_;
  bool is_logarithmic_ = false;
};

}  // namespace reapprox::engine
