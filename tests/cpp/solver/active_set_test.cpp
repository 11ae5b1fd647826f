#include "reapprox/solver/active_set.hpp"

#include "check.hpp"

using namespace reapprox;
using namespace testing;

namespace {

/// With more columns than rows the Hessian is singular.
void meets_the_optimality_conditions(Index m, Index n, ElasticBox penalty, bool is_restarted) {
  const RandomMatrix<> matrix(m, n, 1.0);
  Vector hessian;
  for (Index i = 0; i < n; ++i) {
    const Vector row = matrix.tdot({&matrix.values[i * m], &matrix.values[i * m] + m});
    hessian.insert(hessian.end(), row.begin(), row.end());
  }
  const Vector origin(n);
  const Vector shift = random_vector(m, 2);
  const Vector first_gradient = matrix.tdot(shift);
  ActiveSet solver({n, hessian.data(), origin.data(), first_gradient.data()},
                   std::vector<ElasticBox>(n, penalty), Vector(n, 1e-12), origin, {}, {0, nullptr});
  CHECK(solver.advance(20 * n, 1e-24));
  if (is_restarted) {  // from a point that is outside the bounds, and has a large support
    const Vector start = random_vector(n, 3), damping(n, 1e-12);
    solver.restart(
        {n, hessian.data(), origin.data(), first_gradient.data()},
        [=](Index /*i*/) { return penalty; }, damping.data(), start.data());
    CHECK(solver.advance(20 * n, 1e-24));
  }

  Vector residual = matrix.dot(solver.point());
  for (Index j = 0; j < m; ++j) residual[j] += shift[j];
  const Vector gradient = matrix.tdot(residual);
  for (Index i = 0; i < n; ++i) CHECK(penalty.violation(solver.point()[i], gradient[i]) < 1e-9);
}

}  // namespace

int main() {
  for (const ElasticBox penalty :
       {ElasticBox{0.01, 0}, ElasticBox{0.1, 0.3, -0.05, 0.1}, ElasticBox{0, 0, 0, infinity}}) {
    for (const bool is_restarted : {false, true}) {
      meets_the_optimality_conditions(60, 25, penalty, is_restarted);
      meets_the_optimality_conditions(20, 70, penalty, is_restarted);
    }
  }
}
