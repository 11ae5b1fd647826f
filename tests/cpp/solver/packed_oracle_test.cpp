// The packed oracle against the model's own formula, in double precision.
#include "check.hpp"
#include "reapprox/matrix/packing.hpp"

using namespace reapprox;
using namespace testing;

namespace {

constexpr double single_rounding = 2e-6;

/// Two targets on three columns of `matrix`, less shifts, and an intercept's column.
template <class View>
void follows_the_model(const RandomMatrix<>& matrix, const View& view, double unit,
                       bool is_weighted, int parts) {
  const Index m = matrix.rows, n = 8;
  const Vector shifts{0, 0.25, 0}, drawn = random_vector(m, 2, 0, 2);
  const Vector curvatures = is_weighted ? drawn : Vector(m, 1.0);
  std::vector<Vector> columns(3, Vector(m));
  matrix.for_each([&](Index j, Index i, double a) { columns[i][j] = a; });
  for (double& entry : columns[1]) entry -= shifts[1];
  columns.emplace_back(m, 1.0);
  const double coupling = 0.5;
  const auto hessian = [&](Index i, Index k) {
    double sum = coupling;
    for (Index j = 0; j < m && i % 2 == k % 2; ++j) {
      sum += columns[i / 2][j] * curvatures[j] * columns[k / 2][j];
    }
    return sum;
  };

  const Vector origin(n), gradient = engine::added(origin, unit, random_vector(n, 3));
  Vector diagonal(n), z(n), w(n), x(n);
  for (Index i = 0; i < n; ++i) diagonal[i] = hessian(i, i);
  const engine::Span weights(curvatures.data(), is_weighted ? engine::length(curvatures) : 0);
  const engine::Packing model{origin.data(), gradient.data(), {diagonal.data(), n},
                              unit,          weights,         coupling};
  AnyOracle oracle = engine::packed_form(Design(view, shifts.data(), true), model,
                                         {2, {0, 0, 1, 1, 2, 2, 3, 3}, {0, 1, 0, 1, 0, 1, 0, 1}})
                         .oracle(parts);
  const double mix = 0.125;
  for (int part = 0; part < parts; ++part) oracle.reset(part);
  for (Index i = 0; i < n; ++i) {
    const Vector move = random_vector(2, i + 4);
    z[i] = unit * move[0] / std::sqrt(diagonal[i]);
    w[i] = unit * move[1] / std::sqrt(diagonal[i]);
    x[i] = z[i] + mix * w[i];
    for (int part = 0; part < parts; ++part) oracle.update(part, i, {z[i], w[i]});
  }

  // Sums of m terms lose digits as they grow.
  const double allowed = single_rounding * std::max(1.0, static_cast<double>(m) / 100);
  double value = 0;
  for (Index i = 0; i < n; ++i) {
    double change = 0, partial = 0;
    for (Index k = 0; k < n; ++k) change += hessian(i, k) * x[k];
    for (int part = 0; part < parts; ++part) {
      double share = 0;
      oracle.partials(part, &i, 1, mix, &share);
      partial += share;
    }
    CHECK(std::abs(partial - gradient[i] - change) <= allowed * unit * std::sqrt(diagonal[i]));
    value += x[i] * (gradient[i] + change / 2);
  }
  CHECK(close(oracle.value(x.data(), mix) / unit / unit, value / unit / unit, single_rounding));
}

}  // namespace

int main() {
  for (const double unit : {1e-100, 1.0, 1e100}) {
    for (const int parts : {1, 2}) {
      for (const bool is_weighted : {false, true}) {
        const RandomMatrix<> dense(37, 3, 1);
        follows_the_model(dense, dense.dense(), unit, is_weighted, parts);
        // The last two have the most rows that 16 bits can number, and one more.
        for (const Index rows : {1, 50, 65'535, 65'536}) {
          RandomMatrix<> sparse(rows, 3, 0.3);
          std::fill(sparse.values.begin(), sparse.values.begin() + sparse.outer[1], 1.0);
          follows_the_model(sparse, sparse.sparse(), unit, is_weighted, parts);
        }
      }
    }
  }
}
