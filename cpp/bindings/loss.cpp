// The interface of every loss, and the constructor of each.
#include "bindings.hpp"
#include "reapprox/batch/block.hpp"
#include "reapprox/loss/binomial.hpp"
#include "reapprox/loss/clipped.hpp"
#include "reapprox/loss/cox.hpp"
#include "reapprox/loss/logistic.hpp"
#include "reapprox/loss/multinomial.hpp"
#include "reapprox/loss/piecewise_linear.hpp"
#include "reapprox/loss/poisson.hpp"
#include "reapprox/loss/shifted.hpp"
#include "reapprox/loss/squared.hpp"
#include "reapprox/loss/survival/concordance.hpp"
#include "reapprox/loss/tweedie.hpp"
#include "reapprox/model/smooth.hpp"

namespace reapprox::python {
namespace {

/// A loss from the arguments of its constructor.
template <class Kind, class... Arguments>
std::shared_ptr<Loss> made(Arguments... arguments) {
  return std::make_shared<Kind>(std::forward<Arguments>(arguments)...);
}

/// Problem k's own part of an argument, which has one for each problem or one for all.
template <class Argument>
Argument own_part(Span values, Index k, Index count, Index rows) {
  if constexpr (std::is_same_v<Argument, double>) {
    return length(values) == 1 ? values[0] : sized(values, count)[k];
  } else {
    const bool is_shared = length(values) <= rows;
    return sized_or_empty(values, is_shared ? rows : count * rows)
        .piece(is_shared ? 0 : k, rows)
        .copy();
  }
}

/// The same, or else the `Losses` of a block, if the first argument has a row for each problem.
template <class Kind, class... Arguments>
py::object made_each(const py::array& first, std::conditional_t<true, Span, Arguments>... others) {
  Borrowed<double> targets;
  if (!targets.load(first)) throw py::type_error("the targets must be numbers");
  const Index count = first.ndim() == 2 ? first.shape(0) : 1, rows = targets.size / count;
  const auto make = [&](Index k) {
    return made<Kind>(own_part<Vector>({targets.first, targets.size}, k, count, rows),
                      own_part<Arguments>(others, k, count, rows)...);
  };
  if (first.ndim() < 2) return py::cast(make(0));
  return py::cast(unlocked([&] {
    Losses losses;
    for (Index k = 0; k < count; ++k) losses.each.push_back(make(k));
    return losses;
  }));
}

void bind_constructors(py::module_& module) {
  module.def("squared_loss", &made_each<Squared, Vector>);
  module.def("logistic_loss", &made_each<Logistic, Vector>);
  module.def("poisson_loss", &made_each<Poisson, Vector, double>);
  module.def("tweedie_loss", &made_each<Tweedie, Vector, double, double>);
  module.def("binomial_loss", &made_each<Binomial, Vector, Vector, double>);
  module.def("squared_hinge_loss", &made_each<SquaredHinge, Vector>);
  module.def("huber_loss", &made_each<Huber, Vector, double>);
  module.def("piecewise_linear_loss",
             &made_each<PiecewiseLinear, Vector, Vector, Vector, double, Vector, double, double>);
  module.def("multinomial_loss", &made<Multinomial, const Columns&, Index, Vector>);
  module.def("cox_loss", &made<Cox, std::shared_ptr<RiskSets>>);
  Shared<PiecewiseLinear, Loss>(module, "PiecewiseLinear")
      .def("envelope", [](const PiecewiseLinear& self) { return shared(self.envelope()); });
}

/// The loss at each row of predictions.
Array<double> values_of(const Loss& loss, Span predictions) {
  const Index count = length(predictions) / loss.size();
  return filled({count}, [&, all = sized(predictions, count * loss.size())](double* out) {
    for (Index k = 0; k < count; ++k) out[k] = loss.expand(all.piece(k, loss.size()).copy()).value;
  });
}

/// Two rows: the least and the greatest slope of each prediction.
Array<double> domain_of(const Loss& loss) {
  return filled({2, loss.size()}, [&](double* least) {
    double* most = std::fill_n(least, loss.size(), -infinity);
    std::fill_n(most, loss.size(), infinity);
    for_each_piece_of_domain(loss, [=](Range some, const double* lower, const double* upper) {
      std::copy_n(lower, some.size(), least + some.begin);
      std::copy_n(upper, some.size(), most + some.begin);
    });
  });
}

void bind_interface(py::module_& module) {
  py::class_<LossTraits>(module, "LossTraits")
      .def(py::init<double, bool, double, bool>())
      .def_readonly("curvature_bound", &LossTraits::curvature_bound)
      .def_readonly("has_uniform_bound", &LossTraits::has_uniform_bound)
      .def_readonly("is_stiff", &LossTraits::is_stiff);

  Shared<Loss>(module, "Loss")
      .def_property_readonly("traits", [](const Loss& self) { return self.traits(); })
      .def("shifted",
           [](const std::shared_ptr<Loss>& self, Vector offset) {
             return made<Shifted>(self, sized(std::move(offset), self->size()));
           })
      .def(
          "expand",
          [](const Loss& self, Vector predictions) {
            Rows rows = self.expand(sized(std::move(predictions), self.size()));
            return std::pair(rows.value, std::move(rows.derivatives));
          },
          Unlocked())
      .def("values", &values_of)
      .def("fenchel_young",
           [](const Loss& self, const Point& at, Span u) {
             return self.fenchel_young(at.rows, sized(u, self.size()));
           })
      .def("model_curvatures",
           [](const Loss& self, const Point& at, double of_bound, double of_slope) {
             return or_none(self.model_curvatures(at.rows, {of_bound, of_slope}));
           })
      .def("curvature_bounds", [](const Loss& self) { return or_none(self.curvature_bounds()); })
      .def("domain", &domain_of)
      .def("sides", &sides)
      .def("admits", [](const Loss& self, Span u) { return admits(self, sized(u, self.size())); })
      .def("overshoot",
           [](const Loss& self, Span u) { return overshoot(self, sized(u, self.size())); })
      .def("balanced", [](const Loss& self, const py::object& given) -> py::object {
        if (!self.traits().ties_classes) return given;
        Vector u = sized(given.cast<Vector>(), self.size());
        self.balance(u);
        return py::cast(std::move(u));
      });
}

/// The columns of `cells` are the start, the stop, the event, the stratum and the weight.
FollowUp follow_up(Span cells) {
  constexpr Index width = 5;
  const auto column = [cells](Index k) {
    return generated(length(cells) / width, [=](Index j) { return cells[j * width + k]; });
  };
  return {column(0), column(1), column(2), column(3), column(4)};
}

/// For each term: a row with its event, and the logarithm of its step of the baseline hazard.
std::pair<Columns, Vector> hazard_steps(const Risks& risks) {
  Columns rows;
  Vector logs;
  for (const RiskSets::Term& term : risks.sets().terms()) {
    rows.push_back(risks.sets().moments()[term.moment].rows.front());
    logs.push_back(std::log(term.weight / term.present) - risks.log_sums()[logs.size()]);
  }
  return {rows, logs};
}

/// By how much, at most, a row at risk exceeds an event; and an event exceeds a row at risk.
std::pair<double, double> excesses(const RiskSets& sets, Vector numbers) {
  const Vector own = sized(std::move(numbers), sets.leaves());
  const Vector lows = sets.least(own);
  const Vector highs = sets.least(multiplied(own, -1));
  double above = 0, below = 0;
  for (const RiskSets::Term& term : sets.terms()) {
    if (term.present < 1) continue;
    for (const Index j : sets.moments()[term.moment].rows) {
      above = std::max(above, -highs[term.value] - own[j]);
      below = std::max(below, own[j] - lows[term.value]);
    }
  }
  return {above, below};
}

void bind_survival(py::module_& module) {
  py::class_<Risks>(module, "Risks")
      .def("times",
           [](const Risks& self, Vector change) {
             return self.times(sized(std::move(change), self.sets().leaves()));
           })
      .def("hazard_steps", &hazard_steps);

  Shared<RiskSets>(module, "RiskSets")
      .def(py::init([](Span cells, bool is_efron) {
        return std::make_shared<RiskSets>(follow_up(cells), is_efron);
      }))
      .def("risks",
           [](const std::shared_ptr<RiskSets>& self, Vector predictions) {
             return Risks(self, sized(std::move(predictions), self->leaves()));
           })
      .def("excesses", &excesses);

  module.def(
      "concordances",
      [](Span cells, Span risks) {
        const FollowUp rows = follow_up(cells);
        const std::vector<Columns> strata = rows.by_stratum();
        Vector found(length(risks) / rows.size());
        for (Index k = 0; k < length(found); ++k) {
          found[k] = concordance(rows, strata, risks.piece(k, rows.size()).data());
        }
        return found;
      },
      Unlocked());
}

}  // namespace

void bind_loss(py::module_& module) {
  bind_interface(module);
  bind_survival(module);
  bind_constructors(module);
}

}  // namespace reapprox::python
