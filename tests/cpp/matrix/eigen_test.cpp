// Real Eigen matrices go in without a copy, and a ridge regression on them matches Eigen's own.
#include "reapprox/matrix/eigen.hpp"

#include <Eigen/Dense>
#include <Eigen/Sparse>

#include "check.hpp"
#include "reapprox/solver/coordinate_solver.hpp"
#include "reapprox/solver/row_losses.hpp"

using namespace reapprox;

namespace {

template <class View>
void check_ridge(const View& view, const Eigen::MatrixXd& A) {
  const Eigen::VectorXd b = Eigen::VectorXd::LinSpaced(A.rows(), -1, 2);
  const Eigen::VectorXd origin = Eigen::VectorXd::Zero(A.cols());
  const Eigen::VectorXd state = -b;
  std::vector<Coordinate> coordinates(A.cols());
  for (Index i = 0; i < A.cols(); ++i) {
    coordinates[i].v = A.col(i).squaredNorm();
    coordinates[i].penalty.l2 = 0.5;
  }
  Settings settings;
  settings.restart.trigger = Trigger::step_norm;
  const ResidualForm<View, QuadraticLoss> form{Design(view), {}, origin.data(), state.data()};
  auto solver = make_solver<ApproxStep>(form, coordinates, settings);
  solver.advance(1000 * A.cols(), -1);

  const std::vector<double> x = solver.point();
  const Eigen::Map<const Eigen::VectorXd> solution(x.data(), A.cols());
  CHECK((A.transpose() * (A * solution - b) + 0.5 * solution).norm() < 1e-10);
}

}  // namespace

int main() {
  const testing::Vector values = testing::random_vector(Index{40} * 9, 1);
  const Eigen::Map<const Eigen::MatrixXd> map(values.data(), 40, 9);
  CHECK(dense_view(map).data() == values.data());
  check_ridge(dense_view(map), map);
  check_ridge(dense_view(map.block(3, 1, 30, 6)), map.block(3, 1, 30, 6));

  Eigen::SparseMatrix<double> sparse = map.sparseView(1, 0.5);
  sparse.makeCompressed();
  const auto view = sparse_view(sparse);
  CHECK(view.valuePtr() == sparse.valuePtr() && view.outerIndexPtr() == sparse.outerIndexPtr());
  check_ridge(view, Eigen::MatrixXd(sparse));

  decltype(view)::InnerIterator ours(view, 4);
  for (Eigen::SparseMatrix<double>::InnerIterator theirs(sparse, 4); theirs; ++theirs, ++ours) {
    CHECK(ours && ours.row() == theirs.row() && ours.value() == theirs.value());
  }
  CHECK(!ours);
}
