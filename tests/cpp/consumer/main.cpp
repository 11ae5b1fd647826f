// The Lasso |A x - b|^2 / 2 + 2 |x|_1, with A = diag(1, 2) and b = (3, 1). Its minimiser is (1, 0).
#include <cmath>
#include <reapprox/reapprox.hpp>
#include <vector>

int main() {
  using namespace reapprox;
  const std::vector<double> A{1, 0, 0, 2}, minus_b{-3, -1}, origin{0, 0};
  const ResidualForm<DenseView<double>, QuadraticLoss> form{
      Design(DenseView(2, 2, A.data(), 2)), {}, origin.data(), minus_b.data()};

  std::vector<Coordinate> coordinates(2);
  coordinates[0].v = 1;  // the squared norms of the columns
  coordinates[1].v = 4;
  for (Coordinate& coordinate : coordinates) coordinate.penalty.l1 = 2;

  Settings settings;
  settings.restart.longest = 20;
  settings.restart.sigma = 0.5;
  auto solver = make_solver<ApproxStep>(form, coordinates, settings);
  solver.advance(1000, -1);
  const std::vector<double> x = solver.point();
  return std::abs(x[0] - 1) + std::abs(x[1]) < 1e-12 ? 0 : 1;
}
