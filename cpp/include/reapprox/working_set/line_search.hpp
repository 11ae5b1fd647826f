// From the minimiser of a model to a point at which the objective has fallen.
#pragma once

#include <utility>

#include "reapprox/model/smooth.hpp"
#include "reapprox/penalty/box_penalty.hpp"

namespace reapprox::engine {

struct Move {
  PointPtr to;
  double share;             ///< of the way to the target, up to 1; 0 if the objective does not fall
  bool is_further = false;  ///< whether it went beyond the target
};

/// Moves some coordinates of a point towards a target, as far as the objective falls enough.
class LineSearch {
 public:
  /// `penalty` is that of the model's columns. If they are `few`, only they are passed over.
  LineSearch(const Smooth& smooth, PointPtr at, const Model& model, const Penalty& penalty,
             bool few)
      : smooth_(smooth),
        at_(std::move(at)),
        model_(model),
        penalty_(penalty),
        few_(few),
        old_penalty_(penalty.value(model.origin)),
        before_(at_->value + old_penalty_) {}

  Move towards(const Vector& target) {
    direction_ = added(target, -1, model_.origin);
    const double new_penalty = penalty_.value(target);
    const double predicted = inner(model_.gradient, direction_) + new_penalty - old_penalty_;
    const double slope = sufficient_share * std::min(predicted, 0.0);
    const PointPtr end = place(target);
    const double fall = before_ - end->value - new_penalty, noise = rounding * std::abs(before_);
    // A gap can still be large when the objective no longer changes in its last digit.
    if (-fall - slope <= noise ||
        -fall - slope <= smooth_.value_error(*at_) + rounding * old_penalty_) {
      // If the objective is all but linear, damping has cut short a step along dependent columns.
      const bool is_short = predicted < 0 && fall > linear_share * -predicted && fall > noise;
      const PointPtr to = is_short ? further(end, fall) : end;
      return {to, 1, to != end};
    }
    return predicted < 0 ? shorter(*end, slope) : Move{at_, 0};
  }

 private:
  static constexpr double sufficient_share = 1e-4, linear_share = 0.9;
  static constexpr double longer_ratio = 4, worthwhile_gain = 1.5;
  static constexpr int most_longer = 30, most_halvings = 60;
  static constexpr int batch = 3;  // of halvings, since asking for values can take a round trip

  [[nodiscard]] Vector along(double share) const {
    return penalty_.project(added(model_.origin, share, direction_));
  }

  [[nodiscard]] PointPtr place(const Vector& values) const {
    Vector x = scattered(at_->x, model_.columns, values);
    return few_ ? smooth_.moved(*at_, std::move(x)) : smooth_.evaluate(std::move(x));
  }

  [[nodiscard]] PointPtr further(PointPtr best, double fall) const {
    for (int power = 1; power < most_longer; ++power) {
      const Vector values = along(std::pow(longer_ratio, power));
      PointPtr trial = place(values);
      const double trial_fall = before_ - trial->value - penalty_.value(values);
      if (!(trial_fall > worthwhile_gain * fall)) break;
      best = std::move(trial);
      fall = trial_fall;
    }
    return best;
  }

  [[nodiscard]] Move shorter(const Point& end, double slope) const {
    for (int first = 1; first <= most_halvings; first += batch) {
      Vector shares(batch);
      for (int k = 0; k < batch; ++k) shares[k] = std::ldexp(1.0, -first - k);
      Vector objectives = smooth_.values(*at_, end, shares);
      for (int k = 0; k < batch; ++k) {
        objectives[k] = std::fmin(objectives[k] + penalty_.value(along(shares[k])), infinity);
      }
      const Index best =
          std::min_element(objectives.begin(), objectives.end()) - objectives.begin();
      if (objectives[best] < before_ + shares[best] * slope) {
        return {place(along(shares[best])), shares[best]};
      }
    }
    return {at_, 0};
  }

  const Smooth& smooth_;
  PointPtr at_;
  const Model& model_;
  const Penalty& penalty_;
  bool few_;
  double old_penalty_, before_;
  Vector direction_;
};

/// Moves x outwards along its ray, if that pays. A loss that flattens makes Newton's first steps
/// too short, and this needs no pass over the matrix.
inline PointPtr rescale(const Smooth& smooth, const Penalty& penalty, const PointPtr& at) {
  // The loss flattens along the ray as well, so the step is longer than Newton's.
  constexpr double least_step = 0.02, overstep = 1.6, longest_step = 2;
  const double size = penalty.value(at->x), quadratic = penalty.l2_value(at->x);
  const Ray ray = smooth.ray(*at);
  const double curvature = ray.curvature + 2 * quadratic;
  const double step = -(ray.slope + size + quadratic) / curvature;
  const bool is_worthwhile = curvature > 0 && step > least_step;
  if (!is_worthwhile) return at;
  const PointPtr trial = smooth.rescaled(*at, 1 + std::min(overstep * step, longest_step));
  const bool is_better = trial->value + penalty.value(trial->x) < at->value + size;
  return is_better && penalty.project(trial->x) == trial->x ? trial : at;
}

}  // namespace reapprox::engine
