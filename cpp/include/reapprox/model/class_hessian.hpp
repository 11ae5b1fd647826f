// The Hessian of the multinomial loss, whose rows tie the classes together.
#pragma once

#include <memory>
#include <utility>

#include "reapprox/model/hessian.hpp"

namespace reapprox::engine {

/// Calls `action(k, j)` for each entry k of a vector that has the rows j of one class after
/// another. It takes only `some` of the rows, and j counts from the first of those.
template <class Action>
void for_each_class_entry(Index classes, Index rows, Range some, Action action) {
  for (Index first = some.begin; first < classes * rows; first += rows) {
    vector_for(some.size(), [action, first](Index j) { action(first + j, j); });
  }
}

template <class Action>
void for_each_class_entry(Index classes, Index rows, Action action) {
  for_each_class_entry(classes, rows, {0, rows}, action);
}

/// Each row's sum over the classes.
inline Vector class_sums(const Vector& values, Index rows) {
  Vector sums(rows);
  for_each_class_entry(
      length(values) / rows, rows,
      [v = values.data(), sums = sums.data()](Index k, Index j) { sums[j] += v[k]; });
  return sums;
}

/// For each row's weighted chances D, the curvature diag(D) - b b', with b = D / sqrt(sum(D)).
struct ClassCurvature {
  /// How far a row's likeliest class may outweigh the others here, where it cancels.
  static constexpr double most_lopsided = 1e4;

  ClassCurvature(Span given, Index row_count)
      : rows(row_count), classes(length(given) / rows), chances(given.copy()), b(chances.size()) {
    Vector top(rows), others(rows);
    for_each_class_entry(
        classes, rows,
        [d = chances.data(), top = top.data(), rest = others.data()](Index k, Index j) {
          const double chance = d[k], best = top[j];
          rest[j] += std::min(chance, best);
          top[j] = std::max(chance, best);
        });
    vector_for(rows, [top = top.data(), rest = others.data()](Index j) {
      const double best = top[j], most = most_lopsided * rest[j];
      top[j] = std::min(best, most);
      const double sum = rest[j] + std::min(best, most);
      rest[j] = 1 / std::sqrt(sum > 0 ? sum : 1.0);
    });
    for_each_class_entry(classes, rows,
                         [d = chances.data(), b = b.data(), top = top.data(),
                          roots = others.data()](Index k, Index j) {
                           const double chance = d[k], best = top[j];
                           d[k] = std::min(chance, best);
                           b[k] = std::min(chance, best) * roots[j];
                         });
  }

  [[nodiscard]] Vector diagonal() const {
    return generated(length(b), [d = chances.data(), b = b.data()](Index k) {
      return std::max(d[k] - b[k] * b[k], 0.0);
    });
  }

  [[nodiscard]] Vector times(Span change) const {
    Vector products(rows), out(b.size());
    for_each_class_entry(
        classes, rows, [b = b.data(), v = change.data(), sums = products.data()](Index k, Index j) {
          sums[j] += b[k] * v[k];
        });
    for_each_class_entry(
        classes, rows,
        [d = chances.data(), b = b.data(), v = change.data(), sums = products.data(),
         out = out.data()](Index k, Index j) { out[k] = d[k] * v[k] - b[k] * sums[j]; });
    return out;
  }

  Index rows, classes;
  Vector chances, b;
};

/// Its matrix is a `ClassMatrix`, and its curvatures are the weighted chances.
class ClassHessian final : public RowHessian {
 public:
  ClassHessian(MatrixPtr matrix, Vector chances, Index rows)
      : RowHessian(std::move(matrix), std::make_shared<Vector>(std::move(chances))), rows_(rows) {}

  ClassHessian(MatrixPtr matrix, const ClassHessian& other)
      : RowHessian(std::move(matrix), other.shared_curvatures()),
        rows_(other.rows_),
        curvature_(other.curvature_) {}

  [[nodiscard]] RowHessianPtr with(MatrixPtr matrix) const override {
    return std::make_shared<ClassHessian>(std::move(matrix), *this);
  }

  /// Each class has curvatures of its own, and a step also updates the rows' products with b.
  [[nodiscard]] Shape shape() const override {
    Shape own = matrix()->shape();
    own.shared_work = infinity;
    own.step_cost = (own.is_sparse ? tuning().sparse_class_step : tuning().dense_class_step) *
                    own.work / static_cast<double>(std::max<Index>(own.cols, 1));
    return own;
  }

  [[nodiscard]] Vector row_weights() const override { return curvature().diagonal(); }
  /// By Gershgorin's theorem, as each row of C sums to at least 0.
  [[nodiscard]] double slack() const override { return 2; }

  [[nodiscard]] Vector diagonal() const override { return matrix()->square_sums(row_weights()); }

  /// The difference cancels, so it is never rough.
  [[nodiscard]] Vector rows(Index known, bool /*rough*/) const override {
    Vector rows = matrix()->gram(curvature().chances, known, false);
    add_to(rows, -1, matrix()->folded_gram(curvature().b, known));
    return rows;
  }

  [[nodiscard]] Vector curved(Span change) const override { return curvature().times(change); }

  [[nodiscard]] Vector product(Span x) const override {
    return matrix()->tdot(curved(predictions(x)));
  }

  [[nodiscard]] double cancelled(Span x) const override {
    const Vector p = predictions(x);
    return inner(curvature().chances, multiplied(p, p));
  }

  [[nodiscard]] AnyForm form(const double* origin, const double* derivatives,
                             const double* /*linear*/) const override {
    return matrix()->form(
        ClassQuadratic{curvature().chances.data(), curvature().b.data(), origin, derivatives});
  }

 private:
  /// A shift of all the classes has no curvature, and would only add its rounding.
  [[nodiscard]] Vector predictions(Span x) const {
    return matrix()->dot(matrix()->without_common_shifts(x));
  }

  /// It waits until it is needed, since a model often takes an older Hessian's place.
  [[nodiscard]] const ClassCurvature& curvature() const {
    return curvature_->get([&] { return ClassCurvature(curvatures(), rows_); });
  }

  Index rows_;
  std::shared_ptr<Lazy<ClassCurvature>> curvature_ = std::make_shared<Lazy<ClassCurvature>>();
};

}  // namespace reapprox::engine
