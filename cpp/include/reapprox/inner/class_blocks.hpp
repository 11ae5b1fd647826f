// A preconditioner for many classes on dense columns.
#pragma once

#include <vector>

#include "reapprox/model/anchored_softmax.hpp"

namespace reapprox::engine {

/// The blocks A' diag(h_c) A + diag(l2) on the Hessian's diagonal. Each is estimated from a sample
/// of the rows, drawn in proportion to their curvature in its class c. Classes may share a block.
class ClassBlocks {
 public:
  [[nodiscard]] Index count() const { return count_; }

  /// Of making so many.
  static double cost(const SingleRows& rows, Index count) {
    const auto n = static_cast<double>(rows.cols), drawn = static_cast<double>(sample_size(rows));
    const double products = tuning().blas_product * drawn / 2 + tuning().factor_product * n;
    return static_cast<double>(count) * n * (drawn + n * (products + tuning().gram_entry)) +
           tuning().sampled_entry * static_cast<double>(rows.rows * rows.classes);
  }

  /// One for each class, unless they would outgrow the matrix.
  static Index most(const SingleRows& rows) {
    const double room = std::max(static_cast<double>(rows.rows * rows.cols), tuning().block_room);
    const auto fitting = static_cast<Index>(room / static_cast<double>(triangle(rows.cols)));
    return fitting >= rows.classes ? rows.classes : std::min<Index>(fitting, 1);
  }

  /// `curvatures` are in this `unit` of weight. It keeps no block if any fails.
  void renew(const SingleRows& rows, Index count, std::vector<float> curvatures, double unit,
             Span l2) {
    const Index n = rows.cols, m = rows.rows;
    for (Index k = count * m; k < length(curvatures); ++k) curvatures[k % m] += curvatures[k];
    const double share = static_cast<double>(count) / static_cast<double>(rows.classes);
    const Vector ridge = generated(n, [&](Index i) {
      return l2[i * rows.classes] * rows.scales[i] * rows.scales[i] / (unit * share);
    });
    roots_ = multiplied(rows.scales, 1 / std::sqrt(unit * share));
    factors_.resize(count * triangle(n));
    const int team =
        Room(m * n).team(static_cast<int>(std::min<Index>({threads_for_gram(cost(rows, count)),
                                                           count, Index{Blas::most_callers}})),
                         2 * n * n);
    std::vector<Workspace> spaces(team, Workspace(n));
    std::vector<char> is_made(count);
    const Resources resources{&tuning(), &blas()};
    for_each_part(team, [&](int part) {
      const Using same(resources);
      for (Index c = part; c < count; c += team) {
        sample_gram(rows, &curvatures[c * m], spaces[part]);
        is_made[c] = factorise(ridge, spaces[part], &factors_[c * triangle(n)]) ? 1 : 0;
      }
    });
    count_ = std::count(is_made.begin(), is_made.end(), 0) == 0 ? count : 0;
  }

  /// Applies the blocks' inverses to a vector that has each column's classes together.
  void solve(Vector& v) const {
    const Index n = length(roots_), classes = length(v) / n;
    Vector by_class = Vector::unfilled(length(v));
    transpose(v.data(), n, classes, by_class.data());
    const double work = tuning().dense_entry * static_cast<double>(classes * n * n);
    for_each_index(classes, threads_for_pass(work), [&](Index c) {
      solve_one(&factors_[c % count_ * triangle(n)], &by_class[c * n]);
    });
    transpose(by_class.data(), classes, n, v.data());
  }

 private:
  static constexpr Index height = 256;  // of the sample's rows, that are copied at a time

  struct Workspace {
    explicit Workspace(Index n) : rows(height * n), gram(n * n), square(n * n) {}

    std::vector<float> rows, gram;
    Vector square;
  };

  static Index triangle(Index n) { return n * (n + 1) / 2; }

  static Index sample_size(const SingleRows& rows) {
    const double wanted = tuning().sampled_rows * static_cast<double>(rows.cols);
    return std::min(rows.rows, static_cast<Index>(wanted + tuning().least_sampled));
  }

  /// Takes a row wherever the running sum of the curvatures passes a multiple of the spacing.
  static void sample_gram(const SingleRows& rows, const float* curvatures, Workspace& space) {
    const Index n = rows.cols;
    const double spacing = vector_sum(rows.rows, [=](Index j) { return double{curvatures[j]}; }) /
                           static_cast<double>(sample_size(rows));
    const bool takes_all = sample_size(rows) == rows.rows;
    std::fill(space.gram.begin(), space.gram.end(), 0.0F);
    Index waiting = 0;
    const auto flush = [&] {
      blas().lower_gram<float>({space.rows.data(), n, 1}, std::exchange(waiting, 0), n, {0, n}, 1,
                               space.gram.data());
    };
    double left = spacing / 2;
    for (Index j = 0; j < rows.rows; ++j) {
      double weight = curvatures[j];
      if (weight < spacing && !takes_all) {
        if (left -= weight; left > 0) continue;
        left += weight = spacing;
      }
      vector_for(n, [root = static_cast<float>(std::sqrt(weight)), from = rows.row(j),
                     to = &space.rows[waiting * n]](Index i) { to[i] = root * from[i]; });
      if (++waiting == height) flush();
    }
    if (waiting > 0) flush();
  }

  /// Writes the rows of the upper Cholesky factor, each from the diagonal on.
  static bool factorise(Span ridge, Workspace& space, float* factor) {
    const Index n = length(ridge);
    transpose_lower(space.gram.data(), n, space.square.data());
    const double typical = total(square_diagonal(space.square.data(), n)) / static_cast<double>(n);
    for (Index i = 0; i < n; ++i) {
      double& entry = space.square[i * (n + 1)];
      entry += ridge[i] + tuning().block_damping * (typical + entry);
    }
    if (!blas().cholesky(space.square.data(), n)) return false;
    for (Index i = 0; i < n; ++i) {
      const double* row = &space.square[i * (n + 1)];
      vector_for(n - i, [=](Index k) { factor[k] = static_cast<float>(row[k]); });
      factor += n - i;
    }
    return true;
  }

  static void transpose_lower(const float* lower, Index n, double* upper) {
    constexpr Index band = 16;
    for (Index first = 0; first < n; first += band) {
      for (Index i = first; i < n; ++i) {
        for (Index k = first; k < std::min(first + band, i + 1); ++k) {
          upper[k * n + i] = lower[i * n + k];
        }
      }
    }
  }

  void solve_one(const float* factor, double* x) const {
    vectorised([n = length(roots_), roots = roots_.data(), factor, x](auto lanes) {
      const float* row = factor;
      for (Index i = 0; i < n; ++i) x[i] *= roots[i];
      for (Index i = 0; i < n; row += n - i++) {
        const double own = x[i] /= row[0];
        REAPPROX_VECTOR_LOOP
        for (Index k = 1; k < n - i; ++k) x[i + k] -= own * row[k];
      }
      for (Index i = n - 1; i >= 0; --i) {
        row -= n - i;
        const double known =
            sum_in_lanes(lanes, n - i - 1, [=](Index k) { return row[k + 1] * x[i + k + 1]; });
        x[i] = (x[i] - known) / row[0];
      }
      for (Index i = 0; i < n; ++i) x[i] *= roots[i];
    });
  }

  Index count_ = 0;
  Vector roots_;  // that take a slope to the units of the factors, and a step back
  std::vector<float> factors_;
};

}  // namespace reapprox::engine
