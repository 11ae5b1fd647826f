// The Hessian of the multinomial loss, whose rows tie the classes together.
#pragma once

#include <memory>
#include <utility>

#include "reapprox/working_set/hessian.hpp"

namespace reapprox::working_set {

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

  ClassCurvature(Vector given, Index row_count)
      : rows(row_count),
        classes(length(given) / rows),
        chances(std::move(given)),
        b(chances.size()) {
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

  [[nodiscard]] Vector times(const Vector& change) const {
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

/// A (x) I: each column belongs to a class, and has entries only in that class's rows.
class ClassMatrix : public Matrix {
 public:
  /// The rows from `known` on of B'B, where B sums the classes' rows, each times its factor.
  [[nodiscard]] virtual Vector folded_gram(const double* factors, Index known,
                                           bool rough) const = 0;
};

class ClassHessian final : public RowHessian {
 public:
  ClassHessian(MatrixPtr matrix, Vector chances, Index rows)
      : RowHessian(std::move(matrix), std::make_shared<Vector>(std::move(chances))), rows_(rows) {}

  ClassHessian(MatrixPtr matrix, const ClassHessian& other)
      : RowHessian(std::move(matrix), other.shared_curvatures()),
        rows_(other.rows_),
        curvature_(other.curvature_) {}

  [[nodiscard]] std::shared_ptr<RowHessian> with(MatrixPtr matrix) const override {
    return std::make_shared<ClassHessian>(std::move(matrix), *this);
  }

  /// Each class has curvatures of its own.
  [[nodiscard]] Shape shape() const override {
    Shape own = matrix().shape();
    own.shared_work = infinity;
    own.step_cost = (own.is_sparse ? sparse_tie_cost : dense_tie_cost) * own.work /
                    static_cast<double>(std::max<Index>(own.cols, 1));
    return own;
  }

  [[nodiscard]] Vector diagonal() const override {
    return matrix().square_sums(curvature().diagonal().data());
  }

  /// The difference cancels, so it is never rough.
  [[nodiscard]] Vector rows(Index known, bool /*rough*/) const override {
    const auto& classes = dynamic_cast<const ClassMatrix&>(matrix());
    Vector rows = classes.gram(curvature().chances.data(), known, false);
    add_to(rows, -1, classes.folded_gram(curvature().b.data(), known, false));
    return rows;
  }

  [[nodiscard]] Vector curved(const Vector& change) const override {
    return curvature().times(change);
  }

  [[nodiscard]] AnyForm form(const double* origin, const double* derivatives,
                             const double* /*linear*/) const override {
    return matrix().form(
        {curvature().chances.data(), origin, derivatives, nullptr, 0, curvature().b.data()});
  }

 private:
  // In nanoseconds for each unit of work: a step also reads and updates the rows' products with b.
  static constexpr double dense_tie_cost = 4, sparse_tie_cost = 1.4;

  /// It waits until it is needed, since a model often takes an older Hessian's place.
  [[nodiscard]] const ClassCurvature& curvature() const {
    if (!curvature_) curvature_ = std::make_shared<ClassCurvature>(curvatures(), rows_);
    return *curvature_;
  }

  Index rows_;
  mutable std::shared_ptr<const ClassCurvature> curvature_;
};

}  // namespace reapprox::working_set
