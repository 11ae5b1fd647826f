// The rounds of several problems side by side, so that each pass over the matrix serves them all.
#pragma once

#include <chrono>
#include <memory>
#include <utility>
#include <vector>

#include "reapprox/batch/block.hpp"
#include "reapprox/path/dual_point.hpp"
#include "reapprox/working_set/newton.hpp"

namespace reapprox::engine {

/// How far the coefficients must settle, beyond what a gap says of them.
struct Polish {
  double aim = 0;        ///< the relative tolerance of L-BFGS, if it is tighter than the gap's
  double precision = 0;  ///< of the Newton steps that end a solve, if there are any
};

/// One problem's rounds. They pause wherever they need a product with the whole matrix.
class PausingSolve {
 public:
  PausingSolve(std::shared_ptr<const LocalSmooth> smooth, PenaltyPtr penalty, Vector start,
               Budget budget, Polish polish)
      : smooth_(std::move(smooth)),
        penalty_(std::move(penalty)),
        budget_(budget),
        polish_(polish),
        rounds_(std::make_shared<CoordinateMethod>(), smooth_->traits(), 1, budget.seed),
        at_(std::make_shared<Point>()) {
    at_->x = std::move(start);
    requests_.rows = at_;
    for (Index i = 0; i < penalty_->size(); ++i) {
      const ElasticBox box = penalty_->box(i);
      const bool is_open = box.is_open_to(1) || box.is_open_to(-1);
      if (box.l1 == 0 && is_open && smooth_->traits().squares[i] > 0) unpenalised_.push_back(i);
    }
  }

  [[nodiscard]] Requests& requests() { return requests_; }
  [[nodiscard]] const LocalSmooth& smooth() const { return *smooth_; }
  [[nodiscard]] bool is_ready() const {
    return !has_ended() && !requests_.rows && !requests_.gradient;
  }
  [[nodiscard]] bool has_ended() const { return !u_.empty(); }

  /// Works briefly, if it `is_ready`.
  void work() {
    if (!std::exchange(has_begun_, true)) {
      Program program{smooth_, penalty_};
      program.most_rounds = budget_.rounds;
      program.requests = &requests_;
      rounds_.begin(std::move(program), at_, polish_.aim > 0 ? polish_.aim : budget_.tol);
    }
    if (is_between_rounds_ && !review()) return;
    is_between_rounds_ = rounds_.advance(budget_.epochs - rounds_.counts().epochs, shortfall_);
    at_ = rounds_.point();
    // A gap of second order ends a run sooner, and so leaves its coefficients less settled.
    const Step& step = rounds_.last_step();
    const bool has_own_dual = step.is_exact && !smooth_->traits().loss.is_quadratic;
    if (is_between_rounds_ && has_own_dual && polish_.aim == 0 && try_to_end(step)) return;
    if (rounds_.counts().epochs >= budget_.epochs) give_up();
  }

  /// Ends the solve at any time, and writes its row of each table.
  void hand_in(Outcome& outcome, Index k) {
    if (!has_ended()) give_up();
    set_row(outcome.x, k, at_->x);
    set_row(outcome.duals, k, u_);
    const Counts& counts = rounds_.counts();
    outcome.rounds[k] = static_cast<double>(counts.rounds);
    outcome.iterations[k] = static_cast<double>(counts.iterations);
    outcome.epochs[k] = std::min(counts.epochs, budget_.epochs);
  }

 private:
  [[nodiscard]] DualPoints dual_points() const { return {*smooth_, *penalty_, unpenalised_}; }
  [[nodiscard]] double wanted_gap() const {
    return budget_.wanted_gap(at_->value + penalty_->value(at_->x));
  }

  /// A pause would keep a large Gram matrix in memory, to save a pass that costs far less.
  [[nodiscard]] bool may_pause() const {
    if (rounds_.trace().empty() || rounds_.trace().back().gram_rows == 0) return true;
    return rounds_.trace().back().set_size <= tuning().paused_order;
  }

  /// Tells whether another round is to start now.
  bool review() {
    if (at_->gradient.empty() && at_->value < infinity && may_pause()) {
      requests_.gradient = at_;
      return false;
    }
    const double gap = at_->value < infinity ? dual_points().estimate(*at_) : infinity;
    shortfall_ = gap > 0 ? gap / wanted_gap() : 0;
    if (shortfall_ <= 1 && try_to_end({})) return false;
    idle_rounds_ = gap < least_gap_ / 2 ? 0 : idle_rounds_ + 1;
    least_gap_ = std::min(least_gap_, gap);
    const Counts& counts = rounds_.counts();
    if (!(gap < infinity) || idle_rounds_ > tuning().slow_rounds ||
        static_cast<double>(counts.rounds) >= budget_.rounds || counts.epochs >= budget_.epochs) {
      give_up();
    }
    return !has_ended();
  }

  bool try_to_end(const Step& step) {
    if (polish_.precision > 0 && !rounds_.has_left_models()) {
      at_ =
          minimise_over(*smooth_, *penalty_, at_, all_columns(penalty_->size()), polish_.precision);
    }
    const double wanted = wanted_gap();
    DualPoint found = dual_points().find(at_, step, false, wanted);
    if (found.gap <= wanted) u_ = std::move(found.u);
    return has_ended();
  }

  void give_up() {
    rounds_.finish();
    if (has_begun_) at_ = rounds_.point();
    if (at_->rows.derivatives.empty()) at_ = smooth_->evaluate(at_->x);
    u_ = at_->value < infinity ? dual_points().find(at_, {}, false, -1).u : at_->rows.derivatives;
  }

  std::shared_ptr<const LocalSmooth> smooth_;
  PenaltyPtr penalty_;
  Columns unpenalised_;
  Budget budget_;
  Polish polish_;
  Requests requests_;
  Rounds rounds_;
  PointPtr at_;
  Vector u_;  // once it has ended
  bool has_begun_ = false, is_between_rounds_ = true;
  double shortfall_ = infinity, least_gap_ = infinity;
  Index idle_rounds_ = 0;
};

/// Each problem works until it asks for a product. One block product then answers them all.
class Lockstep final : public BlockRun {
 public:
  /// `squares` has each column's weighted sum of squares, in one row or in one for each problem.
  Lockstep(MatrixPtr matrix, const Losses& losses, const Penalties& penalties, Span squares,
           const Columns& outlying, Vector starts, Budget budget, Polish polish)
      : BlockRun({std::move(starts), length(losses.each), matrix->shape().rows}),
        matrix_(std::move(matrix)) {
    const Index n = matrix_->shape().cols;
    for (Index k = 0; k < length(losses.each); ++k) {
      Vector own = squares.piece(length(squares) > n ? k : 0, n).copy();
      auto smooth = std::make_shared<LocalSmooth>(matrix_, losses.each[k], std::move(own), Vector(),
                                                  0, outlying);
      Vector start = penalties[k]->project(Span(outcome().x).piece(k, n).copy());
      solves_.push_back({k, std::make_unique<PausingSolve>(std::move(smooth), penalties[k],
                                                           std::move(start), budget, polish)});
    }
  }

  bool advance() override {
    using Clock = std::chrono::steady_clock;
    const auto pause = Clock::now() + std::chrono::duration<double>(tuning().path_slice);
    while (!solves_.empty() && Clock::now() < pause) {
      const auto next = std::find_if(solves_.begin(), solves_.end(),
                                     [](const Member& member) { return member.solve->is_ready(); });
      if (next == solves_.end()) {
        // One kind at a time brings the problems into step.
        if (!give_predictions()) give_gradients();
        continue;
      }
      next->solve->work();
      if (next->solve->has_ended()) {
        next->solve->hand_in(outcome(), next->number);
        solves_.erase(next);
      }
    }
    return solves_.empty();
  }

  Outcome finish() override {
    for (const Member& member : solves_) member.solve->hand_in(outcome(), member.number);
    return BlockRun::finish();
  }

 private:
  struct Member {
    Index number;
    std::unique_ptr<PausingSolve> solve;
  };

  /// Those that wait for one kind of product.
  [[nodiscard]] std::vector<PausingSolve*> waiting(PointPtr Requests::* kind) const {
    std::vector<PausingSolve*> found;
    for (const Member& member : solves_) {
      if (member.solve->requests().*kind) found.push_back(member.solve.get());
    }
    return found;
  }

  bool give_predictions() {
    const std::vector<PausingSolve*> some = waiting(&Requests::rows);
    if (some.empty()) return false;
    const Shape& shape = matrix_->shape();
    Vector points = Vector::unfilled(length(some) * shape.cols);
    for (Index k = 0; k < length(some); ++k) set_row(points, k, some[k]->requests().rows->x);
    const Vector products = predictions_of(*matrix_, points);
    for (Index k = 0; k < length(some); ++k) {
      const PointPtr at = std::exchange(some[k]->requests().rows, nullptr);
      Vector own = Span(products).piece(k, shape.rows).copy();
      *at = std::move(*some[k]->smooth().expanded(at->x, std::move(own)));
      at->is_fresh = true;
    }
    return true;
  }

  void give_gradients() {
    const std::vector<PausingSolve*> some = waiting(&Requests::gradient);
    const Shape& shape = matrix_->shape();
    Vector slopes = Vector::unfilled(length(some) * shape.rows);
    for (Index k = 0; k < length(some); ++k) {
      set_row(slopes, k, some[k]->requests().gradient->rows.derivatives);
    }
    const Vector products = gradients_of(*matrix_, slopes);
    for (Index k = 0; k < length(some); ++k) {
      const PointPtr at = std::exchange(some[k]->requests().gradient, nullptr);
      at->gradient = Span(products).piece(k, shape.cols).copy();
    }
  }

  MatrixPtr matrix_;
  std::vector<Member> solves_;  // those that have not ended
};

}  // namespace reapprox::engine
