// The columns of a design, cut into one range of rows for each part of a team.
#pragma once

#include <vector>

#include "reapprox/matrix/design.hpp"
#include "reapprox/matrix/run.hpp"

namespace reapprox {

/// Finds each piece once, so that a step pays for no search.
template <class View>
class PartedColumns {
 public:
  using Column = typename View::Column;

  PartedColumns(const Design<View>& design, int parts)
      : cols_(design.cols()), limits_(design.view().split_rows(parts)) {
    columns_.reserve(parts * cols_);
    for (int part = 0; part < parts; ++part) {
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
