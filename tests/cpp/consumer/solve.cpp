// The Lasso |A x - b|^2 / 2 + 2 |x|_1, with A = diag(1, 2) and b = (3, 1). Its minimiser is (1, 0).
#include <cmath>
#include <reapprox/reapprox.hpp>
#include <vector>

int main() {
  using namespace reapprox;
  const std::vector<double> A{1, 0, 0, 2};  // an Eigen matrix can be passed as it is

  ElasticBox penalty;
  penalty.l1 = 2;
  SolveSettings settings;
  settings.tol = 1e-9;
  const Solution found = solve(DenseView(2, 2, A.data(), 2), Squared({3, 1}), penalty, settings);
  return found.converged && std::abs(found.x[0] - 1) < 1e-9 && found.x[1] == 0 ? 0 : 1;
}
