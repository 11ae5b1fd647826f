// Runs of a column's entries, and the two loops from which every kernel is written.
#pragma once

#include "reapprox/platform/index.hpp"
#include "reapprox/platform/simd.hpp"

namespace reapprox {

/// The longest run that is ever built on the stack.
inline constexpr Index buffered_run = 512;

/// Entries in neighbouring rows. The shift comes off each one before it is used, because
/// subtracting it from a sum would lose every digit of a column with a large mean.
template <class Value>
struct DenseRun {
  static constexpr bool is_dense = true;

  const Value* values;
  Index first_row;
  Index size;
  double shift;

  /// Calls `action(row, value)` for each entry. The calls must not depend on one another.
  template <class Action>
  void for_each(Action action) const {
    vector_for(size, at_position(action));
  }

  /// The sum of `term(row, value)`.
  template <class Term>
  [[nodiscard]] double sum(Term term) const {
    return vector_sum(size, at_position(term));
  }

  [[nodiscard]] Index row(Index k) const { return first_row + k; }
  [[nodiscard]] double value(Index k) const { return values[k] - shift; }

 private:
  template <class Function>
  [[nodiscard]] auto at_position(Function function) const {
    return [run = *this, function](Index k) { return function(run.row(k), run.value(k)); };
  }
};

/// Entries in scattered rows. Loads bound these loops, so wider registers would gain nothing.
template <class Value, class StorageIndex>
struct SparseRun {
  static constexpr bool is_dense = false;

  const Value* values;
  const StorageIndex* rows;
  Index size;

  template <class Action>
  REAPPROX_INLINE void for_each(Action action) const {
    Index k = 0;
    for (; k + 1 < size; k += 2) {  // both loads come first, so that neither waits for a store
      const double first = value(k), second = value(k + 1);
      action(row(k), first);
      action(row(k + 1), second);
    }
    if (k < size) action(row(k), value(k));
  }

  /// The terms may be of any type that adds.
  template <class Term>
  [[nodiscard]] REAPPROX_INLINE auto sum(Term term) const {
    decltype(term(0, 0.0)) even{}, odd{};
    Index k = 0;
    for (; k + 1 < size; k += 2) {
      even += term(row(k), value(k));
      odd += term(row(k + 1), value(k + 1));
    }
    if (k < size) even += term(row(k), value(k));
    return even += odd;
  }

  [[nodiscard]] Index row(Index k) const { return rows[k]; }
  [[nodiscard]] double value(Index k) const { return values[k]; }
};

/// Calls `action(row, value)` for each entry that a column has in `rows`.
template <class Column, class Action>
REAPPROX_INLINE void for_each_entry(const Column& column, Range rows, Action action) {
  column.for_each_run(rows, [&](const auto& run) { run.for_each(action); });
}

/// The sum of `term(row, value)` over the entries that a column has in `rows`.
template <class Column, class Term>
REAPPROX_INLINE double sum_entries(const Column& column, Range rows, Term term) {
  double sum = 0;
  column.for_each_run(rows, [&](const auto& run) { sum += run.sum(term); });
  return sum;
}

}  // namespace reapprox
