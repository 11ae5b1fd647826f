#include "reapprox/working_set/rounds.hpp"

#include "engine.hpp"
#include "reapprox/working_set/newton.hpp"

namespace reapprox::python {
namespace {

using Resources = Shared<ws::Resources>;
using Smooth = Shared<ws::Smooth>;
using Terms = Shared<ws::Penalty>;

/// A view that keeps its point alive, or None for an empty vector.
py::object view(const ws::Vector& values, const py::object& point) {
  if (values.empty()) return py::none();
  return Vector(ws::length(values), values.data(), point);
}

ws::PointPtr local_point(const Smooth& smooth, const Vector& x, const Vector& predictions,
                         double value, const Vector& derivatives, const OptionalVector& curvatures,
                         const OptionalVector& gradient) {
  const ws::Shape& shape = smooth.value->traits().shape;
  const auto& local = dynamic_cast<const ws::LocalSmooth&>(*smooth.value);
  ws::PointPtr at = local.point(to_vector(x, shape.cols),
                                {to_vector(predictions, shape.rows), value,
                                 to_vector(derivatives, shape.rows), copied(curvatures)});
  at->gradient = copied(gradient);
  return at;
}

void bind_smooth(py::module_& module) {
  module.def("total", [](const Vector& x) { return ws::total(to_vector(x, x.size())); });
  module.def("rounding_of_sums", &ws::rounding_of_sums);

  py::class_<ws::Point, ws::PointPtr>(module, "Point").def("views", [](const py::object& self) {
    const auto& at = self.cast<const ws::Point&>();
    const ws::Rows& rows = ws::LocalPoint::rows_of(at);
    return py::make_tuple(view(at.x, self), view(rows.predictions, self), rows.value,
                          view(rows.derivatives, self), view(rows.curvatures, self));
  });

  py::class_<Smooth>(module, "Smooth")
      .def(py::init([](const Shared<ws::Matrix>& matrix, const Shared<ws::Loss>& loss,
                       const Resources& resources, const Vector& squares,
                       const OptionalVector& linear, double coupling,
                       const std::optional<ws::Columns>& outlying) {
        const auto smooth = std::make_shared<ws::LocalSmooth>(
            matrix.value, loss.value, resources.value,
            to_vector(squares, matrix.value->shape().cols), copied(linear), coupling);
        if (outlying) smooth->set_outlying(*outlying);
        return Smooth{smooth};
      }))
      .def("point", &local_point)
      .def("gradient", [](const Smooth& smooth, const py::object& point) {
        auto& at = point.cast<ws::Point&>();
        {
          const Released released;
          smooth.value->gradient(at);
        }
        return view(at.gradient, point);
      });
}

void bind_terms(py::module_& module) {
  py::class_<Terms>(module, "Terms")
      .def(py::init([](const py::object& owner) {
        const auto& penalty = owner.cast<const Penalty&>();
        return Terms{penalty.visit([&](auto boxes) -> ws::PenaltyPtr {
          return std::make_shared<ws::BoxPenalty<decltype(boxes)>>(penalty.size(), boxes,
                                                                   hold(owner));
        })};
      }))
      .def("grouped",
           [](const Terms& boxes, const Array<Index>& labels, const Vector& strengths,
              const Vector& units) {
             const Index n = boxes.value->size();
             return Terms{std::make_shared<ws::GroupPenalty>(
                 boxes.value, to_vector(labels, n), copied(strengths), to_vector(units, n))};
           })
      .def("value",
           [](const Terms& terms, const Vector& x) {
             return terms.value->value(to_vector(x, terms.value->size()));
           })
      .def("step",
           [](const Terms& terms, const Vector& x, const Vector& g, const Vector& s) {
             const Index n = terms.value->size();
             return to_array(terms.value->step(to_vector(x, n), to_vector(g, n), to_vector(s, n)));
           })
      .def("error",
           [](const Terms& terms, const Vector& x, const Vector& g, const Vector& s) {
             const Index n = terms.value->size();
             return terms.value->error(to_vector(x, n), to_vector(g, n), to_vector(s, n));
           })
      .def("dual_scales",
           [](const Terms& terms, const Vector& x, const Vector& g) {
             const Index n = terms.value->size();
             const DualScales found = terms.value->dual_scales(to_vector(x, n), to_vector(g, n));
             return std::pair(found.feasible, found.cautious);
           })
      .def("brackets",
           [](const Terms& terms, const Vector& x, const Vector& g, double scale) {
             const Index n = terms.value->size();
             return terms.value->brackets(to_vector(x, n), to_vector(g, n), scale);
           })
      .def("largest_multiple",
           [](const Terms& terms, const Vector& g) {
             const auto& groups = dynamic_cast<const ws::GroupPenalty&>(*terms.value);
             return groups.largest_multiple(to_vector(g, groups.size()), infinity);
           })
      .def("norm_slopes", [](const Terms& terms, const Vector& x, const Vector& g) {
        const auto& groups = dynamic_cast<const ws::GroupPenalty&>(*terms.value);
        return to_array(
            groups.norm_slopes(to_vector(x, groups.size()), to_vector(g, groups.size())));
      });
}

void bind_exact(py::module_& module) {
  module.def("minimiser", [](const Vector& origin, const Vector& gradient, const Vector& gram,
                             const Terms& terms, double reduction) {
    const Index n = terms.value->size();
    const GramForm form{n, data(gram, n * n), data(origin, n), data(gradient, n)};
    return filled({n}, [&](double* out) {
      const ws::Vector x = ws::minimiser(form, *terms.value, blas(), reduction);
      std::copy(x.begin(), x.end(), out);
    });
  });
  module.def("damped_factor", [](const Vector& gram, const Vector& l2, double growth) {
    const Index n = l2.size();
    return filled({n, n}, [&, square = to_vector(gram, n * n), terms = copied(l2)](double* out) {
      const ws::Vector factor =
          ws::damped_factor(square, terms, ws::least_damping(square.data(), n), blas(), growth);
      std::copy(factor.begin(), factor.end(), out);
    });
  });
  module.def("minimise_over", [](const Smooth& smooth, const Terms& terms, const ws::PointPtr& at,
                                 const Array<Index>& columns, double precision,
                                 const Resources& resources) {
    const ws::Columns some = to_vector(columns, terms.value->size());
    const Released released;
    return ws::minimise_over(*smooth.value, *terms.value, at, some, precision, *resources.value);
  });
}

}  // namespace

void bind_rounds(py::module_& module) {
  bind_smooth(module);
  bind_terms(module);
  bind_exact(module);

  py::class_<ws::Program>(module, "Program")
      .def(py::init([](const Smooth& smooth, const Terms& terms, bool starts_dense, bool is_exact,
                       bool may_tie, Index left_out, double most_rounds) {
        return ws::Program{smooth.value, terms.value, starts_dense, is_exact,
                           may_tie,      left_out,    false,        most_rounds};
      }));

  using ws::RoundRecord;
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

  using ws::Lbfgs;
  py::class_<Lbfgs>(module, "Lbfgs")
      .def(py::init([](const Smooth& smooth, const Vector& l2, const ws::PointPtr& at,
                       const Resources& resources) {
             const auto& local = dynamic_cast<const ws::LocalSmooth&>(*smooth.value);
             return std::make_unique<Lbfgs>(local, to_vector(l2, ws::length(at->x)), at,
                                            resources.value->tuning);
           }),
           py::keep_alive<1, 2>(), py::keep_alive<1, 5>())
      .def("step", &Lbfgs::step, py::call_guard<Released>())
      .def("gap", &Lbfgs::gap)
      .def("objective", &Lbfgs::objective)
      .def("point", &Lbfgs::point);

  using ws::Rounds;
  py::class_<Rounds>(module, "Rounds")
      .def(py::init([](const Resources& resources, const Smooth& smooth, const py::object& hooks,
                       bool is_chosen, Index solves, std::uint64_t seed) {
        auto rounds = std::make_unique<Rounds>(resources.value, foreign_method(hooks, is_chosen),
                                               smooth.value->traits(), solves, seed);
        rounds->add(foreign_solver(hooks));
        return rounds;
      }))
      .def("begin", &Rounds::begin)
      .def("restate", &Rounds::restate)
      .def("advance", &Rounds::advance, py::call_guard<Released>())
      .def("finish", &Rounds::finish, py::call_guard<Released>())
      .def("point", &Rounds::point)
      .def("has_left_models", &Rounds::has_left_models)
      .def("dual_point", [](const Rounds& rounds) { return array_or_none(rounds.dual_point()); })
      .def("counts",
           [](const Rounds& r) { return std::pair(r.counts().iterations, r.counts().epochs); })
      .def("restarts", [](const Rounds& rounds) { return to_array(rounds.counts().restarts); })
      .def("trace", &Rounds::trace, py::return_value_policy::copy);
}

}  // namespace reapprox::python
