// A record of what each round did. The clock is read only for it, and steers nothing.
#pragma once

#include <chrono>
#include <string>
#include <utility>
#include <vector>

#include "reapprox/platform/index.hpp"

namespace reapprox::engine {

struct RoundRecord {
  Index set_size = 0;
  std::string solvers;  ///< the names of the inner solvers that ran, joined by "+"
  double passes = 0;    ///< the inner solvers' updates, over the size of the set
  Index gram_rows = 0;  ///< that were computed
  double objective = 0;
  // Seconds. Selection includes the gradient, if no certificate has computed it.
  double selection = 0, gram = 0, inner = 0, search = 0;
};

using Trace = std::vector<RoundRecord>;

/// Adds its own lifetime to a count of seconds.
class Stopwatch {
 public:
  explicit Stopwatch(double& seconds) : seconds_(seconds) {}
  Stopwatch(const Stopwatch&) = delete;
  Stopwatch& operator=(const Stopwatch&) = delete;
  ~Stopwatch() { seconds_ += std::chrono::duration<double>(Clock::now() - start_).count(); }

 private:
  using Clock = std::chrono::steady_clock;
  double& seconds_;
  Clock::time_point start_ = Clock::now();
};

}  // namespace reapprox::engine
