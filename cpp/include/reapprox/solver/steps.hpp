// The arithmetic of one step of each coordinate method, in the symbols of Fercoq and Qu's paper.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "reapprox/penalty/elastic_box.hpp"
#include "reapprox/platform/simd.hpp"
#include "reapprox/solver/tracks.hpp"

namespace reapprox {

/// What a kind of step may need to know.
struct StepParameters {
  double R = 1;      ///< n / tau
  double sigma = 1;  ///< the weight of x in APPROX's restart point
  double mu = 1;     ///< APCG's estimate of the strong convexity
};

/// All that a step reads of a coordinate, in one cache line.
struct alignas(cache_line) Coordinate {
  double z = 0;
  double w = 0;
  double p = 0;  ///< the paper's g + h, from which the restart point is recovered
  double v = 1;
  ElasticBox penalty;
};

/// A step first `pose`s a proximal problem for a coordinate, and then `follow`s its answer, a
/// distance t from the centre. This adds (s t)^2 / v_i to `squared_steps`, and returns how z and
/// w moved.
template <class Step>
REAPPROX_INLINE Pair move_to(double target, const Proximal& problem, const Step& step,
                             Coordinate& i, double& squared_steps) {
  const double t = target - problem.centre;
  squared_steps += (problem.s * t) * (problem.s * t) / i.v;
  return step.follow(i, target, t);
}

/// Proximal coordinate descent. Its iterate is z.
struct DescentStep {
  static constexpr bool has_momentum = false;

  explicit DescentStep(const StepParameters& /*parameters*/) {}

  static void begin() {}
  [[nodiscard]] static double mix() { return 0; }
  [[nodiscard]] static double restart_point(const Coordinate& i) { return i.z; }

  static Proximal pose(const Coordinate& i, double g) { return {i.z, g, i.v, i.penalty}; }

  static Pair follow(Coordinate& i, double target, double t) {
    i.z = target;
    return {t, 0};
  }
};

/// A step of APPROX as three numbers, for many lanes at once. By default they are those of descent.
struct StepTerms {
  double curvature = 1;  ///< of the proximal problem, over v
  double mix = 0;        ///< the weight of w in y
  double follow = 0;     ///< the move of w, over that of z
};

/// Algorithm 5: APPROX, whose iterate z + theta^2 w is never formed inside a period.
class ApproxStep {
 public:
  static constexpr bool has_momentum = true;

  /// Starts a period.
  explicit ApproxStep(const StepParameters& parameters)
      : R_(parameters.R), sigma_(parameters.sigma), next_t_(parameters.R) {}

  /// Moves theta, and the sums that depend on it, on to the next step.
  REAPPROX_INLINE void begin() {
    const double t = next_t_;  // 1 / theta, whose recursion has no cancellation
    const double previous = theta_;
    theta_ = 1 / t;
    next_t_ = 0.5 + std::sqrt(0.25 + t * t);
    e_ = (t - R_) * t;
    if (sigma_ < 1 && previous > 0) {
      const double r = theta_ - R_ * theta_ * theta_ * previous / (theta_ + previous);
      a_ += r * (t - 1) * t * t * t;
      b_ += r * t * t;
    }
  }

  /// The weight of w, both in this step's y and in the x that the step produces.
  [[nodiscard]] double mix() const { return theta_ * theta_; }

  [[nodiscard]] StepTerms terms() const { return {R_ * theta_, mix(), -e_}; }

  /// `g` is the partial derivative at y.
  [[nodiscard]] REAPPROX_INLINE Proximal pose(const Coordinate& i, double g) const {
    return {i.z, g, R_ * theta_ * i.v, i.penalty};
  }

  REAPPROX_INLINE Pair follow(Coordinate& i, double target, double t) const {
    i.z = target;
    i.w -= e_ * t;
    i.p += (a_ - b_ * e_) * t;
    return {t, -e_ * t};
  }

  /// sigma x + (1 - sigma) xring, the point of Theorem 2.
  [[nodiscard]] double restart_point(const Coordinate& i) const {
    const double x = i.z + mix() * i.w;
    const double total_weight = mix() * a_ + R_ * (1 / theta_ - R_ + 1);
    return x + (1 - sigma_) * mix() * ((b_ - mix() * a_) * i.w - i.p) / total_weight;
  }

 private:
  double R_;
  double sigma_;
  double next_t_;
  double theta_ = 0;
  double a_ = 0;
  double b_ = 0;
  double e_ = 0;
};

/// APCG (Lin, Lu and Xiao), for tau = 1. Its iterate is z + s w, where s falls geometrically.
/// The l2 term counts as part of f, where the method needs its strong convexity.
class ApcgStep {
 public:
  static constexpr bool has_momentum = true;

  explicit ApcgStep(const StepParameters& parameters)
      : n_alpha_(std::sqrt(parameters.mu)),
        rho_((parameters.R - n_alpha_) / (parameters.R + n_alpha_)) {}

  void begin() { s_ *= rho_; }
  [[nodiscard]] double mix() const { return s_; }
  [[nodiscard]] double restart_point(const Coordinate& i) const { return i.z + s_ * i.w; }

  [[nodiscard]] REAPPROX_INLINE Proximal pose(const Coordinate& i, double g) const {
    ElasticBox rest = i.penalty;
    const double l2 = std::exchange(rest.l2, 0.0);
    return {i.z - s_ * i.w, g + l2 * (i.z + s_ * i.w), n_alpha_ * (i.v + l2), rest};
  }

  REAPPROX_INLINE Pair follow(Coordinate& i, double /*target*/, double t) const {
    const Pair move{(1 + n_alpha_) * t / 2, -(1 - n_alpha_) * t / (2 * s_)};
    i.z += move.z;
    i.w += move.w;
    return move;
  }

  /// The steps that take s from 1 to 1e-100. It must then be folded into w, or it would underflow.
  [[nodiscard]] Index lifetime() const {
    return static_cast<Index>(std::clamp(std::log(1e100) / std::abs(std::log(rho_)), 1.0, 1e18));
  }

 private:
  double n_alpha_;
  double rho_;
  double s_ = 1;
};

}  // namespace reapprox
