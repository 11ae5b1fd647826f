// Views of Eigen's matrices, or of any type with the same accessors. Eigen is not included.
#pragma once

#include <stdexcept>

#include "reapprox/matrix/dense.hpp"
#include "reapprox/matrix/sparse.hpp"

namespace reapprox {

/// Borrows a compressed, column-major `Eigen::SparseMatrix`, or a `Map` of one.
template <class Matrix>
auto sparse_view(const Matrix& matrix) {
  static_assert(!Matrix::IsRowMajor, "the matrix must be stored by columns");
  if (!matrix.isCompressed()) throw std::invalid_argument("call makeCompressed() on the matrix");
  return SparseView(matrix.rows(), matrix.cols(), matrix.outerIndexPtr(), matrix.innerIndexPtr(),
                    matrix.valuePtr());
}

/// Borrows a column-major `Eigen::Matrix`, or a `Map` or block of one.
template <class Matrix>
auto dense_view(const Matrix& matrix) {
  static_assert(!Matrix::IsRowMajor, "the matrix must be stored by columns");
  if (matrix.innerStride() != 1) throw std::invalid_argument("columns must be contiguous");
  return DenseView(matrix.rows(), matrix.cols(), matrix.data(), matrix.outerStride());
}

}  // namespace reapprox
