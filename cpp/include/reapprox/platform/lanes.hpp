// A few numbers in one register, which compilers do not find by themselves in a sparse loop.
#pragma once

#include <array>
#include <cstddef>
#include <cstring>

#include "reapprox/platform/simd.hpp"

namespace reapprox {

template <class To, class From>
REAPPROX_INLINE To bit_cast(From from) {
  To to{};
  std::memcpy(&to, &from, sizeof to);
  return to;
}

#ifdef __GNUC__
using Lanes [[gnu::vector_size(16)]] = double;
using Quad [[gnu::vector_size(16)]] = float;
#else
template <class T, std::size_t count>
struct Register : std::array<T, count> {
  Register operator*(T factor) const {
    Register product = *this;
    for (T& lane : product) lane *= factor;
    return product;
  }
  Register operator*(Register other) const {
    for (std::size_t k = 0; k < count; ++k) other[k] *= (*this)[k];
    return other;
  }
  Register& operator+=(const Register& other) {
    for (std::size_t k = 0; k < count; ++k) (*this)[k] += other[k];
    return *this;
  }
};
using Lanes = Register<double, 2>;
using Quad = Register<float, 4>;
#endif

}  // namespace reapprox
