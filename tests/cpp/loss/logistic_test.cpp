// The vectorised logistic loss against the standard library's long doubles.
#include "check.hpp"
#include "reapprox/solver/row_losses.hpp"

using namespace reapprox;
using namespace testing;

int main() {
  const auto agrees = [](double ours, long double exact) {
    return std::abs(ours - exact) <= 1e-15 * std::abs(exact) + 1e-300;
  };
  for (const double range : {1e-8, 1.0, 40.0, 5000.0}) {
    constexpr Index size = 5003;
    const Vector predictions = random_vector(size, 1, -range, range);
    const Vector labels = random_vector(size, 2);
    Vector values(size), derivatives(size), curvatures(size);
    vector_for(size, [&](Index j) {
      const auto row = LogisticLoss::expand(labels[j], predictions[j]);
      values[j] = row.value;
      derivatives[j] = row.derivative;
      curvatures[j] = row.curvature;
    });
    for (Index j = 0; j < size; ++j) {
      const long double odds = std::exp(std::copysign(1.0L, -labels[j]) * predictions[j]);
      const long double chance = odds / (1 + odds);
      CHECK(agrees(values[j], std::abs(labels[j]) * std::log1p(odds)));
      CHECK(agrees(derivatives[j], -labels[j] * chance));
      CHECK(agrees(LogisticLoss::derivative(labels[j], predictions[j]), -labels[j] * chance));
      // The Fenchel-Young term vanishes at the loss's own slope, and is the loss at u = 0.
      const double at_slope =
          LogisticLoss::conjugate_part(labels[j], predictions[j], derivatives[j]);
      CHECK(std::abs(values[j] + at_slope) <=
            4e-15 * (values[j] + std::abs(at_slope)) * (1 + range) + 1e-300);
      CHECK(LogisticLoss::conjugate_part(labels[j], predictions[j], 0) == 0);
      CHECK(agrees(curvatures[j], std::abs(labels[j]) * chance / (1 + odds)));
    }
  }
}
