// A Cholesky factor that gains and loses rows at O(n^2) each.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "reapprox/platform/aligned.hpp"
#include "reapprox/platform/index.hpp"
#include "reapprox/platform/simd.hpp"

namespace reapprox {

/// The upper triangle U of M = U'U. Every loop runs along a row, so that it vectorises.
class UpdatableCholesky {
 public:
  /// Starts from a row-major U of the given order.
  UpdatableCholesky(Index order, const double* upper) : rows_(order), inverses_(order) {
    for (Index i = 0; i < order; ++i) {
      rows_[i].assign(upper + i * order + i, upper + (i + 1) * order);
      inverses_[i] = 1 / rows_[i][0];
    }
  }

  [[nodiscard]] Index order() const { return static_cast<Index>(inverses_.size()); }

  /// It keeps its memory.
  void clear() { inverses_.clear(); }

  /// b <- U'^-1 b. A band of rows shares the loads and stores of the later entries.
  void forward(double* b) const {
    vectorised(
        [b, rows = rows_.data(), inverses = inverses_.data(), order = order()](auto /*width*/) {
          for (Index top = 0; top < order; top += band) {
            const Index end = std::min(order, top + band);
            for (Index i = top; i < end; ++i) {
              const double* row = rows[i].data();
              const double solved = b[i] *= inverses[i];
              for (Index k = i + 1; k < end; ++k) b[k] -= solved * row[k - i];
            }
            if (end == order) break;
            const double p = b[top], q = b[top + 1], r = b[top + 2], s = b[top + 3];
            if (p == 0 && q == 0 && r == 0 && s == 0) continue;
            const Band own = beyond(rows + top);
            REAPPROX_VECTOR_LOOP
            for (Index k = 0; k < order - end; ++k) {
              b[end + k] -= (p * own[0][k] + q * own[1][k]) + (r * own[2][k] + s * own[3][k]);
            }
          }
        });
  }

  /// b <- U^-1 b.
  void backward(double* b) const {
    vectorised([b, rows = rows_.data(), inverses = inverses_.data(), order = order()](auto width) {
      for (Index end = order; end > 0; end -= band) {
        const Index top = std::max<Index>(end - band, 0);
        Band own;
        for (Index r = 0; r < band; ++r) {
          const Index i = std::min(top + r, end - 1);
          own[r] = rows[i].data() + (end - i);
        }
        const auto known = products<decltype(width)::value>(own, b + end, order - end);
        for (Index i = end - 1; i >= top; --i) {
          const double* row = rows[i].data();
          double rest = b[i] - known[i - top];
          for (Index c = end - 1; c > i; --c) rest -= row[c - i] * b[c];
          b[i] = rest * inverses[i];
        }
      }
    });
  }

  /// Borders M with a column, which it overwrites, and a diagonal entry. The pivot is kept at
  /// `least_pivot` or above.
  void append(std::vector<double>& column, double diagonal, double least_pivot) {
    forward(column.data());
    for (Index i = 0; i < order(); ++i) {
      rows_[i].push_back(column[i]);
      diagonal -= column[i] * column[i];
    }
    add_row(std::sqrt(std::max(diagonal, least_pivot)));
  }

  static constexpr Index lanes = 8;

  /// Borders M with up to `lanes` columns, in one pass over U. `entry(c, i)` is that of newcomer c
  /// in row i, where the newcomers' own rows follow the old ones. It ends before a newcomer whose
  /// pivot is under the share `least_share` of its diagonal entry, and returns how many it took.
  template <class Entry>
  Index append_several(Index count, const Entry& entry, double least_share) {
    const Index old = order();
    AlignedVector<Line>& solved = solved_;
    solved.assign(old + count, Line{});
    for (Index c = 0; c < count; ++c) {
      for (Index i = 0; i <= old + c; ++i) solved[i][c] = entry(c, i);
    }
    forward_several(solved.data());
    Index taken = 0;
    for (; taken < count; ++taken) {
      const Index own = old + taken;
      std::array<double, lanes> rest = solved[own];
      for (Index i = 0; i < own; ++i) {
        for (Index c = 0; c < lanes; ++c) rest[c] -= solved[i][taken] * solved[i][c];
      }
      if (!(rest[taken] > least_share * solved[own][taken])) break;
      const double inverse = 1 / std::sqrt(rest[taken]);
      for (Index c = 0; c < lanes; ++c) solved[own][c] = rest[c] * inverse;
    }
    for (Index i = 0; i < old + taken; ++i) {
      if (i >= old) add_row(solved[i][i - old]);
      for (Index c = std::max<Index>(0, i - old + 1); c < taken; ++c)
        rows_[i].push_back(solved[i][c]);
    }
    return taken;
  }

  /// Deletes a row and column of M. Givens rotations fold the row of U into those below it.
  void remove(Index position) {
    for (Index i = 0; i < position; ++i) rows_[i].erase(rows_[i].begin() + (position - i));
    for (Index i = position; i + 1 < order(); ++i) rows_[i].swap(rows_[i + 1]);
    inverses_.pop_back();
    vectorised([rows = rows_.data(), inverses = inverses_.data(), position,
                order = order()](auto /*width*/) {
      for (Index i = position; i < order; ++i) {
        double* row = rows[i].data();
        double* rest = rows[order].data() + (i - position + 1);
        inverses[i] = 1 / std::sqrt(row[0] * row[0] + rest[0] * rest[0]);
        const double cosine = row[0] * inverses[i], sine = rest[0] * inverses[i];
        REAPPROX_VECTOR_LOOP
        for (Index k = 0; k < order - i; ++k) {
          const double upper = row[k];
          row[k] = cosine * upper + sine * rest[k];
          rest[k] = cosine * rest[k] - sine * upper;
        }
      }
    });
  }

 private:
  static constexpr Index band = 4;
  using Line = std::array<double, lanes>;
  using Band = std::array<const double*, band>;

  void add_row(double diagonal) {
    if (rows_.size() == inverses_.size()) rows_.emplace_back();
    rows_[order()].clear();
    rows_[order()].push_back(diagonal);
    inverses_.push_back(1 / diagonal);
  }

  /// The entries of a band of rows that lie beyond its own triangle.
  REAPPROX_INLINE static Band beyond(const std::vector<double>* rows) {
    return {rows[0].data() + 4, rows[1].data() + 3, rows[2].data() + 2, rows[3].data() + 1};
  }

  /// Of each row of a band with the same `size` entries.
  template <Index count>
  REAPPROX_INLINE static std::array<double, band> products(Band own, const double* b, Index size) {
    std::array<std::array<double, count>, band> sums{};
    Index k = 0;
    for (; k + count <= size; k += count) {
      REAPPROX_UNROLLED
      for (Index r = 0; r < band; ++r) {
        REAPPROX_VECTOR_LOOP
        for (Index c = 0; c < count; ++c) sums[r][c] += own[r][k + c] * b[k + c];
      }
    }
    std::array<double, band> known;
    REAPPROX_UNROLLED
    for (Index r = 0; r < band; ++r) {
      known[r] = sum_of_lanes(sums[r]);
      for (Index c = k; c < size; ++c) known[r] += own[r][c] * b[c];
    }
    return known;
  }

  static void forward_within(Range some, const std::vector<double>* rows, const double* inverses,
                             Line* b) {
    for (Index i = some.begin; i < some.end; ++i) {
      const double* row = rows[i].data();
      for (double& each : b[i]) each *= inverses[i];
      for (Index k = i + 1; k < some.end; ++k) {
        for (Index c = 0; c < lanes; ++c) b[k][c] -= b[i][c] * row[k - i];
      }
    }
  }

  /// `forward` on `lanes` vectors.
  void forward_several(Line* b) const {
    vectorised(
        [b, rows = rows_.data(), inverses = inverses_.data(), order = order()](auto /*width*/) {
          for (Index top = 0; top < order; top += band) {
            const Index end = std::min(order, top + band);
            forward_within({top, end}, rows, inverses, b);
            if (end == order) break;
            const std::array<Line, band> own{b[top], b[top + 1], b[top + 2], b[top + 3]};
            const Band rest = beyond(rows + top);
            for (Index k = 0; k < order - end; ++k) {
              const double p = rest[0][k], q = rest[1][k], r = rest[2][k], s = rest[3][k];
              double* to = b[end + k].data();
              REAPPROX_VECTOR_LOOP
              for (Index c = 0; c < lanes; ++c) {
                to[c] = to[c] - own[0][c] * p - own[1][c] * q - own[2][c] * r - own[3][c] * s;
              }
            }
          }
        });
  }

  std::vector<std::vector<double>> rows_;  // each from its diagonal entry on, and then spare ones
  std::vector<double> inverses_;           // of the diagonal
  AlignedVector<Line> solved_;
};

}  // namespace reapprox
