// A view of a matrix in compressed sparse columns.
#pragma once

#include <algorithm>
#include <array>
#include <type_traits>
#include <utility>
#include <vector>

#include "reapprox/matrix/run.hpp"
#include "reapprox/platform/aligned.hpp"

namespace reapprox {

/// Part of a sparse column, less a shift. A shift makes it dense, a piece at a time.
template <class Value, class StorageIndex>
struct SparseColumn {
  static constexpr bool is_dense = false;

  SparseRun<Value, StorageIndex> stored{};
  double shift = 0;

  /// `rows` is the range for which the column was made.
  template <class Visitor>
  REAPPROX_INLINE void for_each_run(Range rows, const Visitor& visit) const {
    if (shift == 0) {
      visit(stored);
      return;
    }
    std::array<double, buffered_run> buffer;
    for (Index first = rows.begin, k = 0; first < rows.end; first += buffered_run) {
      const Range piece{first, std::min(first + buffered_run, rows.end)};
      visit(DenseRun<double>{spread(piece, k, buffer.data()), first, piece.size(), shift});
    }
  }

  /// The values of some rows, with their zeros. `k` is the first entry in them, and moves on past
  /// them. An intercept and a table's numeric columns need no copy.
  const double* spread(Range rows, Index& k, double* buffer) const {
    static constexpr std::array<double, buffered_run> zeros{};
    if (k == stored.size) return zeros.data();
    if constexpr (std::is_same_v<Value, double>) {
      if (const Index end = k + rows.size(); end <= stored.size && stored.row(end - 1) < rows.end) {
        return stored.values + std::exchange(k, end);
      }
    }
    std::fill_n(buffer, rows.size(), 0.0);
    for (; k < stored.size && stored.row(k) < rows.end; ++k) {
      buffer[stored.row(k) - rows.begin] = stored.value(k);
    }
    return buffer;
  }

  /// How many entries a kernel visits.
  [[nodiscard]] Index size(Range rows) const { return shift == 0 ? stored.size : rows.size(); }

  REAPPROX_INLINE void prefetch() const {
    prefetch_start(stored.values, stored.size);
    prefetch_start(stored.rows, stored.size);
  }
};

/// Borrows its arrays. Rows must rise strictly within a column. The accessors have Eigen's names.
template <class Value, class StorageIndex>
class SparseView {
 public:
  using Column = SparseColumn<Value, StorageIndex>;

  /// Walks the stored entries of one column.
  class InnerIterator {
   public:
    InnerIterator(const SparseView& matrix, Index i)
        : run_(matrix.col(i, {0, matrix.rows()}).stored) {}

    explicit operator bool() const { return position_ < run_.size; }
    InnerIterator& operator++() {
      ++position_;
      return *this;
    }
    [[nodiscard]] Index row() const { return run_.row(position_); }
    [[nodiscard]] double value() const { return run_.value(position_); }

   private:
    SparseRun<Value, StorageIndex> run_;
    Index position_ = 0;
  };

  SparseView(Index rows, Index cols, const StorageIndex* outer, const StorageIndex* inner,
             const Value* values)
      : rows_(rows), cols_(cols), outer_(outer), inner_(inner), values_(values) {}

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index cols() const { return cols_; }
  [[nodiscard]] Index nonZeros() const { return outer_[cols_] - outer_[0]; }
  [[nodiscard]] const StorageIndex* outerIndexPtr() const { return outer_; }
  [[nodiscard]] const StorageIndex* innerIndexPtr() const { return inner_; }
  [[nodiscard]] const Value* valuePtr() const { return values_; }

  [[nodiscard]] REAPPROX_INLINE Column col(Index i, Range rows) const {
    const StorageIndex* begin = inner_ + outer_[i];
    const StorageIndex* end = inner_ + outer_[i + 1];
    if (rows.begin > 0) begin = std::lower_bound(begin, end, rows.begin);
    if (rows.end < rows_) end = std::lower_bound(begin, end, rows.end);
    return {{values_ + (begin - inner_), begin, end - begin}};
  }

  /// The `parts + 1` limits of ranges of rows that hold about equal work: quantiles of a sample.
  [[nodiscard]] std::vector<Index> split_rows(int parts) const {
    std::vector<Index> limits(parts + 1, rows_);
    limits[0] = 0;
    const Index count = parts == 1 ? 0 : std::min<Index>(nonZeros(), 2048);
    std::vector<Index> sample(count);
    for (Index k = 0; k < count; ++k) sample[k] = inner_[outer_[0] + nonZeros() * k / count];
    for (int part = 1; part < parts && count > 0; ++part) {
      const auto quantile = sample.begin() + even_part(count, part, parts).begin;
      std::nth_element(sample.begin(), quantile, sample.end());
      limits[part] = std::min(rows_, whole_lines(*quantile));
    }
    return limits;
  }

 private:
  Index rows_;
  Index cols_;
  const StorageIndex* outer_;
  const StorageIndex* inner_;
  const Value* values_;
};

enum class Indices { canonical, unordered, out_of_range };

/// Inspects the row indices of a matrix whose column pointers rise from 0.
template <class Value, class StorageIndex>
Indices inspect_indices(const SparseView<Value, StorageIndex>& matrix) {
  const StorageIndex* outer = matrix.outerIndexPtr();
  const StorageIndex* inner = matrix.innerIndexPtr();
  const Index size = matrix.nonZeros();
  if (size == 0) return Indices::canonical;
  struct Summary {
    StorageIndex least, greatest, descents;
  };
  // One flat loop counts every descent; those between two columns are then forgiven.
  Summary all = vectorised([=](auto /*width*/) {
    Summary summary{inner[0], inner[0], 0};
    for (Index k = 1; k < size; ++k) {
      summary.least = std::min(summary.least, inner[k]);
      summary.greatest = std::max(summary.greatest, inner[k]);
      summary.descents += static_cast<StorageIndex>(inner[k] <= inner[k - 1]);
    }
    return summary;
  });
  if (all.least < 0 || all.greatest >= matrix.rows()) return Indices::out_of_range;
  for (Index i = 1; i < matrix.cols(); ++i) {
    const Index k = outer[i];
    if (k > 0 && k < outer[i + 1]) {
      all.descents -= static_cast<StorageIndex>(inner[k] <= inner[k - 1]);
    }
  }
  return all.descents == 0 ? Indices::canonical : Indices::unordered;
}

}  // namespace reapprox
