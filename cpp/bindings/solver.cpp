#include "engine.hpp"
#include "form.hpp"

namespace reapprox::python {
namespace {

std::unique_ptr<Solver> start(const Form& form, Scheme scheme, const Shared<ws::Penalty>& penalty,
                              const Vector& x0, const Vector& v, const Settings& settings) {
  const Index n = form.form.size;
  if (penalty.value->size() != n) throw std::length_error("the penalty has the wrong size");
  const double* first = data(x0, n);
  const double* curvatures = data(v, n);
  const py::gil_scoped_release released;
  return ws::start_solver(form.form, scheme, *penalty.value, first, curvatures, settings);
}

Vector sweep(Solver& solver, const Vector& v) {
  return filled({solver.size()}, [&, v = data(v, solver.size())](double* out) {
    const std::vector<double> swept = solver.sweep(v);
    std::copy(swept.begin(), swept.end(), out);
  });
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
  bind_settings(module);

  py::class_<Solver>(module, "Solver")
      .def("advance", &Solver::advance, Released())
      .def("point", [](const Solver& solver) { return to_array(solver.point()); })
      .def("sweep", &sweep)
      .def_property_readonly("iterations", &Solver::iterations)
      .def_property_readonly("restarts", &Solver::restarts);

  py::class_<Form>(module, "Form")
      .def_property_readonly("needs_groups", [](const Form& form) { return !form.form.start; })
      .def("start", &start, py::keep_alive<0, 1>(), py::keep_alive<0, 3>());
}

}  // namespace reapprox::python
