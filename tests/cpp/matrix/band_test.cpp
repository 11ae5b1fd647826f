// A band's factor, on matrices whose zero diagonal needs row exchanges.
#include "reapprox/matrix/band.hpp"

#include "check.hpp"

using namespace testing;

int main() {
  constexpr Index order = 24;
  for (const Index width : {0, 1, 3, 30}) {
    for (const Index count : {1, 2, 19}) {
      const Vector x = random_vector(order * count, 1), values = random_vector(order * order, 2);
      reapprox::engine::Vector entries(order * (3 * width + 1));
      Vector sides(x.size());
      for (Index i = 0; i < order; ++i) {
        for (Index j = 0; j < order; ++j) {
          if (std::abs(i - j) > width || (i == j && width > 0)) continue;
          const double value = entries[i * (3 * width + 1) + width + j - i] = values[i * order + j];
          for (Index c = 0; c < count; ++c) sides[i * count + c] += value * x[j * count + c];
        }
      }
      reapprox::engine::BandFactor(entries, width).solve(sides.data(), count);
      CHECK(close(sides, x, 1e-9));
    }
  }
}
