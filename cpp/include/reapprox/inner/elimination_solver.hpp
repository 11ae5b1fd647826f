// The inner solver for factors with many levels.
#pragma once

#include <memory>

#include "reapprox/inner/coordinate_solvers.hpp"
#include "reapprox/inner/elimination.hpp"
#include "reapprox/model/local_smooth.hpp"

namespace reapprox::engine {

/// A Newton step by `Elimination`, under a smooth penalty. It counts as an epoch.
class ByElimination final : public InnerSolver {
 public:
  explicit ByElimination(Experience& experience) : shared_(experience) {}

  [[nodiscard]] const char* name() const override { return "elimination"; }
  [[nodiscard]] bool needs_gram() const override { return false; }

  [[nodiscard]] double cost(const Task& task, bool /*is_warm*/) const override {
    return task.sparse_price;
  }

  void start(const Task& task, double /*allowance*/) override { task_ = &task; }

  Progress advance(double /*most_updates*/) override {
    const Model& model = task_->model;
    const Vector l2 = task_->l2();
    const Elimination system(model.hessian->sparse(), l2);
    // Further digits cost little beside the forming, and may save a round.
    const double reduction = std::pow(10, -tuning().exact_extra_digits) * task_->reduction;
    const double paid =
        tuning().elimination_patience * task_->sparse_price / (system.step_work() + 1);
    const auto most = static_cast<Index>(std::max(paid, tuning().least_conjugate_steps));
    double spent = model.hessian->sparse_cost() + system.cost();
    const auto take_step = [&](const Vector& gradient, double share) {
      const auto [step, steps] =
          system.solve(added(gradient, 1, multiplied(l2, x_)), share, {}, most);
      add_to(x_, -1, step);
      spent += static_cast<double>(steps) * system.step_work();
      return steps < most;
    };
    x_ = model.origin;
    const bool is_solved = take_step(model.gradient, reduction);
    if (const LocalSmooth* whole = task_->whole;
        is_solved && whole != nullptr && whole->traits().loss.is_quadratic) {
      // Slopes that are only rounding spare the certificate an elimination of its own.
      const PointPtr at = whole->evaluate(x_);
      take_step(whole->gradient(*at), refined);
    }
    shared_.sparse_surprise = spent / elimination_cost(*model.hessian);
    return {1, real_length(x_), {}, true};
  }

  bool finish(Task& task) override {
    if (!x_.empty()) task.x = std::exchange(x_, {});
    return true;
  }

 private:
  static constexpr double refined = 1e-14;  // the share of the error that a second step leaves

  Experience& shared_;
  const Task* task_ = nullptr;
  Vector x_;
};

}  // namespace reapprox::engine
