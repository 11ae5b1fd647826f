// f(x) = loss(A x) + linear'x + coupling (sum_i x_i)^2 / 2, with the rows in this process.
#pragma once

#include <memory>
#include <utility>

#include "reapprox/working_set/loss.hpp"
#include "reapprox/working_set/matrix.hpp"

namespace reapprox::working_set {

inline const double* data_or_null(const Vector& values) {
  return values.empty() ? nullptr : values.data();
}

struct LocalPoint final : Point {
  Rows rows;

  static const Rows& rows_of(const Point& point) {
    return dynamic_cast<const LocalPoint&>(point).rows;
  }
};

/// A' diag(curvatures) A, plus the coupling in every entry.
class LocalHessian final : public Hessian {
 public:
  struct Source {
    std::shared_ptr<const Matrix> matrix;  ///< with all its columns
    Vector curvatures;                     ///< empty stands for ones
    double coupling;
  };

  /// `diagonal` is given if it is known.
  LocalHessian(std::shared_ptr<const Source> source, const Columns& columns, Vector diagonal = {})
      : source_(std::move(source)),
        matrix_(source_->matrix->take(columns)),
        diagonal_(std::move(diagonal)) {}

  [[nodiscard]] const Matrix& matrix() const { return *matrix_; }
  [[nodiscard]] const Vector& curvatures() const { return source_->curvatures; }
  [[nodiscard]] Shape shape() const override { return matrix_->shape(); }

  [[nodiscard]] Vector diagonal() const override {
    if (diagonal_.empty()) diagonal_ = coupled(matrix_->square_sums(data_or_null(curvatures())));
    return diagonal_;
  }

  [[nodiscard]] Vector rows(Index known, bool rough) const override {
    return coupled(matrix_->gram(data_or_null(curvatures()), known, rough));
  }

  [[nodiscard]] double rows_cost(Index known) const override { return matrix_->gram_cost(known); }

  [[nodiscard]] std::shared_ptr<Hessian> on(const Columns& columns) const override {
    return std::make_shared<LocalHessian>(source_, columns);
  }

  [[nodiscard]] double drift(const Hessian& other) const override {
    const double* theirs = dynamic_cast<const LocalHessian&>(other).curvatures().data();
    const double change = vector_sum(
        length(curvatures()),
        [theirs, h = curvatures().data()](Index j) { return std::abs(h[j] - theirs[j]); });
    return change / total(curvatures());
  }

  [[nodiscard]] Vector dual_point(const Point& from, const Point& to) const override {
    const Rows& start = LocalPoint::rows_of(from);
    return generated(length(curvatures()),
                     [h = curvatures().data(), u = start.derivatives.data(),
                      p = start.predictions.data(), q = LocalPoint::rows_of(to).predictions.data()](
                         Index j) { return u[j] + h[j] * (q[j] - p[j]); });
  }

 private:
  [[nodiscard]] Vector coupled(Vector values) const {
    if (source_->coupling == 0) return values;
    for (double& value : values) value += source_->coupling;
    return values;
  }

  std::shared_ptr<const Source> source_;
  std::shared_ptr<const Matrix> matrix_;
  mutable Vector diagonal_;
};

class LocalSmooth final : public Smooth {
 public:
  /// `squares` has each column's weighted sum of squares. Only duals have the last two terms.
  LocalSmooth(std::shared_ptr<const Matrix> matrix, std::shared_ptr<const Loss> loss,
              std::shared_ptr<const Resources> resources, Vector squares, Vector linear = {},
              double coupling = 0)
      : loss_(std::move(loss)),
        resources_(std::move(resources)),
        constant_(std::make_shared<LocalHessian::Source>(
            LocalHessian::Source{std::move(matrix), loss_->traits().weights, coupling})),
        linear_(std::move(linear)) {
    const LossTraits& loss_traits = loss_->traits();
    const Vector& weights = loss_traits.weights;
    Vector bounds =
        generated(length(squares), [coupling, s = squares.data(), c = loss_traits.curvature_bound](
                                       Index i) { return c * s[i] + coupling; });
    traits_ = {whole().shape(),      loss_traits.is_quadratic,
               loss_traits.flattens, loss_traits.first_floor,
               whole().gram_cost(0), weights.empty() ? 1.0 : total(weights) / real_length(weights),
               std::move(squares),   std::move(bounds)};
  }

  [[nodiscard]] const SmoothTraits& traits() const override { return traits_; }

  /// A point whose rows are known.
  [[nodiscard]] PointPtr point(Vector x, Rows rows) const {
    auto at = std::make_shared<LocalPoint>();
    at->value = rows.value;
    if (!linear_.empty()) at->value += inner(linear_, x) + coupling() * std::pow(total(x), 2) / 2;
    at->x = std::move(x);
    at->rows = std::move(rows);
    return at;
  }

  [[nodiscard]] PointPtr evaluate(Vector x) const override {
    Vector predictions = whole().dot(x);
    return expanded(std::move(x), std::move(predictions));
  }

  [[nodiscard]] PointPtr moved(const Point& from, Vector x) const override {
    const Vector change = whole().dot(added(x, -1, from.x));
    return expanded(std::move(x), added(LocalPoint::rows_of(from).predictions, 1, change));
  }

  [[nodiscard]] PointPtr stretched(const Point& at, double factor) const override {
    const auto times = [factor](const Vector& values) {
      return generated(length(values),
                       [factor, v = values.data()](Index i) { return factor * v[i]; });
    };
    return expanded(times(at.x), times(LocalPoint::rows_of(at).predictions));
  }

  [[nodiscard]] Vector values(const Point& from, const Point& to,
                              const Vector& shares) const override {
    const Vector& start = LocalPoint::rows_of(from).predictions;
    const Vector step = added(to.x, -1, from.x);
    const Vector change = added(LocalPoint::rows_of(to).predictions, -1, start);
    Vector found;
    for (const double t : shares) {
      found.push_back(expanded(added(from.x, t, step), added(start, t, change))->value);
    }
    return found;
  }

  const Vector& gradient(Point& at) const override {
    if (at.gradient.empty()) {
      at.gradient = whole().tdot(LocalPoint::rows_of(at).derivatives);
      if (!linear_.empty()) at.gradient = added(at.gradient, 1, extra_gradient(at));
    }
    return at.gradient;
  }

  [[nodiscard]] Ray ray(const Point& at) const override {
    const Rows& rows = LocalPoint::rows_of(at);
    const double curvature = vector_sum(length(rows.curvatures),
                                        [p = rows.predictions.data(), h = rows.curvatures.data()](
                                            Index j) { return h[j] * p[j] * p[j]; });
    return {inner(rows.derivatives, rows.predictions), curvature};
  }

  [[nodiscard]] double value_error(const Point& at) const override {
    Columns support;
    for (Index i = 0; i < length(at.x); ++i) {
      if (at.x[i] != 0) support.push_back(i);
    }
    const Vector sizes =
        whole().take(support)->tdot_magnitudes(LocalPoint::rows_of(at).derivatives);
    double terms = std::abs(at.value);
    for (Index k = 0; k < length(support); ++k) terms += sizes[k] * std::abs(at.x[support[k]]);
    return rounding * terms;
  }

  [[nodiscard]] Model model(const PointPtr& at, Columns columns, Floor floor) const override {
    const Rows& rows = LocalPoint::rows_of(*at);
    const auto hessian =
        traits_.is_quadratic
            ? std::make_shared<LocalHessian>(constant_, columns,
                                             gathered(traits_.bounds.data(), columns))
            : std::make_shared<LocalHessian>(
                  std::make_shared<LocalHessian::Source>(LocalHessian::Source{
                      constant_->matrix, loss_->model_curvatures(rows, floor), coupling()}),
                  columns);
    Vector linear = linear_.empty() ? Vector() : gathered(extra_gradient(*at).data(), columns);
    Vector slopes = at->gradient.empty() ? hessian->matrix().tdot(rows.derivatives)
                                         : gathered(at->gradient.data(), columns);
    if (at->gradient.empty() && !linear.empty()) slopes = added(slopes, 1, linear);
    auto form = [at, hessian, linear = std::move(linear), c = coupling()](const Model& model) {
      return hessian->matrix().form({data_or_null(hessian->curvatures()), model.origin.data(),
                                     LocalPoint::rows_of(*at).derivatives.data(),
                                     data_or_null(linear), c});
    };
    Vector origin = gathered(at->x.data(), columns);
    return {std::move(columns), std::move(origin), std::move(slopes), hessian, std::move(form)};
  }

  [[nodiscard]] Columns outlying() const override {
    return whole().outlying(data_or_null(loss_->traits().weights));
  }

 private:
  [[nodiscard]] const Matrix& whole() const { return *constant_->matrix; }
  [[nodiscard]] double coupling() const { return constant_->coupling; }

  [[nodiscard]] PointPtr expanded(Vector x, Vector predictions) const {
    constexpr double row_work = 2;
    const int threads = resources_->for_pass(row_work * real_length(predictions));
    return point(std::move(x), loss_->expand(std::move(predictions), threads));
  }

  [[nodiscard]] Vector extra_gradient(const Point& at) const {
    return generated(length(linear_), [linear = linear_.data(), shift = coupling() * total(at.x)](
                                          Index i) { return linear[i] + shift; });
  }

  std::shared_ptr<const Loss> loss_;
  std::shared_ptr<const Resources> resources_;
  std::shared_ptr<const LocalHessian::Source> constant_;  // the Hessian, if the loss is quadratic
  Vector linear_;
  SmoothTraits traits_;
};

}  // namespace reapprox::working_set
