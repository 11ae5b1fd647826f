// A vector that starts on a cache line, so that threads can own whole lines of it.
#pragma once

#include <cstddef>
#include <memory>
#include <new>
#include <vector>

#include "reapprox/platform/simd.hpp"

namespace reapprox {

template <class T>
struct LineAllocator {
  using value_type = T;

  LineAllocator() = default;
  template <class Other>
  explicit LineAllocator(const LineAllocator<Other>& /*other*/) {}

  T* allocate(std::size_t count) {
    return static_cast<T*>(::operator new(count * sizeof(T), std::align_val_t{cache_line}));
  }
  void deallocate(T* array, std::size_t /*count*/) {
    ::operator delete(array, std::align_val_t{cache_line});
  }
  bool operator==(const LineAllocator& /*other*/) const { return true; }
  bool operator!=(const LineAllocator& /*other*/) const { return false; }
};

template <class T>
using AlignedVector = std::vector<T, LineAllocator<T>>;

template <class T>
struct Release {
  void operator()(T* array) const { LineAllocator<T>().deallocate(array, 0); }
};

/// Memory that is only to be overwritten, which a vector would fill first.
template <class T>
using Scratch = std::unique_ptr<T, Release<T>>;

template <class T>
Scratch<T> scratch(Index size) {
  return Scratch<T>(LineAllocator<T>().allocate(size));
}

/// `count` rounded up to whole cache lines of doubles.
inline Index whole_lines(Index count) {
  constexpr Index line = cache_line / sizeof(double);
  return (count + line - 1) / line * line;
}

}  // namespace reapprox
