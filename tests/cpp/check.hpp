// The few helpers that the C++ tests and microbenchmarks share.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <vector>

#include "reapprox/matrix/dense.hpp"
#include "reapprox/matrix/sparse.hpp"

#define CHECK(condition) testing::check(condition, #condition, __FILE__, __LINE__)

namespace testing {

using reapprox::Index;
using Vector = std::vector<double>;

inline void check(bool holds, const char* condition, const char* file, int line) {
  if (holds) return;
  static_cast<void>(std::fprintf(stderr, "%s:%d: failed: %s\n", file, line, condition));
  std::abort();
}

inline bool close(double a, double b, double tolerance = 1e-12) {
  return std::abs(a - b) <= tolerance * std::max({1.0, std::abs(a), std::abs(b)});
}

inline bool close(const Vector& a, const Vector& b, double tolerance = 1e-12) {
  return std::equal(a.begin(), a.end(), b.begin(), b.end(),
                    [=](double x, double y) { return close(x, y, tolerance); });
}

inline Vector random_vector(Index size, std::uint64_t seed, double low = -1, double high = 1) {
  std::mt19937_64 generator(seed);
  std::uniform_real_distribution<double> uniform(low, high);
  Vector values(size);
  for (double& value : values) value = uniform(generator);
  return values;
}

/// A random matrix in compressed columns. With a density of 1 its values are also a dense one.
template <class Value = double, class StorageIndex = std::int32_t>
struct RandomMatrix {
  RandomMatrix(Index height, Index width, double density, std::uint64_t seed = 1)
      : rows(height), cols(width) {
    std::mt19937_64 generator(seed);
    std::uniform_real_distribution<double> uniform(-1, 1);
    std::geometric_distribution<Index> geometric(std::min(density, 0.999));
    const auto skip = [&] { return density < 1 ? geometric(generator) : 0; };
    for (Index i = 0; i < cols; ++i) {
      for (Index j = skip(); j < rows; j += 1 + skip()) {
        inner.push_back(static_cast<StorageIndex>(j));
        values.push_back(static_cast<Value>(uniform(generator)));
      }
      outer.push_back(static_cast<StorageIndex>(inner.size()));
    }
  }

  [[nodiscard]] reapprox::SparseView<Value, StorageIndex> sparse() const {
    return {rows, cols, outer.data(), inner.data(), values.data()};
  }
  [[nodiscard]] reapprox::DenseView<Value> dense() const {
    return {rows, cols, values.data(), rows};
  }

  /// Calls `visit(j, i, value)` for every stored entry, with no help from the library.
  template <class Visitor>
  void for_each(const Visitor& visit) const {
    for (Index i = 0; i < cols; ++i) {
      for (Index k = outer[i]; k < outer[i + 1]; ++k) visit(inner[k], i, values[k]);
    }
  }
  [[nodiscard]] Vector dot(const Vector& x) const {
    Vector out(rows);
    for_each([&](Index j, Index i, double a) { out[j] += a * x[i]; });
    return out;
  }
  [[nodiscard]] Vector tdot(const Vector& u) const {
    Vector out(cols);
    for_each([&](Index j, Index i, double a) { out[i] += a * u[j]; });
    return out;
  }
  [[nodiscard]] Vector square_sums() const {
    Vector out(cols);
    for_each([&](Index /*j*/, Index i, double a) { out[i] += a * a; });
    return out;
  }

  Index rows;
  Index cols;
  std::vector<StorageIndex> outer{0};
  std::vector<StorageIndex> inner;
  std::vector<Value> values;
};

}  // namespace testing
