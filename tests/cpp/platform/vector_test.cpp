// The core's own vectors hold what they are given, where they are meant to.
#include "reapprox/platform/vector.hpp"

#include <cstdint>

#include "check.hpp"
#include "reapprox/platform/aligned.hpp"

using namespace reapprox;

namespace {

void doubles_grow_and_copy_as_a_standard_vector_does() {
  Doubles values{1, 2};
  values.resize(1);
  values.resize(3);
  values.resize(4, 5);
  const Doubles copy = values;
  values[0] = 9;
  CHECK(testing::close(copy, {1, 0, 0, 5}));
  CHECK(testing::close(Doubles(3), {0, 0, 0}));
}

void aligned_vectors_start_on_a_line() {
  std::vector<AlignedVector<char>> live;
  for (Index size = 1; size < 200; ++size) {
    const AlignedVector<char>& last = live.emplace_back(size, 'x');
    CHECK(reinterpret_cast<std::uintptr_t>(last.data()) % cache_line == 0);
  }
}

}  // namespace

int main() {
  doubles_grow_and_copy_as_a_standard_vector_does();
  aligned_vectors_start_on_a_line();
}
