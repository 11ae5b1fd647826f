// APPROX on the duals of several problems, with one in each vector lane, so that one read of a row
// of the matrix serves them all.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>
#include <vector>

#include "reapprox/sampling/sampler.hpp"
#include "reapprox/solver/lane_tracks.hpp"
#include "reapprox/solver/steps.hpp"

namespace reapprox {

inline constexpr Index lane_count = 24;  ///< at most

/// A borrowed matrix B in compressed sparse rows.
struct LaneMatrix {
  Index cols;
  const Index* starts;
  const std::int32_t* indices;
  const float* values;

  [[nodiscard]] LaneTracks::Row row(Index j) const {
    return {values + starts[j], indices + starts[j], starts[j + 1] - starts[j]};
  }
};

/// In each lane, one coordinate's slope at the origin and its penalty, as terms of its distance d
/// from there: l2 d^2 / 2 + l1 |d - zero|, on [lower, upper].
struct LaneRow {
  static constexpr Index arrays = 7;

  LaneRow(float* first, Index lanes)
      : slope(first),
        l2(slope + lanes),
        zero(l2 + lanes),
        lower(zero + lanes),
        upper(lower + lanes),
        z(upper + lanes),
        w(z + lanes) {}

  float *slope, *l2, *zero, *lower, *upper, *z, *w;
};

/// The rows that take steps.
struct LaneRows {
  explicit LaneRows(Index problems) : lanes((problems + 7) / 8 * 8) {}

  [[nodiscard]] Index size() const { return static_cast<Index>(numbers.size()); }
  [[nodiscard]] Index stride() const { return LaneRow::arrays * lanes; }
  [[nodiscard]] LaneRow operator[](Index k) { return {terms.data() + k * stride(), lanes}; }

  Index lanes;
  std::vector<Index> numbers;
  std::vector<float> v;
  AlignedVector<float> terms;
};

/// One period of Algorithm 5 on the rows' terms plus |B'd|^2 / 2 + coupling (sum_j d_j)^2 / 2. It
/// works on distances from the origin, so single precision loses only digits of the step.
class LanePeriod {
 public:
  LanePeriod(LaneMatrix matrix, LaneRows rows, double l1, double coupling, bool has_momentum,
             std::uint64_t seed)
      : matrix_(matrix),
        rows_(std::move(rows)),
        l1_(static_cast<float>(l1)),
        coupling_(static_cast<float>(coupling)),
        has_momentum_(has_momentum),
        tracks_(matrix.cols + 1, (has_momentum ? 2 : 1) * rows_.lanes),
        order_(rows_.size()),
        sampler_(size(), {1, Order::shuffled, seed}),
        step_({static_cast<double>(size())}) {}

  [[nodiscard]] Index size() const { return rows_.size(); }

  using Lanes = std::array<float, lane_count>;

  /// Steps once on each row. Returns the sum of the squared steps in each lane.
  Lanes epoch() {
    sampler_.draw(size(), order_.data());
    return vectorised([this](auto /*width*/) {
      constexpr Index ahead = 2;
      Lanes squared_steps{};
      for (Index k = 0; k < size(); ++k) {
        prefetch_start(rows_[order_[std::min(k + 2 * ahead, size() - 1)]].slope, rows_.stride());
        const auto near = matrix_.row(rows_.numbers[order_[std::min(k + ahead, size() - 1)]]);
        prefetch(near.rows);
        prefetch(near.values);
        move(order_[k], squared_steps);
      }
      return squared_steps;
    });
  }

  /// Calls `visit(row, d)` with the iterate of one lane.
  template <class Visitor>
  void for_each_move(Index lane, Visitor visit) {
    for (Index k = 0; k < size(); ++k) {
      visit(rows_.numbers[k], rows_[k].z[lane] + step_.mix() * rows_[k].w[lane]);
    }
  }

 private:
  REAPPROX_INLINE void move(Index k, Lanes& squared_steps) {
    const LaneRow row = rows_[k];
    const LaneTracks::Row entries = matrix_.row(rows_.numbers[k]);
    const Index lanes = rows_.lanes, width = tracks_.width();
    float* totals = tracks_.of(matrix_.cols);
    std::array<float, 2 * lane_count> sums{};
    tracks_.gather(entries, sums.data());
    REAPPROX_VECTOR_LOOP
    for (Index c = 0; c < width; ++c) sums[c] += coupling_ * totals[c];

    if (has_momentum_) step_.begin();
    const StepTerms terms = has_momentum_ ? step_.terms() : StepTerms{};
    const auto s = static_cast<float>(terms.curvature) * rows_.v[k];
    const auto follow = static_cast<float>(terms.follow), mix = static_cast<float>(terms.mix);
    const float l1 = l1_, weight = s * s / rows_.v[k];
    float *of_z = sums.data(), *of_w = of_z + lanes;
    REAPPROX_VECTOR_LOOP
    for (Index c = 0; c < lanes; ++c) {
      const float g = row.slope[c] + of_z[c] + mix * of_w[c];
      const float force = s * row.z[c] - g, inverse = 1 / (s + row.l2[c]);
      const float zero = row.zero[c], lower = row.lower[c], upper = row.upper[c];
      const float free = std::max((force - l1) * inverse, std::min(zero, (force + l1) * inverse));
      const float target = std::min(std::max(free, lower), upper);
      const float t = target - row.z[c];
      row.z[c] = target;
      row.w[c] += follow * t;
      of_z[c] = t;
      of_w[c] = follow * t;
      squared_steps[c] += weight * t * t;
    }
    if (std::all_of(sums.begin(), sums.begin() + lanes, [](float t) { return t == 0; })) return;
    tracks_.scatter(entries, sums.data());
    REAPPROX_VECTOR_LOOP
    for (Index c = 0; c < width; ++c) totals[c] += sums[c];
  }

  LaneMatrix matrix_;
  LaneRows rows_;
  float l1_, coupling_;
  bool has_momentum_;
  LaneTracks tracks_;  // B'z and then B'w, at each column, and last the sums of z and of w
  std::vector<std::int32_t> order_;
  Sampler sampler_;
  ApproxStep step_;
};

}  // namespace reapprox
