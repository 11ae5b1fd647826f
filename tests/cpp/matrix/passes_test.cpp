// Every pass over a design, against loops over the same matrix written out in full.
#include "check.hpp"
#include "reapprox/matrix/batches.hpp"
#include "reapprox/matrix/gram.hpp"
#include "reapprox/matrix/panels.hpp"
#include "reapprox/matrix/products.hpp"
#include "reapprox/matrix/statistics.hpp"

using namespace reapprox;
using namespace testing;

namespace {

using Columns = std::vector<Vector>;

double inner(const Vector& a, const Vector& b, const Vector& weights) {
  double sum = 0;
  for (std::size_t j = 0; j < a.size(); ++j) sum += weights[j] * a[j] * b[j];
  return sum;
}

template <class View>
void check_design(const Design<View>& design, const Columns& full, int threads) {
  const Index m = design.rows();
  const Index n = design.cols();
  const Vector x = random_vector(n, 2);
  const Vector u = random_vector(m, 3);
  const Vector weights = random_vector(m, 4, 0, 2);

  Vector product(m), transposed(n), squares(n), taken(m * n);
  dot(design, x.data(), product.data(), threads);
  tdot(design, u.data(), transposed.data(), threads);
  square_sums(design, weights.data(), squares.data(), threads);
  take(design, {0, m}, [&](Index /*i*/) { return weights.data(); }, taken.data());
  Vector batch(m * batch_size), batched(n * batch_size);
  for (Index k = 0; k < m * batch_size; ++k) {
    batch[k] = static_cast<double>(k % batch_size) * u[k / batch_size];
  }
  tdot_batch(design, batch.data(), batched.data(), threads);
  for (Index k = 0; k < n * batch_size; ++k) {
    CHECK(close(batched[k], static_cast<double>(k % batch_size) * transposed[k / batch_size]));
  }
  Vector expected(m), expected_sizes(m), sizes(m);
  dot_magnitudes(design, x.data(), sizes.data(), threads);
  for (Index i = 0; i < n; ++i) {
    CHECK(close(transposed[i], inner(full[i], u, Vector(m, 1))));
    CHECK(close(squares[i], inner(full[i], full[i], weights)));
    for (Index j = 0; j < m; ++j) {
      expected[j] += x[i] * full[i][j];
      expected_sizes[j] += x[i] * std::abs(full[i][j]);
      CHECK(close(taken[i * m + j], weights[j] * full[i][j]));
    }
  }
  CHECK(close(product, expected) && close(sizes, expected_sizes));

  if constexpr (!View::Column::is_dense) {
    for (const Index known : {0, 2}) {
      Vector gram((n - known) * n), by_panels(gram.size(), 7.0);
      Panels(design, known).gram_rows(weights.data(), by_panels.data(), threads);
      gram_rows(design, weights.data(), known, gram.data(), threads);
      for (Index k = 0; k < (n - known) * n; ++k) {
        CHECK(close(gram[k], inner(full[known + k / n], full[k % n], weights)));
      }
      CHECK(close(by_panels, gram));
    }
  }
}

template <class Matrix, class View>
void check_view(const Matrix& matrix, const View& view) {
  Columns full(matrix.cols, Vector(matrix.rows));
  matrix.for_each([&](Index j, Index i, double a) { full[i][j] = a; });
  Vector shifts(matrix.cols);
  shifts[1] = 0.25;
  Columns centred = full;
  for (double& entry : centred[1]) entry -= shifts[1];
  centred.emplace_back(matrix.rows, 1.0);
  const std::vector<Index> chosen{matrix.cols, 3, 1};

  for (const int threads : {1, 3}) {
    const Design with_intercept(view, shifts.data(), true);
    check_design(Design(view), full, threads);
    check_design(with_intercept, centred, threads);
    check_design(with_intercept.select(chosen.data(), 3), {centred.back(), centred[3], centred[1]},
                 threads);
  }
}

void moments_survive_large_means() {
  const Vector values{1e9 + 1, 1e9 + 2, 1e9 + 3, 0.1, 0.1, 0.1};
  Vector means(2), scatters(2);
  moments(DenseView(3, 2, values.data(), 3), nullptr, means.data(), scatters.data());
  CHECK(means[0] == 1e9 + 2 && close(scatters[0], 2));
  CHECK(means[1] == 0.1 && scatters[1] == 0);
}

void indices_are_inspected() {
  const auto verdict = [](std::vector<int> rows) {
    const std::vector<int> outer{0, 2, 2, 4};
    const Vector values(4);
    return inspect_indices(SparseView(3, 3, outer.data(), rows.data(), values.data()));
  };
  CHECK(verdict({1, 2, 0, 2}) == Indices::canonical);
  CHECK(verdict({1, 2, 2, 0}) == Indices::unordered);
  CHECK(verdict({1, 1, 0, 2}) == Indices::unordered);
  CHECK(verdict({1, 3, 0, 2}) == Indices::out_of_range);
  CHECK(verdict({-1, 2, 0, 2}) == Indices::out_of_range);
}

}  // namespace

int main() {
  const RandomMatrix<double, std::int32_t> sparse(1301, 19, 0.2);
  const RandomMatrix<float, std::int64_t> single(1301, 19, 1.0);
  const RandomMatrix<double, std::int32_t> tall(9001, 11, 0.02), full(1301, 5, 1.0);
  const RandomMatrix<double, std::int32_t> nearly_full(4301, 5, 0.998), wide(37, 501, 1.0);
  for (const auto* each : {&sparse, &tall, &full, &nearly_full}) check_view(*each, each->sparse());
  check_view(wide, wide.dense());
  check_view(single, single.sparse());
  check_view(single, single.dense());
  moments_survive_large_means();
  indices_are_inspected();
}
