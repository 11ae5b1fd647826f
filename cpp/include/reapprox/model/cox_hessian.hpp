// The exact Hessian of Cox's loss. Its diagonal bound, as a model, takes many times more rounds.
#pragma once

#include <array>
#include <memory>
#include <utility>

#include "reapprox/loss/survival/risks.hpp"
#include "reapprox/matrix/batches.hpp"
#include "reapprox/model/hessian.hpp"

namespace reapprox::engine {

/// The rows from `known` on of A' H A, from the products of H with a batch of columns at a time.
inline Vector risk_gram(const Risks& risks, const Matrix& matrix, Index known) {
  const Index m = matrix.shape().rows, n = matrix.shape().cols;
  Vector out((n - known) * n), batch, products, sums(n * batch_size);
  for (Index first = known; first < n; first += batch_size) {
    const Index end = std::min(first + batch_size, n);
    batch.resize(m * batch_size);
    std::vector<Vector> columns;
    for (Index i = first; i < end; ++i) columns.push_back(matrix.column(i));
    std::array<const double*, batch_size> lanes{};  // the last column fills any that are spare
    for (Index k = 0; k < batch_size; ++k) lanes[k] = columns[std::min(k, end - first - 1)].data();
    for (Index j = 0; j < m; ++j) {
      for (Index k = 0; k < batch_size; ++k) batch[j * batch_size + k] = lanes[k][j];
    }
    vectorised([&](auto /*width*/) { risks.multiply<batch_size>(batch, products); });
    matrix.take(all_columns(end))->tdot_batch(products.data(), sums.data());
    for (Index i = first; i < end; ++i) {
      for (Index k = 0; k <= i; ++k) {
        out[(i - known) * n + k] = sums[k * batch_size + i - first];
        if (k >= known) out[(k - known) * n + i] = out[(i - known) * n + k];
      }
      double& diagonal = out[(i - known) * n + i];
      diagonal = risks.safe_curvature(columns[i - first], diagonal);
    }
  }
  return out;
}

/// A Newton model for coordinate methods. It borrows everything.
struct RiskModelForm {
  const Matrix* matrix;
  const Risks* risks;
  const double *origin, *derivatives;

  [[nodiscard]] Index size() const { return matrix->shape().cols; }
};

/// The interface is that of `ResidualOracle`. A move passes over all the rows, on one thread.
class RiskModelOracle {
 public:
  explicit RiskModelOracle(const RiskModelForm& form) : form_(form) {
    for (Index i = 0; i < form.size(); ++i) columns_.push_back(form.matrix->take({i}));
  }

  [[nodiscard]] static int parts() { return 1; }
  [[nodiscard]] double origin(Index i) const { return form_.origin[i]; }
  static void prefetch_entries(int /*part*/, Index /*i*/) {}

  void reset(int /*part*/) {
    z_.assign(form_.derivatives, form_.derivatives + form_.matrix->shape().rows);
    w_.assign(z_.size(), 0.0);
  }

  [[nodiscard]] double partial(int /*part*/, Index i, double mix) const {
    return columns_[i]->tdot(added(z_, mix, w_))[0];
  }

  void update(int /*part*/, Index i, Pair move) {
    const Vector change = form_.risks->times(columns_[i]->dot(Vector{1.0}));
    add_to(z_, move.z, change);
    add_to(w_, move.w, change);
  }

  [[nodiscard]] double value(const double* x, double mix) const {
    const Vector change = form_.matrix->dot(
        generated(form_.size(), [x, origin = form_.origin](Index i) { return x[i] - origin[i]; }));
    const Vector first(form_.derivatives, form_.derivatives + length(z_));
    return (inner(first, change) + inner(added(z_, mix, w_), change)) / 2;
  }

 private:
  RiskModelForm form_;
  std::vector<MatrixPtr> columns_;
  Vector z_, w_;  // the rows' derivatives are z + mix w
};

template <bool /*has_momentum*/>
auto make_oracle(const RiskModelForm& form, int /*parts*/) {
  return RiskModelOracle(form);
}

/// Its `curvatures` are the predictions at which it is taken.
class CoxHessian final : public RowHessian {
 public:
  CoxHessian(MatrixPtr matrix, Vector predictions, std::shared_ptr<const RiskSets> sets)
      : RowHessian(std::move(matrix), std::make_shared<Vector>(std::move(predictions))),
        sets_(std::move(sets)) {}

  CoxHessian(MatrixPtr matrix, const CoxHessian& other)
      : RowHessian(std::move(matrix), other.shared_curvatures()),
        sets_(other.sets_),
        risks_(other.risks_) {}

  [[nodiscard]] RowHessianPtr with(MatrixPtr matrix) const override {
    return std::make_shared<CoxHessian>(std::move(matrix), *this);
  }

  [[nodiscard]] Shape shape() const override {
    Shape own = matrix()->shape();
    own.step_cost = tuning().risk_value * static_cast<double>(sets_->values());
    return own;
  }

  [[nodiscard]] double rows_cost(Index known) const override {
    const Shape own = shape();
    return static_cast<double>(own.cols - known) * (own.step_cost + batch_share * own.work);
  }

  /// To first order, from the predictions alone. A shift of them all changes nothing.
  [[nodiscard]] double drift(Span others) const override {
    const Vector expected = risks().expected();
    const Vector change = added(others, -1, curvatures());
    const double events = total(expected);
    return vector_sum(length(change), [e = expected.data(), d = change.data(),
                                       mean = inner(expected, change) / events](
                                          Index j) { return e[j] * std::abs(d[j] - mean); }) /
           events;
  }

  [[nodiscard]] Vector diagonal() const override {
    Vector entries;
    for (Index i = 0; i < matrix()->shape().cols; ++i) {
      const Vector column = matrix()->column(i);
      entries.push_back(risks().safe_curvature(column, risks().variance(column)));
    }
    return entries;
  }

  [[nodiscard]] Vector rows(Index known, bool /*rough*/) const override {
    return risk_gram(risks(), *matrix(), known);
  }

  [[nodiscard]] Vector curved(Span change) const override { return risks().times(change.copy()); }

  [[nodiscard]] Vector row_weights() const override { return risks().expected(); }
  [[nodiscard]] Vector diagonal_bound() const override {
    return matrix()->square_sums(row_weights());
  }

  [[nodiscard]] double cancelled(Span x) const override {
    const Vector p = matrix()->dot(x);
    return inner(row_weights(), multiplied(p, p));
  }

  [[nodiscard]] AnyForm form(const double* origin, const double* derivatives,
                             const double* /*linear*/) const override {
    return erased(RiskModelForm{matrix().get(), &risks(), origin, derivatives});
  }

 private:
  static constexpr double batch_share = 0.2;  // of a pass, for each column of a batch

  /// They wait until they are needed, since a model often takes an older Hessian's place.
  [[nodiscard]] const Risks& risks() const {
    return risks_->get([&] { return Risks(sets_, curvatures().copy()); });
  }

  std::shared_ptr<const RiskSets> sets_;
  std::shared_ptr<Lazy<Risks>> risks_ = std::make_shared<Lazy<Risks>>();
};

}  // namespace reapprox::engine
