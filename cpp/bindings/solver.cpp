// The coordinate methods, on any form.
#include "bindings.hpp"
#include "reapprox/inner/coordinate_solvers.hpp"
#include "reapprox/solver/sum_oracle.hpp"

namespace reapprox::python {
namespace {

std::shared_ptr<Solver> start(const AnyForm& form, Scheme scheme,
                              const std::shared_ptr<Penalty>& penalty, Span x0, Span v,
                              const Settings& settings) {
  if (penalty->size() != form.size) throw std::length_error("the penalty has the wrong size");
  return start_solver(form, scheme, penalty, sized(x0, form.size).data(),
                      sized(v, form.size).data(), settings);
}

/// On a penalty of single coordinates that Python gives: `prox(i, point, curvature)` and
/// `value(x)`.
std::shared_ptr<Solver> start_with(const AnyForm& form, Scheme scheme, const py::object& penalty,
                                   Span x0, Span v, const Settings& settings) {
  const Index n = form.size;
  const auto minimiser = [own = hold(penalty)](Index i, const Proximal& p) {
    const Acquired acquired;
    return call_method(*own, "prox", i, p.centre - p.g / p.s, p.s).cast<double>();
  };
  const auto value = [own = hold(penalty), n](const double* x) {
    const Acquired acquired;
    return call_method(*own, "value", Vector(x, x + n)).cast<double>();
  };
  return start_solver(form, scheme, Separable{minimiser, value}, sized(x0, n).data(),
                      sized(v, n).data(), settings);
}

// NOLINTBEGIN(clang-analyzer-cplusplus.NewDeleteLeaks): it loses track of std::function's owner
AnyForm gram_form(const Array<double>& hessian, const Array<double>& origin,
                  const Array<double>& gradient) {
  const Index n = origin.size();
  const GramForm form{n, sized(hessian, n * n).data(), origin.data(), sized(gradient, n).data()};
  return compiled(form).owning(hold(py::make_tuple(hessian, origin, gradient)));
}

AnyForm sparse_gram_form(const Array<Index>& starts, const Array<Index>& indices,
                         const Array<double>& entries, const Array<double>& origin,
                         const Array<double>& gradient) {
  const Index n = origin.size(), count = sized(starts, n + 1).data()[n];
  const SparseGramForm form{n,
                            starts.data(),
                            sized(indices, count).data(),
                            sized(entries, count).data(),
                            origin.data(),
                            sized(gradient, n).data()};
  return compiled(form).owning(hold(py::make_tuple(starts, indices, entries, origin, gradient)));
}
// NOLINTEND(clang-analyzer-cplusplus.NewDeleteLeaks)

void bind_settings(py::module_& module) {
  py::enum_<Order>(module, "Order")
      .value("independent", Order::independent)
      .value("shuffled", Order::shuffled)
      .value("cyclic", Order::cyclic);
  py::class_<Sampling>(module, "Sampling")
      .def(py::init<Index, Order, std::uint64_t>())
      .def("draw", [](const Sampling& sampling, Index size, Index steps) {
        return filled<std::int32_t>({steps, sampling.tau}, [&](std::int32_t* out) {
          Sampler(size, sampling).draw(steps, out);
        });
      });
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

  Shared<Solver>(module, "Solver")
      .def("advance", &Solver::advance, Unlocked())
      .def("point", [](const Solver& self) { return to_array(self.point()); })
      .def("momentum",
           [](const Solver& self) {
             const Momentum found = self.momentum();
             return py::make_tuple(found.mix, to_array(found.z), to_array(found.restart_point));
           })
      .def(
          "restart_at",
          [](Solver& self, Span point) { self.restart_at(sized(point, self.size()).data()); },
          Unlocked())
      .def(
          "sweep",
          [](Solver& self, Span v) { return Vector(self.sweep(sized(v, self.size()).data())); },
          Unlocked())
      .def_property_readonly("iterations", &Solver::iterations)
      .def_property_readonly("restarts", &Solver::restarts);

  py::class_<AnyForm>(module, "Form")
      .def("start", &start, Unlocked(), py::keep_alive<0, 1>())
      .def("start_with", &start_with, py::keep_alive<0, 1>())
      .def("plus", &sum_of, py::keep_alive<0, 1>(), py::keep_alive<0, 2>());
  module.def("gram_form", &gram_form);
  module.def("sparse_gram_form", &sparse_gram_form);
}

}  // namespace reapprox::python
