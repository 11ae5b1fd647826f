// The proximal step against a search over a grid.
#include "reapprox/penalty/elastic_box.hpp"

#include "check.hpp"

using namespace reapprox;
using namespace testing;

int main() {
  for (const ElasticBox box : {ElasticBox{}, ElasticBox{0.7, 0}, ElasticBox{0.3, 2, -0.2, 0.1},
                               ElasticBox{1, 0, 0.5, infinity}, ElasticBox{1, 1, -1, -1}}) {
    for (const double g : random_vector(50, 1, -3, 3)) {
      constexpr double x = 0.4, s = 1.5;
      const auto model = [&](double y) { return box.value(y) + g * y + s * (y - x) * (y - x) / 2; };
      const double best = box.step(x, g, s);
      CHECK(best == box.clip(best));
      CHECK(box.violation(best, g + s * (best - x)) <= 1e-15);
      for (int k = -400; k <= 400; ++k) CHECK(model(best) <= model(box.clip(k / 100.0)) + 1e-15);
    }
  }
  CHECK((ElasticBox{2, 0}.violation(0, 0.5) == -1.5));
  CHECK((ElasticBox{2, 0}.violation(0, -3) == 1));
}
