// Products of a sparse design with a vector for each class, in one pass over the matrix.
#pragma once

#include <algorithm>
#include <array>

#include "reapprox/matrix/batches.hpp"
#include "reapprox/platform/aligned.hpp"

namespace reapprox {

/// Each row's values for all the vectors lie together, in whole batches.
class Interleaved {
 public:
  Interleaved(Index rows, Index count)
      : rows_(rows), count_(count), stride_(whole_lines(count)), values_(rows * stride_) {}

  /// out = (A X)', for a row-major X.
  template <class View>
  void dot(const Design<View>& design, const double* x, double* out, int threads) {
    const std::vector<Index> limits = design.view().split_rows(threads);
    for_each_part(threads, [&](int part) {
      const Range rows{limits[part], limits[part + 1]};
      for_each_slice([&, stride = stride_, values = values_.data()](auto lanes, Range own) {
        for (Index i = 0; i < design.cols(); ++i) {
          constexpr Index size = decltype(lanes)::value;
          std::array<double, size> factors;
          REAPPROX_VECTOR_LOOP
          for (Index c = 0; c < size; ++c)
            factors[c] = c < own.size() ? x[i * count_ + own.begin + c] : 0;
          design.col(i, rows).for_each_run(
              rows, [&](const auto& run) { scatter(run, factors, values + own.begin, stride); });
        }
      });
      for (Index j = rows.begin; j < rows.end; ++j) {
        for (Index c = 0; c < count_; ++c) out[c * rows_ + j] = values_[j * stride_ + c];
      }
    });
  }

  /// out = A' U', row-major, for a row-major U. If `is_squared`, each entry of A is.
  template <class View>
  void tdot(const Design<View>& design, const double* u, bool is_squared, double* out,
            int threads) {
    for (Index j = 0; j < rows_; ++j) {
      for (Index c = 0; c < count_; ++c) values_[j * stride_ + c] = u[c * rows_ + j];
    }
    constexpr Index piece = 256;
    const Range rows{0, rows_};
    for_each_index((design.cols() + piece - 1) / piece, threads, [&](Index index) {
      for_each_slice([&, stride = stride_, values = values_.data()](auto lanes, Range own) {
        for (Index i = index * piece; i < std::min(design.cols(), (index + 1) * piece); ++i) {
          constexpr Index batches = decltype(lanes)::value / batch_size;
          std::array<detail::BatchSums, batches> sums{};
          design.col(i, rows).for_each_run(rows, [&](const auto& run) {
            sums = gathered(run, is_squared, values + own.begin, stride, sums);
          });
          for (Index c = 0; c < own.size(); ++c) {
            out[i * count_ + own.begin + c] = sums[c / batch_size][c % batch_size];
          }
        }
      });
    });
  }

 private:
  /// Adds each entry of a run, times the factors, to its row of `values`.
  template <class Run, std::size_t Size>
  static void scatter(const Run& run, const std::array<double, Size>& factors, double* values,
                      Index stride) {
    for (Index k = 0; k < run.size; ++k) {
      double* to = values + run.row(k) * stride;
      const double value = run.value(k);
      REAPPROX_VECTOR_LOOP
      for (std::size_t c = 0; c < Size; ++c) to[c] += value * factors[c];
    }
  }

  /// `before` plus each entry of a run times its row of `values`. A copy can stay in registers.
  template <class Run, class Sums>
  static Sums gathered(const Run& run, bool is_squared, const double* values, Index stride,
                       const Sums& before) {
    Sums sums = before;
    for (Index k = 0; k < run.size; ++k) {
      const double value = is_squared ? run.value(k) * run.value(k) : run.value(k);
      const double* from = values + run.row(k) * stride;
      REAPPROX_UNROLLED
      for (Index batch = 0; batch < Index{std::tuple_size_v<Sums>}; ++batch) {
        detail::add_multiple(sums[batch], value, from + batch * batch_size);
      }
    }
    return sums;
  }

  /// Calls `kernel(lanes, vectors)` for slices of the vectors that fit in the registers.
  template <class Kernel>
  void for_each_slice(const Kernel& kernel) const {
    for (Index first = 0; first < count_;) {
      const auto take = [&](auto lanes) {
        const Range own{first, std::min(count_, first + lanes)};
        vectorised([&kernel, lanes, own](auto /*width*/) { kernel(lanes, own); });
        first = own.end;
      };
      const Index left = (stride_ - first) / batch_size;
      if (left == 1) take(Width<batch_size>{});
      if (left == 2) take(Width<2 * batch_size>{});
      if (left >= 3) take(Width<3 * batch_size>{});
    }
  }

  Index rows_, count_, stride_;
  AlignedVector<double> values_;
};

}  // namespace reapprox
