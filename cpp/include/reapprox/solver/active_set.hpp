// The exact minimiser of a quadratic in Gram form plus a penalty, by a primal active-set method.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "reapprox/penalty/elastic_box.hpp"
#include "reapprox/solver/cholesky.hpp"
#include "reapprox/solver/gram_oracle.hpp"

namespace reapprox {

/// A coordinate is either held at a kink of its penalty, or free on a piece where the penalty is
/// smooth. A Newton step on the free ones stops at the first kink, which then holds its
/// coordinate; after a whole step, the held coordinate that most wants to move is freed.
///
/// The factor is that of the free block of H + diag(l2 + damping). The damping lets dependent
/// columns in: their step is long, runs along the null space, and ends at a kink.
class ActiveSet {
 public:
  /// `free` lists coordinates of `x` that are not at a kink, and `factor` belongs to them.
  ActiveSet(const GramForm& form, std::vector<ElasticBox> penalties, std::vector<double> damping,
            std::vector<double> x, const std::vector<Index>& free, UpdatableCholesky factor)
      : form_(form),
        penalties_(std::move(penalties)),
        damping_(std::move(damping)),
        x_(std::move(x)),
        gradient_(form.gradient, form.gradient + form.size()),
        gradient_point_(form.origin, form.origin + form.size()),
        factor_(std::move(factor)) {
    for (Index i = 0; i < form.size(); ++i) inverse_curvatures_.push_back(1 / curvature(i));
    refresh_gradient();
    for (const Index i : free) free_.push_back(piece(i, x_[i] > 0));
  }

  /// Takes up to `steps` steps. Returns true once the squared violations, each over its
  /// coordinate's curvature, sum to `target` or less, or no step can lower them.
  bool advance(Index steps, double target) {
    for (; steps > 0; --steps, ++steps_) {
      const double length = newton_step();
      if (length < 1) {
        // The coordinate just freed was pushed straight back: rounding now decides the step.
        if (length == 0 && std::exchange(just_freed_, false)) return true;
        just_freed_ = false;
        continue;
      }
      refresh_gradient();
      if (!free_worst(target)) return true;
      just_freed_ = true;
    }
    return false;
  }

  [[nodiscard]] const std::vector<double>& point() const { return x_; }
  [[nodiscard]] Index steps() const { return steps_; }

  /// Ends the run, and hands over the free coordinates with their factor.
  std::pair<std::vector<Index>, UpdatableCholesky> release() {
    std::vector<Index> free(free_.size());
    std::transform(free_.begin(), free_.end(), free.begin(),
                   [](const Piece& piece) { return piece.index; });
    return {std::move(free), std::move(factor_)};
  }

 private:
  /// A free coordinate, on an interval over which its l1 term is linear.
  struct Piece {
    Index index;
    double l1_slope;
    double lower;
    double upper;
    double slope;  // of the whole objective
  };

  [[nodiscard]] Piece piece(Index i, bool positive) const {
    const ElasticBox& box = penalties_[i];
    Piece piece{i, positive ? box.l1 : -box.l1, box.lower, box.upper, 0};
    if (box.l1 > 0 && positive) piece.lower = std::max(box.lower, 0.0);
    if (box.l1 > 0 && !positive) piece.upper = std::min(box.upper, 0.0);
    piece.slope = slope(piece);
    return piece;
  }

  [[nodiscard]] double slope(const Piece& piece) const {
    const Index i = piece.index;
    return gradient_[i] + penalties_[i].l2 * x_[i] + piece.l1_slope;
  }

  [[nodiscard]] double curvature(Index i) const {
    return form_.row(i)[i] + penalties_[i].l2 + damping_[i];
  }

  /// Returns the share of the step that was taken.
  double newton_step() {
    const Index count = factor_.order();
    direction_.resize(count);
    for (Index k = 0; k < count; ++k) direction_[k] = -free_[k].slope;
    factor_.forward(direction_.data());
    factor_.backward(direction_.data());

    const auto end_of = [&](Index k) {
      return direction_[k] > 0 ? free_[k].upper : free_[k].lower;
    };
    double length = 1;
    Index blocker = -1;
    for (Index k = 0; k < count; ++k) {
      const double room = std::abs(end_of(k) - x_[free_[k].index]);
      if (room < length * std::abs(direction_[k])) {
        length = room / std::abs(direction_[k]);
        blocker = k;
      }
    }
    for (Index k = 0; k < count; ++k) {
      Piece& piece = free_[k];
      double& x = x_[piece.index];
      x = k == blocker ? end_of(k)
                       : std::clamp(x + length * direction_[k], piece.lower, piece.upper);
      piece.slope *= 1 - length;  // so a step that is cut short needs no product with H
    }
    if (blocker >= 0) {
      factor_.remove(blocker);
      free_.erase(free_.begin() + blocker);
    }
    return length;
  }

  void refresh_gradient() {
    for (Index i = 0; i < form_.size(); ++i) {
      const double move = x_[i] - std::exchange(gradient_point_[i], x_[i]);
      if (move == 0) continue;
      vector_for(form_.size(), [move, row = form_.row(i), gradient = gradient_.data()](Index k) {
        gradient[k] += move * row[k];
      });
    }
  }

  /// Frees the held coordinate with the largest violation, unless all of them are small enough.
  bool free_worst(double target) {
    scores_.resize(form_.size());
    vector_for(form_.size(), [scores = scores_.data(), boxes = penalties_.data(), x = x_.data(),
                              g = gradient_.data(), weights = inverse_curvatures_.data()](Index i) {
      const double violation = boxes[i].violation(x[i], g[i]);
      scores[i] = violation > 0 ? violation * violation * weights[i] : 0.0;
    });
    for (const Piece& piece : free_) scores_[piece.index] = 0;
    const double total = vector_sum(form_.size(), [s = scores_.data()](Index i) { return s[i]; });
    if (!(total > target)) return false;

    const Index i = std::max_element(scores_.begin(), scores_.end()) - scores_.begin();
    std::vector<double> column(free_.size());
    std::transform(free_.begin(), free_.end(), column.begin(),
                   [&](const Piece& piece) { return form_.row(i)[piece.index]; });
    factor_.append(std::move(column), curvature(i), damping_[i]);
    const bool rises = gradient_[i] + penalties_[i].slope_above(x_[i]) < 0;
    free_.push_back(piece(i, rises ? x_[i] >= 0 : x_[i] > 0));
    return true;
  }

  GramForm form_;
  std::vector<ElasticBox> penalties_;
  std::vector<double> damping_;
  std::vector<double> x_;
  std::vector<double> gradient_;
  std::vector<double> gradient_point_;  // where `gradient_` was last brought up to date
  UpdatableCholesky factor_;
  std::vector<Piece> free_;
  std::vector<double> direction_;
  std::vector<double> scores_;
  std::vector<double> inverse_curvatures_;
  Index steps_ = 0;
  bool just_freed_ = false;
};

}  // namespace reapprox
