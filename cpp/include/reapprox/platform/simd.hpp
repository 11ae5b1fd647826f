// Vector loops, compiled for each instruction set and chosen at run time.
#pragma once

#include <algorithm>
#include <array>
#include <cstdlib>
#include <string_view>
#include <type_traits>

#include "reapprox/platform/index.hpp"

#if defined(__x86_64__) && defined(__GNUC__)
#define REAPPROX_X86_DISPATCH
#endif

#if defined(__GNUC__) && (defined(_OPENMP) || defined(REAPPROX_OPENMP_SIMD))
#define REAPPROX_VECTOR_LOOP _Pragma("omp simd")
#else
#define REAPPROX_VECTOR_LOOP
#endif

#ifdef __GNUC__
#define REAPPROX_UNROLLED _Pragma("GCC unroll 8")
#else
#define REAPPROX_UNROLLED
#endif

// INLINE is for the few lines around a kernel, where a call would cost as much as a short column.
// FLATTEN makes a hot loop one function, with all the registers to itself.
#if defined(__GNUC__) && !defined(REAPPROX_NO_FORCED_INLINING)
#define REAPPROX_INLINE [[gnu::always_inline]] inline
#define REAPPROX_FLATTEN [[gnu::flatten, gnu::noinline]]
#else
#define REAPPROX_INLINE inline
#define REAPPROX_FLATTEN
#endif

namespace reapprox {

inline constexpr Index cache_line = 64;

enum class InstructionSet { portable, avx2, avx512 };

/// The widest set that the processor has. The variable REAPPROX_SIMD can name a narrower one.
inline InstructionSet detect_instruction_set() noexcept {
#ifdef REAPPROX_X86_DISPATCH
  const char* setting = std::getenv("REAPPROX_SIMD");
  const std::string_view cap = setting != nullptr ? setting : "";
  __builtin_cpu_init();
  if (cap != "portable" && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512vl");
    return wide && cap != "avx2" ? InstructionSet::avx512 : InstructionSet::avx2;
  }
#endif
  return InstructionSet::portable;
}

inline const InstructionSet instruction_set = detect_instruction_set();

/// The number of doubles in a register.
template <Index lanes>
using Width = std::integral_constant<Index, lanes>;

namespace detail {

#ifdef REAPPROX_X86_DISPATCH
template <class Kernel>
[[gnu::target("avx2,fma"), gnu::flatten]] auto with_avx2(const Kernel& kernel) {
  return Kernel(kernel)(Width<4>{});
}

template <class Kernel>
[[gnu::target("avx2,fma,avx512f,avx512dq,avx512vl"), gnu::flatten]] auto with_avx512(
    const Kernel& kernel) {
  return Kernel(kernel)(Width<8>{});
}

template <class Kernel>
[[gnu::noinline, gnu::flatten]] auto with_sse2(const Kernel& kernel) {
  return Kernel(kernel)(Width<2>{});
}
#endif

}  // namespace detail

/// Calls `kernel(width)`, inlined into a function that is built for this processor.
/// Unlike `target_clones`, this serves templates under clang and works under the sanitizers.
template <class Kernel>
auto vectorised(const Kernel& kernel) {
#ifdef REAPPROX_X86_DISPATCH
  if (instruction_set == InstructionSet::avx2) return detail::with_avx2(kernel);
  if (instruction_set == InstructionSet::avx512) return detail::with_avx512(kernel);
  return detail::with_sse2(kernel);
#else
  return kernel(Width<2>{});
#endif
}

/// Calls `action(k)` for every k below `size`. The calls must not depend on one another.
template <class Action>
void vector_for(Index size, Action action) {
  vectorised([=](auto /*width*/) {
    REAPPROX_VECTOR_LOOP
    for (Index k = 0; k < size; ++k) action(k);
  });
}

/// The sum of a register's lanes, by halves.
template <std::size_t lanes>
REAPPROX_INLINE double sum_of_lanes(const std::array<double, lanes>& values) {
  if constexpr (lanes == 2) {
    return values[0] + values[1];
  } else {
    std::array<double, lanes / 2> halves;
    for (std::size_t k = 0; k < lanes / 2; ++k) halves[k] = values[k] + values[lanes / 2 + k];
    return sum_of_lanes(halves);
  }
}

/// `vector_sum`, for a kernel that is already `vectorised`.
template <class Lanes, class Term>
REAPPROX_INLINE double sum_in_lanes(Lanes /*width*/, Index size, Term term) {
  constexpr Index lanes = Lanes::value;
  // Four registers of sums hide the latency of an addition.
  std::array<double, lanes> first{}, second{}, third{}, fourth{};
  Index k = 0;
  for (; k + 4 * lanes <= size; k += 4 * lanes) {
    REAPPROX_VECTOR_LOOP
    for (Index lane = 0; lane < lanes; ++lane) {
      first[lane] += term(k + lane);
      second[lane] += term(k + lanes + lane);
      third[lane] += term(k + 2 * lanes + lane);
      fourth[lane] += term(k + 3 * lanes + lane);
    }
  }
  for (; k + lanes <= size; k += lanes) {
    REAPPROX_VECTOR_LOOP
    for (Index lane = 0; lane < lanes; ++lane) first[lane] += term(k + lane);
  }
  double sum = 0;
  for (; k < size; ++k) sum += term(k);
  for (Index lane = 0; lane < lanes; ++lane) {
    sum += (first[lane] + second[lane]) + (third[lane] + fourth[lane]);
  }
  return sum;
}

/// The sum of `term(k)` for k below `size`, in an order that depends on nothing but the width.
template <class Term>
double vector_sum(Index size, Term term) {
  return vectorised([=](auto width) { return sum_in_lanes(width, size, term); });
}

REAPPROX_INLINE void prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
  __builtin_prefetch(address);
#endif
}

/// The same, but only as far as the second level of the cache.
REAPPROX_INLINE void prefetch_far([[maybe_unused]] const void* address) {
#ifdef __GNUC__
  __builtin_prefetch(address, 0, 2);
#endif
}

/// Prefetches the start of an array. The processor follows a longer one by itself.
template <class T>
REAPPROX_INLINE void prefetch_start(const T* array, Index size) {
  constexpr Index line = cache_line / sizeof(T);
  // Most columns are short. They get a fixed number of requests, as a loop would be mispredicted.
  constexpr Index always = 16, most = 256;
  const Index last = std::clamp<Index>(size - 1, 0, most);
  for (Index k = 0; k <= always; k += line) prefetch(array + std::min(k, last));
  for (Index k = always; k < last; k += line) prefetch(array + std::min(k + line, last));
}

}  // namespace reapprox
