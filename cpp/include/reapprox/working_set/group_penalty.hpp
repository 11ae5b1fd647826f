// The penalty of single coordinates, plus a weighted norm of each group.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "reapprox/working_set/penalty.hpp"

namespace reapprox::working_set {

/// A pull is what is left of -g_i beyond its l1 term. A group at 0 stays there for as long as the
/// norm of its pulls, each over its unit, is within its strength.
class GroupPenalty final : public Penalty {
 public:
  /// `labels` has each coordinate's place in `strengths`. Places that none has are left out.
  GroupPenalty(PenaltyPtr boxes, const Columns& labels, const Vector& strengths, Vector units)
      : boxes_(std::move(boxes)),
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

  [[nodiscard]] Index size() const override { return boxes_->size(); }
  [[nodiscard]] ElasticBox box(Index i) const override { return boxes_->box(i); }
  [[nodiscard]] const Groups* groups() const override { return &groups_; }

  [[nodiscard]] PenaltyPtr take(const Columns& columns) const override {
    const Columns labels = gathered(labels_.data(), columns);
    if (std::none_of(labels.begin(), labels.end(), [&](Index g) { return strengths_[g] > 0; })) {
      return boxes_->take(columns);
    }
    return std::make_shared<GroupPenalty>(boxes_->take(columns), labels, strengths_,
                                          gathered(units_.data(), columns));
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

  [[nodiscard]] double value(const Vector& x) const override {
    return boxes_->value(x) + groups_.value(x.data());
  }
  [[nodiscard]] double l2_value(const Vector& x) const override { return boxes_->l2_value(x); }
  [[nodiscard]] Vector project(Vector x) const override { return boxes_->project(std::move(x)); }

  [[nodiscard]] Vector step(const Vector& x, const Vector& g, const Vector& s) const override {
    std::vector<Proximal> problems;
    for (const Index i : members_) problems.push_back({x[i], g[i], s[i], box(i)});
    Vector answers(size());
    for (Index group = 0; group < groups_.count; ++group) {
      groups_.minimise(group, &problems[starts_[group]], &answers[starts_[group]]);
    }
    return scattered(Vector(size()), members_, answers);
  }

  [[nodiscard]] Columns free(const Vector& x) const override {
    Columns found = boxes_->free(x);
    const Vector sizes = norms([&](Index i) { return units_[i] * x[i]; });
    const auto is_asleep = [&](Index i) { return asleep(labels_[i], sizes); };
    found.erase(std::remove_if(found.begin(), found.end(), is_asleep), found.end());
    return found;
  }

  /// A small group's norm curves sharply, so its violation would overstate its step.
  [[nodiscard]] double error(const Vector& x, const Vector& g, const Vector& s) const override {
    const Vector move = added(step(x, g, s), -1, x);
    return vector_sum(size(),
                      [d = move.data(), s = s.data()](Index i) { return s[i] * d[i] * d[i]; });
  }

  /// The members of a group at 0 share a score: its margin, on the scale of one column.
  Survey survey(const Vector& x, const Vector& g, const Vector& inverse_norms,
                Vector& scores) const override {
    const Vector sizes = norms([&](Index i) { return units_[i] * x[i]; }), forces = forces_of(g);
    const Vector scales = norms([&](Index i) { return 1 / (units_[i] * inverse_norms[i]); });
    const Vector slopes = norm_slopes(x, g);
    Survey found;
    for (Index i = 0; i < size(); ++i) {
      const Index group = labels_[i];
      const double score = box(i).violation(x[i], g[i] + slopes[i]) * inverse_norms[i];
      const bool is_asleep = asleep(group, sizes), is_free = !is_asleep && box(i).is_free(x[i]);
      const double margin = is_asleep ? (forces[group] - strengths_[group]) / scales[group] : score;
      scores[i] = is_free ? infinity : std::fmax(margin, -infinity);
      found.free += is_free ? 1 : 0;
      found.violators += !is_free && scores[i] > 0 ? 1 : 0;
      (is_free ? found.free_energy : found.violator_energy) += score > 0 ? score * score : 0;
    }
    return found;
  }

  /// The subgradient of the groups' norms at x that best opposes the gradient g.
  [[nodiscard]] Vector norm_slopes(const Vector& x, const Vector& g) const {
    const Vector sizes = norms([&](Index i) { return units_[i] * x[i]; }), forces = forces_of(g);
    Vector slopes(size());
    for (Index i = 0; i < size(); ++i) {
      const double strength = strengths_[labels_[i]], force = forces[labels_[i]];
      if (const double norm = sizes[labels_[i]]; norm > 0) {
        slopes[i] = strength / norm * units_[i] * units_[i] * x[i];
      } else {
        slopes[i] = (force > strength ? strength / force : 1.0) * box(i).excess(-g[i]);
      }
    }
    return slopes;
  }

 private:
  template <class Entry>
  [[nodiscard]] Vector norms(const Entry& entry) const {
    Vector sums(groups_.count);
    for (Index i = 0; i < size(); ++i) sums[labels_[i]] += std::pow(entry(i), 2);
    for (double& sum : sums) sum = std::sqrt(sum);
    return sums;
  }

  [[nodiscard]] Vector forces_of(const Vector& g) const {
    return norms([&](Index i) { return box(i).excess(-g[i]) / units_[i]; });
  }

  [[nodiscard]] bool asleep(Index group, const Vector& sizes) const {
    return sizes[group] == 0 && strengths_[group] > 0;
  }

  PenaltyPtr boxes_;
  Columns starts_, members_, labels_;
  Vector strengths_, units_;
  Groups groups_{};
};

}  // namespace reapprox::working_set
