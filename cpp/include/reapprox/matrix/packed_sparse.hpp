// A compact copy of sparse columns.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <vector>

#include "reapprox/matrix/design.hpp"
#include "reapprox/matrix/packed.hpp"
#include "reapprox/matrix/run.hpp"
#include "reapprox/platform/aligned.hpp"
#include "reapprox/platform/lanes.hpp"

namespace reapprox {

/// The interface is that of `PackedDense`. Rows are numbers of the type `Row`.
///
/// A row's two tracks are one word, so a register holds those of two rows. Columns are padded to
/// whole fours with a spare row, and one whose values are all equal, as of 0/1 data, stores four.
template <class Row>
class PackedSparse {
 public:
  /// The spare row needs a number too.
  static constexpr Index most_rows = std::numeric_limits<Row>::max();

  template <class View>
  PackedSparse(const Design<View>& design, Range rows, Index targets)
      : height_(rows.size() + 1), tracks_(height_ * targets) {
    Index entries = 0;
    columns_.reserve(design.cols());
    for (Index i = 0; i < design.cols(); ++i) {
      const Index size = (design.col(i, rows).size(rows) + 3) / 4 * 4;
      columns_.push_back({entries, 0, static_cast<std::int32_t>(size), 1});
      entries += size;
    }
    rows_ = scratch<Row>(entries);
    values_ = scratch<float>(entries);
  }

  template <class View>
  void fill(const Design<View>& design, Range rows, PackingFactors factors) {
    Index stored = 0;
    for (Index i = 0; i < design.cols(); ++i) {
      Column& column = columns_[i];
      Row* places = rows_.get() + column.first_row;
      float* values = values_.get() + stored;
      Index size = 0;
      design.col(i, rows).for_each_run(rows, [&](const auto& run) {
        copy(run, rows.begin, factors.of_rows, factors.of_columns[i], places + size, values + size);
        size += run.size;
      });
      const bool is_constant =
          size > 0 && std::all_of(values, values + size, [=](float a) { return a == values[0]; });
      std::fill(places + size, places + column.size, static_cast<Row>(height_ - 1));
      std::fill(values + size, values + column.size, is_constant ? values[0] : 0.0F);
      column.first_value = stored;
      column.value_step = is_constant ? 0 : 1;
      stored += is_constant ? 4 : column.size;
    }
  }

  void reset() { std::fill(tracks_.begin(), tracks_.end(), 0.0); }
  REAPPROX_INLINE void prefetch_place(Index column) const { prefetch(&columns_[column]); }

  REAPPROX_INLINE void prefetch_entries(Index column) const {
    const Column& own = columns_[column];
    prefetch_start(rows_.get() + own.first_row, own.size);
    prefetch_start(values_.get() + own.first_value, Index{own.size} * own.value_step);
  }

  [[nodiscard]] REAPPROX_INLINE double product(Index column, Index target, double mix) const {
    const double* tracks = tracks_.data() + height_ * target;
    Quad first{}, second{};
    for_each_four(columns_[column], [&](const Row* j, Quad low, Quad high) {
      first += of_two_rows(tracks[j[0]], tracks[j[1]]) * low;
      second += of_two_rows(tracks[j[2]], tracks[j[3]]) * high;
    });
    first += second;
    return (first[0] + first[2]) + mix * (first[1] + first[3]);
  }

  REAPPROX_INLINE void add(Index column, Index target, SingleMove move) {
    double* tracks = tracks_.data() + height_ * target;
    const Quad moves{move.z, move.w, move.z, move.w};
    for_each_four(columns_[column], [=](const Row* j, Quad low, Quad high) {
      const Index a = j[0], b = j[1], c = j[2], d = j[3];
      Quad first = of_two_rows(tracks[a], tracks[b]), second = of_two_rows(tracks[c], tracks[d]);
      const auto former = bit_cast<Lanes>(first += moves * low);
      const auto latter = bit_cast<Lanes>(second += moves * high);
      tracks[a] = former[0];
      tracks[b] = former[1];
      tracks[c] = latter[0];
      tracks[d] = latter[1];
    });
    tracks[height_ - 1] = 0;
  }

  [[nodiscard]] double squares(double mix) const {
    double sum = 0;
    for (const double word : tracks_) {
      const auto row = bit_cast<SingleMove>(word);
      sum += std::pow(row.z + mix * row.w, 2);
    }
    return sum;
  }

 private:
  struct Column {
    Index first_row, first_value;
    std::int32_t size, value_step;
  };

  template <class Run>
  static void copy(Run run, Index top, const double* of_rows, double factor, Row* places,
                   float* values) {
    vectorised([=](auto /*width*/) {
      REAPPROX_VECTOR_LOOP
      for (Index k = 0; k < run.size; ++k) places[k] = static_cast<Row>(run.row(k) - top);
      if (of_rows == nullptr) {
        REAPPROX_VECTOR_LOOP
        for (Index k = 0; k < run.size; ++k) values[k] = detail::narrowed(run.value(k) * factor);
        return;
      }
      REAPPROX_VECTOR_LOOP
      for (Index k = 0; k < run.size; ++k) {
        values[k] = detail::narrowed(of_rows[run.row(k)] * run.value(k) * factor);
      }
    });
  }

  REAPPROX_INLINE static Quad of_two_rows(double first, double second) {
    return bit_cast<Quad>(Lanes{first, second});
  }

  /// Calls `action(rows, low, high)`, with the values of the first two rows and of the last two.
  template <class Action>
  REAPPROX_INLINE void for_each_four(Column column, Action action) const {
    const Row* rows = rows_.get() + column.first_row;
    const float* values = values_.get() + column.first_value;
    const Index step = Index{4} * column.value_step;
    for (const Row* end = rows + column.size; rows != end; rows += 4, values += step) {
      Quad a;
      std::memcpy(&a, values, sizeof a);
      action(rows, Quad{a[0], a[0], a[1], a[1]}, Quad{a[2], a[2], a[3], a[3]});
    }
  }

  Index height_;
  std::vector<Column> columns_;
  Scratch<Row> rows_;
  Scratch<float> values_;
  AlignedVector<double> tracks_;  // each holds the bits of two floats
};

}  // namespace reapprox
