#include <tuple>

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

Array<bool> is_free(const Penalty& penalty, const Vector& x) {
  return map<bool>(penalty, [x = data(x, penalty.size())](ElasticBox box, Index i) {
    return box.is_free(x[i]);
  });
}

double energy(const Penalty& penalty, const Vector& x, const Vector& g, const Vector& v) {
  const Index n = penalty.size();
  return sum(penalty, [x = data(x, n), g = data(g, n), v = data(v, n)](ElasticBox box, Index i) {
    const double slope = std::max(box.violation(x[i], g[i]), 0.0);
    return slope * slope / v[i];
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

auto score(const Penalty& penalty, const Vector& x, const Vector& g, const Vector& inverse_norms) {
  const Index n = penalty.size();
  Vector scores(n);
  const Survey found = penalty.visit([&](auto boxes) {
    return survey(boxes, n, data(x, n), data(g, n), data(inverse_norms, n), scores.mutable_data());
  });
  return std::tuple(scores, found.free, found.violators, found.free_energy, found.violator_energy);
}

Array<Index> highest_scores(const Vector& scores, Index count) {
  if (count > scores.size()) throw std::length_error("there are too few scores");
  return filled<Index>({count}, [count, size = scores.size(), scores = scores.data()](Index* out) {
    highest(scores, size, count, out);
  });
}

OwnedGroups make_groups(const Array<Index>& starts, const Array<Index>& members,
                        const Vector& strengths, const Vector& units) {
  const Index count = strengths.size();
  const Index size = data(starts, count + 1)[count];
  return {{count, starts.data(), data(members, size), strengths.data(), data(units, size)},
          py::make_tuple(starts, members, strengths, units)};
}

Vector group_step(const OwnedGroups& owned, const Penalty& penalty, const Vector& x,
                  const Vector& g, const Vector& s) {
  const Groups& groups = owned.groups;
  const Index n = penalty.size();
  return filled({n}, [&, x = data(x, groups.size()), g = data(g, n), s = data(s, n)](double* out) {
    std::vector<Proximal> problems;
    std::vector<double> answers;
    for (Index group = 0; group < groups.count; ++group) {
      const Range places = groups.places(group);
      const Index* members = groups.members + places.begin;
      problems.resize(places.size());
      answers.resize(places.size());
      std::transform(members, members + places.size(), problems.begin(),
                     [&](Index i) { return Proximal{x[i], g[i], s[i], penalty[i]}; });
      groups.minimise(group, problems.data(), answers.data());
      for (Index k = 0; k < places.size(); ++k) out[members[k]] = answers[k];
    }
  });
}

}  // namespace

void bind_penalty(py::module_& module) {
  py::class_<OwnedGroups>(module, "Groups")
      .def(py::init(&make_groups))
      .def("step", &group_step)
      .def("value", [](const OwnedGroups& owned, const Vector& x) {
        return owned.groups.value(data(x, owned.groups.size()));
      });
  py::class_<Penalty>(module, "Penalty")
      .def(py::init<Index, const Vector&, const Vector&, const Vector&, const Vector&>())
      .def("value", &value)
      .def("step", &step)
      .def("violation", &violation)
      .def("is_free", &is_free)
      .def("energy", &energy)
      .def("brackets", &brackets)
      .def("dual_scales", &scales)
      .def("survey", &score);
  module.def("highest", &highest_scores);
}

}  // namespace reapprox::python
