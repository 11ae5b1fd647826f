// The Hessian of a quadratic model, and the commonest kind, which is diagonal in the rows.
#pragma once

#include <memory>
#include <utility>

#include "reapprox/matrix/matrix.hpp"
#include "reapprox/platform/lazy.hpp"

namespace reapprox::engine {

/// Some columns of a problem. Their matrix is null if its rows are not in this process.
struct Subset {
  Columns columns;
  MatrixPtr matrix;
};

class Hessian;
using HessianPtr = std::shared_ptr<const Hessian>;

/// All that the rounds ask of a Hessian on some columns. It is formed only on request.
class Hessian {
 public:
  virtual ~Hessian() = default;

  [[nodiscard]] virtual Shape shape() const = 0;
  [[nodiscard]] virtual Vector diagonal() const = 0;
  /// Its rows from `known` on. A `rough` one may have only 6 digits.
  [[nodiscard]] virtual Vector rows(Index known, bool rough) const = 0;
  [[nodiscard]] virtual double rows_cost(Index known) const = 0;
  /// The same rows' curvatures on other columns.
  [[nodiscard]] virtual HessianPtr on(const Subset& columns) const = 0;

  // One whose rows are elsewhere keeps these defaults.

  /// One number for each prediction, which determines the rows' Hessian C.
  [[nodiscard]] virtual Span curvatures() const { return {}; }
  /// The relative change from its curvatures to others of the same loss.
  [[nodiscard]] virtual double drift(Span /*others*/) const { return 0; }
  /// C times a change of the predictions.
  [[nodiscard]] virtual Vector curved(Span /*change*/) const { return {}; }
  /// A form for coordinate methods that is faster than the model's own and less exact, if any.
  [[nodiscard]] virtual std::optional<AnyForm> packed(Packing /*model*/) const {
    return std::nullopt;
  }
  /// Of `sparse`, which it has only if this is finite.
  [[nodiscard]] virtual double sparse_cost() const { return infinity; }
  [[nodiscard]] virtual CompressedRows<double> sparse() const { return {}; }
};

/// A' C A, with the rows at hand. Each subclass says how its curvatures determine C.
class RowHessian : public Hessian {
 public:
  RowHessian(MatrixPtr matrix, std::shared_ptr<const Vector> curvatures)
      : matrix_(std::move(matrix)), curvatures_(std::move(curvatures)) {}

  /// The same C on another matrix with the same rows.
  [[nodiscard]] virtual std::shared_ptr<const RowHessian> with(MatrixPtr matrix) const = 0;
  /// The quadratic whose rows have these derivatives at `origin`. It borrows everything.
  [[nodiscard]] virtual AnyForm form(const double* origin, const double* derivatives,
                                     const double* linear) const = 0;

  /// The ESO takes C to be at most `slack` times the diagonal matrix of these. Empty means ones.
  [[nodiscard]] virtual Vector row_weights() const = 0;
  [[nodiscard]] virtual double slack() const { return 1; }
  [[nodiscard]] virtual double coupling() const { return 0; }
  /// The diagonal, or a bound on it where that is far cheaper.
  [[nodiscard]] virtual Vector diagonal_bound() const { return diagonal(); }

  [[nodiscard]] virtual Vector product(Span x) const {
    return matrix_->tdot(curved(matrix_->dot(x)));
  }
  /// The size of the terms of x'Hx that cancel within C, and so leave their rounding in it.
  [[nodiscard]] virtual double cancelled(Span /*x*/) const { return 0; }

  [[nodiscard]] const MatrixPtr& matrix() const { return matrix_; }
  [[nodiscard]] Span curvatures() const final { return *curvatures_; }
  [[nodiscard]] HessianPtr on(const Subset& columns) const final { return with(columns.matrix); }
  [[nodiscard]] Shape shape() const override { return matrix_->shape(); }
  [[nodiscard]] double rows_cost(Index known) const override { return matrix_->gram_cost(known); }

  [[nodiscard]] double drift(Span others) const override {
    const Span own = curvatures();
    return vector_sum(length(own), [a = own.data(),
                                    b = others.data()](Index j) { return std::abs(a[j] - b[j]); }) /
           total(own);
  }

 protected:
  [[nodiscard]] const std::shared_ptr<const Vector>& shared_curvatures() const {
    return curvatures_;
  }

 private:
  MatrixPtr matrix_;
  std::shared_ptr<const Vector> curvatures_;
};
using RowHessianPtr = std::shared_ptr<const RowHessian>;

/// A' diag(curvatures) A, plus the coupling in every entry. Empty curvatures stand for ones.
class DiagonalHessian final : public RowHessian {
 public:
  /// `diagonal` is given if it is known.
  DiagonalHessian(MatrixPtr matrix, std::shared_ptr<const Vector> curvatures, double coupling = 0,
                  Vector diagonal = {})
      : RowHessian(std::move(matrix), std::move(curvatures)), coupling_(coupling) {
    if (!diagonal.empty()) diagonal_.get([&] { return std::move(diagonal); });
  }

  [[nodiscard]] RowHessianPtr with(MatrixPtr matrix) const override {
    return std::make_shared<DiagonalHessian>(std::move(matrix), shared_curvatures(), coupling_);
  }

  [[nodiscard]] Vector row_weights() const override { return curvatures().copy(); }
  [[nodiscard]] double coupling() const override { return coupling_; }

  [[nodiscard]] Vector diagonal() const override {
    return diagonal_.get([&] { return plus(matrix()->square_sums(curvatures()), coupling_); });
  }

  [[nodiscard]] Vector rows(Index known, bool rough) const override {
    return plus(matrix()->gram(curvatures(), known, rough), coupling_);
  }

  [[nodiscard]] Vector product(Span x) const override {
    return plus(matrix()->gram_product(curvatures(), x), coupling_ == 0 ? 0 : coupling_ * total(x));
  }

  [[nodiscard]] Vector curved(Span change) const override {
    return curvatures().empty() ? change.copy() : multiplied(curvatures(), change);
  }

  [[nodiscard]] AnyForm form(const double* origin, const double* derivatives,
                             const double* linear) const override {
    return matrix()->form(
        RowSum<QuadraticLoss>{{curvatures().data()}, origin, derivatives, linear, coupling_});
  }

  [[nodiscard]] std::optional<AnyForm> packed(Packing model) const override {
    model.curvatures = curvatures();
    model.coupling = coupling_;
    return matrix()->packed(model, {});
  }

  [[nodiscard]] double sparse_cost() const override {
    return coupling_ == 0 ? matrix()->sparse_gram_cost() : infinity;
  }
  [[nodiscard]] CompressedRows<double> sparse() const override {
    return matrix()->sparse_gram(curvatures());
  }

 private:
  static Vector plus(Vector values, double shift) {
    if (shift == 0) return values;
    for (double& value : values) value += shift;
    return values;
  }

  double coupling_;
  Lazy<Vector> diagonal_;
};

}  // namespace reapprox::engine
