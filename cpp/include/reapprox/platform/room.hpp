// How a pass shares out its work, so that its memory does not grow with its threads.
#pragma once

#include <algorithm>
#include <vector>

#include "reapprox/platform/index.hpp"

namespace reapprox {

/// The memory that further threads may take for themselves in a pass over so many entries: an
/// eighth of a double for each, or 16 MB.
class Room {
 public:
  explicit Room(Index entries) : doubles_(std::max(Index{2'000'000}, entries / 8)) {}

  /// How many of `threads` can each have so many doubles.
  [[nodiscard]] int fitting(int threads, Index each) const {
    return static_cast<int>(std::min<Index>(threads, 1 + doubles_ / std::max<Index>(each, 1)));
  }

  /// The same for work that cannot be shared in another way, where a second thread always pays.
  [[nodiscard]] int team(int threads, Index each) const {
    return std::max(std::min(threads, 2), fitting(threads, each));
  }

 private:
  Index doubles_;
};

/// The `bands + 1` limits that cut some rows of a lower triangle into bands of equal area.
/// `before(i)` is the total size of the rows before i.
template <class Before>
std::vector<Index> triangle_bands(Range rows, int bands, const Before& before) {
  const auto area = [&](Index i) {
    const auto side = static_cast<double>(before(i));
    return side * side;
  };
  const double each = (area(rows.end) - area(rows.begin)) / bands;
  std::vector<Index> limits(bands + 1, rows.end);
  limits[0] = rows.begin;
  for (int band = 1; band < bands; ++band) {
    Index& limit = limits[band] = limits[band - 1];
    while (limit < rows.end && area(limit) < area(rows.begin) + band * each) ++limit;
  }
  return limits;
}

}  // namespace reapprox
