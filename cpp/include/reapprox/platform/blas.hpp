// The few BLAS and LAPACK routines that pay, as function pointers, and portable code in their
// place.
#pragma once

#include <cmath>
#include <type_traits>

#include "reapprox/platform/index.hpp"
#include "reapprox/platform/simd.hpp"

namespace reapprox {

/// Fortran's calling convention, with 32-bit integers. A null pointer selects the portable code.
struct Blas {
  template <class T>
  using Syrk = void (*)(const char*, const char*, const int*, const int*, const T*, const T*,
                        const int*, const T*, T*, const int*);
  template <class T>
  using Gemm = void (*)(const char*, const char*, const int*, const int*, const int*, const T*,
                        const T*, const int*, const T*, const int*, const T*, T*, const int*);
  using Potrf = void (*)(const char*, const int*, double*, const int*, int*);

  Syrk<double> dsyrk = nullptr;
  Syrk<float> ssyrk = nullptr;
  Gemm<double> dgemm = nullptr;
  Gemm<float> sgemm = nullptr;
  Potrf dpotrf = nullptr;

  /// For a column-major block B: the rows from `known` on of B'B, up to the diagonal, row by row.
  template <class T>
  void lower_gram(const T* block, Index rows, Index cols, Index known, T* out) const {
    const auto [syrk, gemm] = routines<T>();
    if (syrk == nullptr || gemm == nullptr) {
      for (Index i = known; i < cols; ++i) {
        for (Index k = 0; k <= i; ++k) {
          out[(i - known) * cols + k] = static_cast<T>(
              vector_sum(rows, [a = block + i * rows, b = block + k * rows](Index j) {
                return static_cast<double>(a[j]) * b[j];
              }));
        }
      }
      return;
    }
    const auto m = static_cast<int>(rows), n = static_cast<int>(cols);
    const int old = static_cast<int>(known), fresh = n - old;
    const T one = 1, zero = 0;
    const T* last = block + known * rows;
    if (old > 0) gemm("T", "N", &old, &fresh, &m, &one, block, &m, last, &m, &zero, out, &n);
    syrk("U", "T", &fresh, &m, &one, last, &m, &zero, out + known, &n);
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
