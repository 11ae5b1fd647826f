// The matrix as a solver sees it: centred, with an intercept, or cut down to some columns.
#pragma once

#include "reapprox/platform/index.hpp"
#include "reapprox/platform/simd.hpp"

namespace reapprox {

/// Borrows everything, and copies no entry.
template <class View>
class Design {
 public:
  using Column = typename View::Column;

  /// `shifts`, if any, has a number to subtract from each column. An intercept appends ones.
  explicit Design(View view, const double* shifts = nullptr, bool intercept = false)
      : view_(view), shifts_(shifts), cols_(view.cols() + (intercept ? 1 : 0)) {}

  /// The given columns of the whole design, in the given order.
  [[nodiscard]] Design select(const Index* columns, Index count) const {
    Design selection = *this;
    selection.selected_ = columns;
    selection.cols_ = count;
    return selection;
  }

  [[nodiscard]] const View& view() const { return view_; }
  [[nodiscard]] Index rows() const { return view_.rows(); }
  [[nodiscard]] Index cols() const { return cols_; }

  /// The entries that a pass reads.
  [[nodiscard]] Index entries() const {
    const Range all{0, rows()};
    Index count = 0;
    for (Index i = 0; i < cols_; ++i) count += col(i, all).size(all);
    return count;
  }

  /// A column's place in the whole design.
  [[nodiscard]] Index source(Index i) const { return selected_ != nullptr ? selected_[i] : i; }

  [[nodiscard]] REAPPROX_INLINE Column col(Index i, Range rows) const {
    const Index source = this->source(i);
    Column column;
    if (source == view_.cols()) {
      column.shift = -1;  // zeros less -1 are the intercept's ones
    } else {
      column = view_.col(source, rows);
      if (shifts_ != nullptr) column.shift = shifts_[source];
    }
    return column;
  }

 private:
  View view_;
  const double* shifts_;
  const Index* selected_ = nullptr;
  Index cols_;
};

}  // namespace reapprox
