// The smooth part, with its points, its quadratic models and their Hessians.
#include "bindings.hpp"
#include "reapprox/model/local_smooth.hpp"

namespace reapprox::python {
namespace {

/// A view that keeps its point alive, or None for an empty vector.
py::object view(const Vector& values, const py::object& point) {
  if (values.empty()) return py::none();
  return Array<double>(length(values), values.data(), point);
}

void bind_hessian(py::module_& module) {
  static constexpr auto on_columns = [](const RowHessian& self, Span x) {
    return sized(x, self.matrix()->shape().cols);
  };
  const Shared<Hessian> base(module, "AnyHessian");
  Shared<RowHessian, Hessian>(module, "Hessian")
      .def(py::init(
          [](const std::shared_ptr<Matrix>& matrix, Vector weights) -> std::shared_ptr<RowHessian> {
            return std::make_shared<DiagonalHessian>(
                matrix,
                std::make_shared<Vector>(sized_or_empty(std::move(weights), matrix->shape().rows)));
          }))
      .def_property_readonly("matrix", [](const RowHessian& self) { return shared(self.matrix()); })
      .def_property_readonly("slack", &RowHessian::slack)
      .def_property_readonly("coupling", &RowHessian::coupling)
      .def("on", [](const RowHessian& self,
                    const std::shared_ptr<Matrix>& matrix) { return shared(self.with(matrix)); })
      .def("row_weights", [](const RowHessian& self) { return or_none(self.row_weights()); })
      .def("diagonal_bound", &RowHessian::diagonal_bound, Unlocked())
      .def("rows",
           [](const RowHessian& self, Index known, bool rough) {
             const Index n = self.matrix()->shape().cols;
             return table(unlocked([&] { return self.rows(known, rough); }), n - known, n);
           })
      .def(
          "product",
          [](const RowHessian& self, Span x) { return self.product(on_columns(self, x)); },
          Unlocked())
      .def(
          "cancelled",
          [](const RowHessian& self, Span x) { return self.cancelled(on_columns(self, x)); },
          Unlocked())
      .def("sparse_cost", &RowHessian::sparse_cost)
      .def("sparse",
           [](const RowHessian& self) {
             const CompressedRows<double> rows = unlocked([&] { return self.sparse(); });
             const auto copy = [](const auto& all) { return py::array(length(all), all.data()); };
             return py::make_tuple(copy(rows.values), copy(rows.indices), copy(rows.starts));
           })
      .def("form",
           [](const std::shared_ptr<RowHessian>& self, const Array<double>& origin,
              const Array<double>& derivatives) {
             const Shape shape = self->matrix()->shape();
             const AnyForm form = self->form(sized(origin, shape.cols).data(),
                                             sized(derivatives, shape.rows).data(), nullptr);
             const Held arrays = hold(py::make_tuple(self, origin, derivatives));
             return AnyForm(form).owning(std::make_shared<std::pair<AnyForm, Held>>(form, arrays));
           })
      .def("curved", [](const RowHessian& self, Span change) {
        return self.curved(sized(change, self.matrix()->shape().rows));
      });

  py::class_<Model>(module, "Model")
      .def_readonly("origin", &Model::origin)
      .def_readonly("gradient", &Model::gradient)
      .def_property_readonly(
          "hessian",
          [](const Model& self) {
            return shared(std::static_pointer_cast<const RowHessian>(self.hessian));
          })
      .def("form", [](const Model& self) { return self.form(self); }, py::keep_alive<0, 1>());
}

void bind_smooth(py::module_& module) {
  Shared<Point>(module, "Point").def("views", [](const py::object& self) {
    const auto& at = self.cast<const Point&>();
    return py::make_tuple(view(at.x, self), at.value, view(at.rows.predictions, self),
                          at.rows.value, view(at.rows.derivatives, self),
                          view(at.rows.curvatures, self));
  });

  static constexpr auto on_columns = [](const Smooth& self, auto x) {
    return sized(std::move(x), self.traits().shape.cols);
  };
  const Shared<Smooth> base(module, "AnySmooth");
  Shared<LocalSmooth, Smooth>(module, "Smooth")
      .def(py::init([](const std::shared_ptr<Matrix>& matrix, const std::shared_ptr<Loss>& loss,
                       Vector squares, Vector linear, double coupling,
                       std::optional<Columns> outlying) {
        const Shape& shape = matrix->shape();
        if (loss->size() != shape.rows) throw std::length_error("the loss has the wrong size");
        return std::make_shared<LocalSmooth>(
            matrix, loss, sized_or_empty(std::move(squares), shape.cols),
            sized_or_empty(std::move(linear), shape.cols), coupling, std::move(outlying));
      }))
      .def(
          "evaluate",
          [](const LocalSmooth& self, Vector x, Vector predictions) {
            x = on_columns(self, std::move(x));
            if (predictions.empty()) return self.evaluate(std::move(x));
            return self.expanded(std::move(x), sized(std::move(predictions), self.loss().size()));
          },
          Unlocked())
      // Its rows are those of a point of another smooth part, which has the same loss.
      .def("point_like",
           [](const LocalSmooth& self, const Point& other, Vector gradient) {
             PointPtr at = self.point(other.x, other.rows);
             at->gradient = sized_or_empty(std::move(gradient), length(other.x));
             return at;
           })
      .def("gradient",
           [](const LocalSmooth& self, const py::object& point) {
             auto& at = point.cast<Point&>();
             if (at.gradient.empty()) unlocked([&] { return self.gradient(at).size(); });
             return view(at.gradient, point);
           })
      .def("pull", [](const LocalSmooth& self, Span x) { return self.pull(x); })
      .def("values", &LocalSmooth::values, Unlocked())
      .def(
          "ray",
          [](const LocalSmooth& self, const Point& at) {
            const Ray found = self.ray(at);
            return std::pair(found.slope, found.curvature);
          },
          Unlocked())
      .def("value_error", &LocalSmooth::value_error, Unlocked())
      .def("outlying", &LocalSmooth::outlying, Unlocked())
      .def(
          "model",
          [](const LocalSmooth& self, const PointPtr& at, Columns columns, double of_bound,
             double of_slope) { return self.model(at, std::move(columns), {of_bound, of_slope}); },
          Unlocked())
      .def("hessian",
           [](const LocalSmooth& self, const std::shared_ptr<Matrix>& columns, Vector curvatures) {
             return shared(
                 self.hessian(columns, sized_or_empty(std::move(curvatures), self.loss().size())));
           })
      .def("hessian_bound", [](const LocalSmooth& self) { return shared(self.hessian_bound()); })
      .def("form", &LocalSmooth::form, Unlocked(), py::keep_alive<0, 1>());
}

}  // namespace

void bind_model(py::module_& module) {
  module.def("rounding_of_sums", &rounding_of_sums);
  bind_hessian(module);
  bind_smooth(module);
}

}  // namespace reapprox::python
