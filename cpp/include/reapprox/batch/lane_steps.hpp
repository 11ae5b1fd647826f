// APPROX on the duals of several problems, with one in each vector lane, so that one read of a row
// of the matrix serves them all.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>
#include <vector>

#include "reapprox/platform/aligned.hpp"
#include "reapprox/sampling/sampler.hpp"
#include "reapprox/solver/steps.hpp"

namespace reapprox {

inline constexpr Index lane_count = 8;
using LaneValues = std::array<float, lane_count>;

/// A borrowed matrix B in compressed sparse rows.
struct LaneMatrix {
  Index cols;
  const Index* starts;
  const std::int32_t* indices;
  const float* values;
};

/// In each lane, one coordinate's slope at the origin and its penalty, as terms of its distance d
/// from there: l2 d^2 / 2 + l1 |d - zero|, on [lower, upper].
struct LaneRow {
  Index row;
  float v;
  LaneValues slope, l2, zero, lower, upper;
  LaneValues z, w;
};

/// One period of Algorithm 5 on the rows' terms plus |B'd|^2 / 2 + coupling (sum_j d_j)^2 / 2. It
/// works on distances from the origin, so single precision loses only digits of the step.
class LanePeriod {
 public:
  LanePeriod(LaneMatrix matrix, std::vector<LaneRow> rows, double l1, double coupling,
             std::uint64_t seed)
      : matrix_(matrix),
        rows_(std::move(rows)),
        l1_(static_cast<float>(l1)),
        coupling_(static_cast<float>(coupling)),
        tracks_(matrix.cols + 1),
        order_(rows_.size()),
        sampler_(size(), {1, Order::shuffled, seed}),
        step_({static_cast<double>(size())}) {}

  [[nodiscard]] Index size() const { return static_cast<Index>(rows_.size()); }

  /// Steps once on each row. Returns the sum of the squared steps in each lane.
  LaneValues epoch() {
    sampler_.draw(size(), order_.data());
    return vectorised([this](auto /*width*/) {
      constexpr Index ahead = 2;
      LaneValues squared_steps{};
      for (Index k = 0; k < size(); ++k) {
        const LaneRow* far = &rows_[order_[std::min(k + 2 * ahead, size() - 1)]];
        for (std::size_t byte = 0; byte < sizeof(LaneRow); byte += cache_line) {
          prefetch(reinterpret_cast<const char*>(far) + byte);
        }
        const Index near = matrix_.starts[rows_[order_[std::min(k + ahead, size() - 1)]].row];
        prefetch(matrix_.indices + near);
        prefetch(matrix_.values + near);
        move(rows_[order_[k]], squared_steps);
      }
      return squared_steps;
    });
  }

  /// Calls `visit(row, d)` with the iterate of one lane.
  template <class Visitor>
  void for_each_move(Index lane, Visitor visit) const {
    for (const LaneRow& row : rows_) visit(row.row, row.z[lane] + step_.mix() * row.w[lane]);
  }

 private:
  /// B'z and then B'w, at one column.
  struct alignas(cache_line) Track {
    std::array<float, 2 * lane_count> values{};

    REAPPROX_INLINE void add(float factor, const Track& other) {
      REAPPROX_VECTOR_LOOP
      for (Index c = 0; c < 2 * lane_count; ++c) values[c] += factor * other.values[c];
    }
  };

  REAPPROX_INLINE void move(LaneRow& row, LaneValues& squared_steps) {
    const Index first = matrix_.starts[row.row], end = matrix_.starts[row.row + 1];
    const std::int32_t* indices = matrix_.indices;
    const float* values = matrix_.values;
    Track* tracks = tracks_.data();
    Track even, odd;  // two sums hide the latency of an addition
    odd.add(coupling_, tracks[matrix_.cols]);
    Index k = first;
    for (; k + 1 < end; k += 2) {
      even.add(values[k], tracks[indices[k]]);
      odd.add(values[k + 1], tracks[indices[k + 1]]);
    }
    if (k < end) even.add(values[k], tracks[indices[k]]);
    even.add(1, odd);

    // The step's own formulas give its curvature, and how w follows z.
    step_.begin();
    Coordinate unit;
    const auto s = static_cast<float>(step_.pose(unit, 0).s) * row.v;
    const auto follow = static_cast<float>(step_.follow(unit, 1, 1).w);
    const auto mix = static_cast<float>(step_.mix());
    const float l1 = l1_, weight = s * s / row.v;
    Track change;
    REAPPROX_VECTOR_LOOP
    for (Index c = 0; c < lane_count; ++c) {
      const float g = row.slope[c] + even.values[c] + mix * even.values[lane_count + c];
      const float force = s * row.z[c] - g, inverse = 1 / (s + row.l2[c]);
      const float free =
          std::max((force - l1) * inverse, std::min(row.zero[c], (force + l1) * inverse));
      const float target = std::min(std::max(free, row.lower[c]), row.upper[c]);
      const float t = target - row.z[c];
      row.z[c] = target;
      row.w[c] += follow * t;
      change.values[c] = t;
      change.values[lane_count + c] = follow * t;
      squared_steps[c] += weight * t * t;
    }
    const auto* moves = change.values.data();
    if (std::all_of(moves, moves + lane_count, [](float t) { return t == 0; })) return;
    for (k = first; k < end; ++k) tracks[indices[k]].add(values[k], change);
    tracks[matrix_.cols].add(1, change);
  }

  LaneMatrix matrix_;
  std::vector<LaneRow> rows_;
  float l1_, coupling_;
  AlignedVector<Track> tracks_;  // and last the sums of z and of w
  std::vector<std::int32_t> order_;
  Sampler sampler_;
  ApproxStep step_;
};

}  // namespace reapprox
