// What a solve may use: its threads, a BLAS, and the constants that steer it.
#pragma once

#include <algorithm>
#include <utility>

#include "reapprox/platform/aligned.hpp"
#include "reapprox/platform/blas.hpp"
#include "reapprox/platform/index.hpp"

namespace reapprox::engine {

struct Tuning {
#define REAPPROX_CONSTANT(Type, name, value) Type name = value;
#include "reapprox/platform/tuning.def"
#undef REAPPROX_CONSTANT
};

/// It borrows the tuning and the BLAS.
struct Resources {
  const Tuning* tuning;
  const Blas* blas;
  int threads = 1;
};

namespace detail {

inline const Tuning default_tuning;
inline Blas default_blas;
inline thread_local Resources resources{&default_tuning, &default_blas};

}  // namespace detail

// Like OpenMP's own limit, resources belong to the calling thread. So one matrix can serve
// solves that run at once, each with its own share of the threads.

inline const Tuning& tuning() { return *detail::resources.tuning; }
inline const Blas& blas() { return *detail::resources.blas; }
inline int most_threads() { return detail::resources.threads; }

/// Gives this thread other resources, and returns those that it had.
inline Resources use(Resources resources) { return std::exchange(detail::resources, resources); }

/// The same, for its own lifetime.
class Using {
 public:
  explicit Using(Resources resources) : earlier_(use(resources)) {}
  Using(const Using&) = delete;
  Using& operator=(const Using&) = delete;
  ~Using() { use(earlier_); }

 private:
  Resources earlier_;
};

/// The BLAS of every thread that has been given no other.
inline Blas& default_blas() { return detail::default_blas; }

inline int threads_up_to(double wanted) {
  return static_cast<int>(std::clamp(wanted, 1.0, static_cast<double>(most_threads())));
}

/// A pass with several vectors costs about as much again for each cache line of them.
inline int threads_for_pass(double work, Index vectors = 1) {
  const Index lines = whole_lines(vectors) / whole_lines(1);
  return threads_up_to(work * static_cast<double>(lines) / tuning().pass_work);
}

inline int threads_for_step(double work) { return threads_up_to(work / tuning().step_work); }

/// Each thread sums into a result of its own, so it takes more work than a pass to repay one.
inline int threads_for_gram(double cost) {
  return threads_for_pass(tuning().gram_thread_share * cost);
}

/// Whether threads should move many coordinates of a sparse set at once.
inline bool samples_in_parallel(double work, Index columns) {
  const Tuning& t = tuning();
  const bool are_long = work >= t.long_column * static_cast<double>(columns);
  return most_threads() > 1 &&
         (work >= t.parallel_work || (are_long && work >= t.long_parallel_work));
}

}  // namespace reapprox::engine
