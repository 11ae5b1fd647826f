// Products through the BLAS, a dense block of rows at a time. `pack(rows, block)` copies one.
#pragma once

#include <algorithm>
#include <memory>
#include <type_traits>
#include <vector>

#include "reapprox/matrix/gram.hpp"
#include "reapprox/platform/aligned.hpp"
#include "reapprox/platform/blas.hpp"
#include "reapprox/platform/room.hpp"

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

  [[nodiscard]] Room room() const { return Room(rows * cols); }
  [[nodiscard]] int callers() const { return std::min(threads, Blas::most_callers); }

  template <class T>
  [[nodiscard]] Operand<T> operand(const T* block, Index block_rows) const {
    return is_by_rows ? Operand<T>{block, cols, 1} : Operand<T>{block, 1, block_rows};
  }
};

/// Calls `visit(part, rows)` for each block of some rows, in parallel.
template <class Visitor>
void for_each_block(Range all, Index height, int parts, const Visitor& visit) {
  for_each_part(parts, [&](int part) {
    const Range own = even_part(all.size(), part, parts);
    for (Index first = own.begin; first < own.end; first += height) {
      visit(part, Range{all.begin + first, all.begin + std::min(own.end, first + height)});
    }
  });
}

/// The rows from `known` on of B'B. Each block's product is taken in `Precision`, and their sum in
/// double. Threads each sum a small result over rows of their own, and share a large one in bands.
template <class Precision, class Pack>
class DenseGram {
 public:
  DenseGram(const Blocking& blocking, const Pack& pack, Index known)
      : blocking_(blocking),
        pack_(pack),
        known_(known),
        n_(blocking.cols),
        size_((n_ - known) * n_),
        height_(blocking.height(least_height, block_entries)) {}

  /// `out` is a row-major array of zeros.
  void add_to(double* out) const {
    if (size_ == 0) return;
    const int threads = blocking_.callers();
    const int copies = blocking_.room().fitting(threads, size_ + in_doubles(own_room()));
    const auto bands = static_cast<int>(std::min<Index>(threads, (n_ - known_) / least_mean_band));
    if (bands > copies) {
      by_bands(bands, out);
    } else {
      by_rows(std::max(copies, std::min(threads, 2)), out);
    }
  }

 private:
  static constexpr Index least_height = 384, block_entries = 49'152, least_mean_band = 48;
  static constexpr bool is_rough = std::is_same_v<Precision, float>;

  static Index in_doubles(Index count) { return is_rough ? count / 2 : count; }
  [[nodiscard]] Index own_room() const { return height_ * n_ + (is_rough ? size_ : 0); }

  void by_rows(int parts, double* out) const {
    std::vector<double> others((parts - 1) * size_);
    const auto rooms = scratch<Precision>(parts * own_room());
    for_each_slab(parts, [&](Range slab) {
      for_each_block(slab, height_, parts, [&](int part, Range rows) {
        Precision* block = rooms.get() + part * own_room();
        pack_(rows, block);
        add_band(block, rows.size(), {known_, n_}, block + height_ * n_,
                 part == 0 ? out : others.data() + (part - 1) * size_);
      });
    });
    finish_gram_rows(others, known_, n_, out);
  }

  void by_bands(int bands, double* out) const {
    const std::vector<Index> limits =
        triangle_bands({known_, n_}, bands, [](Index i) { return i; });
    const int packers = blocking_.room().fitting(bands, in_doubles(height_ * n_));
    const auto blocks = scratch<Precision>(packers * height_ * n_);
    const auto product = scratch<Precision>(is_rough ? size_ : 0);
    const auto add_blocks = [&](Range rows) {
      std::vector<Index> heights(packers);
      for_each_block(rows, height_, packers, [&](int part, Range own) {
        pack_(own, blocks.get() + part * height_ * n_);
        heights[part] = own.size();
      });
      for_each_part(bands, [&](int band) {
        for (int part = 0; part < packers; ++part) {
          if (heights[part] == 0) continue;
          add_band(blocks.get() + part * height_ * n_, heights[part],
                   {limits[band], limits[band + 1]}, product.get(), out);
        }
      });
    };
    for_each_slab(packers, [&](Range slab) {
      for_each_block(slab, packers * height_, 1,
                     [&](int /*part*/, Range rows) { add_blocks(rows); });
    });
    finish_gram_rows({}, known_, n_, out);
  }

  /// Polls between ranges of the rows, each of which has a multiple of so many blocks.
  template <class Visitor>
  void for_each_slab(int blocks, const Visitor& visit) const {
    constexpr Index products_between_polls = 10'000'000'000;
    const Index slab = blocks * height_ * (1 + products_between_polls / (size_ * height_));
    for (Index first = 0; first < blocking_.rows; first += slab) {
      if (first > 0 && blocking_.blas.poll != nullptr) blocking_.blas.poll();
      visit(Range{first, std::min(blocking_.rows, first + slab)});
    }
  }

  /// `product`, which only a rough sum needs, and `sums` have the whole result's shape.
  void add_band(const Precision* block, Index rows, Range band, Precision* product,
                double* sums) const {
    const Operand<Precision> b = blocking_.operand(block, rows);
    const Index first = (band.begin - known_) * n_;
    if constexpr (is_rough) {
      blocking_.blas.lower_gram(b, rows, n_, band, 0.0F, product + first);
      for (Index i = band.begin; i < band.end; ++i) {
        const Index row = (i - known_) * n_;
        vector_for(i + 1, [to = sums + row, from = product + row](Index k) { to[k] += from[k]; });
      }
    } else {
      blocking_.blas.lower_gram(b, rows, n_, band, 1.0, sums + first);
    }
  }

  Blocking blocking_;
  const Pack& pack_;
  Index known_, n_, size_, height_;
};

/// A product with few vectors does little with each entry, so its block must stay nearer at hand.
inline Index product_height(const Blocking& blocking, Index vectors) {
  constexpr Index least_height = 64, most_height = 512, block_entries = 8'192;
  return blocking.height(std::clamp(2 * vectors, least_height, most_height), block_entries);
}

/// out = (A X)', for a row-major X with `count` columns.
template <class Pack>
void dense_dot_many(const Blocking& blocking, const Pack& pack, const double* x, Index count,
                    double* out) {
  const Index n = blocking.cols, height = product_height(blocking, count);
  const int parts = blocking.room().team(blocking.callers(), height * n);
  const auto blocks = scratch<double>(parts * height * n);
  for_each_block({0, blocking.rows}, height, parts, [&](int part, Range rows) {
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
  const Index n = blocking.cols, height = product_height(blocking, count), size = n * count;
  const int parts = blocking.room().team(blocking.callers(), height * n + size);
  const auto blocks = scratch<double>(parts * height * n);
  std::vector<double> others((parts - 1) * size);
  for_each_block({0, blocking.rows}, height, parts, [&](int part, Range rows) {
    double* block = blocks.get() + part * height * n;
    pack(rows, block);
    blocking.blas.product({u + rows.begin, blocking.rows, 1},
                          blocking.operand<double>(block, rows.size()), {count, n, rows.size()},
                          1.0, part == 0 ? out : others.data() + (part - 1) * size, count);
  });
  for (Index k = 0; k < static_cast<Index>(others.size()); ++k) out[k % size] += others[k];
}

}  // namespace reapprox
