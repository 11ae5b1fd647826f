// A vector that starts on a cache line, so that threads can own whole lines of it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <vector>

#include "reapprox/platform/pages.hpp"
#include "reapprox/platform/simd.hpp"

namespace reapprox {

template <class T>
struct LineAllocator {
  using value_type = T;

  LineAllocator() = default;
  template <class Other>
  explicit LineAllocator(const LineAllocator<Other>& /*other*/) {}

  static constexpr std::size_t max_size() { return (PTRDIFF_MAX - cache_line) / sizeof(T); }

  /// The byte before the array says how far it lies from the start of its block. An aligned `new`
  /// would not fit the hole that the last array of this size left, so the heap would keep growing.
  T* allocate(std::size_t count) {
    auto* block = static_cast<unsigned char*>(::operator new(count * sizeof(T) + cache_line));
    prefer_huge_pages(block, count * sizeof(T));
    const std::size_t lead = cache_line - reinterpret_cast<std::uintptr_t>(block) % cache_line;
    block[lead - 1] = static_cast<unsigned char>(lead);
    return reinterpret_cast<T*>(block + lead);
  }
  void deallocate(T* array, std::size_t /*count*/) {
    auto* bytes = reinterpret_cast<unsigned char*>(array);
    ::operator delete(bytes - bytes[-1]);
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
