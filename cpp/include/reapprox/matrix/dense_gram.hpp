// Gram matrices through the BLAS, a dense block of rows at a time.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "reapprox/matrix/gram.hpp"
#include "reapprox/matrix/products.hpp"
#include "reapprox/platform/blas.hpp"

namespace reapprox {

/// For each column, a factor for each row.
using Scales = std::vector<const double*>;

/// The rows from `known` on of B'B, into a row-major array, where B is A with each entry times its
/// scale. Each block's product is taken in `Precision`, and their sum in double.
template <class Precision, class View>
void dense_gram_rows(const Design<View>& design, const Scales& scales, Index known,
                     const Blas& blas, double* out, int threads = 1) {
  constexpr Index block_entries = 49'152, least_block_rows = 384;
  const Index m = design.rows(), n = design.cols(), size = (n - known) * n;
  if (size == 0) return;
  const Index height = std::min(m, std::max(least_block_rows, block_entries / n));
  std::vector<double> others((threads - 1) * size);
  // NOLINTNEXTLINE(modernize-avoid-c-arrays): a vector would fill what is only overwritten
  const std::unique_ptr<Precision[]> scratch(new Precision[threads * (height * n + size)]);
  std::fill_n(out, size, 0.0);

  for_each_part(threads, [&](int part) {
    double* sums = part == 0 ? out : others.data() + (part - 1) * size;
    Precision* block = scratch.get() + part * (height * n + size);
    Precision* product = block + height * n;
    const Range own = even_part(m, part, threads);
    for (Index first = own.begin; first < own.end; first += height) {
      const Range rows{first, std::min(own.end, first + height)};
      take(design, rows, [&](Index i) { return scales[i]; }, block);
      blas.lower_gram(block, rows.size(), n, known, product);
      for (Index i = known; i < n; ++i) {
        vector_for(i + 1, [to = sums + (i - known) * n, from = product + (i - known) * n](Index k) {
          to[k] += from[k];
        });
      }
    }
  });
  finish_gram_rows(others, known, n, out);
}

}  // namespace reapprox
