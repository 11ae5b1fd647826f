// L-BFGS on the objective itself, for a smooth penalty with every coordinate in play.
#pragma once

#include <memory>
#include <utility>

#include "reapprox/inner/descent.hpp"
#include "reapprox/inner/secants.hpp"

namespace reapprox::engine {

/// A step takes two products. Its line search needs none, so it is nearly exact, and on a quadratic
/// the method is then conjugate gradients. The Hessian's diagonal is the preconditioner.
class Lbfgs final : public Descent {
 public:
  /// It borrows the smooth part.
  Lbfgs(const LocalSmooth& smooth, Vector l2, PointPtr at)
      : smooth_(smooth),
        traits_(smooth.traits()),
        l2_(std::move(l2)),
        at_(std::move(at)),
        gradient_(gradient_at(*at_)),
        secants_(traits_.shape.work, length(l2_)),
        next_refresh_(traits_.shape.is_sparse ? tuning().first_sparse_refresh
                                              : tuning().first_refresh) {
    precondition(typical_diagonal(traits_, *at_));
  }

  [[nodiscard]] PointPtr point() override { return at_; }
  [[nodiscard]] double objective() const override { return objective_at(*at_); }
  [[nodiscard]] double gap() const override { return diagonal_.gap(gradient_); }

  Stride step(Requests* requests) override {
    if (!end_) {
      if (!aim(requests)) return Stride::failed;
      if (requests != nullptr) return Stride::paused;
    }
    if (!next_) {
      next_ = search(direction_, end_);
      if (!next_) return Stride::failed;
      if (requests != nullptr) {
        requests->gradient = next_;
        return Stride::paused;
      }
    }
    end_.reset();
    const PointPtr next = std::exchange(next_, nullptr);
    Vector gradient = gradient_at(*next);
    secants_.add(added(next->x, -1, at_->x), added(gradient, -1, gradient_));
    at_ = next;
    gradient_ = std::move(gradient);
    ++steps_;
    return Stride::taken;
  }

 private:
  /// Chooses the direction and its first trial. Returns false if that does not descend.
  bool aim(Requests* requests) {
    if (!traits_.loss.is_quadratic && steps_ == next_refresh_) {
      const Floor floor{tuning().least_floor * std::min(1.0, at_->value / first_value_), 0};
      precondition(smooth_.model(at_, all_columns(length(l2_)), floor).hessian->diagonal());
      next_refresh_ += std::min(next_refresh_, tuning().longest_refresh);
    }
    direction_ =
        secants_.direction(gradient_, true, [&](Vector v) { return preconditioned(std::move(v)); });
    const bool descends = inner(gradient_, direction_) < 0;
    if (!descends) return false;
    Vector x = added(at_->x, 1, direction_);
    if (requests == nullptr) {
      end_ = smooth_.evaluate(std::move(x));
    } else {
      end_ = requests->rows = std::make_shared<Point>();
      end_->x = std::move(x);
    }
    return true;
  }

  [[nodiscard]] double objective_at(const Point& at) const {
    return at.value + vector_sum(length(l2_), [l2 = l2_.data(), x = at.x.data()](Index i) {
             return l2[i] * x[i] * x[i] / 2;
           });
  }

  [[nodiscard]] Vector gradient_at(Point& at) const {
    return generated(length(l2_), [g = smooth_.gradient(at).data(), l2 = l2_.data(),
                                   x = at.x.data()](Index i) { return g[i] + l2[i] * x[i]; });
  }

  void precondition(Span diagonal) { diagonal_ = {diagonal, l2_, traits_.shape.is_sparse}; }

  [[nodiscard]] Vector preconditioned(Vector v) const {
    const auto divide = [&](Vector& rest) { diagonal_.divide(rest); };
    if (traits_.loss.ties_classes) {
      return diagonal_.across_classes(std::move(v), l2_, traits_.shape.classes, divide);
    }
    divide(v);
    return v;
  }

  /// A point along a direction at which little of the slope is left. Null if it fails.
  [[nodiscard]] PointPtr search(const Vector& d, const PointPtr& end) const {
    constexpr int most_trials = 40;
    const double first_slope = inner(gradient_, d), before = objective();
    const Vector& from = at_->rows.predictions;
    const Vector& to = end->rows.predictions;
    Vector change;  // of the predictions, which most searches never need to store
    // The pass may have given the end's gradient too, which another point would have to pay for.
    const bool is_paid_for = !end->gradient.empty();
    const double share_left = is_paid_for ? tuning().paid_slope_left : tuning().slope_left;
    const double enough =
        (traits_.loss.is_quadratic ? tuning().quadratic_slope : share_left) * -first_slope;
    Bracket bracket(first_slope);
    PointPtr trial = end, best;
    for (int count = 0; count < most_trials; ++count) {
      const double slope =
          vector_sum(length(to), [u = trial->rows.derivatives.data(), a = from.data(),
                                  b = to.data()](Index j) { return u[j] * (b[j] - a[j]); }) +
          vector_sum(length(d), [l2 = l2_.data(), x = trial->x.data(), d = d.data()](Index i) {
            return l2[i] * x[i] * d[i];
          });
      const bool is_lower = objective_at(*trial) <= before + rounding * std::abs(before);
      if (is_lower && std::abs(slope) <= enough) return trial;
      const bool falls_short = is_lower && slope < 0;
      if (falls_short) best = trial;
      bracket.narrow(slope, falls_short, [count](double secant) {
        constexpr double nearest = 0.02;
        const double share = std::fmax(secant, count == 0 ? 0.0 : nearest);
        return share > 0 && share < 1 && count % 4 != 3 ? share : 0.5;
      });
      const double t = bracket.trial();
      if (change.empty()) change = added(to, -1, from);
      trial = smooth_.along(*at_, d, change, t);
      if (is_paid_for && traits_.loss.is_quadratic) {
        trial->gradient = added(at_->gradient, t, added(end->gradient, -1, at_->gradient));
      }
    }
    return best;
  }

  const LocalSmooth& smooth_;
  const SmoothTraits& traits_;
  Vector l2_;
  PointPtr at_;
  double first_value_ = at_->value > 0 ? at_->value : 1;
  Vector gradient_, direction_;
  Secants secants_;
  Diagonal diagonal_;
  PointPtr end_, next_;  // of the step that is under way: its first trial, and its last
  Index steps_ = 0, next_refresh_;
};

class ByLbfgs final : public ByDescent {
 public:
  using ByDescent::ByDescent;

  [[nodiscard]] const char* name() const override { return "lbfgs"; }

 private:
  [[nodiscard]] std::unique_ptr<Descent> begin(const Task& task) override {
    return std::make_unique<Lbfgs>(*task.whole, task.l2(), task.at);
  }

  [[nodiscard]] double step_cost(const Task& task) const override {
    const Shape& shape = task.shape;
    const double own = task.requests == nullptr ? 1 / static_cast<double>(shape.classes) : 0;
    const double share = std::max(own, tuning().class_share);
    return 2 * share * shape.work +
           tuning().round_row * static_cast<double>(shape.rows + shape.cols);
  }
};

}  // namespace reapprox::engine
