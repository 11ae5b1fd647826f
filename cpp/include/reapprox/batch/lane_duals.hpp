// Restarted APPROX on the duals of a few problems with an l2 penalty, a row of the matrix at a
// time.
//
// A row's conjugate must be c u + tube |u| + u^2 / (2 h) within bounds, as for the hinges, Huber's
// loss and the quantile's. With l2_i = unit r_i, the coordinates are u / unit, so all the problems
// have the Hessian B B' for B = A / sqrt(r). An intercept is the multiplier of sum_j u_j = 0.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "reapprox/batch/block.hpp"
#include "reapprox/batch/lane_steps.hpp"

namespace reapprox::engine {

/// What the problems share. It borrows its arrays.
struct SharedDual {
  LaneMatrix rows;  ///< B
  Span squares;     ///< of each row of B
  Span shares;      ///< r
  double tube;
  bool is_smooth;
};

class LaneDuals final : public BlockRun {
 public:
  /// `matrix` has the intercept last, if there is one, and `starts` gives only that. It borrows the
  /// table of the `centres` c.
  LaneDuals(MatrixPtr matrix, SharedDual shared, const Losses& losses, Span centres, Span units,
            Vector starts, Budget budget)
      : BlockRun({std::move(starts), length(units), matrix->shape().rows}),
        matrix_(std::move(matrix)),
        shared_(shared),
        budget_(budget),
        m_(matrix_->shape().rows),
        n_(matrix_->shape().cols),
        coupling_(has_intercept()
                      ? tuning().lane_coupling * total(shared.squares) / static_cast<double>(m_)
                      : 0) {
    for (Index k = 0; k < length(units); ++k) {
      Lane lane{k,          losses.each[k],        centres.piece(k, m_), units[k],
                Vector(m_), Vector(m_, -infinity), Vector(m_, infinity), Vector()};
      for_each_piece_of_domain(*lane.loss, [&](Range some, const double* low, const double* high) {
        std::copy_n(low, some.size(), lane.lower.begin() + some.begin);
        std::copy_n(high, some.size(), lane.upper.begin() + some.begin);
      });
      lanes_.push_back(std::move(lane));
    }
  }

  bool advance() override {
    if (period_ && !take_epoch()) return false;
    restart();
    return lanes_.empty();
  }

  Outcome finish() override {
    if (period_) restart();
    return BlockRun::finish();
  }

 private:
  /// A problem that is still at work.
  struct Lane {
    Index number;
    LossPtr loss;
    Span centres;
    double unit;
    Vector u, lower, upper;
    Vector slopes;    // of the dual's smooth part, at the period's origin
    double fall = 1;  // of the squared steps, that ends its period
    double first_steps = 0, least_gap = infinity, last_gain = 0;
  };

  [[nodiscard]] bool has_intercept() const { return n_ > shared_.rows.cols; }
  double* point_of(const Lane& lane) { return outcome().x.data() + lane.number * n_; }

  /// The coupling's slope.
  [[nodiscard]] double pull(const Lane& lane) const {
    return coupling_ * total(lane.u) / lane.unit;
  }

  /// Tells whether the period is over.
  bool take_epoch() {
    const LanePeriod::Lanes steps = period_->epoch();
    iterations_ += static_cast<double>(period_->size());
    bool have_shrunk = true;
    for (Index c = 0; c < length(lanes_); ++c) {
      if (period_epochs_ == 0) lanes_[c].first_steps = steps[c];
      have_shrunk &= !(lanes_[c].fall * steps[c] > lanes_[c].first_steps);
    }
    return ++period_epochs_ >= tuning().lane_period || have_shrunk || epochs() >= budget_.epochs;
  }

  [[nodiscard]] double epochs() const { return rounds_ + iterations_ / static_cast<double>(m_); }

  /// Takes the period's end for the origin of the next, in double precision.
  void restart() {
    Vector duals = Vector::unfilled(length(lanes_) * m_), points(length(lanes_) * n_);
    for (Index c = 0; c < length(lanes_); ++c) {
      if (period_) take_moves(c);
      set_row(duals, c, lanes_[c].u);
    }
    if (period_) points = gradients_of(*matrix_, duals);
    rounds_ += period_ ? 1 : 0;
    period_.reset();
    for (Index c = 0; c < length(lanes_); ++c) {
      double* x = point_of(lanes_[c]);
      vector_for(shared_.rows.cols,
                 [x, g = &points[c * n_], unit = lanes_[c].unit,
                  r = shared_.shares.data()](Index i) { x[i] = -g[i] / (unit * r[i]); });
      set_row(points, c, {x, n_});
    }
    const Vector predictions = predictions_of(*matrix_, points);
    std::vector<Lane> staying;
    for (Index c = 0; c < length(lanes_); ++c) {
      if (goes_on(lanes_[c], Span(predictions).piece(c, m_)))
        staying.push_back(std::move(lanes_[c]));
    }
    lanes_ = std::move(staying);
    LaneRows rows = movable_rows();
    if (rows.size() == 0) {
      lanes_.clear();
      return;
    }
    period_ = std::make_unique<LanePeriod>(shared_.rows, std::move(rows), shared_.tube, coupling_,
                                           needs_momentum(), ++budget_.seed);
    period_epochs_ = 0;
  }

  /// With an intercept, the multiplier takes a step too.
  void take_moves(Index c) {
    Lane& lane = lanes_[c];
    double* u = lane.u.data();
    period_->for_each_move(c, [&](Index j, double d) {
      u[j] = std::fmin(std::fmax(u[j] + lane.unit * d, lane.lower[j]), lane.upper[j]);
    });
    if (has_intercept()) point_of(lane)[n_ - 1] -= pull(lane);
  }

  /// An intercept needs a sum of 0, so the heavier side of u shrinks.
  [[nodiscard]] Vector feasible(Span u) const {
    if (!has_intercept()) return u.copy();
    const double above = vector_sum(m_, [u](Index j) { return std::max(u[j], 0.0); });
    const double below = vector_sum(m_, [u](Index j) { return std::max(-u[j], 0.0); });
    const double up = above > below ? below / above : 1, down = below > above ? above / below : 1;
    return generated(m_, [=](Index j) { return u[j] * (u[j] > 0 ? up : down); });
  }

  /// x is the answer to u, so the penalty's part of the gap comes only from making that feasible.
  bool goes_on(Lane& lane, Span predictions) {
    const Rows rows = lane.loss->expand(predictions.copy());
    const Vector u = feasible(lane.u);
    set_row(outcome().duals, lane.number, u);
    const double reach =
        vector_sum(m_, [u = u.data(), own = lane.u.data(), s = shared_.squares.data()](Index j) {
          return std::abs(u[j] - own[j]) * std::sqrt(s[j]);
        });
    const double gap = lane.loss->fenchel_young(rows, u) + reach * reach / (2 * lane.unit);
    const double squares = vector_sum(
        shared_.rows.cols,
        [x = point_of(lane), r = shared_.shares.data()](Index i) { return r[i] * x[i] * x[i]; });
    const double shortfall = gap / budget_.wanted_gap(rows.value + lane.unit * squares / 2);
    outcome().rounds[lane.number] = rounds_;
    outcome().iterations[lane.number] = iterations_;
    outcome().epochs[lane.number] = std::min(epochs(), budget_.epochs);
    if (gap < lane.least_gap / 2)
      std::tie(lane.least_gap, lane.last_gain) = std::pair(gap, epochs());
    lane.slopes = generated(m_, [c = lane.centres.data(), p = predictions.data(),
                                 shift = pull(lane)](Index j) { return c[j] - p[j] + shift; });
    // The gap of a smooth loss falls with the squared steps, and any other with their root.
    lane.fall = std::min(tuning().restart_factor, std::pow(shortfall, shared_.is_smooth ? 1 : 2));
    return shortfall > 1 && shortfall < infinity && rounds_ < budget_.rounds &&
           epochs() < std::min(budget_.epochs, lane.last_gain + tuning().lane_patience);
  }

  /// It doubles the cost of a step, which well-conditioned rows do not repay.
  [[nodiscard]] bool needs_momentum() const {
    const double typical = total(shared_.squares) / static_cast<double>(m_);
    return !shared_.is_smooth || std::any_of(lanes_.begin(), lanes_.end(), [&](const Lane& lane) {
      const Vector& weights = lane.loss->weights();
      const double weight = weights.empty() ? 1 : total(weights) / real_length(weights);
      return typical * weight * lane.loss->traits().curvature_bound >
             tuning().mild_rows * lane.unit;
    });
  }

  /// Those that some problem may move. A spare lane is held at its origin.
  LaneRows movable_rows() {
    LaneRows rows(length(lanes_));
    rows.terms.reserve(m_ * rows.stride());
    for (Index j = 0; j < m_; ++j) {
      const double v = shared_.squares[j] + coupling_;
      rows.terms.resize(rows.size() * rows.stride());
      rows.terms.resize((rows.size() + 1) * rows.stride());
      const LaneRow row = rows[rows.size()];
      bool may_move = false;
      for (Index c = 0; c < length(lanes_); ++c) {
        const Lane& lane = lanes_[c];
        const Vector& weights = lane.loss->weights();
        const double h = lane.loss->traits().curvature_bound * (weights.empty() ? 1 : weights[j]);
        if (h == 0) continue;
        const double u = lane.u[j], softness = shared_.is_smooth ? 1 / h : 0;
        const ElasticBox box{shared_.tube, softness, lane.lower[j], lane.upper[j]};
        may_move |=
            box.violation(u, lane.slopes[j]) > -tuning().lane_margin * std::abs(lane.centres[j]);
        row.slope[c] = static_cast<float>(lane.slopes[j] + softness * u);
        row.l2[c] = static_cast<float>(softness * lane.unit);
        row.zero[c] = static_cast<float>(-u / lane.unit);
        row.lower[c] = static_cast<float>((box.lower - u) / lane.unit);
        row.upper[c] = static_cast<float>((box.upper - u) / lane.unit);
      }
      if (!may_move) continue;
      rows.numbers.push_back(j);
      rows.v.push_back(static_cast<float>(v > 0 ? v : 1));
    }
    return rows;
  }

  MatrixPtr matrix_;
  SharedDual shared_;
  Budget budget_;
  Index m_, n_;
  double coupling_;
  std::vector<Lane> lanes_;
  std::unique_ptr<LanePeriod> period_;
  double period_epochs_ = 0, rounds_ = 0, iterations_ = 0;
};

}  // namespace reapprox::engine
