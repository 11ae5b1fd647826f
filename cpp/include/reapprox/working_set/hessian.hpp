// Hessians of the form A' C A, where the rows' curvature C is at hand.
#pragma once

#include <memory>
#include <utility>

#include "reapprox/working_set/matrix.hpp"

namespace reapprox::working_set {

/// A loss and its first two derivatives at some predictions.
struct Rows {
  Vector predictions;
  double value = 0;
  Vector derivatives;
  Vector curvatures;  ///< empty for a quadratic loss, whose curvatures are its weights
  std::shared_ptr<const void> memo = nullptr;  ///< anything that the loss would else compute again
};

struct LocalPoint final : Point {
  Rows rows;

  static const Rows& rows_of(const Point& point) {
    return dynamic_cast<const LocalPoint&>(point).rows;
  }
};

/// One number for each prediction determines C. Each subclass says how.
class RowHessian : public Hessian {
 public:
  RowHessian(MatrixPtr matrix, std::shared_ptr<const Vector> curvatures)
      : matrix_(std::move(matrix)), curvatures_(std::move(curvatures)) {}

  static const RowHessian& of(const Hessian& hessian) {
    return dynamic_cast<const RowHessian&>(hessian);
  }

  [[nodiscard]] const Matrix& matrix() const { return *matrix_; }
  [[nodiscard]] const Vector& curvatures() const { return *curvatures_; }

  /// The same C on another matrix with the same rows.
  [[nodiscard]] virtual std::shared_ptr<RowHessian> with(MatrixPtr matrix) const = 0;
  /// C times a change of the predictions.
  [[nodiscard]] virtual Vector curved(const Vector& change) const = 0;
  /// The quadratic whose rows have these derivatives at `origin`. It borrows everything.
  [[nodiscard]] virtual AnyForm form(const double* origin, const double* derivatives,
                                     const double* linear) const = 0;

  [[nodiscard]] Shape shape() const override { return matrix_->shape(); }
  [[nodiscard]] double rows_cost(Index known) const override { return matrix_->gram_cost(known); }

  [[nodiscard]] std::shared_ptr<Hessian> on(const Hessian& other) const final {
    return with(of(other).matrix_);
  }

  [[nodiscard]] double drift(const Hessian& other) const override {
    return relative_change(curvatures(), of(other).curvatures());
  }

  [[nodiscard]] Vector dual_point(const Point& from, const Point& to) const final {
    const Rows& start = LocalPoint::rows_of(from);
    Vector u = curved(added(LocalPoint::rows_of(to).predictions, -1, start.predictions));
    add_to(u, 1, start.derivatives);
    return u;
  }

 protected:
  static double relative_change(const Vector& from, const Vector& to) {
    const double change = vector_sum(
        length(from), [a = from.data(), b = to.data()](Index j) { return std::abs(a[j] - b[j]); });
    return change / total(from);
  }

  [[nodiscard]] const std::shared_ptr<const Vector>& shared_curvatures() const {
    return curvatures_;
  }

 private:
  MatrixPtr matrix_;
  std::shared_ptr<const Vector> curvatures_;
};

/// A' diag(curvatures) A, plus the coupling in every entry. Empty curvatures stand for ones.
class DiagonalHessian final : public RowHessian {
 public:
  /// `diagonal` is given if it is known.
  DiagonalHessian(MatrixPtr matrix, std::shared_ptr<const Vector> curvatures, double coupling = 0,
                  Vector diagonal = {})
      : RowHessian(std::move(matrix), std::move(curvatures)),
        coupling_(coupling),
        diagonal_(std::move(diagonal)) {}

  [[nodiscard]] std::shared_ptr<RowHessian> with(MatrixPtr matrix) const override {
    return std::make_shared<DiagonalHessian>(std::move(matrix), shared_curvatures(), coupling_);
  }

  [[nodiscard]] Vector diagonal() const override {
    if (diagonal_.empty()) diagonal_ = coupled(matrix().square_sums(data_or_null(curvatures())));
    return diagonal_;
  }

  [[nodiscard]] Vector rows(Index known, bool rough) const override {
    return coupled(matrix().gram(data_or_null(curvatures()), known, rough));
  }

  [[nodiscard]] Vector curved(const Vector& change) const override {
    if (curvatures().empty()) return change;
    return generated(length(change),
                     [h = curvatures().data(), d = change.data()](Index j) { return h[j] * d[j]; });
  }

  [[nodiscard]] AnyForm form(const double* origin, const double* derivatives,
                             const double* linear) const override {
    return matrix().form({data_or_null(curvatures()), origin, derivatives, linear, coupling_});
  }

  [[nodiscard]] std::optional<AnyForm> packed(Packing model) const override {
    model.curvatures = data_or_null(curvatures());
    model.coupling = coupling_;
    return matrix().packed(model);
  }

 private:
  [[nodiscard]] Vector coupled(Vector values) const {
    if (coupling_ == 0) return values;
    for (double& value : values) value += coupling_;
    return values;
  }

  double coupling_;
  mutable Vector diagonal_;
};

}  // namespace reapprox::working_set
