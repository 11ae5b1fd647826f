// A group's proximal step against its optimality conditions, over many scales of curvature.
#include "reapprox/penalty/groups.hpp"

#include <array>

#include "check.hpp"

using namespace reapprox;
using namespace testing;

namespace {

constexpr Index size = 4;

/// Returns whether the answer is 0.
bool check_step(std::uint64_t seed, double strength) {
  const std::array<Index, 2> starts{0, size};
  const std::array<Index, size> members{0, 1, 2, 3};
  const Vector units = random_vector(size, seed, 0.5, 2);
  const Vector slopes = random_vector(size, seed + 1000);
  const Vector exponents = random_vector(size, seed + 2000, -6, 6);
  std::array<Proximal, size> problems;
  for (Index k = 0; k < size; ++k)
    problems[k] = {0, slopes[k], std::pow(10, exponents[k]), {0.1, 0}};
  Vector y(size);
  Groups{1, starts.data(), members.data(), &strength, units.data()}.minimise(0, problems.data(),
                                                                             y.data());

  double norm = 0, force = 0;
  for (Index k = 0; k < size; ++k) {
    norm = std::hypot(norm, units[k] * y[k]);
    force = std::hypot(force, std::max(std::abs(slopes[k]) - 0.1, 0.0) / units[k]);
  }
  CHECK((norm == 0) == (force <= strength));
  for (Index k = 0; k < size && norm > 0; ++k) {
    const double slope = slopes[k] + (problems[k].s + strength * units[k] * units[k] / norm) * y[k];
    CHECK(y[k] == 0 ? std::abs(slope) <= 0.1 : close(slope, -std::copysign(0.1, y[k])));
  }
  return norm == 0;
}

}  // namespace

int main() {
  int zeros = 0;
  for (std::uint64_t seed = 0; seed < 200; ++seed) zeros += check_step(seed, 0.7) ? 1 : 0;
  CHECK(zeros > 20 && zeros < 180);
}
