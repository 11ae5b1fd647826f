#include "form.hpp"
#include "reapprox/solver/active_set.hpp"

namespace reapprox::python {
namespace {

GramForm borrow_gram(const Vector& hessian, const Vector& origin, const Vector& gradient) {
  const Index n = origin.size();
  return {n, data(hessian, n * n), origin.data(), data(gradient, n)};
}

Form gram_form(const Vector& hessian, const Vector& origin, const Vector& gradient) {
  return specialised(borrow_gram(hessian, origin, gradient),
                     py::make_tuple(hessian, origin, gradient));
}

std::unique_ptr<Solver> start(const Form& form, Scheme scheme, const Penalty& penalty,
                              const OwnedGroups* groups, const Vector& x0, const Vector& v,
                              const Settings& settings) {
  const Index n = form.size;
  if (penalty.size() != n) throw std::length_error("the penalty has the wrong size");
  const double* first = data(x0, n);
  const double* curvatures = data(v, n);
  const py::gil_scoped_release released;
  std::vector<Coordinate> coordinates;
  coordinates.reserve(n);
  for (Index i = 0; i < n; ++i) coordinates.push_back({first[i], 0, 0, curvatures[i], penalty[i]});
  if (groups == nullptr) return form.start(scheme, std::move(coordinates), settings);
  return boxed_solver(scheme, form.oracle(settings.threads), groups->groups, std::move(coordinates),
                      settings);
}

Vector sweep(Solver& solver, const Vector& v) {
  return filled({solver.size()}, [&, v = data(v, solver.size())](double* out) {
    const std::vector<double> swept = solver.sweep(v);
    std::copy(swept.begin(), swept.end(), out);
  });
}

ActiveSet active_set(const Vector& hessian, const Vector& origin, const Vector& gradient,
                     const Penalty& penalty, const Vector& damping, const Vector& x,
                     const Array<Index>& free, const Vector& factor) {
  const Index n = penalty.size();
  const Index count = free.size();
  std::vector<ElasticBox> boxes(n);
  for (Index i = 0; i < n; ++i) boxes[i] = penalty[i];
  return {borrow_gram(hessian, origin, gradient),
          std::move(boxes),
          to_vector(damping, origin.size()),
          to_vector(x, n),
          to_vector(free, count),
          UpdatableCholesky(count, data(factor, count * count))};
}

void bind_settings(py::module_& module) {
  py::enum_<Scheme>(module, "Scheme")
      .value("descent", Scheme::descent)
      .value("approx", Scheme::approx)
      .value("apcg", Scheme::apcg);
  py::enum_<Trigger>(module, "Trigger")
      .value("none", Trigger::none)
      .value("step_norm", Trigger::step_norm)
      .value("function_value", Trigger::function_value);
  py::class_<Restart>(module, "Restart")
      .def(py::init<Index, Index, Trigger, double, double, bool>());
  py::class_<Settings>(module, "Settings").def(py::init<Sampling, Restart, int, double>());
  module.attr("never") = never;
}

}  // namespace

void bind_solver(py::module_& module) {
  using Released = py::call_guard<py::gil_scoped_release>;
  const auto borrowed = [](const char* name) { return py::arg(name).noconvert(); };
  bind_settings(module);

  py::class_<Solver>(module, "Solver")
      .def("advance", &Solver::advance, Released())
      .def("point", [](const Solver& solver) { return to_array(solver.point()); })
      .def("sweep", &sweep)
      .def_property_readonly("iterations", &Solver::iterations)
      .def_property_readonly("restarts", &Solver::restarts);

  py::class_<Form>(module, "Form")
      .def_property_readonly("needs_groups", [](const Form& form) { return !form.start; })
      .def("start", &start, py::keep_alive<0, 1>(), py::keep_alive<0, 4>());
  module.def("gram_form", &gram_form);

  py::class_<ActiveSet>(module, "ActiveSet")
      .def(py::init(&active_set), borrowed("hessian"), borrowed("origin"), borrowed("gradient"),
           py::arg("penalty"), py::arg("damping"), py::arg("x"), py::arg("free"), py::arg("factor"),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>(), py::keep_alive<1, 4>())
      .def("advance", &ActiveSet::advance, Released())
      .def("point", [](const ActiveSet& solver) { return to_array(solver.point()); })
      .def_property_readonly("steps", &ActiveSet::steps);
}

}  // namespace reapprox::python
