// Gram matrices too large for each thread to have a copy, against loops over the entries.
#include "check.hpp"
#include "reapprox/matrix/dense_blocks.hpp"
#include "reapprox/matrix/panels.hpp"
#include "reapprox/matrix/products.hpp"

using namespace reapprox;
using namespace testing;

namespace {

constexpr Index m = 900, n = 610;

Vector by_loops(const RandomMatrix<>& matrix, const Vector& weights) {
  std::vector<std::vector<std::pair<Index, double>>> rows(m);
  matrix.for_each([&](Index j, Index i, double a) { rows[j].emplace_back(i, a); });
  Vector gram(n * n);
  for (Index j = 0; j < m; ++j) {
    for (const auto& [i, a] : rows[j]) {
      for (const auto& [k, b] : rows[j]) gram[i * n + k] += weights[j] * weights[j] * a * b;
    }
  }
  return gram;
}

template <class Precision, class Pack>
Vector by_blocks(const Pack& pack, Index known, int threads) {
  const Blas portable;
  Vector gram((n - known) * n);
  DenseGram<Precision, Pack>({m, n, false, portable, threads}, pack, known).add_to(gram.data());
  return gram;
}

}  // namespace

int main() {
  const RandomMatrix<> matrix(m, n, 0.05);
  const Design design(matrix.sparse());
  const Vector roots = random_vector(m, 2, 0.5, 1), whole = by_loops(matrix, roots);
  Vector weights = roots;
  for (double& weight : weights) weight *= weight;
  const auto pack = [&](Range rows, auto* block) {
    take(design, rows, [&](Index /*i*/) { return roots.data(); }, block);
  };
  for (const auto& [known, threads] : {std::pair{0, 64}, {101, 7}, {590, 64}, {400, 2}}) {
    const Vector expected(whole.begin() + known * n, whole.end());
    Vector by_pairs(expected.size(), 7.0), by_panels = by_pairs;
    gram_rows(design, weights.data(), known, by_pairs.data(), threads);
    Panels(design, known).gram_rows(weights.data(), by_panels.data(), threads);
    CHECK(close(by_pairs, expected) && close(by_panels, expected));
    CHECK(close(by_blocks<double>(pack, known, threads), expected));
    CHECK(close(by_blocks<float>(pack, known, threads), expected, 1e-5));
  }
}
