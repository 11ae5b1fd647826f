// The inner solvers that factorise the Gram matrix.
#pragma once

#include <memory>

#include "reapprox/inner/coordinate_solvers.hpp"
#include "reapprox/inner/exact.hpp"

namespace reapprox::engine {

/// The active-set method. Each of its steps counts as one update.
class ByActiveSet final : public InnerSolver {
 public:
  explicit ByActiveSet(const Experience& experience) : shared_(experience) {}

  [[nodiscard]] const char* name() const override { return "exact"; }
  [[nodiscard]] bool needs_gram() const override { return true; }

  [[nodiscard]] double cost(const Task& task, bool is_warm) const override {
    if (task.penalty->groups() != nullptr) return infinity;
    if (task.is_predicted && !shared_.method->is_chosen()) {
      return steps_ * task.costs.exact_step + renewals_ * task.costs.factor;
    }
    if (is_warm) return task.costs.warm_exact;
    return shared_.method->is_chosen() ? infinity : task.costs.cold_exact;
  }

  void start(const Task& task, double /*allowance*/) override {
    const GramForm form = task.gram_form();
    run_ =
        std::make_unique<ActiveSet>(factors_.start(form, *task.penalty, task.x, task.gram.serials));
    // While the set is still changing, fewer digits are worth their steps.
    const bool is_early = task.reduction > tuning().while_settling && !task.is_predicted;
    const double digits = is_early ? 2 * tuning().gram_extra_digits : tuning().exact_extra_digits;
    target_ = task.reduction * std::pow(10, -digits) *
              task.error(positive(square_diagonal(form.hessian, form.size())));
    piece_ = 1 + tuning().slice / task.costs.exact_step;
    last_ = most_exact_steps(task.size());
  }

  Progress advance(double most_updates) override {
    const Index before = run_->steps();
    const double steps = std::max(1.0, std::ceil(std::min(piece_, most_updates)));
    has_converged_ = run_->advance(static_cast<Index>(steps), target_);
    const Index taken = run_->steps() - before;
    return {taken, static_cast<double>(taken), {}, has_converged_ || run_->steps() > last_};
  }

  bool finish(Task& task) override {
    task.x = run_->point();
    if (task.is_predicted) {
      const double news = 1 - tuning().corrector_memory;
      steps_ += news * (static_cast<double>(run_->steps() + 1) - steps_);
      renewals_ += news * ((factors_.was_renewed() ? 1 : 0) - renewals_);
    }
    factors_.keep(*std::exchange(run_, nullptr), task.gram.serials);
    task.is_exact = has_converged_;
    return true;
  }

 private:
  const Experience& shared_;
  Factors factors_;
  std::unique_ptr<ActiveSet> run_;
  double target_ = 0, piece_ = 0;
  double steps_ = 2, renewals_ = 0;  // of late, in a run from a predictor step
  Index last_ = 0;
  bool has_converged_ = false;
};

/// Newton steps on the groups that are not 0, each of which counts as an epoch. A group at 0 stays
/// there, so it runs only after a coordinate method has found the support.
class ByGroupNewton final : public InnerSolver {
 public:
  [[nodiscard]] const char* name() const override { return "newton"; }
  [[nodiscard]] bool needs_gram() const override { return true; }

  [[nodiscard]] double cost(const Task& task, bool is_warm) const override {
    if (task.penalty->groups() == nullptr || !is_warm) return infinity;
    return tuning().group_newton_steps * task.costs.warm_exact + task.inexact_charge;
  }

  void start(const Task& task, double /*allowance*/) override {
    run_ = std::make_unique<GroupNewton>(task.gram_form(), *task.penalty, task.x);
  }

  Progress advance(double /*most_updates*/) override {
    return {1, real_length(run_->point()), {}, run_->advance()};
  }

  bool finish(Task& task) override {
    task.x = std::exchange(run_, nullptr)->point();
    return true;
  }

 private:
  std::unique_ptr<GroupNewton> run_;
};

}  // namespace reapprox::engine
