// The vectors that an oracle keeps up to date: one for z and, with momentum, one for w.
#pragma once

#include "reapprox/platform/aligned.hpp"
#include "reapprox/platform/lanes.hpp"

namespace reapprox {

/// A number for each track.
struct Pair {
  double z = 0;
  double w = 0;
};

/// Sparse columns want the tracks interleaved, so that a row costs one cache line, not two.
/// Dense ones want them apart, so that no load needs a shuffle.
template <bool has_momentum, bool interleaved>
class Tracks {
 public:
  /// A handle that kernels capture by value.
  struct View {
    double* data;
    Index w_offset;

    [[nodiscard]] double& z(Index j) const { return data[has_momentum && interleaved ? 2 * j : j]; }
    [[nodiscard]] double& w(Index j) const { return data[interleaved ? 2 * j + 1 : w_offset + j]; }

    /// The state at z + mix w.
    [[nodiscard]] double at(Index j, double mix) const {
      if constexpr (has_momentum) return z(j) + mix * w(j);
      return z(j);
    }

    /// Both tracks of a row, if they are interleaved.
    [[nodiscard]] Lanes& both(Index j) const { return reinterpret_cast<Lanes*>(data)[j]; }

    void add(Index j, Pair move, double factor) const {
      z(j) += move.z * factor;
      if constexpr (has_momentum) w(j) += move.w * factor;
    }
  };

  explicit Tracks(Index size)
      : padded_(whole_lines(size)), data_((has_momentum ? 2 : 1) * padded_) {}

  [[nodiscard]] View view() { return {data_.data(), padded_}; }

  /// Sets z to `base`, and w to 0. Null stands for zeros.
  void reset(Range range, const double* base) {
    const View tracks = view();
    for (Index j = range.begin; j < range.end; ++j) {
      tracks.z(j) = base != nullptr ? base[j] : 0;
      if constexpr (has_momentum) tracks.w(j) = 0;
    }
  }

 private:
  Index padded_;
  AlignedVector<double> data_;
};

}  // namespace reapprox
