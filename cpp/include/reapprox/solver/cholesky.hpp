// A Cholesky factor that gains and loses rows at O(n^2) each.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "reapprox/platform/index.hpp"
#include "reapprox/platform/simd.hpp"

namespace reapprox {

/// The upper triangle U of M = U'U. Every loop runs along a row, so that it vectorises.
class UpdatableCholesky {
 public:
  /// Starts from a row-major U of the given order.
  UpdatableCholesky(Index order, const double* upper) : rows_(order) {
    for (Index i = 0; i < order; ++i) {
      rows_[i].assign(upper + i * order + i, upper + (i + 1) * order);
    }
  }

  [[nodiscard]] Index order() const { return static_cast<Index>(rows_.size()); }

  /// b <- U'^-1 b.
  void forward(double* b) const {
    vectorised([=](auto /*width*/) {
      for (Index i = 0; i < order(); ++i) {
        const double* row = rows_[i].data();
        const double solved = b[i] /= row[0];
        const Index length = solved != 0 ? order() - i : 0;
        REAPPROX_VECTOR_LOOP
        for (Index k = 1; k < length; ++k) b[i + k] -= solved * row[k];
      }
    });
  }

  /// b <- U^-1 b.
  void backward(double* b) const {
    vectorised([=](auto width) {
      for (Index i = order() - 1; i >= 0; --i) {
        const double* row = rows_[i].data();
        const double known = sum_in_lanes(width, order() - i - 1,
                                          [=](Index k) { return row[k + 1] * b[i + k + 1]; });
        b[i] = (b[i] - known) / row[0];
      }
    });
  }

  /// Borders M with a column and a diagonal entry. The pivot is kept at `least_pivot` or above.
  void append(std::vector<double> column, double diagonal, double least_pivot) {
    forward(column.data());
    for (Index i = 0; i < order(); ++i) {
      rows_[i].push_back(column[i]);
      diagonal -= column[i] * column[i];
    }
    rows_.push_back({std::sqrt(std::max(diagonal, least_pivot))});
  }

  static constexpr Index lanes = 8;

  /// Borders M with up to `lanes` columns, in one pass over U. `entry(c, i)` is that of newcomer c
  /// in row i, where the newcomers' own rows follow the old ones. It ends before a newcomer whose
  /// pivot is under the share `least_share` of its diagonal entry, and returns how many it took.
  template <class Entry>
  Index append_several(Index count, const Entry& entry, double least_share) {
    const Index old = order();
    std::vector<std::array<double, lanes>> solved(old + count);
    for (Index c = 0; c < count; ++c) {
      for (Index i = 0; i <= old + c; ++i) solved[i][c] = entry(c, i);
    }
    const auto eliminate = [&](Index i) {
      vectorised([row = rows_[i].data(), b = solved.data() + i, length = old - i](auto /*width*/) {
        std::array<double, lanes> own = b[0];
        for (double& each : own) each /= row[0];
        b[0] = own;
        for (Index k = 1; k < length; ++k) {
          REAPPROX_VECTOR_LOOP
          for (Index c = 0; c < lanes; ++c) b[k][c] -= own[c] * row[k];
        }
      });
    };
    for (Index i = 0; i < old; ++i) eliminate(i);
    Index taken = 0;
    for (; taken < count; ++taken) {
      const Index own = old + taken;
      std::array<double, lanes> rest = solved[own];
      for (Index i = 0; i < own; ++i) {
        for (Index c = 0; c < lanes; ++c) rest[c] -= solved[i][taken] * solved[i][c];
      }
      if (!(rest[taken] > least_share * solved[own][taken])) break;
      for (Index c = 0; c < lanes; ++c) solved[own][c] = rest[c] / std::sqrt(rest[taken]);
    }
    rows_.resize(old + taken);
    for (Index i = 0; i < order(); ++i) {
      const double* fresh = solved[i].data();
      rows_[i].insert(rows_[i].end(), fresh + std::max<Index>(0, i - old), fresh + taken);
    }
    return taken;
  }

  /// Deletes a row and column of M. Givens rotations fold the row of U into those below it.
  void remove(Index position) {
    for (Index i = 0; i < position; ++i) rows_[i].erase(rows_[i].begin() + (position - i));
    std::vector<double> spare = std::move(rows_[position]);
    rows_.erase(rows_.begin() + position);
    for (Index i = position; i < order(); ++i) {
      double* row = rows_[i].data();
      double* rest = spare.data() + (i - position + 1);
      const double length = std::sqrt(row[0] * row[0] + rest[0] * rest[0]);
      const double cosine = row[0] / length;
      const double sine = rest[0] / length;
      vector_for(order() - i, [=](Index k) {
        const double upper = row[k];
        row[k] = cosine * upper + sine * rest[k];
        rest[k] = cosine * rest[k] - sine * upper;
      });
    }
  }

 private:
  std::vector<std::vector<double>> rows_;  // each from its diagonal entry on
};

}  // namespace reapprox
