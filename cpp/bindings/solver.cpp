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
  const Released released;
  return ws::start_solver(form.form, scheme, *penalty.value, first, curvatures, settings);
}

Vector sweep(Solver& solver, const Vector& v) {
  return filled({solver.size()}, [&, v = data(v, solver.size())](double* out) {
    const std::vector<double> swept = solver.sweep(v);
    std::copy(swept.begin(), swept.end(), out);
  });
}

py::tuple momentum(const Solver& solver) {
  const Momentum found = solver.momentum();
  return py::make_tuple(found.mix, to_array(found.z), to_array(found.restart_point));
}

void restart_at(Solver& solver, const Vector& point) {
  const double* start = data(point, solver.size());
  const Released released;
  solver.restart_at(start);
}

// NOLINTBEGIN(clang-analyzer-cplusplus.NewDeleteLeaks): it loses track of std::function's owner
Form gram_form(const Vector& hessian, const Vector& origin, const Vector& gradient) {
  const Index n = origin.size();
  const GramForm form{n, data(hessian, n * n), origin.data(), data(gradient, n)};
  return Form{specialised(form), py::make_tuple(hessian, origin, gradient)};
}

Form sparse_gram_form(const Array<Index>& starts, const Array<Index>& indices,
                      const Vector& entries, const Vector& origin, const Vector& gradient) {
  const Index n = origin.size(), count = data(starts, n + 1)[n];
  const SparseGramForm form{n,
                            starts.data(),
                            data(indices, count),
                            data(entries, count),
                            origin.data(),
                            data(gradient, n)};
  return Form{specialised(form), py::make_tuple(starts, indices, entries, origin, gradient)};
}
// NOLINTEND(clang-analyzer-cplusplus.NewDeleteLeaks)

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
  bind_settings(module);

  py::class_<Solver>(module, "Solver")
      .def("advance", &Solver::advance, py::call_guard<Released>())
      .def("point", [](const Solver& solver) { return to_array(solver.point()); })
      .def("momentum", &momentum)
      .def("restart_at", &restart_at)
      .def("sweep", &sweep)
      .def_property_readonly("iterations", &Solver::iterations)
      .def_property_readonly("restarts", &Solver::restarts);

  py::class_<Form>(module, "Form")
      .def_property_readonly("needs_groups", [](const Form& form) { return !form.form.start; })
      .def("start", &start, py::keep_alive<0, 1>(), py::keep_alive<0, 3>());
  module.def("gram_form", &gram_form);
  module.def("sparse_gram_form", &sparse_gram_form);
}

}  // namespace reapprox::python
