// Sparse matrices that own their rows: copies of a design, and sparse Gram matrices.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "reapprox/matrix/design.hpp"
#include "reapprox/matrix/run.hpp"
#include "reapprox/platform/team.hpp"
#include "reapprox/platform/vectors.hpp"

namespace reapprox::engine {

/// The columns within a row may be in any order.
template <class Value>
struct CompressedRows {
  template <class T>
  using Entries = std::vector<T, reapprox::detail::UnfillingAllocator<T>>;

  Columns starts{0};
  Entries<std::int32_t> indices;
  Entries<Value> values;

  [[nodiscard]] Index size() const { return length(starts) - 1; }

  /// Its indices are columns.
  [[nodiscard]] SparseRun<Value, std::int32_t> row(Index j) const {
    return {values.data() + starts[j], indices.data() + starts[j], starts[j + 1] - starts[j]};
  }

  void reserve(Index entries) {
    indices.reserve(entries);
    values.reserve(entries);
  }

  void append(Index column, Value value) {
    indices.push_back(static_cast<std::int32_t>(column));
    values.push_back(value);
  }
  void end_row() { starts.push_back(length(indices)); }
};

/// Sums multiples of sparse rows into one, at the cost of their entries.
class RowSums {
 public:
  explicit RowSums(Index width) : sums_(width), touched_(width + 1), is_touched_(width) {}

  REAPPROX_INLINE void add(Index column, double value) {
    touched_[count_] = static_cast<std::int32_t>(column);
    count_ += 1 - std::exchange(is_touched_[column], 1);
    sums_[column] += value;
  }

  template <class Run>
  REAPPROX_INLINE void add(double factor, const Run& row) {
    if (count_ == length(sums_)) {
      row.for_each([factor, sums = sums_.data()](Index k, double a) { sums[k] += factor * a; });
    } else {
      for (Index k = 0; k < row.size; ++k) add(row.row(k), factor * row.value(k));
    }
  }

  /// Makes this sum dense, after which its terms cost less.
  void fill() {
    for (Index k = 0; k < length(sums_); ++k) add(k, 0.0);
  }

  /// Appends the sum, and starts another.
  void move_to(CompressedRows<double>& rows) {
    for (Index k = 0; k < count_; ++k) {
      rows.append(touched_[k], std::exchange(sums_[touched_[k]], 0.0));
      is_touched_[touched_[k]] = 0;
    }
    rows.end_row();
    count_ = 0;
  }

 private:
  Vector sums_;
  std::vector<std::int32_t> touched_, is_touched_;
  Index count_ = 0;
};

/// Calls `action(row, value)` for the entries of a column, one after another.
template <class Column, class Action>
void for_each_in_turn(const Column& column, Range rows, Action action) {
  column.for_each_run(rows, [&](const auto& run) {
    for (Index k = 0; k < run.size; ++k) action(run.row(k), run.value(k));
  });
}

/// With each column times its scale. Empty scales stand for ones. Each part copies some columns.
template <class Value, class View>
CompressedRows<Value> compressed_rows(const Design<View>& design, Span scales, int parts) {
  const Range all{0, design.rows()};
  Columns places(parts * all.end);  // of each part's next entry in each row
  const auto for_each_entry = [&](auto action) {
    for_each_part(parts, [&](int part) {
      const Range own = even_part(design.cols(), part, parts);
      Index* next = &places[part * all.end];
      for (Index i = own.begin; i < own.end; ++i) {
        for_each_in_turn(design.col(i, all), all,
                         [&](Index j, double a) { action(next[j], i, a); });
      }
    });
  };
  for_each_entry([](Index& count, Index /*i*/, double /*a*/) { ++count; });
  CompressedRows<Value> rows;
  rows.starts.assign(all.end + 1, 0);
  for (Index j = 0, end = 0; j < all.end; ++j) {
    for (int part = 0; part < parts; ++part) end += std::exchange(places[part * all.end + j], end);
    rows.starts[j + 1] = end;
  }
  rows.indices.resize(rows.starts.back());
  rows.values.resize(rows.starts.back());
  for_each_entry([&](Index& place, Index i, double a) {
    rows.indices[place] = static_cast<std::int32_t>(i);
    rows.values[place++] = static_cast<Value>(scales.empty() ? a : scales[i] * a);
  });
  return rows;
}

/// A' diag(weights) A, with both its triangles.
template <class View>
CompressedRows<double> sparse_gram(const Design<View>& design, Span weights, int parts) {
  const Range all{0, design.rows()};
  const CompressedRows<double> rows = compressed_rows<double>(design, {}, parts);
  CompressedRows<double> gram;
  RowSums sums(design.cols());
  for (Index i = 0; i < design.cols(); ++i) {
    for_each_in_turn(design.col(i, all), all, [&](Index j, double a) {
      sums.add(weights.empty() ? a : weights[j] * a, rows.row(j));
    });
    sums.move_to(gram);
  }
  return gram;
}

}  // namespace reapprox::engine
