#include "reapprox/sampling/sampler.hpp"

#include <map>
#include <set>

#include "check.hpp"

using namespace reapprox;

namespace {

std::vector<std::int32_t> draw(Index size, Sampling sampling, Index steps) {
  std::vector<std::int32_t> drawn(steps * sampling.tau);
  Sampler(size, sampling).draw(steps, drawn.data());
  return drawn;
}

void every_subset_is_equally_likely(Order order) {
  constexpr Index steps = 100000;
  const auto drawn = draw(5, {2, order, 1}, steps);
  std::map<std::set<int>, int> counts;
  for (Index k = 0; k < steps; ++k) ++counts[{drawn[2 * k], drawn[2 * k + 1]}];
  CHECK(counts.size() == 10);
  for (const auto& [subset, count] : counts) {
    CHECK(subset.size() == 2 && std::abs(count - 10000) < 450);  // 4.7 standard deviations
  }
}

}  // namespace

int main() {
  every_subset_is_equally_likely(Order::independent);
  every_subset_is_equally_likely(Order::shuffled);

  const auto shuffled = draw(30, {3, Order::shuffled, 2}, 20);
  const auto middle = shuffled.begin() + 30;
  CHECK(std::set<int>(shuffled.begin(), middle).size() == 30);
  CHECK(std::set<int>(middle, shuffled.end()).size() == 30);
  CHECK(!std::equal(shuffled.begin(), middle, middle));
  CHECK((draw(3, {1, Order::cyclic, 0}, 5) == std::vector<std::int32_t>{0, 1, 2, 0, 1}));
}
