// The few operations on vectors that the engine is written in.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <numeric>
#include <vector>

#include "reapprox/platform/index.hpp"
#include "reapprox/platform/simd.hpp"
#include "reapprox/platform/vector.hpp"

namespace reapprox::engine {

using Vector = Doubles;
using Columns = std::vector<Index>;

/// A borrowed vector. An empty one stands for a default, such as weights of 1.
class Span {
 public:
  Span() = default;
  Span(const double* first, Index size) : first_(size > 0 ? first : nullptr), size_(size) {}
  template <class Allocator>
  // NOLINTNEXTLINE(misc-explicit-constructor): it stands in for a reference
  Span(const std::vector<double, Allocator>& values)
      : Span(values.data(), static_cast<Index>(values.size())) {}

  /// Null if it is empty.
  [[nodiscard]] const double* data() const { return first_; }
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] bool empty() const { return size_ == 0; }
  [[nodiscard]] const double* begin() const { return first_; }
  [[nodiscard]] const double* end() const { return first_ + size_; }
  const double& operator[](Index i) const { return first_[i]; }

  /// The k-th of its pieces of this size, which is empty if the whole is.
  [[nodiscard]] Span piece(Index k, Index size) const {
    return empty() ? Span() : Span(first_ + k * size, size);
  }
  [[nodiscard]] Vector copy() const { return {begin(), end()}; }

 private:
  const double* first_ = nullptr;
  Index size_ = 0;
};

inline constexpr double epsilon = std::numeric_limits<double>::epsilon();
/// The relative error that a computed objective is allowed.
inline constexpr double rounding = 8 * epsilon;

/// The error of a computed sum, relative to the sum of its terms' magnitudes.
inline double rounding_of_sums(Index terms) {
  return epsilon * (6 + std::sqrt(static_cast<double>(terms)) / 4);
}

template <class Container>
Index length(const Container& values) {
  return static_cast<Index>(values.size());
}

template <class Container>
double real_length(const Container& values) {
  return static_cast<double>(values.size());
}

/// `formula(i)` for each i below `size`.
template <class Formula>
Vector generated(Index size, Formula formula) {
  Vector values = Vector::unfilled(size);
  vector_for(size, [formula, out = values.data()](Index i) { out[i] = formula(i); });
  return values;
}

template <class Container, class Value>
Container gathered_in(Container some, const Value* values, const Columns& places) {
  std::transform(places.begin(), places.end(), some.begin(), [=](Index i) { return values[i]; });
  return some;
}

inline Vector gathered(const double* values, const Columns& places) {
  return gathered_in(Vector::unfilled(length(places)), values, places);
}

inline Columns gathered(const Index* values, const Columns& places) {
  return gathered_in(Columns(places.size()), values, places);
}

/// `whole` with some of its entries replaced.
inline Vector scattered(Vector whole, const Columns& places, Span values) {
  for (Index k = 0; k < length(places); ++k) whole[places[k]] = values[k];
  return whole;
}

/// a + factor b.
inline Vector added(Span a, double factor, Span b) {
  return generated(length(a),
                   [factor, a = a.data(), b = b.data()](Index i) { return a[i] + factor * b[i]; });
}

inline void add_to(Vector& a, double factor, Span b) {
  vector_for(length(a), [factor, a = a.data(), b = b.data()](Index i) { a[i] += factor * b[i]; });
}

inline double inner(Span a, Span b) {
  return vector_sum(length(a), [a = a.data(), b = b.data()](Index i) { return a[i] * b[i]; });
}

inline double total(Span a) {
  return vector_sum(length(a), [a = a.data()](Index i) { return a[i]; });
}

/// Whether every magnitude is below a limit, which no NaN is.
inline bool all_below(Span values, double limit) {
  return vector_sum(length(values), [limit, v = values.data()](Index i) {
           return std::abs(v[i]) < limit ? 0.0 : 1.0;
         }) == 0;
}

/// With 1 for 0. f is linear along a zero column, so any step size is safe there.
inline Vector positive(Vector values) {
  vector_for(length(values), [v = values.data()](Index i) { v[i] = v[i] > 0 ? v[i] : 1.0; });
  return values;
}

/// A weight for each of `size` rows.
inline Vector weights_or_ones(Span weights, Index size) {
  return weights.empty() ? Vector(size, 1.0) : weights.copy();
}

inline Vector roots_of(Span weights, Index rows) {
  if (weights.empty()) return weights_or_ones({}, rows);
  return generated(rows, [w = weights.data()](Index j) { return std::sqrt(w[j]); });
}

/// The entries of a, each times that of b.
inline Vector multiplied(Span a, Span b) {
  return generated(length(a), [a = a.data(), b = b.data()](Index i) { return a[i] * b[i]; });
}

inline Vector multiplied(Span a, double factor) {
  return generated(length(a), [factor, a = a.data()](Index i) { return factor * a[i]; });
}

/// The places of the entries that are not 0.
inline Columns support_of(Span x) {
  Columns support;
  for (Index i = 0; i < length(x); ++i) {
    if (x[i] != 0) support.push_back(i);
  }
  return support;
}

inline Columns all_columns(Index size) {
  Columns columns(size);
  std::iota(columns.begin(), columns.end(), Index{0});
  return columns;
}

/// Whether these are all the columns, in order.
inline bool is_everything(const Columns& columns, Index size) {
  return length(columns) == size && std::adjacent_find(columns.begin(), columns.end(),
                                                       std::greater_equal<>()) == columns.end();
}

/// The rows and columns at `places` of a row-major square.
inline Vector square_block(const double* square, Index order, const Columns& places) {
  Vector block = Vector::unfilled(length(places) * length(places));
  auto entry = block.begin();
  for (const Index i : places) {
    for (const Index k : places) *entry++ = square[i * order + k];
  }
  return block;
}

inline Vector square_diagonal(const double* square, Index order) {
  return generated(order, [=](Index i) { return square[i * (order + 1)]; });
}

inline Vector square_product(const double* square, Span x) {
  Vector product(x.size());
  for (Index i = 0; i < length(x); ++i) {
    product[i] = vector_sum(
        length(x), [row = square + i * length(x), x = x.data()](Index k) { return row[k] * x[k]; });
  }
  return product;
}

}  // namespace reapprox::engine
