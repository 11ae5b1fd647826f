// A method that works on the objective itself, and the inner solver that runs one.
#pragma once

#include <memory>
#include <utility>

#include "reapprox/inner/coordinate_solvers.hpp"
#include "reapprox/model/local_smooth.hpp"

namespace reapprox::engine {

/// A run under a smooth penalty, with every coordinate in play.
class Descent {
 public:
  virtual ~Descent() = default;

  enum class Stride { taken, paused, failed };

  /// It fails once rounding stops it. With `requests` it may pause for its products.
  virtual Stride step(Requests* requests) = 0;
  /// How many it may be trusted to need, if its method says.
  [[nodiscard]] virtual double likely_steps() const { return 0; }

  [[nodiscard]] virtual double objective() const = 0;
  /// About what a certificate would find. It is no bound.
  [[nodiscard]] virtual double gap() const = 0;
  /// Makes that surer, at some cost, before the run ends on it.
  virtual void confirm() {}
  [[nodiscard]] virtual PointPtr point() = 0;
  /// One that certifies the point better than the loss's slopes there, if it has any.
  [[nodiscard]] virtual Vector dual_point() const { return {}; }
};

/// It needs no model, so one round can be a whole solve. Each step counts as an epoch.
class ByDescent : public InnerSolver {
 public:
  explicit ByDescent(Experience& experience) : shared_(experience) {}

  [[nodiscard]] bool needs_gram() const final { return false; }

  /// The others state the cost of one round, and so it states a round's share of its own.
  [[nodiscard]] double cost(const Task& task, bool is_warm) const final {
    if (is_warm || task.whole == nullptr || task.needs_proof || !task.is_smooth) return infinity;
    const double digits = task.is_predicted ? task.digits() : tuning().lbfgs_digits;
    const double steps = digits * std::max(steps_a_digit_, likely_pace(task));
    return steps * step_cost(task) / tuning().lbfgs_rounds + tuning().lbfgs_charge;
  }

  void start(const Task& task, double allowance) final {
    run_ = begin(task);
    requests_ = task.requests;
    size_ = static_cast<double>(task.size());
    tol_ = task.tol;
    most_steps_ = tuning().steps_a_round * task.most_rounds;
    objective_ = run_->objective();
    // If the last certificate was worse than the estimate at its point, go that much further.
    const double gap = run_->gap();
    most_gap_ = tuning().last_margin * gap;
    if (task.shortfall < infinity) {
      if (gap == infinity && !gaps_.empty()) most_gap_ = tuning().last_margin * gaps_.back();
      most_gap_ /= task.shortfall;
    }
    gaps_.assign(1, gap);
    const double factors = task.whole->traits().loss.is_quadratic ? 1 : tuning().lbfgs_rounds;
    // Where levels mix well, descent is quick, and an elimination fills in beyond its price.
    const double by_newton =
        std::min(tuning().lbfgs_rounds * task.gram_price + factors * task.costs.warm_exact,
                 tuning().lbfgs_rounds * task.sparse_price);
    const double patience = tuning().lbfgs_patience * allowance / step_cost(task);
    budget_ = std::min(by_newton / step_cost(task), std::max(patience, run_->likely_steps()));
    piece_ = 1 + tuning().slice / step_cost(task);
  }

  Progress advance(double most_updates) final {
    Progress progress;
    while (!progress.has_ended &&
           progress.updates < std::min(piece_ * size_, std::max(most_updates, 1.0))) {
      const Descent::Stride stride = run_->step(requests_);
      if (stride == Descent::Stride::paused) break;
      const bool has_moved = stride == Descent::Stride::taken;
      objective_ = run_->objective();
      gaps_.push_back(std::fmin(gaps_.back(), run_->gap()));
      if (digits_left() <= 0) {
        run_->confirm();
        gaps_.back() = run_->gap();
      }
      progress.has_ended =
          !has_moved || digits_left() <= 0 || is_too_slow() || real_length(gaps_) > most_steps_;
      ++progress.iterations;
      progress.updates += size_;
    }
    return progress;
  }

  bool finish(Task& task) final {
    const std::unique_ptr<Descent> run = std::exchange(run_, nullptr);
    const PointPtr reached = run->point();
    const double before = task.at->value + task.penalty->value(task.at->x);
    const bool has_risen =
        !(reached->value + task.penalty->value(reached->x) <= before * (1 + most_rise));
    if (is_too_slow()) {  // and so are the other methods of first order
      steps_a_digit_ = tuning().caution * std::max(steps_a_digit_, recent_pace());
      shared_.epochs_a_digit =
          std::max(shared_.epochs_a_digit, tuning().epochs_a_step * recent_pace());
    } else if (has_risen || (digits_left() > 0 && real_length(gaps_) <= most_steps_ &&
                             !may_run_again(gaps_[0] / gaps_.back()))) {
      steps_a_digit_ = infinity;  // rounding has stopped it
    }
    task.is_warm = !has_risen;
    if (has_risen) return false;
    task.reached = reached;
    task.x = reached->x;
    task.dual_point = run->dual_point();
    return true;
  }

 private:
  static constexpr double most_rise = 1e-12;  // of the objective, that rounding explains

  [[nodiscard]] virtual std::unique_ptr<Descent> begin(const Task& task) = 0;
  /// It is infinite where the method does not apply.
  [[nodiscard]] virtual double step_cost(const Task& task) const = 0;
  /// The steps that it is expected to take for each digit of the gap, before any are counted.
  [[nodiscard]] virtual double likely_pace(const Task& /*task*/) const {
    return tuning().first_steps_a_digit;
  }
  /// Whether another run can go on where rounding has stopped one that divided its gap by so much.
  [[nodiscard]] virtual bool may_run_again(double /*gain*/) const { return false; }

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
  double steps_a_digit_ = 0;  // once it has been too slow
  std::unique_ptr<Descent> run_;
  Requests* requests_ = nullptr;
  Vector gaps_;  // the least so far, after each step
  double size_ = 0, tol_ = 0, most_gap_ = 0, budget_ = 0, most_steps_ = 0, piece_ = 0;
  double objective_ = 0;
};

}  // namespace reapprox::engine
