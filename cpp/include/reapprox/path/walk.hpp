// Follows a path, a segment of strengths at a time, on the columns that can matter along it.
#pragma once

#include <chrono>
#include <memory>
#include <utility>
#include <vector>

#include "reapprox/path/dual_point.hpp"
#include "reapprox/path/penalty_path.hpp"
#include "reapprox/path/predictor.hpp"

namespace reapprox::engine {

/// What is wanted of each point, and what it may spend.
struct Goal {
  double tol = 1e-6, atol = 0;
  double epochs = infinity, seconds = infinity;
};

/// One point of a segment.
struct Arrival {
  Vector x;
  double loss = 0, fenchel_young = 0;  ///< the loss, and its part of the gap
  Counts counts;
  double seconds = 0;
};

struct Segment {
  Vector strengths;
  /// If not null, a row for each strength: the answer of a similar problem, such as a fold's whole.
  const double* guides = nullptr;
  double* duals = nullptr;  ///< gets a row for each strength
  bool is_trusting = true;  ///< whether an exact step's dual point is taken to fit its own set
};

/// Each point starts from a predictor step and takes rounds until a dual point promises a small
/// gap. The rounds keep their Gram matrix and its factor from one point to the next.
class Walk {
 public:
  /// Only the columns of `unpenalised` have no penalty that a scaled dual point could satisfy.
  /// `program` describes the whole problem. Each point has a smooth part and a penalty of its own.
  Walk(std::shared_ptr<const CoordinateMethod> method, std::shared_ptr<const LocalSmooth> smooth,
       Program program, PenaltyPath penalties, Columns unpenalised, Goal goal, Index solves,
       std::uint64_t seed)
      : whole_(std::move(smooth)),
        whole_penalties_(std::move(penalties)),
        whole_unpenalised_(std::move(unpenalised)),
        goal_(goal),
        program_(std::move(program)),
        rounds_(std::move(method), whole_->traits(), std::max<Index>(solves, 2), seed),
        penalties_(whole_penalties_) {}

  /// Goes on with these columns, which rise and are whole groups. They include the unpenalised
  /// ones, and all that are not 0 at the last two points.
  void narrow(const Columns& columns) {
    if (columns == columns_) return;
    const auto places_of = [&](const Columns& some) {
      Columns places;
      auto next = columns.begin();
      for (const Index i : some) {
        while (next != columns.end() && *next < i) ++next;
        places.push_back(next != columns.end() && *next == i ? next - columns.begin() : -1);
      }
      return places;
    };
    const Columns places = places_of(columns_);
    smooth_ = whole_->take(columns);
    penalties_ = whole_penalties_.take(columns);
    unpenalised_ = places_of(whole_unpenalised_);
    trail_.relabel(*smooth_, places);
    rounds_.relabel(smooth_->traits(), places);
    columns_ = columns;
  }

  [[nodiscard]] const Columns& columns() const { return columns_; }
  /// The columns that `narrow` must keep for the sake of the last two points.
  [[nodiscard]] Columns support() const { return gathered(columns_.data(), trail_.support()); }

  /// Takes a point for the latest of the path. A strength of NaN makes it a mere start.
  void visit(double strength, Vector x) {
    trail_.add(strength, smooth_->evaluate(std::move(x)), smooth_->traits());
  }

  /// It borrows the segment's arrays.
  void begin(Segment segment) {
    segment_ = std::move(segment);
    arrivals_.clear();
    trace_.clear();
    has_given_up_ = false;
    penalty_.reset();
  }

  /// Works briefly. Returns true at the end of the segment, or after a point that it gave up on.
  bool advance() {
    const double pause = now() + tuning().path_slice;
    while (!has_given_up_ && length(arrivals_) < length(segment_.strengths)) {
      if (now() > pause) return false;
      penalty_ ? work() : depart();
    }
    return true;
  }

  [[nodiscard]] const std::vector<Arrival>& arrivals() const { return arrivals_; }
  [[nodiscard]] bool has_given_up() const { return has_given_up_; }
  [[nodiscard]] const Trace& trace() const { return trace_; }

 private:
  static double now() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch())
        .count();
  }

  [[nodiscard]] double strength() const { return segment_.strengths[length(arrivals_)]; }
  [[nodiscard]] double objective(const Point& at) const { return at.value + penalty_->value(at.x); }
  [[nodiscard]] DualPoints dual_points() const { return {*smooth_, *penalty_, unpenalised_}; }

  /// It leaves room for the rounding of the certificate.
  [[nodiscard]] double wanted_gap() const {
    return tuning().path_margin * (goal_.tol * objective(*rounds_.point()) + goal_.atol);
  }

  /// A predictor step or a guide is only a start, which is kept if it lowers the objective.
  void depart() {
    departure_ = now();
    penalty_ = penalties_.at(strength());
    const bool is_near = trail_.is_near(strength());
    PointPtr start = trail_.last();
    const auto offer = [&](PointPtr at) {
      if (at != start && objective(*at) < objective(*start)) start = std::move(at);
    };
    offer(trail_.predictor_step(*smooth_, *penalty_, strength()));
    if (!is_near && segment_.guides != nullptr) {
      const double* guide = segment_.guides + length(arrivals_) * length(columns_);
      offer(smooth_->evaluate(penalty_->project({guide, guide + length(columns_)})));
    }
    Program program = program_;
    program.smooth = smooth_;
    program.penalty = penalty_;
    program.left_out += whole_penalties_.size() - length(columns_);
    program.is_predicted = is_near;
    rounds_.begin(std::move(program), std::move(start), goal_.tol);
    least_gap_ = infinity;
    idle_rounds_ = 0;
    review();
  }

  void work() {
    const Counts& counts = rounds_.counts();
    const bool has_ended = rounds_.advance(goal_.epochs - counts.epochs, shortfall_);
    if (has_ended && rounds_.last_step().hessian && try_to_arrive(rounds_.last_step())) return;
    if (counts.epochs >= goal_.epochs || now() - departure_ >= goal_.seconds) {
      rounds_.finish();
      give_up();
    } else if (has_ended) {
      review();
    }
  }

  /// Between two rounds. The gradient that this takes also serves the next one.
  void review() {
    const double gap = dual_points().estimate(*rounds_.point());
    shortfall_ = gap / wanted_gap();
    if (shortfall_ <= 1 && try_to_arrive({})) return;
    idle_rounds_ = gap < least_gap_ / 2 ? 0 : idle_rounds_ + 1;
    least_gap_ = std::min(least_gap_, gap);
    const Index rounds = rounds_.counts().rounds;
    if (idle_rounds_ > tuning().slow_rounds ||
        static_cast<double>(rounds) >= program_.most_rounds) {
      give_up();
    }
  }

  bool try_to_arrive(const Step& step) {
    PointPtr at = rounds_.point();
    if (!at->is_fresh) at = smooth_->evaluate(at->x);
    const double wanted = wanted_gap();
    const DualPoint dual_point = dual_points().find(at, step, segment_.is_trusting, wanted);
    const bool is_enough = dual_point.gap <= wanted;
    if (is_enough) arrive(at, dual_point);
    return is_enough;
  }

  void give_up() {
    const PointPtr at = smooth_->evaluate(rounds_.point()->x);
    arrive(at, {at->rows.derivatives});
    has_given_up_ = true;
  }

  void arrive(const PointPtr& at, const DualPoint& dual_point) {
    std::copy(dual_point.u.begin(), dual_point.u.end(),
              segment_.duals + length(arrivals_) * length(dual_point.u));
    trail_.add(strength(), at, smooth_->traits());
    arrivals_.push_back(
        {at->x, at->value, dual_point.fenchel_young, rounds_.counts(), now() - departure_});
    trace_.insert(trace_.end(), rounds_.trace().begin(), rounds_.trace().end());
    penalty_.reset();
  }

  std::shared_ptr<const LocalSmooth> whole_;
  PenaltyPath whole_penalties_;
  Columns whole_unpenalised_;
  Goal goal_;
  Program program_;
  Rounds rounds_;
  Trail trail_;

  // On the present columns.
  Columns columns_, unpenalised_;
  std::shared_ptr<const LocalSmooth> smooth_;
  PenaltyPath penalties_;

  // Of one segment.
  Segment segment_;
  std::vector<Arrival> arrivals_;
  Trace trace_;
  bool has_given_up_ = false;

  // Of one point. There is no penalty between two points.
  PenaltyPtr penalty_;
  double departure_ = 0, shortfall_ = infinity, least_gap_ = infinity;
  Index idle_rounds_ = 0;
};

}  // namespace reapprox::engine
