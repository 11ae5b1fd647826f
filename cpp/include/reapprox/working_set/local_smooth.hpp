// f(x) = loss(A x) + linear'x + coupling (sum_i x_i)^2 / 2, with the rows in this process.
#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "reapprox/working_set/loss.hpp"
#include "reapprox/working_set/tuning.hpp"

namespace reapprox::working_set {

class LocalSmooth final : public Smooth {
 public:
  /// `squares` has each column's weighted sum of squares. Only duals, whose loss is quadratic,
  /// have the last two terms.
  LocalSmooth(MatrixPtr matrix, std::shared_ptr<const Loss> loss,
              std::shared_ptr<const Resources> resources, Vector squares, Vector linear = {},
              double coupling = 0)
      : matrix_(std::move(matrix)),
        loss_(std::move(loss)),
        resources_(std::move(resources)),
        linear_(std::move(linear)),
        coupling_(coupling) {
    const LossTraits& loss_traits = loss_->traits();
    const Vector& weights = loss_traits.weights;
    Vector bounds =
        generated(length(squares), [coupling, s = squares.data(), c = loss_traits.curvature_bound](
                                       Index i) { return c * s[i] + coupling; });
    traits_ = {matrix_->shape(),      loss_traits.is_quadratic,
               loss_traits.flattens,  loss_traits.first_floor,
               matrix_->gram_cost(0), weights.empty() ? 1.0 : total(weights) / real_length(weights),
               std::move(squares),    std::move(bounds)};
  }

  [[nodiscard]] const SmoothTraits& traits() const override { return traits_; }
  [[nodiscard]] const Matrix& matrix() const { return *matrix_; }
  [[nodiscard]] bool is_only_a_loss() const { return linear_.empty(); }
  [[nodiscard]] const Loss& loss() const { return *loss_; }

  /// Spares the pass that would find the columns with huge entries.
  void set_outlying(Columns columns) { outlying_ = std::move(columns); }

  /// With all other coordinates at 0, for an f that is only a loss.
  [[nodiscard]] std::shared_ptr<const LocalSmooth> take(const Columns& columns) const {
    return std::make_shared<LocalSmooth>(matrix_->take(columns), loss_, resources_,
                                         gathered(traits_.squares.data(), columns));
  }

  /// A point whose rows are known.
  [[nodiscard]] std::shared_ptr<LocalPoint> point(Vector x, Rows rows) const {
    auto at = std::make_shared<LocalPoint>();
    at->value = rows.value;
    if (!linear_.empty()) at->value += inner(linear_, x) + coupling_ * std::pow(total(x), 2) / 2;
    at->x = std::move(x);
    at->rows = std::move(rows);
    return at;
  }

  [[nodiscard]] PointPtr evaluate(Vector x) const override {
    Vector gradient;
    Rows rows = loss_->evaluate(*matrix_, x, row_threads(), gradient);
    const auto at = point(std::move(x), std::move(rows));
    if (is_only_a_loss()) at->gradient = std::move(gradient);
    at->is_fresh = true;
    return at;
  }

  /// At a multiple of a step from a point, where the step changes the predictions as given.
  [[nodiscard]] PointPtr along(const Point& from, const Vector& step, const Vector& change,
                               double multiple) const {
    return expanded(added(from.x, multiple, step),
                    added(LocalPoint::rows_of(from).predictions, multiple, change));
  }

  /// At an x that differs in few coordinates from `line`, which is `steps` times the way between
  /// two points beyond the second.
  [[nodiscard]] PointPtr beyond(const Point& from, const Point& to, double steps,
                                const Vector& line, Vector x) const {
    Vector predictions = matrix_->dot(added(x, -1, line));
    vector_for(length(predictions),
               [steps, a = LocalPoint::rows_of(from).predictions.data(),
                b = LocalPoint::rows_of(to).predictions.data(),
                p = predictions.data()](Index j) { p[j] += b[j] + steps * (b[j] - a[j]); });
    return expanded(std::move(x), std::move(predictions));
  }

  [[nodiscard]] PointPtr moved(const Point& from, Vector x) const override {
    const Vector change = matrix_->dot(added(x, -1, from.x));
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
    for (const double t : shares) found.push_back(along(from, step, change, t)->value);
    return found;
  }

  const Vector& gradient(Point& at) const override {
    if (at.gradient.empty()) {
      at.gradient = matrix_->tdot(LocalPoint::rows_of(at).derivatives);
      if (!linear_.empty()) at.gradient = added(at.gradient, 1, extra_gradient(at));
    }
    return at.gradient;
  }

  [[nodiscard]] Ray ray(const Point& at) const override {
    const Rows& rows = LocalPoint::rows_of(at);
    return {inner(rows.derivatives, rows.predictions),
            loss_->curvature_along(rows, rows.predictions)};
  }

  [[nodiscard]] double value_error(const Point& at) const override {
    Columns support;
    for (Index i = 0; i < length(at.x); ++i) {
      if (at.x[i] != 0) support.push_back(i);
    }
    const Vector sizes =
        matrix_->take(support)->tdot_magnitudes(LocalPoint::rows_of(at).derivatives);
    double terms = std::abs(at.value);
    for (Index k = 0; k < length(support); ++k) terms += sizes[k] * std::abs(at.x[support[k]]);
    return rounding * terms;
  }

  [[nodiscard]] Model model(const PointPtr& at, Columns columns, Floor floor) const override {
    const Rows& rows = LocalPoint::rows_of(*at);
    MatrixPtr matrix = matrix_->take(columns);
    const std::shared_ptr<RowHessian> hessian =
        traits_.is_quadratic
            ? std::make_shared<DiagonalHessian>(
                  std::move(matrix), std::shared_ptr<const Vector>(loss_, &loss_->traits().weights),
                  coupling_, gathered(traits_.bounds.data(), columns))
            : loss_->hessian(std::move(matrix), loss_->model_curvatures(rows, floor));
    Vector linear = linear_.empty() ? Vector() : gathered(extra_gradient(*at).data(), columns);
    Vector slopes = at->gradient.empty() ? hessian->matrix().tdot(rows.derivatives)
                                         : gathered(at->gradient.data(), columns);
    if (at->gradient.empty() && !linear.empty()) slopes = added(slopes, 1, linear);
    auto form = [at, hessian, linear = std::move(linear)](const Model& model) {
      return hessian->form(model.origin.data(), LocalPoint::rows_of(*at).derivatives.data(),
                           data_or_null(linear));
    };
    Vector origin = gathered(at->x.data(), columns);
    return {std::move(columns), std::move(origin), std::move(slopes), hessian, std::move(form)};
  }

  [[nodiscard]] Columns outlying() const override {
    return outlying_ ? *outlying_ : matrix_->outlying(data_or_null(loss_->traits().weights));
  }

  [[nodiscard]] const LocalSmooth* plain() const override {
    return is_only_a_loss() ? this : nullptr;
  }

 private:
  [[nodiscard]] std::shared_ptr<LocalPoint> expanded(Vector x, Vector predictions) const {
    return point(std::move(x), loss_->expand(std::move(predictions), row_threads()));
  }

  [[nodiscard]] int row_threads() const {
    constexpr double row_work = 2;
    return resources_->for_pass(row_work * static_cast<double>(traits_.shape.rows));
  }

  [[nodiscard]] Vector extra_gradient(const Point& at) const {
    return generated(length(linear_), [linear = linear_.data(), shift = coupling_ * total(at.x)](
                                          Index i) { return linear[i] + shift; });
  }

  MatrixPtr matrix_;
  std::shared_ptr<const Loss> loss_;
  std::shared_ptr<const Resources> resources_;
  Vector linear_;
  double coupling_;
  SmoothTraits traits_;
  std::optional<Columns> outlying_;
};

}  // namespace reapprox::working_set
