// Indices, and ranges of them.
#pragma once

#include <cstddef>

namespace reapprox {

using Index = std::ptrdiff_t;

/// The indices from `begin` up to, but without, `end`.
struct Range {
  Index begin = 0;
  Index end = 0;

  [[nodiscard]] Index size() const { return end - begin; }
};

/// One of `parts` nearly equal pieces of [0, size).
inline Range even_part(Index size, int part, int parts) {
  return {size * part / parts, size * (part + 1) / parts};
}

}  // namespace reapprox
