// Restarted APPROX, APCG and coordinate descent, as runs that can pause after any iteration.
#pragma once

#include <algorithm>
#include <stdexcept>
#include <type_traits>
#include <utility>
#include <vector>

#include "reapprox/solver/blocks.hpp"
#include "reapprox/solver/gram_oracle.hpp"
#include "reapprox/solver/residual_oracle.hpp"
#include "reapprox/solver/restart.hpp"
#include "reapprox/solver/step_loop.hpp"
#include "reapprox/solver/steps.hpp"

namespace reapprox {

struct Settings {
  Sampling sampling;
  Restart restart;
  int threads = 1;
  double mu = 1;  ///< read only by APCG
};

/// What a run holds beside its iterate x = z + mix w.
struct Momentum {
  double mix = 0;  ///< theta^2 under APPROX
  std::vector<double> z;
  std::vector<double> restart_point;  ///< where the run's own rule would start again now
};

/// A run, whatever its method and its matrix. How it is cut into calls never changes an iterate.
class Solver {
 public:
  virtual ~Solver() = default;

  /// The number of coordinates.
  [[nodiscard]] virtual Index size() const = 0;

  /// Takes `steps` iterations. Returns true, and early, after an epoch whose squared steps sum
  /// to `target` or less.
  virtual bool advance(Index steps, double target) = 0;

  /// The current iterate x.
  [[nodiscard]] virtual std::vector<double> point() const = 0;

  /// For a caller that decides on restarts itself. The period must have had a step.
  [[nodiscard]] virtual Momentum momentum() const = 0;

  /// Starts a new period at the nearest point within the bounds.
  virtual void restart_at(const double* point) = 0;

  /// Ends the run with one plain sweep from x, with the serial step sizes `v`. That restores
  /// the exact zeros that momentum blurs, and cannot raise F.
  virtual std::vector<double> sweep(const double* v) = 0;

  [[nodiscard]] Index iterations() const { return iterations_; }

  /// The iteration of each restart.
  [[nodiscard]] const std::vector<Index>& restarts() const { return restarts_; }

 protected:
  Index iterations_ = 0;
  std::vector<Index> restarts_;
};

template <class Step, class Oracle, class Units>
class CoordinateSolver final : public Solver {
 public:
  /// Each coordinate brings its start z, a positive v and its penalty.
  CoordinateSolver(Oracle oracle, Units units, std::vector<Coordinate> coordinates,
                   const Settings& settings)
      : oracle_(std::move(oracle)),
        coordinates_(std::move(coordinates)),
        rule_(settings.restart),
        loop_(std::move(units), settings.sampling, oracle_.parts()),
        epoch_(loop_.units().count() / settings.sampling.tau),
        parameters_{
            static_cast<double>(loop_.units().count()) / static_cast<double>(settings.sampling.tau),
            rule_.sigma, settings.mu},
        step_(parameters_),
        period_(rule_, 1, 0) {
    if (rule_.longest < 1) throw std::invalid_argument("a period needs at least one iteration");
    if constexpr (folds) rule_ = Restart{1, step_.lifetime()};
    begin_period(point());
  }

  [[nodiscard]] Index size() const override { return static_cast<Index>(coordinates_.size()); }

  bool advance(Index steps, double target) override {
    while (steps > 0) {
      const Index to_epoch_end = epoch_ - period_.length() % epoch_;
      const Index limit = std::min({steps, to_epoch_end, period_.steps_left()});
      const Index taken = loop_.run(limit, step_, oracle_, coordinates_.data());
      steps -= taken;
      iterations_ += taken;
      period_.count(taken);

      bool due = period_.steps_left() == 0;
      if (taken == to_epoch_end) {
        const double squared_steps = loop_.collect_squared_steps();
        due = period_.triggered(squared_steps, [&] { return objective(); }) || due;
        if (due) restart();
        if (squared_steps <= target) return true;
      } else if (due) {
        restart();
      }
    }
    return false;
  }

  [[nodiscard]] std::vector<double> point() const override {
    return collect([mix = step_.mix()](const Coordinate& i) { return i.z + mix * i.w; });
  }

  [[nodiscard]] Momentum momentum() const override {
    return {step_.mix(), collect([](const Coordinate& i) { return i.z; }), restart_point()};
  }

  void restart_at(const double* point) override {
    restarts_.push_back(iterations_);
    begin_period(collect([&](const Coordinate& i) { return point[&i - coordinates_.data()]; }));
  }

  std::vector<double> sweep(const double* v) override {
    const std::vector<double> x = point();
    for (Index i = 0; i < size(); ++i)
      coordinates_[i] = {x[i], 0, 0, v[i], coordinates_[i].penalty};
    loop_.sweep(step_.mix(), oracle_, coordinates_.data());
    return point();
  }

 private:
  /// Whether a period ends by folding the weight of w into w, which keeps the momentum.
  static constexpr bool folds = std::is_same_v<Step, ApcgStep>;

  /// A value for each coordinate, clipped because rounding can leave it just outside its box.
  template <class Formula>
  [[nodiscard]] std::vector<double> collect(const Formula& formula) const {
    std::vector<double> x(size());
    std::transform(coordinates_.begin(), coordinates_.end(), x.begin(),
                   [&](const Coordinate& i) { return i.penalty.clip(formula(i)); });
    return x;
  }

  [[nodiscard]] std::vector<double> restart_point() const {
    return collect([&](const Coordinate& i) { return step_.restart_point(i); });
  }

  /// F(x), up to a constant.
  double objective() {
    const std::vector<double> x = point();
    double sum = oracle_.value(x.data(), step_.mix()) + loop_.units().joint_penalty(x.data());
    for (Index i = 0; i < size(); ++i) sum += coordinates_[i].penalty.value(x[i]);
    return sum;
  }

  void restart() {
    if constexpr (folds) {
      for (Coordinate& i : coordinates_) i.w *= step_.mix();
      resume();
      return;
    }
    restarts_.push_back(iterations_);
    if (rule_.variable && period_.has_lost_ground(objective())) {
      begin_period(start_);
    } else {
      begin_period(restart_point());
    }
  }

  /// Sets x = z = `start`.
  void begin_period(std::vector<double> start) {
    start_ = std::move(start);
    for (Index i = 0; i < size(); ++i) {
      coordinates_[i].z = start_[i];
      coordinates_[i].w = coordinates_[i].p = 0;
    }
    resume();
  }

  /// Starts a period from z and w. The oracle's sums are built afresh, which sheds their errors.
  void resume() {
    for_each_part(oracle_.parts(), [&](int part) {
      oracle_.reset(part);
      for (Index i = 0; i < size(); ++i) {
        const Pair offset{coordinates_[i].z - oracle_.origin(i), coordinates_[i].w};
        if (offset.z != 0 || offset.w != 0) oracle_.update(part, i, offset);
      }
    });
    step_ = Step(parameters_);
    loop_.collect_squared_steps();
    const bool reads_objective = rule_.variable || rule_.trigger == Trigger::function_value;
    const auto number = static_cast<Index>(restarts_.size()) + 1;
    period_ = Period(rule_, number, reads_objective ? objective() : 0);
  }

  Oracle oracle_;
  std::vector<Coordinate> coordinates_;
  Restart rule_;
  StepLoop<Units> loop_;
  Index epoch_;
  StepParameters parameters_;
  Step step_;
  Period period_;
  std::vector<double> start_;
};

namespace detail {

inline void check_run(Index size, const std::vector<Coordinate>& coordinates,
                      const Settings& settings) {
  if (static_cast<Index>(coordinates.size()) != size || settings.threads < 1 ||
      settings.sampling.tau < 1) {
    throw std::invalid_argument("give one coordinate a column, and threads and tau of 1 or more");
  }
}

}  // namespace detail

/// A run of `ApproxStep`, `ApcgStep` or `DescentStep` on a residual or a Gram form.
template <class Step, class Form>
auto make_solver(const Form& form, std::vector<Coordinate> coordinates, const Settings& settings) {
  detail::check_run(form.size(), coordinates, settings);
  auto oracle = make_oracle<Step::has_momentum>(form, settings.threads);
  Singles singles(form.size(), settings.sampling.tau, oracle.parts());
  return CoordinateSolver<Step, decltype(oracle), Singles>(std::move(oracle), std::move(singles),
                                                           std::move(coordinates), settings);
}

/// The same with groups as the coordinates: tau counts groups, and v must bound a group's Hessian.
/// `oracle` is `AnyOracle(make_oracle<true>(form, settings.threads))`, for any form.
template <class Step>
auto make_solver(AnyOracle oracle, const Groups& groups, std::vector<Coordinate> coordinates,
                 const Settings& settings) {
  detail::check_run(groups.size(), coordinates, settings);
  Blocks blocks(groups, oracle.parts());
  return CoordinateSolver<Step, AnyOracle, Blocks>(std::move(oracle), std::move(blocks),
                                                   std::move(coordinates), settings);
}

}  // namespace reapprox
