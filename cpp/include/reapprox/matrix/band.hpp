// Gaussian elimination with row exchanges, in a band. LAPACK's routine calls the BLAS for each
// column, which in a narrow band costs several times the arithmetic.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "reapprox/platform/vectors.hpp"

namespace reapprox::engine {

/// A singular matrix gives answers that are not finite.
class BandFactor {
 public:
  /// Row i of `entries` has columns i - width to i + 2 width. The last `width` are 0, and leave
  /// room for the exchanges.
  BandFactor(Vector entries, Index width)
      : entries_(std::move(entries)),
        width_(width),
        order_(length(entries_) / (3 * width + 1)),
        pivots_(order_) {
    for (Index k = 0; k < order_; ++k) eliminate(k);
  }

  [[nodiscard]] Index order() const { return order_; }

  /// Overwrites `count` right-hand sides, whose entries for each row lie together.
  void solve(double* sides, Index count) const {
    if (count == 1) {
      substitute(sides, Width<1>{});
    } else {
      vectorised([this, sides, count](auto /*width*/) { substitute(sides, count); });
    }
  }

 private:
  /// To be indexed by the column.
  [[nodiscard]] Index row(Index i) const { return 3 * width_ * i + width_; }
  [[nodiscard]] Index end(Index k, Index reach) const { return std::min(k + reach + 1, order_); }

  /// The diagonal keeps the pivot's reciprocal.
  void eliminate(Index k) {
    double* const a = entries_.data();
    const Index rows = end(k, width_), columns = end(k, 2 * width_);
    Index pivot = k;
    for (Index i = k + 1; i < rows; ++i) {
      if (std::abs(a[row(i) + k]) > std::abs(a[row(pivot) + k])) pivot = i;
    }
    pivots_[k] = pivot;
    double* const top = a + row(k);
    if (pivot != k) std::swap_ranges(top + k, top + columns, a + row(pivot) + k);
    top[k] = 1 / top[k];
    for (Index i = k + 1; i < rows; ++i) {
      double* const own = a + row(i);
      const double factor = own[k] *= top[k];
      if (factor == 0) continue;
      for (Index j = k + 1; j < columns; ++j) own[j] -= factor * top[j];
    }
  }

  template <class Count>
  void substitute(double* sides, Count count) const {
    const double* const a = entries_.data();
    const auto subtract = [=](Index i, Index j) {
      const double factor = a[row(i) + j];
      for (Index c = 0; c < count; ++c) sides[i * count + c] -= factor * sides[j * count + c];
    };
    for (Index k = 0; k < order_; ++k) {
      for (Index c = 0; c < count; ++c) {
        std::swap(sides[k * count + c], sides[pivots_[k] * count + c]);
      }
      for (Index i = k + 1; i < end(k, width_); ++i) subtract(i, k);
    }
    for (Index k = order_ - 1; k >= 0; --k) {
      for (Index j = end(k, 2 * width_) - 1; j > k; --j) subtract(k, j);
      const double reciprocal = a[row(k) + k];
      for (Index c = 0; c < count; ++c) sides[k * count + c] *= reciprocal;
    }
  }

  Vector entries_;
  Index width_;
  Index order_;
  Columns pivots_;
};

}  // namespace reapprox::engine
