// The direct solve with the Hessian of Cox's loss.
#include "reapprox/loss/survival/risks.hpp"

#include "check.hpp"

using namespace reapprox::engine;
using testing::Index;
using testing::random_vector;

namespace {

constexpr Index rows = 200;

/// With ties, censoring, three strata and a few rows without weight.
FollowUp follow_up() {
  FollowUp made{
      Vector(rows, -1.0), random_vector(rows, 1, 1, 30), {}, {}, random_vector(rows, 2, 0.5, 2)};
  for (Index j = 0; j < rows; ++j) {
    made.stop[j] = std::floor(made.stop[j]);
    made.events.push_back(j % 4 == 0 ? 0 : 1);
    made.strata.push_back(static_cast<double>(j % 3));
    if (j % 17 == 0) made.weights[j] = 0;
  }
  return made;
}

}  // namespace

int main() {
  for (const bool is_efron : {false, true}) {
    const Risks risks(std::make_shared<RiskSets>(follow_up(), is_efron),
                      random_vector(rows, 3, -3, 3));
    CHECK(!risks.sets().firstborn().empty());
    const Vector image = risks.times(random_vector(rows, 4));
    CHECK(testing::close(risks.times(risks.preimage(image)), image, 1e-13));

    FollowUp late = follow_up();
    for (Index j = 0; j < rows; ++j) late.start[j] = late.stop[j] / 2;
    CHECK(RiskSets(late, is_efron).firstborn().empty());
  }
}
