// The choice of the highest scores against a sort, in which the first of equal scores wins.
#include <numeric>
#include <utility>

#include "check.hpp"
#include "reapprox/penalty/passes.hpp"

using namespace reapprox;
using namespace testing;

namespace {

void check_highest(const Vector& scores) {
  const auto size = static_cast<Index>(scores.size());
  std::vector<Index> order(size);
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(),
            [&](Index a, Index b) { return std::pair(-scores[a], a) < std::pair(-scores[b], b); });
  for (const Index count : {Index{0}, Index{1}, size / 20, size / 2, size}) {
    std::vector<Index> expected(order.begin(), order.begin() + count), found(count);
    std::sort(expected.begin(), expected.end());
    highest(scores.data(), size, count, found.data());
    CHECK(found == expected);
  }
}

}  // namespace

int main() {
  for (const Index size : {1, 17, 1024, 5000}) {
    Vector scores = random_vector(size, 1, -3, 3);
    check_highest(scores);
    for (double& score : scores) score = score < -2 ? -infinity : std::round(score);  // ties
    check_highest(scores);
    // These mislead the sample, so that too few scores reach its bar.
    for (Index i = 0; i < size; i += 16) scores[i] = static_cast<double>(10 + i);
    check_highest(scores);
  }
}
