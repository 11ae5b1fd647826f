// The few BLAS and LAPACK routines that pay, as function pointers, and portable code in their
// place.
#pragma once

#include <algorithm>
#include <cmath>
#include <type_traits>

#include "reapprox/platform/index.hpp"
#include "reapprox/platform/simd.hpp"

namespace reapprox {

/// A borrowed matrix, one of whose strides is 1.
template <class T>
struct Operand {
  const T* values;
  Index row_stride, column_stride;

  [[nodiscard]] T operator()(Index j, Index i) const {
    return values[j * row_stride + i * column_stride];
  }
  [[nodiscard]] Operand transposed() const { return {values, column_stride, row_stride}; }
  [[nodiscard]] Operand from_column(Index i) const {
    return {values + i * column_stride, row_stride, column_stride};
  }
};

/// Of a product: its rows and columns, and the length of its sums.
struct Extents {
  Index rows, cols, depth;
};

/// Fortran's calling convention, with 32-bit integers. A null pointer selects the portable code.
struct Blas {
  template <class T>
  using Syrk = void (*)(const char*, const char*, const int*, const int*, const T*, const T*,
                        const int*, const T*, T*, const int*);
  template <class T>
  using Gemm = void (*)(const char*, const char*, const int*, const int*, const int*, const T*,
                        const T*, const int*, const T*, const int*, const T*, T*, const int*);
  using Potrf = void (*)(const char*, const int*, double*, const int*, int*);

  /// SciPy's OpenBLAS has buffers for so many threads that call it at once.
  static constexpr int most_callers = 64;

  Syrk<double> dsyrk = nullptr;
  Syrk<float> ssyrk = nullptr;
  Gemm<double> dgemm = nullptr;
  Gemm<float> sgemm = nullptr;
  Potrf dpotrf = nullptr;
  /// Called between the pieces of a long product, on the caller's thread. It may throw.
  void (*poll)() = nullptr;

  /// out = a b + keep out, for a column-major `out` whose columns are `stride` apart.
  template <class T>
  void product(Operand<T> a, Operand<T> b, Extents size, T keep, T* out, Index stride) const {
    const auto gemm = routines<T>().gemm;
    if (gemm == nullptr) {
      for (Index i = 0; i < size.cols; ++i) {
        for (Index j = 0; j < size.rows; ++j)
          add_entry(a, b, j, i, size.depth, keep, out[i * stride + j]);
      }
      return;
    }
    const Passed first = passed(a, size.rows, size.depth),
                 second = passed(b, size.depth, size.cols);
    const auto m = static_cast<int>(size.rows), n = static_cast<int>(size.cols);
    const auto k = static_cast<int>(size.depth), leading = static_cast<int>(stride);
    const T one = 1;
    gemm(first.order, second.order, &m, &n, &k, &one, a.values, &first.leading, b.values,
         &second.leading, &keep, out, &leading);
  }

  /// out = B'B + keep out, for a band of its rows, each of `cols` entries, up to the diagonal.
  template <class T>
  void lower_gram(Operand<T> b, Index rows, Index cols, Range band, T keep, T* out) const {
    const Index known = band.begin, fresh = band.size();
    const Operand<T> last = b.from_column(known);
    if (fresh == 0) return;
    if (known > 0) product(b.transposed(), last, {known, fresh, rows}, keep, out, cols);
    const auto syrk = routines<T>().syrk;
    if (syrk == nullptr) {
      for (Index i = 0; i < fresh; ++i) {
        for (Index k = 0; k <= i; ++k) {
          add_entry(last.transposed(), last, k, i, rows, keep, out[i * cols + known + k]);
        }
      }
      return;
    }
    const Passed block = passed(last.transposed(), fresh, rows);
    const auto m = static_cast<int>(rows), n = static_cast<int>(fresh),
               leading = static_cast<int>(cols);
    const T one = 1;
    syrk("U", block.order, &n, &m, &one, last.values, &block.leading, &keep, out + known, &leading);
  }

  /// Overwrites the upper triangle of a row-major M with U, for M = U'U. False if there is none.
  bool cholesky(double* matrix, Index order) const {
    if (dpotrf != nullptr && order > 0) {
      const auto n = static_cast<int>(order);
      int failure = 0;
      dpotrf("L", &n, matrix, &n, &failure);
      return failure == 0;
    }
    for (Index i = 0; i < order; ++i) {
      double* row = matrix + i * order;
      for (Index k = 0; k < i; ++k) {
        vector_for(order - i, [to = row + i, from = matrix + k * order + i](Index j) {
          to[j] -= from[0] * from[j];
        });
      }
      if (!(row[i] > 0)) return false;
      vector_for(order - i, [to = row + i, root = std::sqrt(row[i])](Index j) { to[j] /= root; });
    }
    return true;
  }

 private:
  struct Passed {
    const char* order;
    int leading;
  };

  template <class T>
  static Passed passed(Operand<T> a, Index height, Index width) {
    if (a.row_stride == 1 && (a.column_stride >= height || width == 1)) {
      return {"N", static_cast<int>(std::max(a.column_stride, height))};
    }
    return {"T", static_cast<int>(std::max(a.row_stride, width))};
  }

  template <class T>
  static void add_entry(Operand<T> a, Operand<T> b, Index j, Index i, Index depth, T keep, T& out) {
    const bool is_contiguous = a.column_stride == 1 && b.row_stride == 1;
    const T *row = a.values + j * a.row_stride, *column = b.values + i * b.column_stride;
    const double sum =
        is_contiguous
            ? vector_sum(depth, [=](Index k) { return static_cast<double>(row[k]) * column[k]; })
            : vector_sum(depth, [=](Index k) { return static_cast<double>(a(j, k)) * b(k, i); });
    out = static_cast<T>(keep == 0 ? sum : sum + keep * out);
  }

  template <class T>
  struct Routines {
    Syrk<T> syrk;
    Gemm<T> gemm;
  };

  template <class T>
  [[nodiscard]] Routines<T> routines() const {
    if constexpr (std::is_same_v<T, float>) {
      return {ssyrk, sgemm};
    } else {
      return {dsyrk, dgemm};
    }
  }
};

}  // namespace reapprox
