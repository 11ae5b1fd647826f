// A vector of doubles that can be made without first being filled.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <initializer_list>
#include <iterator>
#include <limits>
#include <memory>
#include <vector>

#include "reapprox/platform/index.hpp"
#include "reapprox/platform/pages.hpp"

namespace reapprox {

namespace detail {

/// It leaves a new entry unwritten, unless it is given a value.
template <class T>
struct UnfillingAllocator {
  using value_type = T;

  UnfillingAllocator() = default;
  template <class Other>
  explicit UnfillingAllocator(const UnfillingAllocator<Other>& /*other*/) {}

  T* allocate(std::size_t count) {
    T* array = std::allocator<T>().allocate(count);
    prefer_huge_pages(array, count * sizeof(T));
    return array;
  }
  void deallocate(T* array, std::size_t count) { std::allocator<T>().deallocate(array, count); }
  void construct(T* /*entry*/) {}
  bool operator==(const UnfillingAllocator& /*other*/) const { return true; }
  bool operator!=(const UnfillingAllocator& /*other*/) const { return false; }
};

}  // namespace detail

/// It behaves as `std::vector<double>` does, and converts to and from one by a copy.
class Doubles : public std::vector<double, detail::UnfillingAllocator<double>> {
 public:
  Doubles() = default;
  explicit Doubles(std::size_t size, double value = 0) { resize(size, value); }
  Doubles(std::initializer_list<double> values) : vector(values) {}
  template <class Iterator, class = typename std::iterator_traits<Iterator>::iterator_category>
  Doubles(Iterator first, Iterator last) : Doubles(unfilled(std::distance(first, last))) {
    std::copy(first, last, data());
  }
  // NOLINTNEXTLINE(misc-explicit-constructor): it stands in for one
  Doubles(const std::vector<double>& other) : Doubles(other.data(), other.data() + other.size()) {}
  // With an allocator of its own, a vector would copy one entry at a time.
  Doubles(const Doubles& other) : Doubles(other.data(), other.data() + other.size()) {}
  Doubles(Doubles&&) noexcept = default;
  Doubles& operator=(const Doubles& other) { return *this = Doubles(other); }
  Doubles& operator=(Doubles&&) noexcept = default;
  ~Doubles() = default;

  // NOLINTNEXTLINE(misc-explicit-constructor): likewise
  operator std::vector<double>() const { return {data(), data() + size()}; }

  /// For a caller that writes every entry. Zeros would cost a tall problem a tenth of its time.
  static Doubles unfilled(Index size) {
    Doubles values;
    values.vector::resize(size);
#ifdef _GLIBCXX_ASSERTIONS  // so that the sanitized tests see an entry that is read too early
    std::fill(values.begin(), values.end(), std::numeric_limits<double>::quiet_NaN());
#endif
    return values;
  }

  void resize(std::size_t wanted, double value = 0) {
    const std::size_t kept = std::min(size(), wanted);
    vector::resize(wanted);
    if (value == 0 && !std::signbit(value)) {  // a constant lets the compiler call memset
      std::fill(data() + kept, data() + wanted, 0.0);
    } else {
      std::fill(data() + kept, data() + wanted, value);
    }
  }
};

}  // namespace reapprox
