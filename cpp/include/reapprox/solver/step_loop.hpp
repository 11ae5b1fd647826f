// The hot loop of every coordinate method: draw, differentiate, move, update.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "reapprox/platform/team.hpp"
#include "reapprox/sampling/sampler.hpp"
#include "reapprox/solver/singles.hpp"

namespace reapprox {

/// In a step, each part sums its rows' shares of the partial derivatives of a sample; each then
/// adds up the shares of some of the sample, in a fixed order, and moves those; and each applies
/// all the moves to its own rows. That takes two barriers and no atomic arithmetic.
///
/// `Units`, which is `Singles` or `Blocks`, says what is sampled.
template <class Units>
class StepLoop {
 public:
  StepLoop(Units units, Sampling sampling, int parts)
      : units_(std::move(units)),
        tau_(sampling.tau),
        parts_(parts),
        sampler_(units_.count(), sampling),
        batch_(std::max<Index>(1, std::min(units_.count(), Index{8192}) / tau_)),
        drawn_(batch_ * tau_ + far_ahead),
        tallies_(parts) {}

  [[nodiscard]] const Units& units() const { return units_; }

  /// Takes between one and `limit` steps, and returns how many.
  template <class Step, class Oracle>
  Index run(Index limit, Step& step, Oracle& oracle, Coordinate* coordinates) {
    if (unused_ == 0) {
      sampler_.draw(batch_, drawn_.data());
      unused_ = batch_;
    }
    const std::int32_t* drawn = &drawn_[(batch_ - unused_) * tau_];
    Index steps = std::min(limit, unused_);
    if (parts_ == 1 && tau_ == 1) {
      run_serial(steps, drawn, step, oracle, coordinates);
    } else {
      steps = run_parallel(steps, drawn, step, oracle, coordinates);
    }
    unused_ -= steps;
    return steps;
  }

  /// One plain step on each unit in turn, from the point at which the oracle has this `mix`.
  template <class Oracle>
  void sweep(double mix, Oracle& oracle, Coordinate* coordinates) {
    double squared_steps = 0;
    for (Index unit = 0; unit < units_.count(); ++unit) {
      for (int part = 0; part < parts_; ++part) units_.differentiate(part, 0, unit, mix, oracle);
      units_.move(0, unit, DescentStep({}), coordinates, squared_steps);
      for (int part = 0; part < parts_; ++part) units_.update(part, 0, unit, oracle);
    }
  }

  /// The sum of squared steps since the last call.
  double collect_squared_steps() {
    double sum = 0;
    for (Tally& tally : tallies_) sum += std::exchange(tally.squared_steps, 0.0);
    return sum;
  }

 private:
  struct alignas(cache_line) Tally {
    double squared_steps = 0;
  };

  template <class Step, class Oracle>
  REAPPROX_FLATTEN void run_serial(Index steps, const std::int32_t* drawn, Step& shared_step,
                                   Oracle& oracle, Coordinate* coordinates) {
    Step step = shared_step;
    double squared_steps = tallies_[0].squared_steps;
    for (const std::int32_t* end = drawn + steps; drawn != end; ++drawn) {
      prefetch(coordinates + drawn[far_ahead]);
      step.begin();
      units_.look_ahead(0, drawn, oracle);
      units_.serial_step(*drawn, step, oracle, coordinates, squared_steps);
    }
    tallies_[0].squared_steps = squared_steps;
    shared_step = step;
  }

  template <class Step, class Oracle>
  Index run_parallel(Index steps, const std::int32_t* drawn, Step& shared_step, Oracle& oracle,
                     Coordinate* coordinates) {
    const Step first_step = shared_step;
    Index taken = 0;
    run_team(parts_, [&](const Member& member) {
      const auto each_part = [&](const auto& job) {
        for (int part = member.index; part < parts_; part += member.size) job(part);
      };
      Step step = first_step;
      Index k = 0;
      for (bool go_on = true; go_on && k < steps; ++k) {
        const std::int32_t* sample = drawn + k * tau_;
        step.begin();
        each_part([&](int part) { differentiate(part, sample, step.mix(), oracle, coordinates); });
        static_cast<void>(member.meet());
        each_part([&](int part) { move(part, sample, step, coordinates); });
        go_on = member.meet();
        each_part([&](int part) { update(part, sample, oracle); });
      }
      if (member.index == 0) {
        shared_step = step;
        taken = k;
      }
    });
    return taken;
  }

  template <class Oracle>
  REAPPROX_FLATTEN void differentiate(int part, const std::int32_t* sample, double mix,
                                      Oracle& oracle, const Coordinate* coordinates) {
    const Range own = even_part(tau_, part, parts_);
    for (Index k = 0; k < tau_; ++k) {
      if (k < own.size()) prefetch(coordinates + sample[own.begin + k]);
      units_.look_ahead(part, sample + k, oracle);
      units_.differentiate(part, k, sample[k], mix, oracle);
    }
  }

  template <class Step>
  void move(int part, const std::int32_t* sample, Step step, Coordinate* coordinates) {
    const Range own = even_part(tau_, part, parts_);
    double squared_steps = tallies_[part].squared_steps;
    for (Index k = own.begin; k < own.end; ++k) {
      units_.move(k, sample[k], step, coordinates, squared_steps);
    }
    tallies_[part].squared_steps = squared_steps;
  }

  template <class Oracle>
  REAPPROX_FLATTEN void update(int part, const std::int32_t* sample, Oracle& oracle) {
    for (Index k = 0; k < tau_; ++k) units_.update(part, k, sample[k], oracle);
  }

  Units units_;
  Index tau_;
  int parts_;
  Sampler sampler_;
  Index batch_;
  Index unused_ = 0;
  std::vector<std::int32_t> drawn_;
  std::vector<Tally> tallies_;
};

}  // namespace reapprox
