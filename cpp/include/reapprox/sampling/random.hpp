// Random integers that are the same on every platform, which those of <random> are not.
#pragma once

#include <cstdint>

namespace reapprox {

/// The SplitMix64 generator of Steele, Lea and Flood.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(mix(seed)) {}

  /// Uniform on [0, bound), by Lemire's multiplication with rejection.
  std::uint32_t below(std::uint32_t bound) {
    while (true) {
      state_ += 0x9e3779b97f4a7c15U;
      const std::uint64_t product = (mix(state_) >> 32U) * bound;
      const auto fraction = static_cast<std::uint32_t>(product);
      if (fraction >= bound || fraction >= (0U - bound) % bound) {
        return static_cast<std::uint32_t>(product >> 32U);
      }
    }
  }

 private:
  static std::uint64_t mix(std::uint64_t bits) {
    bits = (bits ^ (bits >> 30U)) * 0xbf58476d1ce4e5b9U;
    bits = (bits ^ (bits >> 27U)) * 0x94d049bb133111ebU;
    return bits ^ (bits >> 31U);
  }

  std::uint64_t state_;
};

}  // namespace reapprox
