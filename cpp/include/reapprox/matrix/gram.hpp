// Gram matrices that the BLAS does not serve: of sparse columns, and of many small blocks.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "reapprox/matrix/design.hpp"
#include "reapprox/matrix/sparse.hpp"
#include "reapprox/platform/room.hpp"
#include "reapprox/platform/team.hpp"

namespace reapprox {

namespace detail {

/// Turns sparse columns into rows, one block of rows at a time so that it stays in cache.
template <class Column>
class RowBlocks {
 public:
  struct Entry {
    Index column;
    double value;
  };

  template <class View>
  RowBlocks(const Design<View>& design, Range rows)
      : rows_(rows),
        counts_(rows.size()),
        entries_(capacity(design.cols())),
        ends_(std::min<Index>(rows.size(), 4096)) {
    for (Index i = 0; i < design.cols(); ++i) unread_.push_back(design.col(i, rows));
  }

  /// About the memory that one takes, in doubles.
  static Index room(Index rows, Index cols) { return rows / 2 + 2 * capacity(cols); }

  /// Calls `visit(j, begin, end)` with the entries of each row j, in the order of the columns.
  template <class Visitor>
  REAPPROX_FLATTEN void for_each_row(Visitor visit) {
    const Index shifted = count_entries();
    for (Range block{rows_.begin, rows_.begin}; block.end < rows_.end; block.begin = block.end) {
      for (Index used = 0; block.end < rows_.end; ++block.end) {
        const Index needed = counts_[block.end - rows_.begin] + shifted;
        const bool is_full = used + needed > static_cast<Index>(entries_.size()) ||
                             block.size() == static_cast<Index>(ends_.size());
        if (is_full) break;
        ends_[block.size()] = entries_.data() + used;
        used += needed;
      }
      for (Index i = 0; i < static_cast<Index>(unread_.size()); ++i) read(i, block);
      const Entry* begin = entries_.data();
      for (Index j = 0; j < block.size(); begin = ends_[j++]) {
        visit(block.begin + j, begin, static_cast<const Entry*>(ends_[j]));
      }
    }
  }

 private:
  /// Each block visits every column, so it must hold several entries a column.
  static Index capacity(Index cols) { return std::max<Index>(8192, 32 * cols); }

  /// Counts each row's entries in sparse columns, and returns the number of shifted columns.
  Index count_entries() {
    Index shifted = 0;
    for (const Column& column : unread_) {
      if (column.shift != 0) {
        ++shifted;
      } else {
        for (Index k = 0; k < column.stored.size; ++k)
          ++counts_[column.stored.row(k) - rows_.begin];
      }
    }
    return shifted;
  }

  void read(Index i, Range block) {
    auto& stored = unread_[i].stored;
    const auto run = stored;
    const double shift = unread_[i].shift;
    Entry** ends = ends_.data();
    Index k = 0;
    if (shift == 0) {
      for (; k < run.size && run.row(k) < block.end; ++k) {
        *ends[run.row(k) - block.begin]++ = {i, run.value(k)};
      }
    } else {
      for (Index j = 0; j < block.size(); ++j) *ends[j]++ = {i, -shift};
      for (; k < run.size && run.row(k) < block.end; ++k) {
        ends[run.row(k) - block.begin][-1].value += run.value(k);
      }
    }
    stored = {run.values + k, run.rows + k, run.size - k};
  }

  Range rows_;
  std::vector<std::int32_t> counts_;
  std::vector<Entry> entries_;
  std::vector<Entry*> ends_;
  std::vector<Column> unread_;
};

/// Adds a row's weighted outer product to the lower triangle of the `wanted` rows of a Gram matrix
/// of order n.
template <class Entry>
REAPPROX_INLINE void add_outer_product(const Entry* begin, const Entry* end, double weight,
                                       Range wanted, Index n, double* sums) {
  const Index known = wanted.begin;
  while (end != begin && end[-1].column >= wanted.end) --end;
  // Two rows of the result at a time share the loads of the entries.
  while (end != begin && end[-1].column >= known) {
    const Entry last = *--end;
    double* target = sums + (last.column - known) * n;
    const double factor = weight * last.value;
    target[last.column] += factor * last.value;
    if (end == begin || end[-1].column < known) {
      for (const Entry* e = begin; e != end; ++e) target[e->column] += factor * e->value;
      break;
    }
    double* next_target = sums + (end[-1].column - known) * n;
    const double next_factor = weight * end[-1].value;
    for (const Entry* e = begin; e != end; ++e) {
      const auto [column, value] = *e;
      target[column] += factor * value;
      next_target[column] += next_factor * value;
    }
    --end;
  }
}

}  // namespace detail

/// Adds the other threads' lower triangles to the last rows of a Gram matrix, and mirrors them.
inline void finish_gram_rows(const std::vector<double>& others, Index known, Index n, double* out) {
  const Index size = (n - known) * n;
  for (Index first = 0; first < static_cast<Index>(others.size()); first += size) {
    vector_for(size, [out, sums = others.data() + first](Index k) { out[k] += sums[k]; });
  }
  constexpr Index band = 32;  // of rows, whose lines stay in cache
  for (Index first = known; first < n; first += band) {
    const Index end = std::min(n, first + band);
    for (Index k = known; k < end; ++k) {
      for (Index i = std::max(first, k + 1); i < end; ++i) {
        out[(k - known) * n + i] = out[(i - known) * n + k];
      }
    }
  }
}

/// The rows from `known` on of A' diag(weights) A, into a row-major array. Each of a few copies of
/// the result sums a range of A's rows, and the threads that share a copy take a band each.
template <class Value, class StorageIndex>
void gram_rows(const Design<SparseView<Value, StorageIndex>>& design, const double* weights,
               Index known, double* out, int threads = 1) {
  using Blocks = detail::RowBlocks<SparseColumn<Value, StorageIndex>>;
  const Index n = design.cols(), size = (n - known) * n;
  const Range all{0, design.rows()};
  std::vector<Index> before(n + 1);
  for (Index i = 0; i < n; ++i) before[i + 1] = before[i] + design.col(i, all).size(all);
  const Room room(before[n]);
  const int copies = room.team(threads, size + Blocks::room(0, n));
  const int bands = room.fitting(threads / copies, copies * Blocks::room(all.end / copies, n));
  const std::vector<Index> row_limits = design.view().split_rows(copies);
  const std::vector<Index> limits =
      triangle_bands({known, n}, bands, [&](Index i) { return before[i]; });
  const int parts = copies * bands;
  std::vector<Blocks> blocks;
  blocks.reserve(parts);
  for (int part = 0; part < parts; ++part) {
    blocks.emplace_back(design, Range{row_limits[part / bands], row_limits[part / bands + 1]});
  }
  std::fill_n(out, size, 0.0);
  std::vector<double> others((copies - 1) * size);

  for_each_part(parts, [&](int part) {
    const int copy = part / bands;
    const Range band{limits[part % bands], limits[part % bands + 1]};
    double* sums = (copy == 0 ? out : others.data() + (copy - 1) * size) + (band.begin - known) * n;
    blocks[part].for_each_row([=](Index j, const auto* begin, const auto* end) {
      const double weight = weights != nullptr ? weights[j] : 1.0;
      if (weight != 0) detail::add_outer_product(begin, end, weight, band, n, sums);
    });
  });

  finish_gram_rows(others, known, n, out);
}

/// A' diag(weights) A on each run of `size` neighbouring columns, into row-major squares.
template <class View>
void gram_blocks(const Design<View>& design, const double* weights, Index size, double* out,
                 int threads = 1) {
  const Range rows{0, design.rows()};
  if (threads > 2) threads = Room(design.entries()).team(threads, rows.end);
  std::vector<double> scattered(threads * rows.end);
  for_each_part(threads, [&](int part) {
    double* dense = scattered.data() + part * rows.end;
    const Range blocks = even_part(design.cols() / size, part, threads);
    for (Index i = blocks.begin * size; i < blocks.end * size; ++i) {
      const Index first = i - i % size;
      const auto column = design.col(i, rows);
      for_each_entry(column, rows, [=](Index j, double a) { dense[j] = weights[j] * a; });
      for (Index k = first; k <= i; ++k) {
        out[i * size + (k - first)] = out[k * size + (i - first)] =
            sum_entries(design.col(k, rows), rows, [=](Index j, double a) { return dense[j] * a; });
      }
      if constexpr (!View::Column::is_dense) {
        for_each_entry(column, rows, [=](Index j, double /*a*/) { dense[j] = 0; });
      }
    }
  });
}

}  // namespace reapprox
