#include "bindings.hpp"
#include "reapprox/penalty/passes.hpp"

namespace reapprox::python {
namespace {

/// The sum over the coordinates of `term(box, i)`.
template <class Term>
double sum(const Penalty& penalty, Term term) {
  return penalty.visit([&](auto boxes) {
    return vector_sum(penalty.size(), [=](Index i) { return term(boxes[i], i); });
  });
}

/// An array of `formula(box, i)`.
template <class T = double, class Formula>
Array<T> map(const Penalty& penalty, Formula formula) {
  return filled<T>({penalty.size()}, [&](T* out) {
    penalty.visit([&](auto boxes) {
      vector_for(penalty.size(), [=](Index i) { out[i] = formula(boxes[i], i); });
    });
  });
}

double value(const Penalty& penalty, const Vector& x) {
  return sum(penalty,
             [x = data(x, penalty.size())](ElasticBox box, Index i) { return box.value(x[i]); });
}

Vector step(const Penalty& penalty, const Vector& x, const Vector& g, const Vector& s) {
  const Index n = penalty.size();
  return map(penalty, [x = data(x, n), g = data(g, n), s = data(s, n)](ElasticBox box, Index i) {
    return box.step(x[i], g[i], s[i]);
  });
}

Vector violation(const Penalty& penalty, const Vector& x, const Vector& g) {
  const Index n = penalty.size();
  return map(penalty, [x = data(x, n), g = data(g, n)](ElasticBox box, Index i) {
    return box.violation(x[i], g[i]);
  });
}

Vector nearest_slope(const Penalty& penalty, const Vector& x, const Vector& force) {
  const Index n = penalty.size();
  return map(penalty, [x = data(x, n), force = data(force, n)](ElasticBox box, Index i) {
    return std::min(std::max(force[i], box.slope_below(x[i])), box.slope_above(x[i]));
  });
}

Array<bool> is_free(const Penalty& penalty, const Vector& x) {
  return map<bool>(penalty, [x = data(x, penalty.size())](ElasticBox box, Index i) {
    return box.is_free(x[i]);
  });
}

double brackets(const Penalty& penalty, const Vector& x, const Vector& g, double scale) {
  const Index n = penalty.size();
  return sum(penalty, [scale, x = data(x, n), g = data(g, n)](ElasticBox box, Index i) {
    return box.bracket(x[i], scale * g[i]);
  });
}

std::pair<double, double> scales(const Penalty& penalty, const Vector& x, const Vector& g) {
  const Index n = penalty.size();
  const DualScales found =
      penalty.visit([&](auto boxes) { return dual_scales(boxes, n, data(x, n), data(g, n)); });
  return {found.feasible, found.cautious};
}

}  // namespace

void bind_penalty(py::module_& module) {
  py::class_<Penalty>(module, "Penalty")
      .def(py::init<Index, const Vector&, const Vector&, const Vector&, const Vector&>())
      .def_property_readonly("has_l2",
                             [](const Penalty& self) { return self.has(&ElasticBox::l2); })
      .def_property_readonly("has_bounds",
                             [](const Penalty& self) {
                               return self.has(&ElasticBox::lower) || self.has(&ElasticBox::upper);
                             })
      .def("nearest_slope", &nearest_slope)
      .def("value", &value)
      .def("step", &step)
      .def("violation", &violation)
      .def("is_free", &is_free)
      .def("brackets", &brackets)
      .def("dual_scales", &scales);
}

}  // namespace reapprox::python
