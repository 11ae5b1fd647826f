// A compact copy of dense columns.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "reapprox/matrix/design.hpp"
#include "reapprox/matrix/packed.hpp"
#include "reapprox/matrix/run.hpp"
#include "reapprox/platform/aligned.hpp"

namespace reapprox {

/// Some rows of dense columns. Each of several targets has tracks of its own.
class PackedDense {
 public:
  template <class View>
  PackedDense(const Design<View>& design, Range rows, Index targets)
      : height_((rows.size() + line - 1) / line * line),
        values_(scratch<float>(height_ * design.cols())),
        tracks_(2 * height_ * targets),
        pending_(targets) {}

  /// Threads may call it, as it allocates nothing.
  template <class View>
  void fill(const Design<View>& design, Range rows, PackingFactors factors) {
    for (Index i = 0; i < design.cols(); ++i) {
      float* to = values_.get() + i * height_;
      const auto copy = [&](auto of_row) {
        for_each_entry(design.col(i, rows), rows,
                       [=, factor = factors.of_columns[i]](Index j, double a) {
                         to[j - rows.begin] = detail::narrowed(of_row(j) * a * factor);
                       });
      };
      if (factors.of_rows == nullptr) {
        copy([](Index /*j*/) { return 1.0; });
      } else {
        copy([of_rows = factors.of_rows](Index j) { return of_rows[j]; });
      }
      std::fill(to + rows.size(), to + height_, 0.0F);
    }
  }

  void reset() {
    std::fill(tracks_.begin(), tracks_.end(), 0.0F);
    std::fill(pending_.begin(), pending_.end(), Pending{});
  }

  REAPPROX_INLINE void prefetch_place(Index /*column*/) const {}
  /// A long column would crowd the queue of requests, so the next product fetches it as it goes.
  REAPPROX_INLINE void prefetch_entries(Index column) { upcoming_ = column; }

  /// The product of a column with a target's z + mix w.
  [[nodiscard]] double product(Index column, Index target, double mix) {
    return pending_[target].entries != nullptr ? pass<true>(column, target, mix)
                                               : pass<false>(column, target, mix);
  }

  /// The move waits for the next product, which then loads each track once for both.
  REAPPROX_INLINE void add(Index column, Index target, SingleMove move) {
    if (pending_[target].entries != nullptr) settle(target);
    pending_[target] = {values(column), move};
  }

  /// The sum of the squares of z + mix w.
  [[nodiscard]] double squares(double mix) {
    double sum = 0;
    for (Index target = 0; target < static_cast<Index>(pending_.size()); ++target) {
      settle(target);
      const float* z = tracks(target);
      for (Index j = 0; j < height_; ++j) sum += std::pow(z[j] + mix * z[height_ + j], 2);
    }
    return sum;
  }

 private:
  static constexpr Index line = cache_line / sizeof(float);

  /// A multiple of a column that a target's tracks still lack.
  struct Pending {
    const float* entries = nullptr;
    SingleMove move{};
  };

  [[nodiscard]] const float* values(Index column) const { return values_.get() + column * height_; }
  [[nodiscard]] float* tracks(Index target) { return tracks_.data() + 2 * height_ * target; }

  void settle(Index target) {
    const Pending last = std::exchange(pending_[target], {});
    if (last.entries == nullptr) return;
    vectorised([last, z = tracks(target), size = height_](auto /*width*/) {
      for (Index first = 0; first < size; first += line) {
        REAPPROX_VECTOR_LOOP
        for (Index j = first; j < first + line; ++j) {
          const float entry = last.entries[j];
          z[j] += last.move.z * entry;
          z[size + j] += last.move.w * entry;
        }
      }
    });
  }

  template <bool settles>
  double pass(Index column, Index target, double mix) {
    return vectorised([a = values(column), upcoming = values(upcoming_), z = tracks(target),
                       last = std::exchange(pending_[target], {}), size = height_,
                       mix = static_cast<float>(mix)](auto /*width*/) {
      std::array<float, line> on_z{}, on_w{};
      for (Index first = 0; first < size; first += line) {
        prefetch_far(upcoming + first);
        REAPPROX_VECTOR_LOOP
        for (Index lane = 0; lane < line; ++lane) {
          const Index j = first + lane;
          const float entry = a[j];
          const float z_j = settles ? z[j] + last.move.z * last.entries[j] : z[j];
          const float w_j = settles ? z[size + j] + last.move.w * last.entries[j] : z[size + j];
          if constexpr (settles) {
            z[j] = z_j;
            z[size + j] = w_j;
          }
          on_z[lane] += entry * z_j;
          on_w[lane] += entry * w_j;
        }
      }
      std::array<float, 4> sums;
      REAPPROX_VECTOR_LOOP
      for (Index lane = 0; lane < line; ++lane) on_z[lane] += mix * on_w[lane];
      REAPPROX_VECTOR_LOOP
      for (Index k = 0; k < 4; ++k)
        sums[k] = (on_z[k] + on_z[k + 4]) + (on_z[k + 8] + on_z[k + 12]);
      return (sums[0] + sums[2]) + (sums[1] + sums[3]);
    });
  }

  Index height_;
  Scratch<float> values_;
  AlignedVector<float> tracks_;
  AlignedVector<Pending> pending_;
  alignas(cache_line) Index upcoming_ = 0;  // each thread writes its own
};

}  // namespace reapprox
