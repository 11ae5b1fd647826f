// The losses that the core computes itself.
#include "engine.hpp"
#include "reapprox/working_set/losses/binomial.hpp"
#include "reapprox/working_set/losses/clipped.hpp"
#include "reapprox/working_set/losses/logistic.hpp"
#include "reapprox/working_set/losses/multinomial.hpp"
#include "reapprox/working_set/losses/poisson.hpp"
#include "reapprox/working_set/losses/shifted.hpp"
#include "reapprox/working_set/losses/squared.hpp"
#include "reapprox/working_set/losses/tweedie.hpp"

namespace reapprox::python {
namespace {

using Loss = Shared<ws::Loss>;
using Expansion = std::tuple<Vector, double, Vector, OptionalVector>;

ws::Rows rows_of(const Expansion& at) {
  const auto& [predictions, value, derivatives, curvatures] = at;
  return {copied(predictions), value, to_vector(derivatives, predictions.size()),
          copied(curvatures)};
}

py::tuple expand(const Loss& loss, const Vector& predictions, int threads) {
  ws::Rows rows{copied(predictions), 0, {}, {}};
  {
    const Released released;
    rows = loss.value->expand(std::move(rows.predictions), threads);
  }
  return py::make_tuple(rows.value, adopted(std::move(rows.derivatives)),
                        adopted(std::move(rows.curvatures)));
}

/// The loss at each row of predictions.
Vector values(const Loss& loss, const Vector& predictions) {
  const Index count = predictions.shape(0), size = predictions.shape(1);
  return filled({count}, [&, p = predictions.data()](double* out) {
    for (Index k = 0; k < count; ++k) {
      out[k] = loss.value->expand({p + k * size, p + (k + 1) * size}, 1).value;
    }
  });
}

/// The constructor of a loss from its targets, its weights and any parameters.
template <class Kind, class... Parameters>
Loss made(const Vector& targets, const OptionalVector& weights, Parameters... parameters) {
  return {std::make_shared<Kind>(copied(targets), copied(weights), parameters...)};
}

}  // namespace

void bind_losses(py::module_& module) {
  py::class_<Loss>(module, "Loss")
      .def("expand", &expand)
      .def("values", &values)
      .def("shifted",
           [](const Loss& loss, const Vector& offset) {
             return Loss{std::make_shared<ws::Shifted>(loss.value, copied(offset))};
           })
      .def("model_curvatures",
           [](const Loss& loss, const Expansion& at, double of_bound, double of_slope) {
             return adopted(loss.value->model_curvatures(rows_of(at), {of_bound, of_slope}));
           })
      .def("brackets", [](const Loss& loss, const Expansion& at, const Vector& u) {
        return loss.value->brackets(rows_of(at), to_vector(u, std::get<0>(at).size()));
      });

  module.def("squared_loss", &made<ws::Squared>);
  module.def("logistic_loss", &made<ws::Logistic>);
  module.def("poisson_loss", &made<ws::Poisson, double>);
  module.def("tweedie_loss", &made<ws::Tweedie, double, double>);
  module.def("binomial_loss", [](const Vector& successes, const Vector& failures,
                                 const OptionalVector& weights, double typical) {
    return Loss{std::make_shared<ws::Binomial>(
        copied(successes), to_vector(failures, successes.size()), copied(weights), typical)};
  });
  module.def("squared_hinge_loss", &made<ws::SquaredHinge>);
  module.def("huber_loss", &made<ws::Huber, double>);
  module.def(
      "envelope_loss",
      [](const Vector& centres, const OptionalVector& weights, double stiffness,
         const Vector& lower, const Vector& upper, double first_floor, double tube) {
        return Loss{std::make_shared<ws::Envelope>(copied(centres), copied(weights), stiffness,
                                                   copied(lower), copied(upper), tube,
                                                   first_floor)};
      },
      py::arg(), py::arg(), py::arg(), py::arg(), py::arg(), py::arg(), py::arg("tube") = 0.0);
  module.def("multinomial_loss",
             [](const Array<Index>& labels, Index classes, const OptionalVector& weights) {
               return Loss{std::make_shared<ws::Multinomial>(to_vector(labels, labels.size()),
                                                             classes, copied(weights))};
             });

  module.def("class_curvature", [](const Vector& chances, Index rows) {
    ws::ClassCurvature curvature(copied(chances), rows);
    const Vector diagonal = adopted(curvature.diagonal());
    return std::pair(diagonal, adopted(std::move(curvature.b)));
  });
  module.def(
      "floored", [](const Expansion& at, const Vector& bounds, double of_bound, double of_slope) {
        return adopted(ws::floored_rows(rows_of(at), 1, to_vector(bounds, std::get<0>(at).size()),
                                        {of_bound, of_slope}));
      });
}

}  // namespace reapprox::python
