// L-BFGS for many classes on dense columns, in single precision and with a block for each class.
#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "reapprox/inner/class_blocks.hpp"
#include "reapprox/inner/descent.hpp"
#include "reapprox/inner/secants.hpp"

namespace reapprox::engine {

inline double class_pass_cost(const Shape& shape) {
  const auto columns = static_cast<double>(shape.cols) / static_cast<double>(shape.classes);
  const double packing = tuning().packed_entry / static_cast<double>(shape.classes);
  return static_cast<double>(shape.rows) *
         (tuning().class_entry + columns * (2 * tuning().blas_product + packing));
}

/// A trial takes one pass, which gives its gradient too, and so the first is usually kept.
class ClassLbfgs final : public Descent {
 public:
  /// It borrows the smooth part and the rows. It makes the blocks anew once steps have paid for it.
  ClassLbfgs(const LocalSmooth& smooth, const SingleRows& rows, Vector l2, PointPtr anchor)
      : smooth_(smooth),
        rows_(rows),
        l2_(std::move(l2)),
        anchor_(std::move(anchor)),
        loss_(rows, smooth.loss().labels(), *anchor_),
        pass_cost_(class_pass_cost(smooth.traits().shape)),
        secants_(pass_cost_, length(l2_)),
        first_gradient_(added(smooth.gradient(*anchor_), 1, multiplied(l2_, anchor_->x))),
        first_objective_(anchor_->value + inner(multiplied(l2_, anchor_->x), anchor_->x) / 2),
        at_{Vector(l2_.size()), first_gradient_, 0} {
    diagonal_ = {typical_diagonal(smooth.traits(), *anchor_), l2_, false};
    least_gap_ = reach * gap();
  }

  [[nodiscard]] double objective() const override { return first_objective_ + at_.rise; }
  [[nodiscard]] double gap() const override { return diagonal_.gap(at_.gradient); }
  [[nodiscard]] PointPtr point() override {
    return steps_ == 0 ? anchor_ : smooth_.evaluate(added(anchor_->x, 1, at_.step));
  }

  Stride step(Requests* /*requests*/) override {
    if (!(gap() > least_gap_)) return Stride::failed;
    review_blocks();
    const bool rescales = blocks_.count() == 0 || (steps_ - renewed_at_) % steps_a_scale == 0;
    const Vector direction = secants_.direction(at_.gradient, rescales, [&](Vector v) {
      return diagonal_.across_classes(std::move(v), l2_, rows_.classes, [&](Vector& rest) {
        blocks_.count() > 0 ? blocks_.solve(rest) : diagonal_.divide(rest);
      });
    });
    std::optional<Trial> next = search(direction);
    if (!next) return Stride::failed;
    secants_.add(added(next->step, -1, at_.step), added(next->gradient, -1, at_.gradient));
    at_ = *std::move(next);
    ++steps_;
    return Stride::taken;
  }

 private:
  static constexpr double reach = 1e-11;  // the share of a gap that one anchor can resolve
  static constexpr double noise = 1e-6;   // of the fall from the anchor

  static constexpr Index steps_a_scale = 3;

  struct Trial {
    Vector step, gradient;
    double rise;  // of the objective, from the anchor
  };

  /// First one block for all the classes, and then one for each, at ever longer intervals.
  void review_blocks() {
    const Index most = ClassBlocks::most(rows_);
    const Index count = blocks_.count() == 0 && steps_ < tuning().first_refresh &&
                                ClassBlocks::cost(rows_, most) > 2 * pass_cost_
                            ? std::min<Index>(most, 1)
                            : most;
    const auto idle = static_cast<double>(steps_ - renewed_at_);
    if (count == 0 || steps_ <= 2 * renewed_at_ ||
        idle * pass_cost_ < tuning().block_patience * ClassBlocks::cost(rows_, count)) {
      return;
    }
    blocks_.renew(rows_, count, loss_.curvatures(at_.step), loss_.unit(), l2_);
    renewed_at_ = steps_;
  }

  [[nodiscard]] Trial trial(Vector step) const {
    const AnchoredSoftmax::Change change = loss_.change(step);
    const Vector pull = multiplied(l2_, step);
    const double rise = change.value + inner(first_gradient_, step) + inner(pull, step) / 2;
    return {std::move(step), added(added(first_gradient_, 1, pull), 1, change.gradient), rise};
  }

  /// A point that meets Wolfe's conditions.
  [[nodiscard]] std::optional<Trial> search(const Vector& direction) const {
    constexpr int most_trials = 20;
    const double first_slope = inner(at_.gradient, direction);
    if (!(first_slope < 0)) return std::nullopt;
    Bracket bracket(first_slope);
    for (int count = 0; count < most_trials; ++count) {
      Trial next = trial(added(at_.step, bracket.trial(), direction));
      const double slope = inner(next.gradient, direction);
      const bool is_lower = next.rise <= at_.rise + noise * std::abs(at_.rise);
      if (is_lower && std::abs(slope) <= tuning().wolfe_slope * -first_slope) return next;
      bracket.narrow(slope, is_lower && slope < 0, [](double share) {
        constexpr double nearest = 0.05;
        return share > 0 && share < 1 ? std::clamp(share, nearest, 0.5) : nearest;
      });
    }
    return std::nullopt;
  }

  const LocalSmooth& smooth_;
  const SingleRows& rows_;
  Vector l2_;
  PointPtr anchor_;
  AnchoredSoftmax loss_;
  double pass_cost_;
  Secants secants_;
  Diagonal diagonal_;
  ClassBlocks blocks_;
  Vector first_gradient_;
  double first_objective_, least_gap_ = 0;
  Trial at_;
  Index steps_ = 0, renewed_at_ = 0;
};

class ByClassLbfgs final : public ByDescent {
 public:
  using ByDescent::ByDescent;

  [[nodiscard]] const char* name() const override { return "classes"; }

 private:
  [[nodiscard]] std::unique_ptr<Descent> begin(const Task& task) override {
    // The solves of a path share the copy.
    if (MatrixPtr matrix = task.whole->matrix().shared_from_this(); matrix != copied_) {
      rows_ = std::make_unique<SingleRows>(*task.whole);
      copied_ = std::move(matrix);
    }
    Vector l2 = task.l2();
    auto run = std::make_unique<ClassLbfgs>(*task.whole, *rows_, l2, task.at);
    // Chances beyond single precision mislead a run, as the exact gap at its end then shows.
    is_misled_ = l2 == last_l2_ && !(run->gap() < tuning().stale_progress * last_gap_);
    last_l2_ = std::move(l2);
    last_gap_ = run->gap();
    return run;
  }

  [[nodiscard]] double step_cost(const Task& task) const override {
    const Shape& shape = task.shape;
    const bool applies = task.whole->traits().loss.ties_classes && !shape.is_sparse &&
                         shape.has_entries && shape.has_all_classes &&
                         static_cast<double>(shape.classes) >= tuning().least_classes;
    if (!applies) return infinity;
    return class_pass_cost(shape) + tuning().round_row * static_cast<double>(shape.cols);
  }

  [[nodiscard]] double likely_pace(const Task& /*task*/) const override {
    return is_misled_ ? infinity : tuning().first_steps_a_digit;
  }

  [[nodiscard]] bool may_run_again(double gain) const override { return gain > 1e4; }

  MatrixPtr copied_;
  std::unique_ptr<SingleRows> rows_;
  Vector last_l2_;
  double last_gap_ = infinity;  // at the start of the last run
  bool is_misled_ = false;
};

}  // namespace reapprox::engine
