// The part of psi that ties coordinates together: a weighted norm of each group.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>

#include "reapprox/penalty/elastic_box.hpp"
#include "reapprox/platform/index.hpp"

namespace reapprox {

/// Any convex penalty of single coordinates, in the place of their own terms.
struct Separable {
  std::function<double(Index i, const Proximal& problem)> minimiser;
  std::function<double(const double* x)> value;
};

/// sum_g strength_g |units_g x_g|, for groups that partition the coordinates. It borrows its
/// arrays.
struct Groups {
  Index count;
  const Index* starts;                   ///< count + 1 places in `members`
  const Index* members;                  ///< the coordinates, group by group
  const double* strengths;               ///< one a group
  const double* units;                   ///< one a coordinate, all positive
  const Separable* separable = nullptr;  ///< if each group is one coordinate, with this penalty

  [[nodiscard]] Index size() const { return starts[count]; }
  [[nodiscard]] Range places(Index group) const { return {starts[group], starts[group + 1]}; }

  double value(const double* x) const {
    if (separable != nullptr) return separable->value(x);
    double sum = 0;
    for (Index group = 0; group < count; ++group) {
      double squares = 0;
      for (Index k = starts[group]; k < starts[group + 1]; ++k) {
        const double scaled = units[members[k]] * x[members[k]];
        squares += scaled * scaled;
      }
      sum += strengths[group] * std::sqrt(squares);
    }
    return sum;
  }

  /// Minimises the sum of the members' `problems` and the group's norm: the soft threshold of
  /// each, and then a shrinking of them all.
  void minimise(Index group, const Proximal* problems, double* y) const {
    const Index* member = members + starts[group];
    if (separable != nullptr) {
      *y = separable->minimiser(*member, *problems);
      return;
    }
    const Index size = places(group).size();
    const double strength = strengths[group];
    if (strength == 0) {
      std::transform(problems, problems + size, y, [](const Proximal& p) { return p.minimiser(); });
      return;
    }

    if (is_round(size, member, problems) &&
        shrink_evenly(size, units[*member] * strength, problems, y))
      return;

    // With q_k the pull over its unit, and c_k the curvature over its squared unit, the answer
    // is unit_k y_k = q_k r / (c_k r + strength), where r is its own norm.
    const auto curvature = [&](Index k) {
      const double unit = units[member[k]];
      return (problems[k].s + problems[k].penalty.l2) / (unit * unit);
    };
    double squares = 0, steepest = 0, flattest = infinity;
    for (Index k = 0; k < size; ++k) {
      y[k] = problems[k].pull() / units[member[k]];
      squares += y[k] * y[k];
      steepest = std::max(steepest, curvature(k));
      if (y[k] != 0) flattest = std::min(flattest, curvature(k));
    }
    const double excess = std::sqrt(squares) - strength;
    bool is_done = flattest > 0 || excess <= 0;
    const double r =
        is_done && excess > 0 ? radius(size, y, curvature, strength, excess / steepest) : 0;
    for (Index k = 0; k < size; ++k) {
      y[k] = r > 0 ? y[k] * r / ((curvature(k) * r + strength) * units[member[k]]) : 0;
      is_done &= problems[k].penalty.clip(y[k]) == y[k];
    }
    if (!is_done) minimise_in_box(group, problems, y);
  }

 private:
  /// Whether all the members have one unit and one curvature, as a column's targets do.
  bool is_round(Index size, const Index* member, const Proximal* problems) const {
    for (Index k = 1; k < size; ++k) {
      if (units[member[k]] != units[*member] || problems[k].s != problems->s ||
          problems[k].penalty.l2 != problems->penalty.l2) {
        return false;
      }
    }
    return problems->s + problems->penalty.l2 > 0;
  }

  /// The closed form for such a group. Returns false if a bound binds, or the squares are out of
  /// range.
  static bool shrink_evenly(Index size, double threshold, const Proximal* problems, double* y) {
    constexpr double tiny = 1e-290;
    double squares = 0;
    for (Index k = 0; k < size; ++k) {
      y[k] = problems[k].pull();
      squares += y[k] * y[k];
    }
    bool is_done = squares > tiny && squares < infinity;
    const double force = std::sqrt(squares);
    const double factor =
        force > threshold ? (force - threshold) / force / (problems->s + problems->penalty.l2) : 0;
    for (Index k = 0; k < size; ++k) {
      y[k] = factor > 0 ? factor * y[k] : 0;
      is_done &= problems[k].penalty.clip(y[k]) == y[k];
    }
    return is_done;
  }

  /// The same where bounds other than 0 bind. At a given norm r each member has an answer of its
  /// own, and the norm of those over r falls as r grows. So bisection finds the r where it is 1.
  void minimise_in_box(Index group, const Proximal* problems, double* y) const {
    const Index* member = members + starts[group];
    const auto is_beyond = [&](double r) {
      double squares = 0;
      for (Index k = 0; k < places(group).size(); ++k) {
        const Proximal& p = problems[k];
        const double unit = units[member[k]];
        y[k] = p.penalty.clip(p.pull() / (p.s + p.penalty.l2 + strengths[group] / r * unit * unit));
        squares += (unit * y[k] / r) * (unit * y[k] / r);
      }
      return squares > 1;
    };
    double low = 1e-150, middle = 1, high = 1e150;
    while (low < middle && middle < high) {
      (is_beyond(middle) ? low : high) = middle;
      middle = std::sqrt(low * high);
    }
    is_beyond(high);
  }

  /// The r at which |q / (c r + strength)| is 1. The reciprocal of that norm is concave, and
  /// linear if the c_k are equal, so Newton's method rises from a lower bound on r in few steps.
  template <class Curvature>
  static double radius(Index size, const double* q, const Curvature& c, double strength, double r) {
    for (int iteration = 0; iteration < 100; ++iteration) {
      double squares = 0, slope = 0;
      for (Index k = 0; k < size; ++k) {
        const double curvature = c(k);
        const double inverse = 1 / (curvature * r + strength);
        const double term = (q[k] * inverse) * (q[k] * inverse);
        squares += term;
        slope += term * curvature * inverse;
      }
      const double step = (std::sqrt(squares) - 1) * squares / slope;
      if (!(step > 0)) break;
      r += step;
      if (step < 1e-8 * r) break;  // the next would be below rounding
    }
    return r;
  }
};

}  // namespace reapprox
