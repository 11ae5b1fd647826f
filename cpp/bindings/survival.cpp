// Cox's loss, and what its results need: risk sets, their Hessian, and concordance.
#include "engine.hpp"
#include "reapprox/survival/concordance.hpp"
#include "reapprox/survival/cox.hpp"

namespace reapprox::python {
namespace {

using Sets = Shared<ws::RiskSets>;

/// The columns of `table` are the start, the stop, the event, the stratum and the weight.
ws::FollowUp follow_up(const Vector& table) {
  constexpr Index width = 5;
  const Index rows = table.shape(0);
  const auto column = [rows, cells = data(table, rows * width)](Index k) {
    return ws::generated(rows, [=](Index j) { return cells[j * width + k]; });
  };
  return {column(0), column(1), column(2), column(3), column(4)};
}

/// For each term: a row with its event, and the logarithm of its step of the baseline hazard.
py::tuple hazard_steps(const ws::Risks& risks) {
  ws::Columns rows;
  ws::Vector logs;
  for (const ws::RiskSets::Term& term : risks.sets().terms()) {
    rows.push_back(risks.sets().moments()[term.moment].rows.front());
    logs.push_back(std::log(term.weight / term.present) - risks.log_sums()[logs.size()]);
  }
  return py::make_tuple(to_array(rows), to_array(logs));
}

/// By how much, at most, a row at risk exceeds an event; and an event exceeds a row at risk.
std::pair<double, double> excesses(const Sets& sets, const Vector& numbers) {
  const ws::Vector own = to_vector(numbers, sets.value->leaves());
  const ws::Vector lows = sets.value->least(own);
  const ws::Vector highs = sets.value->least(ws::added(ws::Vector(own.size()), -1, own));
  double above = 0, below = 0;
  for (const ws::RiskSets::Term& term : sets.value->terms()) {
    if (term.present < 1) continue;
    for (const Index j : sets.value->moments()[term.moment].rows) {
      above = std::max(above, -highs[term.value] - own[j]);
      below = std::max(below, own[j] - lows[term.value]);
    }
  }
  return {above, below};
}

}  // namespace

void bind_survival(py::module_& module) {
  py::class_<ws::Risks>(module, "Risks")
      .def("expected", [](const ws::Risks& risks) { return adopted(risks.expected()); })
      .def("times",
           [](const ws::Risks& risks, const Vector& change) {
             return adopted(risks.times(to_vector(change, risks.sets().leaves())));
           })
      .def("gram",
           [](const ws::Risks& risks, const Shared<ws::Matrix>& matrix, Index known) {
             const Index n = matrix.value->shape().cols;
             return filled({n - known, n}, [&](double* out) {
               const ws::Vector rows = ws::risk_gram(risks, *matrix.value, known);
               std::copy(rows.begin(), rows.end(), out);
             });
           })
      .def("hazard_steps", &hazard_steps);

  py::class_<Sets>(module, "RiskSets")
      .def(py::init([](const Vector& table, bool is_efron) {
        return Sets{std::make_shared<ws::RiskSets>(follow_up(table), is_efron)};
      }))
      .def("loss",
           [](const Sets& sets) { return Shared<ws::Loss>{std::make_shared<ws::Cox>(sets.value)}; })
      .def("risks",
           [](const Sets& sets, const Vector& predictions) {
             return ws::Risks(sets.value, to_vector(predictions, sets.value->leaves()));
           })
      .def("excesses", &excesses);

  module.def("concordances", [](const Vector& table, const Vector& risks) {
    const ws::FollowUp rows = follow_up(table);
    const Index count = risks.shape(0);
    return filled({count}, [&, first = data(risks, count * rows.size())](double* out) {
      const std::vector<ws::Columns> strata = rows.by_stratum();
      for (Index k = 0; k < count; ++k) {
        out[k] = ws::concordance(rows, strata, first + k * rows.size());
      }
    });
  });
}

}  // namespace reapprox::python
