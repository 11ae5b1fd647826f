// The penalty of single coordinates, plus a weighted norm of each group.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "reapprox/penalty/box_penalty.hpp"

namespace reapprox::engine {

/// A pull is what is left of -g_i beyond its l1 term and any bound at 0. A group at 0 stays there
/// for as long as the norm of its pulls, each over its unit, is within its strength.
class GroupPenalty final : public Penalty {
 public:
  /// `labels` has each coordinate's place in `strengths`. Places that none has are left out.
  GroupPenalty(PenaltyPtr boxes, const Columns& labels, const Vector& strengths, Vector units)
      : Penalty(*boxes),
        boxes_(std::move(boxes)),
        members_(all_columns(length(labels))),
        labels_(labels.size()),
        units_(std::move(units)) {
    if (!std::is_sorted(labels.begin(), labels.end())) {
      std::sort(members_.begin(), members_.end(), [&](Index a, Index b) {
        return std::pair(labels[a], a) < std::pair(labels[b], b);
      });
    }
    for (Index k = 0; k < length(members_); ++k) {
      if (k == 0 || labels[members_[k]] != labels[members_[k - 1]]) {
        starts_.push_back(k);
        strengths_.push_back(strengths[labels[members_[k]]]);
      }
      labels_[members_[k]] = length(starts_) - 1;
    }
    starts_.push_back(length(members_));
    groups_ = {length(strengths_), starts_.data(), members_.data(), strengths_.data(),
               units_.data()};
  }
  GroupPenalty(const GroupPenalty&) = delete;
  GroupPenalty& operator=(const GroupPenalty&) = delete;

  [[nodiscard]] const Groups* groups() const override { return &groups_; }

  [[nodiscard]] PenaltyPtr take(const Columns& columns) const override {
    const Columns labels = gathered(labels_.data(), columns);
    if (std::none_of(labels.begin(), labels.end(), [&](Index g) { return strengths_[g] > 0; })) {
      return boxes_->take(columns);
    }
    return std::make_shared<GroupPenalty>(boxes_->take(columns), labels, strengths_,
                                          gathered(units_.data(), columns));
  }

  [[nodiscard]] PenaltyPtr with(PenaltyPtr boxes, const Vector& strengths) const override {
    return std::make_shared<GroupPenalty>(std::move(boxes), labels_, strengths, units_);
  }

  [[nodiscard]] PenaltyPtr scaled(double factor) const override {
    return with(boxes_->scaled(factor), added(Vector(groups_.count), factor, strengths_));
  }

  [[nodiscard]] Columns whole_groups(Columns columns) const override {
    std::vector<bool> is_touched(groups_.count);
    for (const Index i : columns) is_touched[labels_[i]] = true;
    columns.clear();
    for (Index i = 0; i < size(); ++i) {
      if (is_touched[labels_[i]]) columns.push_back(i);
    }
    return columns;
  }

  [[nodiscard]] double value(Span x) const override {
    return boxes_->value(x) + groups_.value(x.data());
  }
  [[nodiscard]] double l2_value(Span x) const override { return boxes_->l2_value(x); }
  [[nodiscard]] Vector project(Vector x) const override { return boxes_->project(std::move(x)); }

  [[nodiscard]] Vector step(Span x, Span g, Span s) const override {
    return step_with(groups_, x, g, s);
  }

  [[nodiscard]] Columns free(Span x) const override {
    Columns found = boxes_->free(x);
    const Vector sizes = norms([&](Index i) { return units_[i] * x[i]; });
    const auto is_held = [&](Index i) { return is_zero_group(labels_[i], sizes); };
    found.erase(std::remove_if(found.begin(), found.end(), is_held), found.end());
    return found;
  }

  /// A small group's norm curves sharply, so its violation would overstate its step.
  [[nodiscard]] double error(Span x, Span g, Span s) const override {
    const Vector move = added(step(x, g, s), -1, x);
    return vector_sum(size(),
                      [d = move.data(), s = s.data()](Index i) { return s[i] * d[i] * d[i]; });
  }

  /// The members of a group at 0 share a score: its margin, on the scale of one column.
  Survey survey(Span x, Span g, Span inverse_norms, Vector& scores) const override {
    const Vector sizes = norms([&](Index i) { return units_[i] * x[i]; }), forces = forces_of(g);
    const Vector scales = norms([&](Index i) { return 1 / (units_[i] * inverse_norms[i]); });
    const Vector slopes = norm_slopes(x, g, sizes, forces);
    Survey found;
    for (Index i = 0; i < size(); ++i) {
      const Index group = labels_[i];
      const double score = box(i).violation(x[i], g[i] + slopes[i]) * inverse_norms[i];
      const bool is_held = is_zero_group(group, sizes), is_free = !is_held && box(i).is_free(x[i]);
      const double margin = is_held ? (forces[group] - strengths_[group]) / scales[group] : score;
      scores[i] = is_free ? infinity : std::max(-infinity, margin);  // which drops a NaN
      found.free += is_free ? 1 : 0;
      found.violators += !is_free && scores[i] > 0 ? 1 : 0;
      (is_free ? found.free_error : found.violator_error) += score > 0 ? score * score : 0;
    }
    return found;
  }

  [[nodiscard]] DualScales dual_scales(Span /*x*/, Span g) const override {
    Vector rigid = g.copy(), held = g.copy();
    for (Index i = 0; i < size(); ++i) {
      if (!box(i).is_open_to(-g[i])) rigid[i] = 0;
      if (threshold(i) == 0) held[i] = 0;
    }
    const double feasible = largest_multiple(rigid, 1);
    return {feasible, rigid == held ? feasible : largest_multiple(held, feasible)};
  }

  /// Splits -g into a slope of the groups' norms and a rest, and adds their Fenchel-Young terms.
  [[nodiscard]] double fenchel_young(Span x, Span g, double scale) const override {
    Vector slopes(size()), rest(size()), is_rigid(size()), shared(size());
    for (Index i = 0; i < size(); ++i) {
      const ElasticBox own = box(i);
      const double slope = scale * g[i];
      slopes[i] = own.pull(-slope);
      rest[i] = slopes[i] == 0 ? slope : std::clamp(slope, -own.l1, own.l1);
      const bool takes_all = own.is_open_to(-slope) && own.has_zero();
      (takes_all ? is_rigid[i] : shared[i]) = takes_all ? 1 : slope;
    }
    // Where neither l2 nor a bound resists, the norm must take the whole pull.
    Vector left = norms([&](Index i) { return slopes[i] * is_rigid[i] / units_[i]; });
    for (Index group = 0; group < groups_.count; ++group) {
      if (!(left[group] <= strengths_[group])) return infinity;
      left[group] =
          std::sqrt((strengths_[group] - left[group]) * (strengths_[group] + left[group]));
    }
    const bool has_others = total(is_rigid) < real_length(is_rigid);
    if (has_others && !share_out(left, shared, is_rigid, slopes, rest)) return infinity;
    Vector joint = norms([&](Index i) { return units_[i] * x[i]; });
    for (Index group = 0; group < groups_.count; ++group) {
      const double along = sum_over(group, [&](Index i) { return slopes[i] * x[i]; });
      joint[group] = std::max(joint[group] * strengths_[group] - along, 0.0);
    }
    return total(joint) + boxes_->fenchel_young(x, rest, 1);
  }

  void mark_violators(const double* low, const double* high, bool* is_violator) const override {
    const Vector forces = norms([&](Index i) {
      const ElasticBox own = box(i);
      return std::max(std::abs(own.pull(-low[i])), std::abs(own.pull(-high[i]))) / units_[i];
    });
    for (Index i = 0; i < size(); ++i) {
      is_violator[i] = !(forces[labels_[i]] <= strengths_[labels_[i]]);
    }
  }

  [[nodiscard]] Vector violation(Span x, Span g) const override {
    return boxes_->violation(x, added(g, 1, norm_slopes(x, g)));
  }

  [[nodiscard]] Vector nearest_slope(Span x, Span force) const override {
    const Vector slopes = norm_slopes(x, multiplied(force, -1));
    return added(slopes, 1, boxes_->nearest_slope(x, added(force, -1, slopes)));
  }

  [[nodiscard]] double least_strength(Span /*x*/, Span g) const override {
    Vector held = g.copy();
    for (Index i = 0; i < size(); ++i) {
      if (threshold(i) == 0) held[i] = 0;
    }
    return 1 / largest_multiple(held, infinity);
  }

 private:
  static constexpr double share_rounding = 64 * epsilon;  // of a slope that bisection has found

  /// The largest multiple of a gradient, up to `most`, under which all groups stay at 0. A
  /// group's force is convex in the multiple, so Newton's method comes down to it.
  [[nodiscard]] double largest_multiple(Span g, double most) const {
    constexpr double just_below_one = 1 - 0x1p-50;
    double scale = most;
    for (Index i = 0; i < size(); ++i) {
      const bool may_move = g[i] < 0 ? box(i).upper > 0 : box(i).lower < 0;
      if (g[i] != 0 && may_move) scale = std::min(scale, threshold(i) / std::abs(g[i]));
    }
    const auto pull = [&](Index i) { return box(i).pull(-(scale * g[i])) / units_[i]; };
    for (Index group = 0; group < groups_.count; ++group) {
      while (scale > 0 && scale < infinity) {
        const double force = norm(group, pull);
        const double excess = force - strengths_[group];
        if (!(excess > 0)) break;
        const double rate = sum_over(group, [&](Index i) { return -pull(i) * g[i] / units_[i]; });
        const double step = excess / (rate / force);
        if (!(step >= 0)) break;
        scale = (scale - step) * just_below_one;
      }
    }
    return scale > 0 ? scale : 0;
  }

  /// The subgradient of the groups' norms at x that best opposes the gradient g.
  [[nodiscard]] Vector norm_slopes(Span x, Span g) const {
    return norm_slopes(x, g, norms([&](Index i) { return units_[i] * x[i]; }), forces_of(g));
  }

  [[nodiscard]] Vector norm_slopes(Span x, Span g, const Vector& sizes,
                                   const Vector& forces) const {
    Vector slopes(size());
    for (Index i = 0; i < size(); ++i) {
      const double strength = strengths_[labels_[i]], force = forces[labels_[i]];
      if (const double own = sizes[labels_[i]]; own > 0) {
        slopes[i] = strength / own * units_[i] * units_[i] * x[i];
      } else {
        slopes[i] = (force > strength ? strength / force : 1.0) * box(i).pull(-g[i]);
      }
    }
    return slopes;
  }

  /// Shares what is `left` of each strength among the coordinates that are not rigid, as at the y
  /// that attains the conjugate. Returns false if it does not suffice.
  bool share_out(const Vector& left, const Vector& shared, const Vector& is_rigid, Vector& slopes,
                 Vector& rest) const {
    Groups reduced = groups_;
    reduced.strengths = left.data();
    const Vector y = step_with(reduced, Vector(size()), shared, is_rigid);
    const Vector sizes = norms([&](Index i) { return units_[i] * y[i]; });
    for (Index i = 0; i < size(); ++i) {
      if (is_rigid[i] > 0 || sizes[labels_[i]] == 0) continue;
      const double room = left[labels_[i]];
      const double slope = room > 0 ? room / sizes[labels_[i]] * units_[i] * units_[i] * y[i] : 0;
      const ElasticBox own = box(i);
      const bool is_short = own.is_open_to(-shared[i]) && own.pull(-shared[i] - slope) != 0 &&
                            std::abs(slope) <= std::abs(slopes[i]);
      if (is_short && std::abs(slope) < (1 - share_rounding) * std::abs(slopes[i])) {
        return false;
      }
      if (is_short) continue;
      slopes[i] = slope;
      rest[i] = shared[i] + slope;
    }
    return true;
  }

  /// The slope of psi as a coordinate leaves 0.
  [[nodiscard]] double threshold(Index i) const {
    return box(i).l1 + strengths_[labels_[i]] * units_[i];
  }

  [[nodiscard]] Vector step_with(const Groups& groups, Span x, Span g, Span s) const {
    std::vector<Proximal> problems;
    Vector answers(size());
    for (Index group = 0; group < groups.count; ++group) {
      problems.clear();
      for (Index k = starts_[group]; k < starts_[group + 1]; ++k) {
        const Index i = members_[k];
        problems.push_back({x[i], g[i], s[i], box(i)});
      }
      groups.minimise(group, problems.data(), &answers[starts_[group]]);
    }
    return scattered(Vector(size()), members_, answers);
  }

  template <class Term>
  [[nodiscard]] double sum_over(Index group, const Term& term) const {
    double sum = 0;
    for (Index k = starts_[group]; k < starts_[group + 1]; ++k) sum += term(members_[k]);
    return sum;
  }

  template <class Entry>
  [[nodiscard]] double norm(Index group, const Entry& entry) const {
    return std::sqrt(sum_over(group, [&](Index i) { return std::pow(entry(i), 2); }));
  }

  template <class Entry>
  [[nodiscard]] Vector norms(const Entry& entry) const {
    Vector found(groups_.count);
    for (Index group = 0; group < groups_.count; ++group) found[group] = norm(group, entry);
    return found;
  }

  [[nodiscard]] Vector forces_of(Span g) const {
    return norms([&](Index i) { return box(i).pull(-g[i]) / units_[i]; });
  }

  [[nodiscard]] bool is_zero_group(Index group, const Vector& sizes) const {
    return sizes[group] == 0 && strengths_[group] > 0;
  }

  PenaltyPtr boxes_;
  Columns starts_, members_, labels_;
  Vector strengths_, units_;
  Groups groups_{};
};

}  // namespace reapprox::engine
