// The inner solver for factors with many levels.
#pragma once

#include <memory>

#include "reapprox/inner/elimination.hpp"
#include "reapprox/inner/task.hpp"

namespace reapprox::engine {

/// A Newton step by `Elimination`, under a smooth penalty. It counts as an epoch.
class ByElimination final : public InnerSolver {
 public:
  [[nodiscard]] const char* name() const override { return "elimination"; }
  [[nodiscard]] bool needs_gram() const override { return false; }

  [[nodiscard]] double cost(const Task& task, bool /*is_warm*/) const override {
    return slowness_ * task.sparse_price;
  }

  void start(const Task& task, double /*allowance*/) override { task_ = &task; }

  Progress advance(double /*most_updates*/) override {
    const Model& model = task_->model;
    const Vector l2 = task_->l2();
    const Elimination system(model.hessian->sparse(), l2);
    // Further digits cost little beside the forming, and may save a round.
    const double reduction = std::pow(10, -tuning().exact_extra_digits) * task_->reduction;
    const double most = std::max(tuning().elimination_patience * task_->sparse_price /
                                     (system.step_work() + 1),
                                 tuning().least_conjugate_steps);
    const auto [step, steps] = system.solve(added(model.gradient, 1, multiplied(l2, model.origin)),
                                            reduction, {}, static_cast<Index>(most * slowness_));
    if (steps >= static_cast<Index>(most * slowness_)) slowness_ *= 2;
    x_ = added(model.origin, -1, step);
    return {1, real_length(x_), {}, true};
  }

  bool finish(Task& task) override {
    if (!x_.empty()) task.x = std::exchange(x_, {});
    return true;
  }

 private:
  const Task* task_ = nullptr;
  Vector x_;
  double slowness_ = 1;  // which doubles its cost and its steps, whenever those were too few
};

}  // namespace reapprox::engine
