// The exact minimiser of a quadratic in Gram form plus a penalty, by a primal active-set method.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "reapprox/penalty/elastic_box.hpp"
#include "reapprox/solver/cholesky.hpp"
#include "reapprox/solver/gram_oracle.hpp"

namespace reapprox {

/// A coordinate is either held at a breakpoint of its penalty, or free on a piece where the penalty
/// is smooth. A Newton step on the free ones stops at the first breakpoint, which then holds its
/// coordinate; after a whole step, the held coordinates that most want to move are freed: more of
/// them at a time, for as long as all those do move.
///
/// The factor is that of the free block of H + diag(l2 + damping). The damping lets dependent
/// columns in: their step is long, runs along the null space, and ends at a breakpoint.
class ActiveSet {
 public:
  ActiveSet() = default;

  /// `free` lists coordinates of `x` that are not at a breakpoint, and `factor` belongs to them.
  ActiveSet(const GramForm& form, std::vector<ElasticBox> penalties, std::vector<double> damping,
            std::vector<double> x, const std::vector<Index>& free, UpdatableCholesky factor)
      : form_(form),
        penalties_(std::move(penalties)),
        damping_(std::move(damping)),
        x_(std::move(x)),
        factor_(std::move(factor)) {
    begin();
    for (const Index i : free) add(piece(i, x_[i] > 0));
    batch_ = 1 + factor_.order() / order_a_newcomer;
  }

  /// Another run, in the memory of the last one. `box_of(i)` is the penalty of coordinate i.
  template <class BoxOf>
  void restart(const GramForm& form, const BoxOf& box_of, const double* damping, const double* x) {
    form_ = form;
    penalties_.resize(form.size());
    for (Index i = 0; i < form.size(); ++i) penalties_[i] = box_of(i);
    damping_.assign(damping, damping + form.size());
    x_.resize(form.size());
    for (Index i = 0; i < form.size(); ++i) x_[i] = penalties_[i].clip(x[i]);
    factor_.clear();
    begin();
    for (Index i = 0; i < form.size(); ++i) {
      if (!penalties_[i].is_free(x_[i])) continue;
      border(i);
      add(piece(i, x_[i] > 0));
    }
    batch_ = 1 + factor_.order() / order_a_newcomer;
  }

  /// Takes up to `steps` steps. Returns true once the squared violations, each over its
  /// coordinate's curvature, sum to `target` or less, or no step can lower them.
  bool advance(Index steps, double target) {
    for (; steps > 0; --steps, ++steps_) {
      find_direction();
      if (turn_back_newcomers()) continue;
      const double length = move();
      // If the one coordinate just freed was pushed straight back, rounding now decides the step.
      if (std::exchange(newcomers_, 0) == 1 && length == 0) return true;
      if (length < 1) continue;
      refresh_gradient();
      if (!free_worst(target)) return true;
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
  static constexpr Index order_a_newcomer = 16, most_newcomers = 64, rows_at_once = 4;
  static constexpr double least_pivot_share = 1e-4;  // of a newcomer that joins beside others

  /// A free coordinate, on an interval over which its l1 term is linear.
  struct Piece {
    Index index;
    double l1_slope;
    double lower;
    double upper;
    double slope;  // of the whole objective
  };

  void begin() {
    const Index n = form_.size();
    gradient_.resize(n);
    is_free_.assign(n, 0);
    for (std::vector<double>* each : {&inverse_curvatures_, &above_, &below_, &scores_}) {
      each->resize(n);
    }
    for (Index i = 0; i < n; ++i) {
      inverse_curvatures_[i] = 1 / curvature(i);
      note_slopes(i);
    }
    free_.clear();
    free_.reserve(n);
    steps_ = newcomers_ = 0;
    refresh_gradient();
  }

  void note_slopes(Index i) {
    above_[i] = penalties_[i].slope_above(x_[i]);
    below_[i] = penalties_[i].slope_below(x_[i]);
  }

  /// Adds a coordinate to the factor, even if its column depends on the others.
  void border(Index i) {
    column_.resize(free_.size());
    std::transform(free_.begin(), free_.end(), column_.begin(),
                   [&](const Piece& piece) { return form_.row(i)[piece.index]; });
    factor_.append(column_, curvature(i), damping_[i]);
  }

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

  void add(const Piece& piece) {
    free_.push_back(piece);
    is_free_[piece.index] = 1;
    above_[piece.index] = infinity;  // so it has no violation
    below_[piece.index] = -infinity;
  }

  void hold(Index k) {
    is_free_[free_[k].index] = 0;
    note_slopes(free_[k].index);
    factor_.remove(k);
    free_.erase(free_.begin() + k);
  }

  void find_direction() {
    direction_.resize(factor_.order());
    for (Index k = 0; k < factor_.order(); ++k) direction_[k] = -free_[k].slope;
    factor_.forward(direction_.data());
    factor_.backward(direction_.data());
  }

  [[nodiscard]] double end_of(Index k) const {
    return direction_[k] > 0 ? free_[k].upper : free_[k].lower;
  }

  /// Holds the newcomers that the direction pushes against their thresholds, but never the last
  /// one.
  bool turn_back_newcomers() {
    const Index count = factor_.order(), before = newcomers_;
    for (Index k = count - 1; k >= count - before && newcomers_ > 1; --k) {
      if (end_of(k) != x_[free_[k].index]) continue;
      hold(k);
      --newcomers_;
    }
    if (newcomers_ < before) batch_ = newcomers_;
    return newcomers_ < before;
  }

  /// Returns the share of the step that was taken.
  double move() {
    const Index count = factor_.order();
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
    if (blocker >= 0) hold(blocker);
    return length;
  }

  /// That of the held coordinates: from their own rows, or from those of the ones that have moved.
  void refresh_gradient() {
    const Index n = form_.size();
    moves_.resize(n);
    moved_.resize(n);
    Index count = 0;
    for (Index i = 0; i < n; ++i) {  // no branch depends on a move, as none is predictable
      moves_[i] = x_[i] - form_.origin[i];
      moved_[count] = i;
      count += moves_[i] != 0 ? 1 : 0;
    }
    std::copy_n(form_.gradient, n, gradient_.begin());
    const bool is_by_held = n - static_cast<Index>(free_.size()) < count;
    vectorised([=, form = form_, d = moves_.data(), g = gradient_.data(), moved = moved_.data(),
                is_free = is_free_.data()](auto width) {
      for (Index i = 0; is_by_held && i < n; ++i) {
        if (is_free[i] != 0) continue;
        g[i] += sum_in_lanes(width, n, [d, row = form.row(i)](Index k) { return row[k] * d[k]; });
      }
      // A few rows share the loads and stores of the gradient.
      for (Index first = 0; !is_by_held && first < count; first += rows_at_once) {
        std::array<const double*, rows_at_once> rows{};
        std::array<double, rows_at_once> steps{};
        for (Index r = 0; r < rows_at_once; ++r) {
          const Index i = moved[std::min(first + r, count - 1)];
          rows[r] = form.row(i);
          steps[r] = first + r < count ? d[i] : 0;
        }
        REAPPROX_VECTOR_LOOP
        for (Index k = 0; k < n; ++k) {
          g[k] += (steps[0] * rows[0][k] + steps[1] * rows[1][k]) +
                  (steps[2] * rows[2][k] + steps[3] * rows[3][k]);
        }
      }
    });
  }

  /// Lists those with the highest scores, as many as may join, and tells how many there are.
  Index rank_violators() {
    violators_.resize(batch_);
    auto* const list = violators_.data();
    Index count = 0;
    double bar = 0;
    for (Index i = form_.size() - 1; i >= 0; --i) {
      const double score = scores_[i];
      if (!(score > bar)) continue;
      count = std::min(count + 1, batch_);
      Index place = count - 1;
      for (; place > 0 && list[place - 1].first < score; --place) list[place] = list[place - 1];
      list[place] = {score, i};
      if (count == batch_) bar = list[count - 1].first;
    }
    return count;
  }

  /// Frees the held coordinates with the largest violations, unless all of them are small enough.
  bool free_worst(double target) {
    const double total = vector_sum(
        form_.size(), [g = gradient_.data(), above = above_.data(), below = below_.data(),
                       inverse = inverse_curvatures_.data(), scores = scores_.data()](Index i) {
          const double slope = std::max(-(g[i] + above[i]), g[i] + below[i]);
          return scores[i] = slope > 0 ? slope * slope * inverse[i] : 0.0;
        });
    if (!(total > target)) return false;

    const Index count = rank_violators();
    for (Index taken = UpdatableCholesky::lanes;
         count > 1 && newcomers_ < count && taken == UpdatableCholesky::lanes;) {
      const auto* next = violators_.data() + newcomers_;
      const Index old = factor_.order();
      const auto entry = [&](Index c, Index k) {
        const Index i = next[c].second;
        if (k == old + c) return curvature(i);
        return form_.row(i)[k < old ? free_[k].index : next[k - old].second];
      };
      taken = factor_.append_several(std::min(count - newcomers_, UpdatableCholesky::lanes), entry,
                                     least_pivot_share);
      for (Index c = 0; c < taken; ++c) admit(next[c].second);
    }
    if (newcomers_ == 0) {  // alone, even a dependent column may join
      border(violators_[0].second);
      admit(violators_[0].second);
    }
    batch_ = newcomers_ < count ? newcomers_ : std::min(2 * batch_, most_newcomers);
    return true;
  }

  void admit(Index i) {
    const bool rises = gradient_[i] + penalties_[i].slope_above(x_[i]) < 0;
    add(piece(i, rises ? x_[i] >= 0 : x_[i] > 0));
    ++newcomers_;
  }

  GramForm form_{};
  std::vector<ElasticBox> penalties_;
  std::vector<double> damping_;
  std::vector<double> x_;
  std::vector<double> gradient_;  // which is kept only for the held coordinates
  std::vector<char> is_free_;
  std::vector<Index> moved_;
  UpdatableCholesky factor_{0, nullptr};
  std::vector<Piece> free_;
  std::vector<double> direction_, moves_, column_, inverse_curvatures_, scores_;
  std::vector<double> above_, below_;  // the penalty's slopes beside each held coordinate
  std::vector<std::pair<double, Index>> violators_;
  Index steps_ = 0;
  Index batch_ = 1;      // how many to free next
  Index newcomers_ = 0;  // the last of the free ones, which have not yet moved
};

}  // namespace reapprox
