// The penalties along a path: a strength times one penalty, plus another that is fixed.
#pragma once

#include <memory>
#include <utility>

#include "reapprox/penalty/group_penalty.hpp"

namespace reapprox::engine {

/// If both penalties have groups, they are the same ones, in the same units.
class PenaltyPath {
 public:
  /// `fixed` may be null.
  PenaltyPath(PenaltyPtr varying, PenaltyPtr fixed)
      : varying_(std::move(varying)), fixed_(std::move(fixed)) {}

  [[nodiscard]] Index size() const { return varying_->size(); }

  /// On some columns, which are whole groups.
  [[nodiscard]] PenaltyPath take(const Columns& columns) const {
    return {varying_->take(columns), fixed_ ? fixed_->take(columns) : nullptr};
  }

  [[nodiscard]] PenaltyPtr at(double strength) const {
    if (!fixed_) return varying_->scaled(strength);
    PenaltyPtr boxes = box_penalty(size(), [&](Index i) {
      const ElasticBox a = varying_->box(i), b = fixed_->box(i);
      return ElasticBox{strength * a.l1 + b.l1, strength * a.l2 + b.l2, std::max(a.lower, b.lower),
                        std::min(a.upper, b.upper)};
    });
    const Groups *ours = varying_->groups(), *theirs = fixed_->groups();
    if (ours == nullptr && theirs == nullptr) return boxes;
    const Penalty& grouped = ours != nullptr ? *varying_ : *fixed_;
    Vector strengths(grouped.groups()->count);
    for (Index group = 0; group < length(strengths); ++group) {
      if (ours != nullptr) strengths[group] = strength * ours->strengths[group];
      if (theirs != nullptr) strengths[group] += theirs->strengths[group];
    }
    return grouped.with(std::move(boxes), strengths);
  }

  /// As `Penalty::mark_violators` at a strength, for slopes that are given over that strength.
  void mark_violators(double strength, const double* low, const double* high,
                      bool* is_violator) const {
    if (!fixed_) {
      varying_->mark_violators(low, high, is_violator);
      return;
    }
    const auto scaled = [&](const double* slopes) {
      return generated(size(), [=](Index i) { return strength * slopes[i]; });
    };
    at(strength)->mark_violators(scaled(low).data(), scaled(high).data(), is_violator);
  }

 private:
  PenaltyPtr varying_, fixed_;
};

}  // namespace reapprox::engine
