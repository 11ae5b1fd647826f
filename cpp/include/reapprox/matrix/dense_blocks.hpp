// Products through the BLAS, a dense block of rows at a time. `pack(rows, block)` copies one.
#pragma once

#include <algorithm>
#include <memory>
#include <type_traits>
#include <vector>

#include "reapprox/matrix/gram.hpp"
#include "reapprox/platform/blas.hpp"

namespace reapprox {

/// How a matrix is cut into blocks, and who works on them.
struct Blocking {
  Index rows, cols;
  bool is_by_rows;  ///< whether a block is row-major
  const Blas& blas;
  int threads;

  /// Enough rows to keep the BLAS busy, and if possible few enough to stay in cache.
  [[nodiscard]] Index height(Index least, Index block_entries) const {
    return std::min(rows, std::max(least, block_entries / cols));
  }

  template <class T>
  [[nodiscard]] Operand<T> operand(const T* block, Index block_rows) const {
    return is_by_rows ? Operand<T>{block, cols, 1} : Operand<T>{block, 1, block_rows};
  }

  /// Calls `visit(part, rows)` for each block of some rows, in parallel.
  template <class Visitor>
  void for_each_block(Range all, Index height, const Visitor& visit) const {
    for_each_part(threads, [&](int part) {
      const Range own = even_part(all.size(), part, threads);
      for (Index first = own.begin; first < own.end; first += height) {
        visit(part, Range{all.begin + first, all.begin + std::min(own.end, first + height)});
      }
    });
  }
};

/// Adds the rows from `known` on of B'B to a row-major array of zeros. Each block's product is
/// taken in `Precision`, and their sum in double.
template <class Precision, class Pack>
void dense_gram_rows(const Blocking& blocking, const Pack& pack, Index known, double* out) {
  constexpr Index least_height = 384, block_entries = 49'152;
  constexpr double products_between_polls = 1e10;
  constexpr bool is_rough = std::is_same_v<Precision, float>;
  const Index n = blocking.cols, size = (n - known) * n,
              height = blocking.height(least_height, block_entries);
  if (size == 0) return;
  std::vector<double> others((blocking.threads - 1) * size);
  const Index room = height * n + (is_rough ? size : 0);
  const auto blocks = scratch<Precision>(blocking.threads * room);
  const auto add_block = [&](int part, Range rows) {
    double* sums = part == 0 ? out : others.data() + (part - 1) * size;
    Precision* block = blocks.get() + part * room;
    pack(rows, block);
    const Operand<Precision> b = blocking.operand<Precision>(block, rows.size());
    if constexpr (is_rough) {
      float* product = block + height * n;
      blocking.blas.lower_gram(b, rows.size(), n, known, 0.0F, product);
      for (Index i = known; i < n; ++i) {
        vector_for(i + 1, [to = sums + (i - known) * n, from = product + (i - known) * n](Index k) {
          to[k] += from[k];
        });
      }
    } else {
      blocking.blas.lower_gram(b, rows.size(), n, known, 1.0, sums);
    }
  };
  const auto slab = blocking.threads * height *
                    (1 + static_cast<Index>(products_between_polls) / (size * height));
  for (Index first = 0; first < blocking.rows; first += slab) {
    if (first > 0 && blocking.blas.poll != nullptr) blocking.blas.poll();
    blocking.for_each_block({first, std::min(blocking.rows, first + slab)}, height, add_block);
  }
  finish_gram_rows(others, known, n, out);
}

/// A product with few vectors does little with each entry, so its block must stay nearer at hand.
inline Index product_height(const Blocking& blocking) {
  constexpr Index least_height = 64, block_entries = 8'192;
  return blocking.height(least_height, block_entries);
}

/// out = (A X)', for a row-major X with `count` columns.
template <class Pack>
void dense_dot_many(const Blocking& blocking, const Pack& pack, const double* x, Index count,
                    double* out) {
  const Index n = blocking.cols, height = product_height(blocking);
  const auto blocks = scratch<double>(blocking.threads * height * n);
  blocking.for_each_block({0, blocking.rows}, height, [&](int part, Range rows) {
    double* block = blocks.get() + part * height * n;
    pack(rows, block);
    blocking.blas.product(blocking.operand<double>(block, rows.size()), {x, count, 1},
                          {rows.size(), count, n}, 0.0, out + rows.begin, blocking.rows);
  });
}

/// Adds A' U' to a row-major array with `count` columns, for a row-major U with `count` rows.
template <class Pack>
void dense_tdot_many(const Blocking& blocking, const Pack& pack, const double* u, Index count,
                     double* out) {
  const Index n = blocking.cols, height = product_height(blocking), size = n * count;
  const auto blocks = scratch<double>(blocking.threads * height * n);
  std::vector<double> others((blocking.threads - 1) * size);
  blocking.for_each_block({0, blocking.rows}, height, [&](int part, Range rows) {
    double* block = blocks.get() + part * height * n;
    pack(rows, block);
    blocking.blas.product({u + rows.begin, blocking.rows, 1},
                          blocking.operand<double>(block, rows.size()), {count, n, rows.size()},
                          1.0, part == 0 ? out : others.data() + (part - 1) * size, count);
  });
  for (Index k = 0; k < static_cast<Index>(others.size()); ++k) out[k % size] += others[k];
}

}  // namespace reapprox
