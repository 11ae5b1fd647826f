// The inner solver that runs L-BFGS. It needs no model, so one round can be a whole solve.
#pragma once

#include <memory>

#include "reapprox/inner/coordinate_solvers.hpp"
#include "reapprox/inner/lbfgs.hpp"

namespace reapprox::engine {

/// Each step counts as an epoch.
class ByLbfgs final : public InnerSolver {
 public:
  explicit ByLbfgs(Experience& experience) : shared_(experience) {}

  [[nodiscard]] const char* name() const override { return "lbfgs"; }
  [[nodiscard]] bool needs_gram() const override { return false; }

  /// The others state the cost of one round, and so it states a round's share of its own.
  [[nodiscard]] double cost(const Task& task, bool is_warm) const override {
    if (is_warm || !applies(task)) return infinity;
    const double digits = task.is_predicted ? task.digits() : tuning().lbfgs_digits;
    return digits * steps_a_digit_ * step_cost(task) / tuning().lbfgs_rounds +
           tuning().lbfgs_charge;
  }

  void start(const Task& task, double allowance) override {
    Vector l2(task.size());
    for (Index i = 0; i < task.size(); ++i) l2[i] = task.penalty->box(i).l2;
    run_ = std::make_unique<Lbfgs>(*task.whole, std::move(l2), task.at);
    requests_ = task.requests;
    tol_ = task.tol;
    most_steps_ = tuning().steps_a_round * task.most_rounds;
    objective_ = run_->objective();
    gaps_.assign(1, run_->gap());
    // If the last certificate was worse than this estimate, go that much further.
    most_gap_ = tuning().last_margin * gaps_[0] / (task.shortfall < infinity ? task.shortfall : 1);
    const double factors = task.whole->traits().loss.is_quadratic ? 1 : tuning().lbfgs_rounds;
    const double by_newton =
        tuning().lbfgs_rounds * task.gram_price + factors * task.costs.warm_exact;
    budget_ = std::min(by_newton, tuning().lbfgs_patience * allowance) / step_cost(task);
    piece_ = 1 + tuning().slice / step_cost(task);
  }

  Progress advance(double most_updates) override {
    const double size = real_length(run_->point()->x);
    Progress progress;
    while (!progress.has_ended &&
           progress.updates < std::min(piece_ * size, std::max(most_updates, 1.0))) {
      const Lbfgs::Stride stride = run_->step(requests_);
      if (stride == Lbfgs::Stride::paused) break;
      const bool has_moved = stride == Lbfgs::Stride::taken;
      objective_ = run_->objective();
      gaps_.push_back(std::fmin(gaps_.back(), run_->gap()));
      progress.has_ended =
          !has_moved || digits_left() <= 0 || is_too_slow() || real_length(gaps_) > most_steps_;
      ++progress.iterations;
      progress.updates += size;
    }
    return progress;
  }

  bool finish(Task& task) override {
    task.reached = std::exchange(run_, nullptr)->point();
    task.x = task.reached->x;
    if (is_too_slow()) {  // and so are the other methods of first order
      steps_a_digit_ = tuning().caution * std::max(steps_a_digit_, recent_pace());
      shared_.epochs_a_digit =
          std::max(shared_.epochs_a_digit, tuning().epochs_a_step * recent_pace());
    } else if (digits_left() > 0 && real_length(gaps_) <= most_steps_) {
      steps_a_digit_ = infinity;  // rounding has stopped it
    }
    return true;
  }

 private:
  static bool applies(const Task& task) {
    if (task.whole == nullptr || task.needs_proof || task.penalty->groups() != nullptr)
      return false;
    for (Index i = 0; i < task.size(); ++i) {
      const ElasticBox box = task.penalty->box(i);
      if (box.l1 > 0 || box.lower > -infinity || box.upper < infinity) return false;
    }
    return true;
  }

  static double step_cost(const Task& task) {
    const Shape& shape = task.shape;
    const double own = task.requests == nullptr ? 1 / static_cast<double>(shape.classes) : 0;
    const double share = std::max(own, tuning().class_share);
    return 2 * share * shape.work +
           tuning().round_row * static_cast<double>(shape.rows + shape.cols);
  }

  [[nodiscard]] double digits_left() const {
    const double wanted = tuning().lbfgs_margin * std::max(tol_, rounding) * objective_;
    return std::log10(gaps_.back() / std::min(wanted, most_gap_));
  }

  /// Steps for each digit, over the second half of the run.
  [[nodiscard]] double recent_pace() const {
    constexpr double least_digits = 0.5;
    const Index half = (length(gaps_) - 1) / 2;
    return static_cast<double>(length(gaps_) - 1 - half) /
           std::fmax(std::log10(gaps_[half] / gaps_.back()), least_digits);
  }

  [[nodiscard]] bool is_too_slow() const {
    const double steps = real_length(gaps_) - 1;
    return steps >= std::max(tuning().least_lbfgs_steps, tuning().lbfgs_trial * budget_) &&
           (digits_left() * recent_pace() > budget_ || steps > tuning().lbfgs_patience * budget_);
  }

  Experience& shared_;
  double steps_a_digit_ = tuning().first_steps_a_digit;
  std::unique_ptr<Lbfgs> run_;
  Requests* requests_ = nullptr;
  Vector gaps_;  // the least so far, after each step
  double tol_ = 0, most_gap_ = 0, budget_ = 0, most_steps_ = 0, piece_ = 0;
  double objective_ = 0;
};

}  // namespace reapprox::engine
