// The columns of a design, cut into one range of rows for each part of a team.
#pragma once

#include <vector>

#include "reapprox/matrix/design.hpp"
#include "reapprox/matrix/run.hpp"
#include "reapprox/platform/room.hpp"

namespace reapprox {

/// The limits of up to `parts` ranges of rows, each of which notes its piece of every column.
template <class View>
std::vector<Index> part_limits(const Design<View>& design, int parts) {
  constexpr Index note = 4;  // doubles
  if (parts > 2) parts = Room(design.entries()).team(parts, note * design.cols());
  return design.view().split_rows(parts);
}

/// Finds each piece once, so that a step pays for no search.
template <class View>
class PartedColumns {
 public:
  using Column = typename View::Column;

  PartedColumns(const Design<View>& design, int most_parts)
      : cols_(design.cols()), limits_(part_limits(design, most_parts)) {
    columns_.reserve(parts() * cols_);
    for (int part = 0; part < parts(); ++part) {
      for (Index i = 0; i < cols_; ++i) columns_.push_back(design.col(i, rows(part)));
    }
  }

  [[nodiscard]] int parts() const { return static_cast<int>(limits_.size()) - 1; }
  [[nodiscard]] Range rows(int part) const { return {limits_[part], limits_[part + 1]}; }
  [[nodiscard]] const Column& at(int part, Index i) const { return columns_[part * cols_ + i]; }

  template <class Visitor>
  REAPPROX_INLINE void for_each_run(int part, Index i, const Visitor& visit) const {
    at(part, i).for_each_run(rows(part), visit);
  }

 private:
  Index cols_;
  std::vector<Index> limits_;
  std::vector<Column> columns_;
};

}  // namespace reapprox
