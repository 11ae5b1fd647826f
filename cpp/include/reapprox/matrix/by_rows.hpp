// A dense matrix that is stored row by row, and its passes, none of which copies it.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

#include "reapprox/platform/room.hpp"
#include "reapprox/platform/team.hpp"

namespace reapprox {

/// Borrows its arrays. Like a `Design`, it takes a shift off each entry before that is used, and
/// may end with a column of ones.
template <class Value>
class RowDesign {
 public:
  /// `shifts` has a number for each of the `width` stored columns.
  RowDesign(Index rows, Index width, const Value* values, const double* shifts, bool intercept)
      : rows_(rows), width_(width), values_(values), shifts_(shifts), intercept_(intercept) {}

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index cols() const { return width_ + (intercept_ ? 1 : 0); }
  [[nodiscard]] Index width() const { return width_; }
  [[nodiscard]] const Value* values() const { return values_; }
  [[nodiscard]] const double* shifts() const { return shifts_; }

  /// out = A x.
  void dot(const double* x, double* out, int threads) const {
    for_each_part(threads, [&](int part) { dot_rows(x, out, even_part(rows_, part, threads)); });
  }

  /// p = A x and out = A' u, in one pass. `expand(rows)` writes u on up to 1,024 rows, while they
  /// are in cache. `out` has one more entry, for the sum of what it returns.
  template <class Expand>
  void round_trip(const double* x, double* p, const double* u, const Expand& expand, double* out,
                  int threads) const {
    constexpr Index cached_bytes = 262'144;
    const Index tile_bytes =
        height * std::max<Index>(width_, 1) * static_cast<Index>(sizeof(Value));
    const Index step = height * std::max<Index>(cached_bytes / tile_bytes, 1);
    sum_parts(cols() + 1, out, threads, [&](Range own, double* sums) {
      for (Index first = own.begin; first < own.end; first += step) {
        const Range rows{first, std::min(own.end, first + step)};
        dot_rows(x, p, rows);
        sums[cols()] += expand(rows);
        add_tiles(std::multiplies<>(), entries_of(u), rows, sums);
      }
    });
  }

  /// For each column, the sum over the rows j of `term(entry, u_j)`, which must be 0 where u_j is.
  template <class Term>
  void column_sums(const double* u, Term term, double* out, int threads) const {
    sum_over_tiles(term, out, threads, entries_of(u));
  }

  /// out = A' diag(weights) A x, in one pass. Null weights stand for ones.
  void gram_product(const double* weights, const double* x, double* out, int threads) const {
    sum_over_tiles(std::multiplies<>(), out, threads,
                   [*this, weights, x](auto lanes, const Tile& tile) {
                     Factors factors = this->dot_tile(lanes, tile, x);
                     const Factors w = entries_on(tile, weights);
                     for (Index r = 0; r < height; ++r) factors[r] *= w[r];
                     return factors;
                   });
  }

  /// Each stored column's weighted sum, and then each one's weighted sum of squares, in one pass.
  void power_sums(const double* weights, double* out, int threads) const {
    sum_parts(2 * width_, out, threads, [&](Range own, double* sums) {
      vectorised([*this, weights, own, sums](auto /*lanes*/) {
        this->for_each_tile(own, [&](const Tile& tile) {
          const Factors w = entries_on(tile, weights);
          REAPPROX_VECTOR_LOOP
          for (Index i = 0; i < width_; ++i) {
            double sum = 0, squares = 0;
            REAPPROX_UNROLLED
            for (Index r = 0; r < height; ++r) {
              const double a = tile.rows[r][i] - shifts_[i];
              sum += w[r] * a;
              squares += w[r] * a * a;
            }
            sums[i] += sum;
            sums[width_ + i] += squares;
          }
        });
      });
    });
  }

  /// Copies some rows into a row-major array, each times its scale. Null stands for ones.
  template <class Precision>
  void take(Range rows, const double* scales, Precision* out) const {
    vectorised([*this, rows, scales, out](auto /*lanes*/) {
      this->for_each_tile(rows, [&](const Tile& tile) {
        for (Index r = 0; r < tile.size; ++r) {
          const Value* row = tile.rows[r];
          Precision* to = out + (tile.number(r) - rows.begin) * cols();
          const double scale = scales != nullptr ? scales[tile.number(r)] : 1.0;
          REAPPROX_VECTOR_LOOP
          for (Index i = 0; i < width_; ++i)
            to[i] = static_cast<Precision>(scale * (row[i] - shifts_[i]));
          if (intercept_) to[width_] = static_cast<Precision>(scale);
        }
      });
    });
  }

  /// Rows go through the kernels in tiles, which share their loads of a vector.
  static constexpr Index height = 4;
  using Factors = std::array<double, height>;

  /// The last row stands in for any that are missing.
  struct Tile {
    std::array<const Value*, height> rows;
    Index first, step, size;

    [[nodiscard]] Index number(Index r) const { return first + r * step; }
  };

  /// Calls `visit(tile)` for tiles that cover some rows. Each has a row from every quarter of them,
  /// since memory delivers several distant streams up to twice as fast as one.
  template <class Visitor>
  REAPPROX_INLINE void for_each_tile(Range own, Visitor visit) const {
    const Index step = (own.size() + height - 1) / height;
    for (Index first = own.begin; first < own.begin + step; ++first) {
      Tile tile{{}, first, step, 0};
      REAPPROX_UNROLLED
      for (Index r = 0; r < height; ++r) {
        tile.rows[r] = values_ + std::min(tile.number(r), own.end - 1) * width_;
        tile.size += tile.number(r) < own.end ? 1 : 0;
      }
      visit(tile);
    }
  }

  /// A vector's entries on a tile's rows, with 0 for the missing ones. Null stands for ones.
  REAPPROX_INLINE static Factors entries_on(const Tile& tile, const double* u) {
    Factors own;
    REAPPROX_UNROLLED
    for (Index r = 0; r < height; ++r) {
      own[r] = r < tile.size ? 1.0 : 0.0;
      if (r < tile.size && u != nullptr) own[r] = u[tile.number(r)];
    }
    return own;
  }

  /// `add(rows, sums)` for ranges of rows. Short sums keep the rounding as small as a column's.
  template <class Add>
  void sum_parts(Index size, double* out, int threads, const Add& add) const {
    constexpr Index longest = 1024;
    const Index padded = size + cache_line;
    threads = Room(rows_ * width_).team(threads, 2 * padded);
    std::vector<double> sums(2 * padded * threads);
    for_each_part(threads, [&](int part) {
      double *total = &sums[2 * padded * part], *recent = total + padded;
      const Range own = even_part(rows_, part, threads);
      for (Index first = own.begin; first < own.end; first += longest) {
        add(Range{first, std::min(own.end, first + longest)}, recent);
        for (Index i = 0; i < size; ++i) total[i] += std::exchange(recent[i], 0.0);
      }
    });
    std::fill_n(out, size, 0.0);
    for (int part = 0; part < threads; ++part) {
      for (Index i = 0; i < size; ++i) out[i] += sums[2 * padded * part + i];
    }
  }

 private:
  template <class Lanes>
  REAPPROX_INLINE Factors dot_tile(Lanes /*lanes*/, const Tile& tile, const double* x) const {
    // A compiler uses whole registers only if the narrowest type in the loop fills one.
    constexpr Index lanes = Lanes::value * sizeof(double) / sizeof(Value);
    std::array<std::array<double, lanes>, height> sums{};
    Index i = 0;
    for (; i + lanes <= width_; i += lanes) {
      REAPPROX_UNROLLED
      for (Index r = 0; r < height; ++r) {
        REAPPROX_VECTOR_LOOP
        for (Index k = 0; k < lanes; ++k)
          sums[r][k] += (tile.rows[r][i + k] - shifts_[i + k]) * x[i + k];
      }
    }
    Factors products{};
    REAPPROX_UNROLLED
    for (Index r = 0; r < height; ++r) {
      double sum = 0;
      for (const double lane : sums[r]) sum += lane;
      for (Index k = i; k < width_; ++k) sum += (tile.rows[r][k] - shifts_[k]) * x[k];
      products[r] = intercept_ ? sum + x[width_] : sum;
    }
    return products;
  }

  void dot_rows(const double* x, double* out, Range own) const {
    vectorised([*this, x, out, own](auto lanes) {
      this->for_each_tile(own, [&](const Tile& tile) {
        const Factors products = this->dot_tile(lanes, tile, x);
        for (Index r = 0; r < tile.size; ++r) out[tile.number(r)] = products[r];
      });
    });
  }

  static auto entries_of(const double* u) {
    return [u](auto /*lanes*/, const Tile& tile) { return entries_on(tile, u); };
  }

  template <class Term, class FactorsOf>
  void sum_over_tiles(Term term, double* out, int threads, FactorsOf factors_of) const {
    sum_parts(cols(), out, threads,
              [&](Range own, double* sums) { add_tiles(term, factors_of, own, sums); });
  }

  template <class Term, class FactorsOf>
  void add_tiles(Term term, FactorsOf factors_of, Range own, double* sums) const {
    vectorised([*this, term, factors_of, own, sums](auto lanes) {
      this->for_each_tile(own, [&](const Tile& tile) {
        const Factors u = factors_of(lanes, tile);
        if (std::all_of(u.begin(), u.end(), [](double each) { return each == 0; })) return;
        const Value *first = tile.rows[0], *second = tile.rows[1];
        const Value *third = tile.rows[2], *fourth = tile.rows[3];
        REAPPROX_VECTOR_LOOP
        for (Index i = 0; i < width_; ++i) {
          const double shift = shifts_[i];
          sums[i] += (term(first[i] - shift, u[0]) + term(second[i] - shift, u[1])) +
                     (term(third[i] - shift, u[2]) + term(fourth[i] - shift, u[3]));
        }
        if (intercept_) {
          sums[width_] += (term(1.0, u[0]) + term(1.0, u[1])) + (term(1.0, u[2]) + term(1.0, u[3]));
        }
      });
    });
  }

  Index rows_, width_;
  const Value* values_;
  const double* shifts_;
  bool intercept_;
};

}  // namespace reapprox
