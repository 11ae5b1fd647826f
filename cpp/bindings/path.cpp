// A path's segments: the walk along them, and the passes that certify one at once.
#include "hooks.hpp"
#include "reapprox/path/passes.hpp"
#include "reapprox/path/walk.hpp"

namespace reapprox::python {
namespace {

void bind_passes(py::module_& module) {
  module.def("products", &products, Unlocked());
  module.def("products_and_magnitudes", &products_and_magnitudes, Unlocked());
  module.def(
      "extremes",
      [](const Matrix& matrix, Span duals, Span factors) {
        return extremes(matrix, sized(duals, length(factors) * matrix.shape().rows), factors);
      },
      Unlocked());

  py::class_<PenaltyPath>(module, "PenaltyPath")
      .def(py::init<std::shared_ptr<Penalty>, std::shared_ptr<Penalty>>())
      .def(
          "terms",
          [](const PenaltyPath& self, const Columns& columns, Span strengths, Span points,
             Span gradients) {
            const Index size = length(strengths) * length(columns);
            return penalty_terms(self.take(columns), strengths, sized(points, size),
                                 sized(gradients, size));
          },
          Unlocked())
      .def("violators", [](const PenaltyPath& self, double strength, Span slopes) {
        const Index n = self.size();
        return filled<bool>({n}, [&, low = sized(slopes, 2 * n).data()](bool* out) {
          self.mark_violators(strength, low, low + n, out);
        });
      });
}

/// The points, then a row each for the loss, its Fenchel-Young terms, rounds, iterations, epochs
/// and seconds, and the restarts of the points that had any.
py::tuple arrivals(const Walk& walk) {
  const Index count = length(walk.arrivals()), n = length(walk.columns());
  constexpr Index kinds = 6;
  Array<double> x({count, n}), facts({kinds, count});
  const py::dict restarts;
  for (Index k = 0; k < count; ++k) {
    const auto& [point, loss, fenchel_young, counts, seconds] = walk.arrivals()[k];
    std::copy(point.begin(), point.end(), x.mutable_data() + k * n);
    const std::array<double, kinds> own{loss,
                                        fenchel_young,
                                        static_cast<double>(counts.rounds),
                                        static_cast<double>(counts.iterations),
                                        counts.epochs,
                                        seconds};
    for (Index kind = 0; kind < kinds; ++kind) facts.mutable_data()[kind * count + k] = own[kind];
    if (!counts.restarts.empty()) restarts[py::int_(k)] = to_array(counts.restarts);
  }
  return py::make_tuple(x, facts, restarts);
}

}  // namespace

void bind_path(py::module_& module) {
  bind_passes(module);

  py::class_<Goal>(module, "Goal").def(py::init<double, double, double, double>());

  py::class_<Walk>(module, "Walk")
      .def(py::init([](const py::object& hooks, bool is_chosen,
                       const std::shared_ptr<LocalSmooth>& smooth, Program program,
                       const PenaltyPath& penalties, Columns unpenalised, Goal goal, Index solves,
                       std::uint64_t seed) {
        return std::make_unique<Walk>(std::make_shared<ForeignMethod>(hooks, is_chosen), smooth,
                                      std::move(program), penalties, std::move(unpenalised), goal,
                                      solves, seed);
      }))
      .def("narrow", &Walk::narrow)
      .def("support", &Walk::support)
      .def("visit",
           [](Walk& self, double strength, Vector x) {
             self.visit(strength, sized(std::move(x), length(self.columns())));
           })
      // The caller keeps both tables until the segment has ended.
      .def("begin",
           [](Walk& self, Vector strengths, const std::optional<Array<double>>& guides,
              Array<double> duals, bool is_trusting) {
             const Index size = length(strengths) * length(self.columns());
             self.begin({std::move(strengths), guides ? sized(*guides, size).data() : nullptr,
                         duals.mutable_data(), is_trusting});
           })
      .def("advance", &Walk::advance, Unlocked())
      .def("has_given_up", &Walk::has_given_up)
      .def("arrivals", &arrivals)
      .def("trace", &Walk::trace, py::return_value_policy::copy);
}

}  // namespace reapprox::python
