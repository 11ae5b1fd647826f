// A few numbers for each column of a sparse matrix, so that one read of a row serves them all.
#pragma once

#include <array>

#include "reapprox/matrix/run.hpp"
#include "reapprox/platform/aligned.hpp"

namespace reapprox {

class LaneTracks {
 public:
  using Row = SparseRun<float, std::int32_t>;

  /// With at least `lanes` numbers for each column, which start at 0.
  LaneTracks(Index columns, Index lanes)
      : width_(lanes <= 2 ? lanes : (lanes + 7) / 8 * 8), values_(columns * width_) {}

  [[nodiscard]] Index width() const { return width_; }
  [[nodiscard]] float* of(Index column) { return &values_[column * width_]; }

  /// Writes the row's product with each lane.
  REAPPROX_INLINE void gather(const Row& row, float* sums) const {
    const float* values = values_.data();
    if (width_ <= 2) {  // which are too few for a register
      for (Index lane = 0; lane < width_; ++lane) {
        sums[lane] = row.sum([=, width = width_](Index i, double a) {
          return static_cast<float>(a) * values[i * width + lane];
        });
      }
      return;
    }
    for_each_slice([&](auto size, Index first) {
      std::array<float, size> even{}, odd{};  // two sums hide the latency of an addition
      const auto add = [&](auto& to, Index k) {
        const float *from = values + row.rows[k] * width_ + first, value = row.values[k];
        const float* later = values + row.rows[std::min(k + ahead, row.size - 1)] * width_ + first;
        for (Index lane = 0; lane < size; lane += cache_line / sizeof(float))
          prefetch(later + lane);
        REAPPROX_VECTOR_LOOP
        for (Index lane = 0; lane < size; ++lane) to[lane] += value * from[lane];
      };
      Index k = 0;
      for (; k + 1 < row.size; k += 2) {
        add(even, k);
        add(odd, k + 1);
      }
      if (k < row.size) add(even, k);
      for (Index lane = 0; lane < size; ++lane) sums[first + lane] = even[lane] + odd[lane];
    });
  }

  /// Adds a multiple of the row to each lane.
  REAPPROX_INLINE void scatter(const Row& row, const float* multiples) {
    if (width_ <= 2) {
      for (Index lane = 0; lane < width_; ++lane) {
        row.for_each([values = values_.data() + lane, width = width_, own = multiples[lane]](
                         Index i, double a) { values[i * width] += static_cast<float>(a) * own; });
      }
      return;
    }
    for_each_slice([&](auto size, Index first) {
      std::array<float, size> own;
      std::copy_n(multiples + first, size, own.begin());
      for (Index k = 0; k < row.size; ++k) {
        float* to = &values_[row.rows[k] * width_ + first];
        const float value = row.values[k];
        REAPPROX_VECTOR_LOOP
        for (Index lane = 0; lane < size; ++lane) to[lane] += value * own[lane];
      }
    });
  }

 private:
  static constexpr Index ahead = 16;  // entries, whose tracks are on their way

  /// Calls `kernel(size, first)` for slices of the lanes that fit in the registers.
  template <class Kernel>
  REAPPROX_INLINE void for_each_slice(const Kernel& kernel) const {
    Index first = 0;
    for (; first + 40 <= width_; first += 40) kernel(Width<40>{}, first);
    if (width_ - first == 32) kernel(Width<32>{}, first);
    if (width_ - first == 24) kernel(Width<24>{}, first);
    if (width_ - first == 16) kernel(Width<16>{}, first);
    if (width_ - first == 8) kernel(Width<8>{}, first);
  }

  Index width_;
  AlignedVector<float> values_;
};

}  // namespace reapprox
