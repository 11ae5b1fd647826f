// `solve` on Eigen's matrices, against the optimality conditions as Eigen computes them.
#include "reapprox/solve.hpp"

#include <Eigen/Dense>
#include <Eigen/Sparse>

#include "check.hpp"

using namespace reapprox;

namespace {

using Slopes = Eigen::VectorXd (*)(const Eigen::VectorXd&, const Eigen::VectorXd&);

Eigen::VectorXd squared_slopes(const Eigen::VectorXd& p, const Eigen::VectorXd& y) { return p - y; }

Eigen::VectorXd logistic_slopes(const Eigen::VectorXd& p, const Eigen::VectorXd& y) {
  return -y.array() / (1 + (y.array() * p.array()).exp());
}

template <class Loss, class Matrix>
void check_l1(const Matrix& A, const Eigen::VectorXd& y, Slopes slopes, SolveSettings settings,
              const std::string& expected_solver) {
  constexpr double l1 = 1.5;
  settings.tol = 1e-10;
  const Solution found = solve(A, Loss({y.begin(), y.end()}), ElasticBox{l1}, settings);
  const Eigen::Map<const Eigen::VectorXd> x(found.x.data(), A.cols());
  const Eigen::VectorXd g = A.transpose() * slopes(A * x, y);
  CHECK(found.converged && (x.array() == 0).count() > 20 && (x.array() != 0).count() > 5);
  for (Index i = 0; i < A.cols(); ++i) {
    CHECK(x[i] == 0 ? std::abs(g[i]) <= l1 : std::abs(g[i] + std::copysign(l1, x[i])) < 1e-7);
  }
  CHECK(found.trace.back().solvers.find(expected_solver) != std::string::npos);
}

template <class Job>
bool is_refused(const Job& job) {
  try {
    job();
  } catch (const std::invalid_argument&) {
    return true;
  }
  return false;
}

}  // namespace

int main() {
  const testing::Vector values = testing::random_vector(Index{60} * 300, 1);
  const Eigen::MatrixXd dense = Eigen::Map<const Eigen::MatrixXd>(values.data(), 60, 300);
  Eigen::SparseMatrix<double> sparse = dense.sparseView(1, 0.5);
  sparse.makeCompressed();
  const Eigen::VectorXd y = dense.leftCols(9).rowwise().sum().array().sign();

  SolveSettings exactly, on_columns;
  exactly.tuning.inexact_charge = 1e9;
  on_columns.tuning.largest_gram = 0;
  on_columns.threads = 2;
  on_columns.tuning.pass_work = 1;
  check_l1<Squared>(dense, y, squared_slopes, exactly, "exact");
  check_l1<Logistic>(sparse, y, logistic_slopes, exactly, "exact");
  check_l1<Squared>(sparse, y, squared_slopes, on_columns, "columns");
  check_l1<Logistic>(dense, y, logistic_slopes, on_columns, "columns");

  const testing::Vector targets(y.begin(), y.end());
  CHECK(is_refused([&] { solve(dense, Squared({1, 2}), ElasticBox{1}); }));
  CHECK(is_refused([&] { solve(dense, Squared(targets), ElasticBox{-1}); }));
  CHECK(is_refused([&] { solve(dense, Squared(targets), std::vector<ElasticBox>(3)); }));
  CHECK(is_refused([&] { solve(dense, Squared(testing::Vector(60, infinity)), ElasticBox{1}); }));
}
