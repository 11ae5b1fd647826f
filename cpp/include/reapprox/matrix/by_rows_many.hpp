// Products of a matrix that is stored by rows with a few vectors, without the BLAS's copies.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "reapprox/matrix/by_rows.hpp"
#include "reapprox/matrix/transpose.hpp"

namespace reapprox {

/// A tile of rows stays in cache while it meets the vectors, two at a time. The last vector of an
/// odd number meets it twice.
template <class Value>
class RowProducts {
 public:
  RowProducts(const RowDesign<Value>& design, Index count, int threads)
      : design_(design), count_(count), threads_(threads) {}

  /// out = (A X)', for a row-major X with `count` columns.
  void dot(const double* x, double* out) const {
    std::vector<double> vectors(design_.cols() * count_);
    transpose(x, design_.cols(), count_, vectors.data());
    for_each_part(threads_, [&](int part) {
      vectorised([*this, out, x = vectors.data(),
                  own = even_part(design_.rows(), part, threads_)](auto lanes) {
        design_.for_each_tile(own, [&](const Tile& tile) {
          for (Index c = 0; c < count_; c += 2) {
            this->dot_pair(lanes, tile, {c, std::min(c + 1, count_ - 1)}, x, out);
          }
        });
      });
    });
  }

  /// out = A' U', row-major, for a row-major U with `count` rows.
  void tdot(const double* u, double* out) const {
    const Index cols = design_.cols();
    std::vector<double> by_vector((count_ + 1) * cols);
    design_.sum_parts(
        (count_ + 1) * cols, by_vector.data(), threads_, [&](Range own, double* sums) {
          vectorised([*this, u, own, sums](auto /*lanes*/) {
            design_.for_each_tile(own, [&](const Tile& tile) {
              for (Index c = 0; c < count_; c += 2) {
                add_pair(tile, factors(tile, u, c), factors(tile, u, std::min(c + 1, count_ - 1)),
                         sums + c * design_.cols());
              }
            });
          });
        });
    transpose(by_vector.data(), count_, cols, out);
  }

 private:
  using Tile = typename RowDesign<Value>::Tile;
  using Factors = typename RowDesign<Value>::Factors;
  static constexpr Index height = RowDesign<Value>::height;

  template <class Lanes>
  REAPPROX_INLINE void dot_pair(Lanes /*lanes*/, const Tile& tile, std::array<Index, 2> pair,
                                const double* x, double* out) const {
    constexpr Index lanes = Lanes::value;
    const Index width = design_.width();
    const double *shifts = design_.shifts(), *p = x + pair[0] * design_.cols();
    const double* q = x + pair[1] * design_.cols();
    std::array<std::array<double, lanes>, height> on_p{}, on_q{};
    Index i = 0;
    for (; i + lanes <= width; i += lanes) {
      REAPPROX_UNROLLED
      for (Index r = 0; r < height; ++r) {
        REAPPROX_VECTOR_LOOP
        for (Index k = 0; k < lanes; ++k) {
          const double a = tile.rows[r][i + k] - shifts[i + k];
          on_p[r][k] += a * p[i + k];
          on_q[r][k] += a * q[i + k];
        }
      }
    }
    Factors first{}, second{};
    REAPPROX_UNROLLED
    for (Index r = 0; r < height; ++r) {
      for (Index k = 0; k < lanes; ++k) first[r] += on_p[r][k];
      for (Index k = 0; k < lanes; ++k) second[r] += on_q[r][k];
    }
    for (; i < design_.cols(); ++i) {
      REAPPROX_UNROLLED
      for (Index r = 0; r < height; ++r) {
        const double a = i < width ? tile.rows[r][i] - shifts[i] : 1.0;
        first[r] += a * p[i];
        second[r] += a * q[i];
      }
    }
    REAPPROX_UNROLLED
    for (Index r = 0; r < height; ++r) {
      if (r >= tile.size) break;
      out[pair[0] * design_.rows() + tile.number(r)] = first[r];
      out[pair[1] * design_.rows() + tile.number(r)] = second[r];
    }
  }

  [[nodiscard]] REAPPROX_INLINE Factors factors(const Tile& tile, const double* u, Index c) const {
    return RowDesign<Value>::entries_on(tile, u + c * design_.rows());
  }

  REAPPROX_INLINE void add_pair(const Tile& tile, Factors p, Factors q, double* sums) const {
    const Index width = design_.width();
    const double* shifts = design_.shifts();
    const Value *first = tile.rows[0], *second = tile.rows[1];
    const Value *third = tile.rows[2], *fourth = tile.rows[3];
    double* others = sums + design_.cols();
    REAPPROX_VECTOR_LOOP
    for (Index i = 0; i < width; ++i) {
      const double shift = shifts[i];
      const double a = first[i] - shift, b = second[i] - shift;
      const double c = third[i] - shift, d = fourth[i] - shift;
      sums[i] = sums[i] + a * p[0] + b * p[1] + c * p[2] + d * p[3];
      others[i] = others[i] + a * q[0] + b * q[1] + c * q[2] + d * q[3];
    }
    if (width < design_.cols()) {
      sums[width] += (p[0] + p[1]) + (p[2] + p[3]);
      others[width] += (q[0] + q[1]) + (q[2] + q[3]);
    }
  }

  RowDesign<Value> design_;
  Index count_;
  int threads_;
};

}  // namespace reapprox
