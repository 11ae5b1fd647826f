// A matrix whose rows are looked up in a table, as a spline's are by the distinct values of its x.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "reapprox/matrix/copied_to_columns.hpp"

namespace reapprox::engine {

/// The product Z T. Each of its entries has at most one non-zero term, as it does when a column
/// of T draws on the levels of one factor of Z.
class TabulatedMatrix final : public CopiedToColumns {
 public:
  TabulatedMatrix(MatrixPtr levels, MatrixPtr table)
      : levels_(std::move(levels)), table_(std::move(table)), shape_(levels_->shape()) {
    shape_.cols = table_->shape().cols;
    shape_.work += table_->shape().work;
  }

  [[nodiscard]] const Shape& shape() const override { return shape_; }

  [[nodiscard]] MatrixPtr take(const Columns& columns) const override {
    if (is_everything(columns, shape_.cols)) return shared_from_this();
    return std::make_shared<TabulatedMatrix>(levels_, table_->take(columns));
  }

  [[nodiscard]] Vector dot(Span x) const override { return levels_->dot(table_->dot(x)); }
  [[nodiscard]] Vector tdot(Span u) const override { return table_->tdot(levels_->tdot(u)); }

  [[nodiscard]] Vector tdot_magnitudes(Span u) const override {
    return table_->tdot_magnitudes(levels_->tdot_magnitudes(u));
  }

  [[nodiscard]] Vector square_sums(Span weights) const override {
    return table_->square_sums(levels_->square_sums(weights));
  }

  [[nodiscard]] Vector gram(Span weights, Index known, bool rough) const override {
    const Index width = levels_->shape().cols;
    const Vector counts = levels_->gram(weights, 0, rough);
    Vector out;
    for (Index i = known; i < shape_.cols; ++i) {
      const Entries column = table_->entries(i);
      Vector sums(width);
      for (Index k = 0; k < length(column.rows); ++k) {
        const double* row = &counts[column.rows[k] * width];
        for (Index level = 0; level < width; ++level) sums[level] += column.values[k] * row[level];
      }
      const Vector row = table_->tdot(sums);
      out.insert(out.end(), row.begin(), row.end());
    }
    return out;
  }

  [[nodiscard]] double gram_cost(Index /*known*/) const override {
    const auto widths = static_cast<double>(levels_->shape().cols + shape_.cols);
    return levels_->gram_cost(0) + widths * table_->shape().work;
  }

  [[nodiscard]] Columns outlying(Span weights) const override {
    Vector marks(levels_->shape().cols);
    for (const Index level : levels_->outlying(weights)) marks[level] = 1;
    const Vector touched = table_->tdot_magnitudes(marks);
    Columns found;
    for (Index i = 0; i < shape_.cols; ++i) {
      if (touched[i] > 0) found.push_back(i);
    }
    return found;
  }

 private:
  [[nodiscard]] MatrixPtr copy_by_columns() const override {
    return sparse_copy(shape_, [&](const auto& add_column) {
      for (Index i = 0; i < shape_.cols; ++i) add_column(entries_of(table_->entries(i)));
    });
  }

  /// Of the column of Z T that has this column of T.
  [[nodiscard]] Entries entries_of(const Entries& column) const {
    std::vector<std::pair<Index, double>> pairs;
    for (Index k = 0; k < length(column.rows); ++k) {
      const Entries own = levels_->entries(column.rows[k]);
      for (Index j = 0; j < length(own.rows); ++j) {
        pairs.emplace_back(own.rows[j], column.values[k] * own.values[j]);
      }
    }
    std::sort(pairs.begin(), pairs.end());
    Entries found;
    for (const auto& [row, value] : pairs) {
      found.rows.push_back(row);
      found.values.push_back(value);
    }
    return found;
  }

  MatrixPtr levels_, table_;
  Shape shape_;
};

}  // namespace reapprox::engine
