// A view of a dense, column-major matrix.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "reapprox/matrix/run.hpp"
#include "reapprox/platform/aligned.hpp"

namespace reapprox {

/// Part of a dense column, less a shift. Without values it is a column of zeros.
template <class Value>
struct DenseColumn {
  static constexpr bool is_dense = true;

  const Value* values = nullptr;
  double shift = 0;

  /// `rows` is the range for which the column was made.
  template <class Visitor>
  void for_each_run(Range rows, const Visitor& visit) const {
    static constexpr std::array<Value, buffered_run> zeros{};
    const Index longest = values != nullptr ? rows.size() : buffered_run;
    for (Index first = rows.begin; first < rows.end; first += longest) {
      visit(DenseRun<Value>{values != nullptr ? values : zeros.data(), first,
                            std::min(longest, rows.end - first), shift});
    }
  }

  /// How many entries a kernel visits.
  [[nodiscard]] static Index size(Range rows) { return rows.size(); }

  REAPPROX_INLINE void prefetch() const { reapprox::prefetch(values); }
};

/// Borrows its array. The accessors have Eigen's names.
template <class Value>
class DenseView {
 public:
  using Column = DenseColumn<Value>;

  DenseView(Index rows, Index cols, const Value* data, Index outer_stride)
      : rows_(rows), cols_(cols), data_(data), outer_stride_(outer_stride) {}

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index cols() const { return cols_; }
  [[nodiscard]] const Value* data() const { return data_; }
  [[nodiscard]] Index outerStride() const { return outer_stride_; }

  [[nodiscard]] Column col(Index i, Range rows) const {
    return {data_ + i * outer_stride_ + rows.begin};
  }

  /// The `parts + 1` limits of ranges of rows that hold about equal work.
  [[nodiscard]] std::vector<Index> split_rows(int parts) const {
    std::vector<Index> limits(parts + 1);
    for (int part = 0; part < parts; ++part) {
      limits[part + 1] = std::min(rows_, whole_lines(even_part(rows_, part, parts).end));
    }
    return limits;
  }

 private:
  Index rows_;
  Index cols_;
  const Value* data_;
  Index outer_stride_;
};

}  // namespace reapprox
