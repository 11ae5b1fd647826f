// All that a block of least-squares problems needs of the rows, beside their Gram matrix.
#pragma once

#include "reapprox/batch/block.hpp"

namespace reapprox::engine {

/// About some origin, with the residuals r there: A'W r and r'W r for each problem.
struct Moments {
  Vector gradients, squares;
};

/// `centres` has a column for each problem. Its residuals are A x + constant - centres, where
/// `points` is empty if every x is 0. A few problems are read at a time, and then stay in cache.
inline Moments moments_of(const Matrix& matrix, Operand<double> centres, Span weights,
                          Span constants, Span points) {
  constexpr Index cached_entries = 32'768, most_vectors = 512, sparse_vectors = 3 * batch_size;
  const Index m = matrix.shape().rows, n = matrix.shape().cols, count = length(constants);
  const Index wanted = std::min(n, matrix.shape().is_sparse ? sparse_vectors : most_vectors);
  const Index pieces = 1 + (count - 1) / std::max(wanted, cached_entries / m);
  const Index at_once = 1 + (count - 1) / pieces;
  Moments found{Vector::unfilled(count * n), Vector::unfilled(count)};
  Vector slopes = Vector::unfilled(at_once * m);
  const Vector all_weights = weights_or_ones(weights, m);
  for (Index first = 0; first < count; first += at_once) {
    const Index size = std::min(at_once, count - first);
    const Operand<double> own = centres.from_column(first);
    const bool is_by_rows = own.row_stride != 1;
    if (is_by_rows)
      transpose(StridedRows<double>{own.values, own.row_stride}, m, size, slopes.data());
    const Vector predictions =
        points.empty() ? Vector() : predictions_of(matrix, {&points[first * n], size * n});
    for (Index k = 0; k < size; ++k) {
      double* u = slopes.data() + k * m;
      const double* b = is_by_rows ? u : own.from_column(k).values;
      const auto weigh = [u, m, w = all_weights.data()](auto residual) {
        return vector_sum(m, [=](Index j) {
          const double r = residual(j);
          return (u[j] = w[j] * r) * r;
        });
      };
      const auto at_zero = [b, constant = constants[first + k]](Index j) {
        return constant - b[j];
      };
      const double* p = Span(predictions).piece(k, m).data();
      found.squares[first + k] =
          p == nullptr ? weigh(at_zero) : weigh([=](Index j) { return at_zero(j) + p[j]; });
    }
    const Vector gradients = gradients_of(matrix, {slopes.data(), size * m});
    std::copy(gradients.begin(), gradients.end(), found.gradients.begin() + first * n);
  }
  return found;
}

}  // namespace reapprox::engine
