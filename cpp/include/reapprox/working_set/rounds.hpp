// The working-set method: proximal Newton rounds on a changing set of columns.
#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "reapprox/inner/portfolio.hpp"
#include "reapprox/working_set/leap.hpp"
#include "reapprox/working_set/line_search.hpp"
#include "reapprox/working_set/selection.hpp"

namespace reapprox::engine {

/// What one solve has done. An epoch is one update of each coordinate, or one full gradient.
struct Counts {
  Index rounds = 0, iterations = 0;
  double epochs = 0;
  Vector restarts;  ///< the epoch of each
};

/// A round's step, if it went all the way to its model's answer. Otherwise it has no Hessian.
struct Step {
  HessianPtr hessian;
  PointPtr from, to;
  Columns columns;
  bool is_exact = false;
};

/// Each round takes a gradient, chooses a set, minimises a quadratic model on it, and searches
/// along the step. One object serves all the solves of a path, which inherit its Gram matrix.
class Rounds {
 public:
  Rounds(std::shared_ptr<const CoordinateMethod> method, const SmoothTraits& smooth, Index solves,
         std::uint64_t seed)
      : is_on_path_(solves > 1),
        seed_(seed),
        grams_(smooth, solves),
        portfolio_(std::move(method), grams_) {}

  void add(std::shared_ptr<InnerSolver> solver) { portfolio_.add(std::move(solver)); }

  /// Starts a solve to the relative tolerance `tol`.
  void begin(Program program, PointPtr at, double tol) {
    finish();
    restate(std::move(program), std::move(at));
    tol_ = tol;
    if (!program_.is_predicted || floor_.of_bound == 0) {
      floor_ = {std::max(smooth().traits().loss.first_floor, tuning().least_floor),
                tuning().slope_floor};
    }
    if (inverse_norms_.empty()) {
      inverse_norms_ = positive(smooth().traits().bounds);
      vector_for(length(inverse_norms_),
                 [v = inverse_norms_.data()](Index i) { v[i] = 1 / std::sqrt(v[i]); });
      scores_.resize(inverse_norms_.size());
    }
    first_value_ = at_->value != 0 ? std::abs(at_->value) : 1;
    task_.reset();
    counts_ = {};
    trace_.clear();
    grams_.begin(program_.is_predicted);
  }

  /// Between two solves, column i becomes `places[i]` of another smooth part with the same rows.
  /// It leaves if that is negative.
  void relabel(const SmoothTraits& smooth, const Columns& places) {
    inverse_norms_.clear();
    outlying_.reset();
    grams_.relabel(places, smooth.shape.cols);
  }

  /// Between two rounds, changes the linear terms or the penalty.
  void restate(Program program, PointPtr at) {
    program_ = std::move(program);
    at_ = std::move(at);
    last_step_ = {};
  }

  /// Works briefly, for about `budget` epochs at most. Returns true at the end of a round.
  /// `shortfall` is the last gap over the wanted one. How a solve is cut up changes no iterate.
  bool advance(double budget, double shortfall) {
    const double last_epoch = counts_.epochs + budget;
    if (stage_ == Stage::between) choose(shortfall);
    while (stage_ != Stage::ending) {
      if (!is_solved_) {
        is_solved_ = solve_briefly(last_epoch - counts_.epochs);
        if (!is_solved_ || counts_.epochs >= last_epoch) return false;
      }
      take_next_stage(accept());
    }
    end_round();
    return true;
  }

  /// Ends a round that a limit cut short, with what it has found so far.
  void finish() {
    if (std::exchange(stage_, Stage::between) == Stage::between || !task_) return;
    portfolio_.finish(*task_);
    accept();
  }

  [[nodiscard]] const PointPtr& point() const { return at_; }
  [[nodiscard]] const Counts& counts() const { return counts_; }
  [[nodiscard]] const Trace& trace() const { return trace_; }
  /// Whether the last round worked on the objective itself.
  [[nodiscard]] bool has_left_models() const { return task_ && task_->reached; }
  [[nodiscard]] const Step& last_step() const { return last_step_; }

  /// The sum of the squared KKT violations at the point, each over its column's curvature.
  double error() {
    const Survey found = survey();
    return found.free_error + found.violator_error;
  }

  /// That of a solver which has one, or of a model that was minimised exactly; otherwise empty. The
  /// latter meets the optimality conditions on the set, so its gap is of second order in the step.
  [[nodiscard]] Vector dual_point() const {
    if (has_left_models()) return task_->reached == at_ ? task_->dual_point : Vector();
    const bool is_known = last_step_.is_exact && !smooth().traits().loss.is_quadratic;
    return is_known ? model_dual_point(*last_step_.hessian, *last_step_.from, *last_step_.to)
                    : Vector();
  }

 private:
  /// A round may focus on the slowest coordinates first, and may have to repeat its main task.
  enum class Stage { between, focusing, solving, repeating, ending };

  [[nodiscard]] const Smooth& smooth() const { return *program_.smooth; }
  [[nodiscard]] const Penalty& penalty() const { return *program_.penalty; }
  [[nodiscard]] double epoch() const {
    return static_cast<double>(penalty().size() + program_.left_out);
  }

  /// With more columns there is no exact solver to turn to, so the loss is treated like any other.
  [[nodiscard]] bool is_stiff() const {
    return smooth().traits().loss.is_stiff && penalty().size() <= tuning().largest_gram;
  }

  Survey survey() {
    return penalty().survey(at_->x, smooth().gradient(*at_), inverse_norms_, scores_);
  }

  void choose(double shortfall) {
    const Stopwatch stopwatch(trace_.emplace_back().selection);
    const Survey found = survey();
    const Selection selection(program_, found, task_.get());
    shortfall_ = shortfall;
    error_ = found.free_error + found.violator_error;
    choice_ = selection.choose(scores_, is_on_path_);
    if (is_on_path_ && penalty().groups() == nullptr) {
      // Each extension of a Gram matrix costs a pass, so a path makes few and large ones.
      Columns kept =
          grams_.covering(scores_, found.free + found.violators + tuning().least_spare / 2);
      if (!kept.empty()) choice_.columns = std::move(kept);
    }
    // A gap falls in step with the violations. If the end is near, go just that far.
    const double enough = std::min(tuning().while_shrinking,
                                   std::pow(tuning().last_margin / std::max(shortfall, 1.0), 2));
    if (enough > choice_.reduction * std::sqrt(choice_.reduction)) choice_.reduction = enough;
    if (program_.is_predicted) choice_.reduction = std::max(enough, tuning().least_left);

    Columns slowest = selection.slowest(inverse_norms_);
    slowest.empty() ? pose_main_task(Stage::solving) : pose_focus(std::move(slowest));
  }

  void pose(Stage stage, Columns columns, double reduction) {
    PenaltyPtr terms = penalty().take(columns);
    task_ = std::make_unique<Task>(smooth().model(at_, std::move(columns), floor_),
                                   std::move(terms), reduction);
    task_->seed = ++seed_;
    if (program_.has_dominant_rows) task_->inexact_charge = tuning().dominated_charge;
    stage_ = stage;
    is_solved_ = false;
  }

  void pose_focus(Columns columns) {
    pose(Stage::focusing, std::move(columns), epsilon);
    task_->gram = GramCache::fresh(task_->model);
    task_->is_warm = true;
    portfolio_.begin(*task_);
  }

  void pose_main_task(Stage stage) {
    pose(stage, grams_.arrange(choice_.columns), choice_.reduction);
    task_->is_predicted = program_.is_predicted;
    task_->needs_proof = stage == Stage::repeating;
    // L-BFGS would stop short on a stiff loss, and so spoil the multipliers.
    if (smooth().plain() != nullptr && !is_stiff() &&
        is_everything(task_->model.columns, penalty().size())) {
      task_->whole = smooth().plain();
      task_->at = at_;
      task_->tol = tol_;
      task_->most_rounds = program_.most_rounds;
      task_->requests = program_.requests;
      task_->shortfall = counts_.rounds > 0 ? shortfall_ : infinity;
    }
    trace_.back().set_size = task_->size();
    grams_.review(task_->model, error_);
    portfolio_.begin(*task_);
  }

  bool solve_briefly(double budget) {
    const Progress progress = portfolio_.advance(*task_, budget * epoch(), trace_.back());
    for (const double updates : progress.restarts) {
      counts_.restarts.push_back(counts_.epochs + updates / epoch());
    }
    counts_.iterations += progress.iterations;
    counts_.epochs += progress.updates / epoch();
    trace_.back().passes += progress.updates / real_length(choice_.columns);
    return progress.has_ended;
  }

  /// A round that fails to lower the objective is done again, under the rule that the paper proves.
  void take_next_stage(bool has_fallen) {
    const Stopwatch stopwatch(trace_.back().selection);
    if (stage_ == Stage::focusing) {
      pose_main_task(Stage::solving);
      return;
    }
    if (!has_fallen) grams_.distrust();
    if (!has_fallen && stage_ == Stage::solving) {
      pose_main_task(Stage::repeating);
    } else {
      stage_ = Stage::ending;
    }
  }

  /// Moves towards the task's answer, and tells whether the objective fell.
  bool accept() {
    constexpr double diverged = 1e150;
    const Stopwatch stopwatch(trace_.back().search);
    last_step_ = {};
    if (!all_below(task_->x, diverged)) return false;
    if (const PointPtr& reached = task_->reached) {
      // A certificate needs predictions that come from one product.
      return reached !=
             std::exchange(at_, reached->is_fresh ? reached : smooth().evaluate(reached->x));
    }
    const PointPtr from = at_;
    const Move move =
        LineSearch(smooth(), from, task_->model, *task_->penalty, stage_ == Stage::focusing)
            .towards(task_->x);
    at_ = move.to;
    if (move.share == 1 && !move.is_further) {
      last_step_ = {task_->gram.entries ? task_->gram.source : task_->model.hessian, from, at_,
                    task_->model.columns, task_->is_exact};
    }
    adapt_floor(move.share, from->value);
    return move.share > 0;
  }

  /// A step that was too long calls for more curvature. Near the end, a floor only slows the steps.
  void adapt_floor(double share_taken, double before) {
    const double ratio = tuning().floor_ratio;
    // As a loss vanishes, so does its curvature, which a floor on all the rows would then swamp.
    const double left = std::min(1.0, std::abs(at_->value) / first_value_);
    if (share_taken < 1) {
      const LossTraits& loss = smooth().traits().loss;
      const bool fades = loss.flattens && loss.first_floor == 0 && share_taken > 0;
      const double most = fades ? left : 1;
      floor_ = {std::clamp(floor_.of_bound * ratio, most * tuning().raised_floor, most),
                tuning().slope_floor};
      return;
    }
    floor_.of_bound = std::max(floor_.of_bound / ratio, tuning().least_floor * left);
    if (std::abs(before - at_->value) < tuning().near_fall * std::abs(before))
      floor_.of_slope /= ratio;
  }

  void end_round() {
    const Stopwatch stopwatch(trace_.back().search);
    stage_ = Stage::between;
    if (!smooth().traits().loss.is_quadratic && !program_.is_predicted && !task_->reached) {
      at_ = rescale(smooth(), penalty(), at_);
    }
    // The solve of a stiff loss has too few rounds to wait.
    const bool is_due = is_stiff() || counts_.rounds >= tuning().slow_rounds;
    if (is_due && smooth().traits().loss.flattens) take_leaps();
    trace_.back().objective = at_->value + penalty().value(at_->x);
    ++counts_.rounds;
    ++counts_.iterations;
    counts_.epochs += static_cast<double>(penalty().size()) / epoch();  // the next gradient
  }

  /// Gives the next few columns that hold huge entries a search of their own.
  void take_leaps() {
    if (!outlying_) outlying_ = smooth().outlying();
    const Index count = length(*outlying_);
    const PointPtr before = at_;
    const double objective = at_->value + penalty().value(at_->x);
    const double slack =
        smooth().traits().shape.classes > 1 ? tuning().leap_slack * tol_ * objective : 0;
    for (Index k = 0; k < std::min(count, tuning().leaps_a_round); ++k) {
      const Index column = (*outlying_)[(counts_.rounds * tuning().leaps_a_round + k) % count];
      at_ = leap(smooth(), penalty(), at_, column, slack / static_cast<double>(count));
    }
    if (at_ == before) return;
    at_ = smooth().evaluate(at_->x);
    grams_.distrust();
  }

  // Kept from one solve to the next.
  bool is_on_path_;
  std::uint64_t seed_;
  Vector inverse_norms_, scores_;
  std::optional<Columns> outlying_;
  GramCache grams_;
  std::unique_ptr<Task> task_;  // which outlives the solvers that borrow it
  Portfolio portfolio_;

  // Of one solve.
  Program program_;
  PointPtr at_;
  double tol_ = 0, first_value_ = 1;
  Floor floor_;
  Counts counts_;
  Trace trace_;

  // Of one round.
  Stage stage_ = Stage::between;
  bool is_solved_ = false;
  Choice choice_{};
  double error_ = 0, shortfall_ = infinity;
  Step last_step_;
};

}  // namespace reapprox::engine
