// The core's interfaces, implemented by Python objects: operators, users' losses, and the smooth
// parts of Dask and of a `Quadratic`. Each is called back once a pass.
#include "bindings.hpp"
#include "reapprox/loss/gathered_oracle.hpp"
#include "reapprox/model/smooth.hpp"

namespace reapprox::python {
namespace {

/// The answer of a method, for a caller that may not hold the GIL.
template <class Answer, class... Arguments>
Answer ask(const Held& object, const char* method, const Arguments&... arguments) {
  const Acquired acquired;
  return call_method(*object, method, arguments...).template cast<Answer>();
}

template <class Answer>
Answer read(const Held& object, const char* name) {
  const Acquired acquired;
  return attribute(*object, name).cast<Answer>();
}

template <class... Arguments>
Held ask_for_object(const Held& object, const char* method, const Arguments&... arguments) {
  const Acquired acquired;
  return hold(call_method(*object, method, arguments...));
}

Shape shape_of(const py::object& matrix) {
  const auto [rows, cols] = attribute(matrix, "shape").cast<std::pair<Index, Index>>();
  return {rows, cols, attribute(matrix, "work").cast<double>(),
          attribute(matrix, "is_sparse").cast<bool>(),
          attribute(matrix, "has_entries").cast<bool>()};
}

/// Python's side is `Operator`.
class ForeignMatrix final : public Matrix {
 public:
  explicit ForeignMatrix(const py::object& matrix)
      : matrix_(hold(matrix)), shape_(shape_of(matrix)) {}

  [[nodiscard]] const Shape& shape() const override { return shape_; }

  [[nodiscard]] MatrixPtr take(const Columns& columns) const override {
    const Acquired acquired;
    return std::make_shared<ForeignMatrix>(call_method(*matrix_, "take", columns));
  }

  [[nodiscard]] Vector dot(Span x) const override { return pass("dot", x, shape_.rows); }
  [[nodiscard]] Vector tdot(Span u) const override { return pass("tdot", u, shape_.cols); }
  [[nodiscard]] Vector tdot_magnitudes(Span u) const override {
    return pass("tdot_magnitudes", u, shape_.cols);
  }
  [[nodiscard]] Vector square_sums(Span weights) const override {
    return pass("square_sums", weights_or_ones(weights, shape_.rows), shape_.cols);
  }

 private:
  [[nodiscard]] Vector pass(const char* method, Span values, Index size) const {
    const Acquired acquired;
    return sized(call_method(*matrix_, method, values.copy()).cast<Vector>(), size);
  }

  Held matrix_;
  Shape shape_;
};

/// Python's side is `OwnFormulas`.
class ForeignLoss final : public Loss {
 public:
  /// `lower` and `upper` are the ends of the conjugate's domain.
  ForeignLoss(const py::object& formulas, LossTraits traits, Vector weights, Vector lower,
              Vector upper)
      : Loss(length(lower), traits, std::move(weights)),
        formulas_(hold(formulas)),
        lower_(std::move(lower)),
        upper_(sized(std::move(upper), size())) {}

  [[nodiscard]] Rows expand(Vector predictions) const override {
    auto [value, derivatives, curvatures] =
        ask<std::tuple<double, Vector, Vector>>(formulas_, "expand", predictions);
    return {std::move(predictions), value, sized(std::move(derivatives), size()),
            sized(std::move(curvatures), size())};
  }

  [[nodiscard]] double fenchel_young(const Rows& at, Span u) const override {
    return ask<double>(formulas_, "fenchel_young", at.predictions, at.derivatives, at.curvatures,
                       u.copy());
  }

  bool domain(Range some, double* lower, double* upper) const override {
    std::copy_n(&lower_[some.begin], some.size(), lower);
    std::copy_n(&upper_[some.begin], some.size(), upper);
    return true;
  }

  [[nodiscard]] AnyForm form(const Matrix& matrix, Vector offset) const override {
    const auto slopes = [this](const Columns& rows, const Vector& predictions) {
      return sized(ask<Vector>(formulas_, "slopes", rows, predictions), length(rows));
    };
    const auto value = [this](const Vector& at) { return ask<double>(formulas_, "value", at); };
    return erased(
        GatheredForm{&matrix, std::make_shared<Vector>(std::move(offset)), slopes, value});
  }

 private:
  Held formulas_;
  Vector lower_, upper_;
};

/// Python's side is `Hessian`. `columns` is the whole matrix, of which a model takes some.
class ForeignHessian final : public Hessian {
 public:
  ForeignHessian(Held hessian, Held columns)
      : hessian_(std::move(hessian)), whole_(std::move(columns)) {}

  [[nodiscard]] const py::object& object() const { return *hessian_; }

  [[nodiscard]] Shape shape() const override {
    const Acquired acquired;
    return shape_of(attribute(object(), "matrix"));
  }

  [[nodiscard]] Vector diagonal() const override { return read<Vector>(hessian_, "diagonal"); }

  [[nodiscard]] Vector rows(Index known, bool rough) const override {
    return ask<Vector>(hessian_, "rows", known, rough);
  }

  [[nodiscard]] double rows_cost(Index known) const override {
    const Acquired acquired;
    return call_method(attribute(object(), "matrix"), "gram_cost", known).cast<double>();
  }

  [[nodiscard]] HessianPtr on(const Subset& set) const override {
    const Acquired acquired;
    return std::make_shared<ForeignHessian>(
        hold(call_method(object(), "on", call_method(*whole_, "take", set.columns))), whole_);
  }

 private:
  Held hessian_, whole_;
};

/// Its memo is an `Evaluation`.
PointPtr foreign_point(const py::object& at) {
  return std::make_shared<Point>(Point{attribute(at, "x").cast<Vector>(),
                                       attribute(at, "value").cast<double>(),
                                       {{}, 0, {}, {}, hold(at)},
                                       {}});
}

const py::object& evaluation_of(const Point& at) {
  return *static_cast<const py::object*>(at.rows.memo.get());
}

/// Python's side is `ForeignSmooth`.
class ForeignSmooth final : public Smooth {
 public:
  ForeignSmooth(const py::object& smooth, LossTraits loss, double mean_weight)
      : smooth_(hold(smooth)),
        matrix_(hold(attribute(smooth, "matrix"))),
        traits_{shape_of(*matrix_),
                loss,
                ask<double>(matrix_, "gram_cost", 0),
                mean_weight,
                read<Vector>(smooth_, "squares"),
                attribute(attribute(smooth, "hessian_bound"), "diagonal").cast<Vector>()} {}

  [[nodiscard]] const SmoothTraits& traits() const override { return traits_; }

  [[nodiscard]] PointPtr evaluate(Vector x) const override { return point_from("evaluate", x); }

  [[nodiscard]] PointPtr moved(const Point& from, Vector x) const override {
    return point_from("moved", evaluation_of(from), x);
  }

  [[nodiscard]] PointPtr rescaled(const Point& at, double factor) const override {
    return point_from("rescaled", evaluation_of(at), factor);
  }

  [[nodiscard]] Vector values(const Point& from, const Point& to,
                              const Vector& shares) const override {
    return ask<Vector>(smooth_, "values", evaluation_of(from), evaluation_of(to), shares);
  }

  const Vector& gradient(Point& at) const override {
    const Acquired acquired;
    if (at.gradient.empty()) at.gradient = attribute(evaluation_of(at), "gradient").cast<Vector>();
    return at.gradient;
  }

  [[nodiscard]] Ray ray(const Point& at) const override {
    const auto found = ask<std::pair<double, double>>(smooth_, "ray", evaluation_of(at));
    return {found.first, found.second};
  }

  [[nodiscard]] double value_error(const Point& at) const override {
    const Acquired acquired;
    return attribute(evaluation_of(at), "value_error").cast<double>();
  }

  [[nodiscard]] Model model(const PointPtr& at, Columns columns, Floor floor) const override {
    const Held model = ask_for_object(smooth_, "model", evaluation_of(*at), columns,
                                      std::pair(floor.of_bound, floor.of_slope));
    return {{std::move(columns), nullptr},
            read<Vector>(model, "origin"),
            read<Vector>(model, "gradient"),
            std::make_shared<ForeignHessian>(hessian_of(model), matrix_),
            [model](const Model& /*copy*/) { return ask<AnyForm>(model, "form"); }};
  }

  [[nodiscard]] Columns outlying() const override { return read<Columns>(smooth_, "outlying"); }

 private:
  template <class... Arguments>
  [[nodiscard]] PointPtr point_from(const char* method, const Arguments&... arguments) const {
    const Acquired acquired;
    return foreign_point(call_method(*smooth_, method, arguments...));
  }

  static Held hessian_of(const Held& model) {
    const Acquired acquired;
    return hold(attribute(*model, "hessian"));
  }

  Held smooth_, matrix_;
  SmoothTraits traits_;
};

}  // namespace

void bind_foreign(py::module_& module) {
  module.def("foreign_matrix", [](const py::object& matrix) -> std::shared_ptr<Matrix> {
    return std::make_shared<ForeignMatrix>(matrix);
  });
  module.def("foreign_loss",
             [](const py::object& formulas, LossTraits traits, Vector weights, Vector lower,
                Vector upper) -> std::shared_ptr<Loss> {
               return std::make_shared<ForeignLoss>(formulas, traits, std::move(weights),
                                                    std::move(lower), std::move(upper));
             });
  module.def(
      "foreign_smooth",
      [](const py::object& smooth, LossTraits loss, double mean_weight) -> std::shared_ptr<Smooth> {
        return std::make_shared<ForeignSmooth>(smooth, loss, mean_weight);
      });
  module.def("foreign_point", &foreign_point);
  module.def("foreign_evaluation", &evaluation_of);
  Shared<ForeignHessian, Hessian>(module, "ForeignHessian")
      .def_property_readonly("object", &ForeignHessian::object);
}

}  // namespace reapprox::python
