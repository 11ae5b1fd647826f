// Owned vectors, and the few operations on them that the rounds are written in.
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

namespace reapprox::working_set {

using Vector = Doubles;
using Columns = std::vector<Index>;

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
inline Vector scattered(Vector whole, const Columns& places, const Vector& values) {
  for (Index k = 0; k < length(places); ++k) whole[places[k]] = values[k];
  return whole;
}

/// a + factor b.
inline Vector added(const Vector& a, double factor, const Vector& b) {
  return generated(length(a),
                   [factor, a = a.data(), b = b.data()](Index i) { return a[i] + factor * b[i]; });
}

inline void add_to(Vector& a, double factor, const Vector& b) {
  vector_for(length(a), [factor, a = a.data(), b = b.data()](Index i) { a[i] += factor * b[i]; });
}

inline const double* data_or_null(const Vector& values) {
  return values.empty() ? nullptr : values.data();
}

inline double inner(const Vector& a, const Vector& b) {
  return vector_sum(length(a), [a = a.data(), b = b.data()](Index i) { return a[i] * b[i]; });
}

inline double total(const Vector& a) {
  return vector_sum(length(a), [a = a.data()](Index i) { return a[i]; });
}

/// Whether every magnitude is below a limit, which no NaN is.
inline bool all_below(const Vector& values, double limit) {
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
inline Vector weights_or_ones(const Vector& weights, Index size) {
  return weights.empty() ? Vector(size, 1.0) : weights;
}

/// Null weights stand for ones.
inline Vector roots_of(const double* weights, Index rows) {
  if (weights == nullptr) return weights_or_ones({}, rows);
  return generated(rows, [weights](Index j) { return std::sqrt(weights[j]); });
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

inline Vector square_product(const double* square, const Vector& x) {
  Vector product(x.size());
  for (Index i = 0; i < length(x); ++i) {
    product[i] = vector_sum(
        length(x), [row = square + i * length(x), x = x.data()](Index k) { return row[k] * x[k]; });
  }
  return product;
}

}  // namespace reapprox::working_set
