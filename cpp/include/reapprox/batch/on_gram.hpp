// Quadratics that share their Hessian, each minimised exactly by the active-set method.
#pragma once

#include <utility>

#include "reapprox/batch/block.hpp"
#include "reapprox/inner/exact.hpp"

namespace reapprox::engine {

class ActiveSets final : public BlockRun {
 public:
  /// It borrows the Hessian, and the tables of the problems' origins and their gradients there.
  ActiveSets(Span gram, Span origins, Span gradients, Penalties penalties, Vector starts,
             Budget budget)
      : BlockRun({std::move(starts), length(origins) / penalties.size(), 0}),
        gram_(gram),
        origins_(origins),
        gradients_(gradients),
        penalties_(std::move(penalties)),
        n_(penalties_.size()),
        damping_(least_damping(gram.data(), n_)),
        most_steps_(static_cast<Index>(std::min(static_cast<double>(most_exact_steps(n_)),
                                                (budget.epochs - 1) * static_cast<double>(n_)))) {}

  bool advance() override {
    const Index count = length(origins_) / n_;
    const auto size = static_cast<double>(n_);
    const double step_cost = tuning().coordinate_step * size + tuning().refresh_entry * size * size;
    for (auto left = static_cast<Index>(1 + tuning().slice / step_cost); next_ < count;) {
      if (left <= 0) return false;
      if (!is_running_) begin();
      const Index before = run_.steps();
      const bool is_solved = run_.advance(std::min(left, most_steps_ - before), 0);
      left -= 1 + run_.steps() - before;
      if (is_solved || run_.steps() >= most_steps_) end();
    }
    return true;
  }

  Outcome finish() override {
    if (is_running_) end();
    return BlockRun::finish();
  }

 private:
  void begin() {
    const GramForm form{n_, gram_.data(), &origins_[next_ * n_], &gradients_[next_ * n_]};
    const Penalty& penalty = *penalties_[next_];
    run_.restart(
        form, [&](Index i) { return penalty.box(i); }, damping_.data(), &outcome().x[next_ * n_]);
    is_running_ = true;
  }

  void end() {
    Outcome& found = outcome();
    set_row(found.x, next_, run_.point());
    found.rounds[next_] = 1;
    found.iterations[next_] = static_cast<double>(run_.steps());
    found.epochs[next_] = 1 + found.iterations[next_] / static_cast<double>(n_);
    is_running_ = false;
    ++next_;
  }

  Span gram_, origins_, gradients_;
  Penalties penalties_;
  Index n_;
  Vector damping_;
  Index most_steps_, next_ = 0;
  ActiveSet run_;  // whose memory serves every problem
  bool is_running_ = false;
};

}  // namespace reapprox::engine
