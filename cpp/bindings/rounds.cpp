// The working-set method, and the exact solvers that the certificate shares with it.
#include "reapprox/working_set/rounds.hpp"

#include "hooks.hpp"
#include "reapprox/working_set/newton.hpp"

namespace reapprox::python {
namespace {

void bind_exact(py::module_& module) {
  module.def(
      "minimiser",
      [](Span origin, Span gradient, Span gram, const Penalty& penalty) {
        const Index n = penalty.size();
        return minimiser(
            {n, sized(gram, n * n).data(), sized(origin, n).data(), sized(gradient, n).data()},
            penalty);
      },
      Unlocked());
  module.def("damped_factor", [](const Vector& gram, const Vector& l2, double growth) {
    const Index n = length(l2);
    const Vector damping = least_damping(sized(Span(gram), n * n).data(), n);
    return table(unlocked([&] { return damped_factor(gram, l2, damping, growth); }), n, n);
  });
  py::class_<Elimination>(module, "Elimination")
      .def(py::init([](const RowHessian& hessian, Span l2) {
        const Span terms = sized(l2, hessian.shape().cols);
        return unlocked([&] { return Elimination(hessian.sparse(), terms); });
      }))
      .def_static("cost", [](const RowHessian& hessian) { return elimination_cost(hessian); })
      .def(
          "solve",
          [](const Elimination& self, Span target, double reduction, Span limits, Index most) {
            return self
                .solve(sized(target, self.size()), reduction, sized_or_empty(limits, self.size()),
                       most)
                .step;
          },
          Unlocked());
  module.def(
      "minimise_over",
      [](const Smooth& smooth, const Penalty& penalty, const PointPtr& at, Columns columns,
         double precision) {
        return minimise_over(smooth, penalty, at, sized(std::move(columns), penalty.size()),
                             precision);
      },
      Unlocked());
}

}  // namespace

void bind_rounds(py::module_& module) {
  bind_exact(module);

  py::class_<Program>(module, "Program")
      .def(py::init([](const std::shared_ptr<Smooth>& smooth,
                       const std::shared_ptr<Penalty>& penalty, bool starts_dense,
                       bool has_dominant_rows, Index left_out, double most_rounds) {
        return Program{smooth,   penalty, starts_dense, has_dominant_rows,
                       left_out, false,   most_rounds};
      }));

  py::class_<RoundRecord>(module, "RoundRecord")
      .def_readonly("set_size", &RoundRecord::set_size)
      .def_readonly("solvers", &RoundRecord::solvers)
      .def_readonly("passes", &RoundRecord::passes)
      .def_readonly("gram_rows", &RoundRecord::gram_rows)
      .def_readonly("objective", &RoundRecord::objective)
      .def_readonly("selection", &RoundRecord::selection)
      .def_readonly("gram", &RoundRecord::gram)
      .def_readonly("inner", &RoundRecord::inner)
      .def_readonly("search", &RoundRecord::search);

  py::class_<Rounds>(module, "Rounds")
      .def(py::init([](const Smooth& smooth, const py::object& hooks, bool is_chosen, Index solves,
                       std::uint64_t seed) {
        auto rounds = std::make_unique<Rounds>(std::make_shared<ForeignMethod>(hooks, is_chosen),
                                               smooth.traits(), solves, seed);
        rounds->add(std::make_shared<ForeignSolver>(hooks));
        return rounds;
      }))
      .def("begin", &Rounds::begin)
      .def("restate", &Rounds::restate)
      .def("advance", &Rounds::advance, Unlocked())
      .def("finish", &Rounds::finish, Unlocked())
      .def("point", &Rounds::point)
      .def("has_left_models", &Rounds::has_left_models)
      .def("dual_point", [](const Rounds& self) { return or_none(self.dual_point()); })
      .def("counts",
           [](const Rounds& self) {
             return std::pair(self.counts().iterations, self.counts().epochs);
           })
      .def("restarts", [](const Rounds& self) { return self.counts().restarts; })
      .def("trace", &Rounds::trace, py::return_value_policy::copy);
}

}  // namespace reapprox::python
