// f(x) = loss(A x) + linear'x + coupling (sum_i x_i)^2 / 2, with the rows in this process.
#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "reapprox/model/smooth.hpp"

namespace reapprox::engine {

class LocalSmooth final : public Smooth {
 public:
  /// `squares` has each column's weighted sum of squares. It may be empty if no rounds will run.
  /// Only duals, whose loss is quadratic, have a linear term and a coupling. `outlying`, if it is
  /// known, spares a pass.
  LocalSmooth(MatrixPtr matrix, LossPtr loss, Vector squares, Vector linear = {},
              double coupling = 0, std::optional<Columns> outlying = {})
      : matrix_(std::move(matrix)),
        loss_(std::move(loss)),
        linear_(std::move(linear)),
        coupling_(coupling) {
    const LossTraits& traits = loss_->traits();
    const Vector& weights = loss_->weights();
    Vector bounds =
        generated(length(squares), [coupling, s = squares.data(), c = traits.curvature_bound](
                                       Index i) { return c * s[i] + coupling; });
    traits_ = {matrix_->shape(),
               traits,
               traits.is_quadratic ? matrix_->gram_cost(0) : infinity,
               weights.empty() ? 1.0 : total(weights) / real_length(weights),
               std::move(squares),
               std::move(bounds)};
    if (outlying) outlying_.get([&] { return *std::move(outlying); });
  }

  [[nodiscard]] const SmoothTraits& traits() const override { return traits_; }
  [[nodiscard]] const Matrix& matrix() const { return *matrix_; }
  [[nodiscard]] const Loss& loss() const { return *loss_; }

  /// With all other coordinates at 0, for an f that is only a loss.
  [[nodiscard]] std::shared_ptr<const LocalSmooth> take(const Columns& columns) const {
    return std::make_shared<LocalSmooth>(matrix_->take(columns), loss_,
                                         gathered(traits_.squares.data(), columns));
  }

  /// A point whose rows are known.
  [[nodiscard]] PointPtr point(Vector x, Rows rows) const {
    double value = rows.value;
    if (!linear_.empty()) value += inner(linear_, x) + coupling_ * std::pow(total(x), 2) / 2;
    return std::make_shared<Point>(Point{std::move(x), value, std::move(rows), {}});
  }

  /// A point whose predictions are known.
  [[nodiscard]] PointPtr expanded(Vector x, Vector predictions) const {
    return point(std::move(x), loss_->expand(std::move(predictions)));
  }

  [[nodiscard]] PointPtr evaluate(Vector x) const override {
    Vector gradient;
    Rows rows = loss_->evaluate(*matrix_, x, gradient);
    const PointPtr at = point(std::move(x), std::move(rows));
    if (linear_.empty()) at->gradient = std::move(gradient);
    at->is_fresh = true;
    return at;
  }

  /// At a multiple of a step from a point, where the step changes the predictions as given.
  [[nodiscard]] PointPtr along(const Point& from, Span step, Span change, double multiple) const {
    return expanded(added(from.x, multiple, step), added(from.rows.predictions, multiple, change));
  }

  /// At an x that differs in few coordinates from `line`, which is `steps` times the way between
  /// two points beyond the second.
  [[nodiscard]] PointPtr beyond(const Point& from, const Point& to, double steps, Span line,
                                Vector x) const {
    Vector predictions = matrix_->dot(added(x, -1, line));
    vector_for(length(predictions),
               [steps, a = from.rows.predictions.data(), b = to.rows.predictions.data(),
                p = predictions.data()](Index j) { p[j] += b[j] + steps * (b[j] - a[j]); });
    return expanded(std::move(x), std::move(predictions));
  }

  [[nodiscard]] PointPtr moved(const Point& from, Vector x) const override {
    const Vector change = matrix_->dot(added(x, -1, from.x));
    return expanded(std::move(x), added(from.rows.predictions, 1, change));
  }

  [[nodiscard]] PointPtr rescaled(const Point& at, double factor) const override {
    return expanded(multiplied(at.x, factor), multiplied(at.rows.predictions, factor));
  }

  [[nodiscard]] Vector values(const Point& from, const Point& to,
                              const Vector& shares) const override {
    const Vector step = added(to.x, -1, from.x);
    const Vector change = added(to.rows.predictions, -1, from.rows.predictions);
    Vector found;
    for (const double t : shares) found.push_back(along(from, step, change, t)->value);
    return found;
  }

  const Vector& gradient(Point& at) const override {
    if (at.gradient.empty()) {
      at.gradient = matrix_->tdot(at.rows.derivatives);
      if (!linear_.empty()) add_to(at.gradient, 1, extra_gradient(at.x));
    }
    return at.gradient;
  }

  /// The coupling's slope.
  [[nodiscard]] double pull(Span x) const { return coupling_ * total(x); }

  /// That of the linear term and the coupling.
  [[nodiscard]] Vector extra_gradient(Span x) const {
    return generated(length(linear_), [linear = linear_.data(), shift = pull(x)](Index i) {
      return linear[i] + shift;
    });
  }

  [[nodiscard]] Ray ray(const Point& at) const override {
    return {inner(at.rows.derivatives, at.rows.predictions),
            loss_->curvature_along(at.rows, at.rows.predictions)};
  }

  /// From |u|'|A||x|, which is how far f moves for a relative change of each term.
  [[nodiscard]] double value_error(const Point& at) const override {
    const Vector& u = at.rows.derivatives;
    const Columns support = support_of(at.x);
    Vector sizes;
    if (traits_.shape.has_entries) {
      sizes = matrix_->magnitudes(u, support);
    } else {  // by the Cauchy-Schwarz inequality
      const Vector& weights = loss_->weights();
      double norm = 0;
      for (Index j = 0; j < length(u); ++j) {
        const double weight = weights.empty() ? 1.0 : weights[j % length(weights)];
        norm += u[j] * u[j] / (weight > 0 ? weight : 1.0);
      }
      for (const Index i : support) sizes.push_back(std::sqrt(norm * traits_.squares[i]));
    }
    double terms = std::abs(at.value);
    for (Index k = 0; k < length(support); ++k) terms += sizes[k] * std::abs(at.x[support[k]]);
    return rounding * terms;
  }

  /// On some of its columns, for curvatures such as `Loss::model_curvatures` gives.
  [[nodiscard]] RowHessianPtr hessian(MatrixPtr columns, Vector curvatures) const {
    if (!traits_.loss.is_quadratic)
      return loss_->hessian(std::move(columns), std::move(curvatures));
    return std::make_shared<DiagonalHessian>(
        std::move(columns), std::make_shared<Vector>(std::move(curvatures)), coupling_);
  }

  /// A' diag(c) A, with c a bound on each row's curvature.
  [[nodiscard]] RowHessianPtr hessian_bound() const {
    return std::make_shared<DiagonalHessian>(
        matrix_, std::make_shared<Vector>(loss_->curvature_bounds()), coupling_,
        traits_.loss.has_uniform_bound ? traits_.bounds : Vector());
  }

  [[nodiscard]] Model model(const PointPtr& at, Columns columns, Floor floor) const override {
    const MatrixPtr matrix = matrix_->take(columns);
    const RowHessianPtr hessian =
        traits_.loss.is_quadratic
            ? std::make_shared<DiagonalHessian>(
                  matrix, std::shared_ptr<const Vector>(loss_, &loss_->weights()), coupling_,
                  traits_.bounds.empty() ? Vector() : gathered(traits_.bounds.data(), columns))
            : loss_->hessian(matrix, loss_->model_curvatures(at->rows, floor));
    Vector linear = linear_.empty() ? Vector() : gathered(extra_gradient(at->x).data(), columns);
    Vector slopes = at->gradient.empty() ? matrix->tdot(at->rows.derivatives)
                                         : gathered(at->gradient.data(), columns);
    if (at->gradient.empty() && !linear.empty()) add_to(slopes, 1, linear);
    auto form = [at, hessian, linear = std::move(linear)](const Model& model) {
      return hessian->form(model.origin.data(), at->rows.derivatives.data(), Span(linear).data());
    };
    Vector origin = gathered(at->x.data(), columns);
    return {{std::move(columns), matrix},
            std::move(origin),
            std::move(slopes),
            hessian,
            std::move(form)};
  }

  /// f itself, for coordinate methods. It borrows this object.
  [[nodiscard]] AnyForm form() const {
    if (!traits_.loss.is_quadratic) return loss_->form(*matrix_, Vector(traits_.shape.rows));
    const PointPtr origin = expanded(Vector(traits_.shape.cols), Vector(traits_.shape.rows));
    AnyForm form = matrix_->form(RowSum<QuadraticLoss>{{Span(loss_->weights()).data()},
                                                       origin->x.data(),
                                                       origin->rows.derivatives.data(),
                                                       Span(linear_).data(),
                                                       coupling_});
    auto owners =
        std::make_shared<std::pair<PointPtr, std::shared_ptr<const void>>>(origin, form.owner);
    return std::move(form).owning(std::move(owners));
  }

  [[nodiscard]] Columns outlying() const override {
    return outlying_.get([&] { return matrix_->outlying(loss_->weights()); });
  }

  [[nodiscard]] const LocalSmooth* plain() const override {
    return linear_.empty() ? this : nullptr;
  }

 private:
  MatrixPtr matrix_;
  LossPtr loss_;
  Vector linear_;
  double coupling_;
  SmoothTraits traits_;
  Lazy<Columns> outlying_;
};

}  // namespace reapprox::engine
