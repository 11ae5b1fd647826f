// The passes that certify a whole segment of a path at once. Each table has a row for each
// strength.
#pragma once

#include <array>

#include "reapprox/matrix/matrix.hpp"
#include "reapprox/path/penalty_path.hpp"

namespace reapprox::engine {

/// Calls `visit(first, sums)` with the products of each batch of rows of U, times their factors.
/// The last row fills a batch that is not whole.
template <class Visitor>
void for_each_batch(const Matrix& matrix, Span duals, Span factors, Visitor visit) {
  const Index m = matrix.shape().rows, count = length(duals) / m;
  const Scratch<double> batch = scratch<double>(m * batch_size);
  const Scratch<double> sums = scratch<double>(matrix.shape().cols * batch_size);
  for (Index first = 0; first < count; first += batch_size) {
    std::array<const double*, batch_size> rows{};
    std::array<double, batch_size> scales{};
    for (Index lane = 0; lane < batch_size; ++lane) {
      const Index k = std::min(first + lane, count - 1);
      rows[lane] = duals.piece(k, m).data();
      scales[lane] = factors.empty() ? 1.0 : factors[k];
    }
    vector_for(m, [rows, scales, to = batch.get()](Index j) {
      REAPPROX_UNROLLED
      for (Index lane = 0; lane < batch_size; ++lane) {
        to[j * batch_size + lane] = scales[lane] * rows[lane][j];
      }
    });
    matrix.tdot_batch(batch.get(), sums.get());
    visit(first, sums.get());
  }
}

/// U A.
inline Vector products(const Matrix& matrix, Span duals) {
  const Index m = matrix.shape().rows, n = matrix.shape().cols, count = length(duals) / m;
  Vector out = Vector::unfilled(count * n);
  if (count < batch_size / 2) {  // so a batch would be mostly padding
    for (Index k = 0; k < count; ++k) {
      std::copy_n(matrix.tdot(duals.piece(k, m)).begin(), n, out.begin() + k * n);
    }
    return out;
  }
  for_each_batch(matrix, duals, {}, [&](Index first, const double* sums) {
    for (Index k = first; k < std::min(first + batch_size, count); ++k) {
      for (Index i = 0; i < n; ++i) out[k * n + i] = sums[i * batch_size + k - first];
    }
  });
  return out;
}

/// Each column's least product with a row of U times its factor, and then each one's greatest.
inline Vector extremes(const Matrix& matrix, Span duals, Span factors) {
  const Index n = matrix.shape().cols;
  Vector out(2 * n, infinity);
  double *low = out.data(), *high = low + n;
  std::fill_n(high, n, -infinity);
  for_each_batch(matrix, duals, factors, [&](Index /*first*/, const double* sums) {
    vector_for(n, [=](Index i) {
      double least = low[i], most = high[i];
      REAPPROX_UNROLLED
      for (Index lane = 0; lane < batch_size; ++lane) {
        const double sum = sums[i * batch_size + lane];
        least = least < sum ? least : sum;
        most = most > sum ? most : sum;
      }
      low[i] = least;
      high[i] = most;
    });
  });
  return out;
}

/// U A and then |U| |A|, with the sums of `tdot`, whose rounding is the least.
inline Vector products_and_magnitudes(const Matrix& matrix, Span duals) {
  const Index m = matrix.shape().rows, n = matrix.shape().cols, count = length(duals) / m;
  Vector out = Vector::unfilled(2 * count * n);
  for (Index k = 0; k < count; ++k) {
    std::copy_n(matrix.tdot(duals.piece(k, m)).begin(), n, out.begin() + k * n);
    std::copy_n(matrix.tdot_magnitudes(duals.piece(k, m)).begin(), n,
                out.begin() + (count + k) * n);
  }
  return out;
}

/// Three rows: the penalty at each strength, the largest feasible multiple of its gradient, and
/// the penalty's part of the gap there.
inline Vector penalty_terms(const PenaltyPath& penalties, Span strengths, Span points,
                            Span gradients) {
  const Index count = length(strengths), n = penalties.size();
  Vector out = Vector::unfilled(3 * count);
  for (Index k = 0; k < count; ++k) {
    const PenaltyPtr penalty = penalties.at(strengths[k]);
    const Span x = points.piece(k, n), gradient = gradients.piece(k, n);
    const double scale = penalty->dual_scales(x, gradient).feasible;
    out[k] = penalty->value(x);
    out[count + k] = scale;
    out[2 * count + k] = penalty->fenchel_young(x, gradient, scale);
  }
  return out;
}

}  // namespace reapprox::engine
