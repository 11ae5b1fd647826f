// Which coordinates each step updates.
#pragma once

#include <cstdint>
#include <numeric>
#include <stdexcept>
#include <utility>
#include <vector>

#include "reapprox/platform/index.hpp"
#include "reapprox/sampling/random.hpp"

namespace reapprox {

enum class Order {
  independent,  ///< each step is a fresh tau-nice sample
  shuffled,     ///< steps read a permutation, which is renewed when fewer than tau are left
  cyclic,       ///< 0, 1, 2, and so on
};

struct Sampling {
  Index tau = 1;
  Order order = Order::independent;
  std::uint64_t seed = 0;
};

/// All three orders are one Fisher-Yates shuffle, which begins anew at different times.
class Sampler {
 public:
  Sampler(Index size, Sampling sampling) : sampling_(sampling), random_(sampling.seed) {
    if (sampling.tau < 1 || sampling.tau > size) throw std::invalid_argument("tau is not in 1..n");
    if (size > INT32_MAX) throw std::invalid_argument("there are over 2^31 - 1 coordinates");
    deck_.resize(size);
    std::iota(deck_.begin(), deck_.end(), 0);
  }

  /// Writes the tau distinct coordinates of each of the next `steps` steps.
  void draw(Index steps, std::int32_t* out) {
    const auto size = static_cast<Index>(deck_.size());
    const auto [tau, order, seed] = sampling_;
    for (Index step = 0; step < steps; ++step) {
      if (order == Order::independent || dealt_ + tau > size) dealt_ = 0;
      for (const Index end = dealt_ + tau; dealt_ < end; ++dealt_) {
        if (order != Order::cyclic) {
          const Index other = dealt_ + random_.below(static_cast<std::uint32_t>(size - dealt_));
          std::swap(deck_[dealt_], deck_[other]);
        }
        *out++ = deck_[dealt_];
      }
    }
  }

 private:
  Sampling sampling_;
  Random random_;
  std::vector<std::int32_t> deck_;
  Index dealt_ = 0;
};

}  // namespace reapprox
