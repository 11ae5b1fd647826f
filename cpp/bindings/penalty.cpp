// The interface of every penalty, and the constructor of each.
#include <array>

#include "bindings.hpp"
#include "reapprox/penalty/group_penalty.hpp"

namespace reapprox::python {
namespace {

/// Each term has one value a coordinate, or one for all.
std::shared_ptr<Penalty> boxes(Index size, Array<double> l1, Array<double> l2, Array<double> lower,
                               Array<double> upper) {
  if (l1.size() == 1 && l2.size() == 1 && lower.size() == 1 && upper.size() == 1) {
    const UniformBoxes same{{*l1.data(), *l2.data(), *lower.data(), *upper.data()}};
    return std::make_shared<BoxPenalty<UniformBoxes>>(size, same);
  }
  for (Array<double>* term : {&l1, &l2, &lower, &upper}) {
    if (term->size() == size) continue;
    const double value = *sized(*term, 1).data();
    *term = Array<double>(size);
    std::fill_n(term->mutable_data(), size, value);
  }
  const VaryingBoxes each{l1.data(), l2.data(), lower.data(), upper.data()};
  return std::make_shared<BoxPenalty<VaryingBoxes>>(size, each,
                                                    hold(py::make_tuple(l1, l2, lower, upper)));
}

std::shared_ptr<Penalty> with_groups(const std::shared_ptr<Penalty>& self, const Columns& labels,
                                     const Vector& strengths, Vector units) {
  return std::make_shared<GroupPenalty>(self, sized(labels, self->size()), strengths,
                                        sized(std::move(units), self->size()));
}

/// A method whose arguments each have an entry for each coordinate.
template <class Answer, class... Spans>
auto checked(Answer (Penalty::*method)(Spans...) const) {
  return [method](const Penalty& self, Spans... vectors) {
    return (self.*method)(sized(vectors, self.size())...);
  };
}

}  // namespace

void bind_penalty(py::module_& module) {
  Shared<Penalty>(module, "Penalty")
      .def(py::init(&boxes))
      .def("with_groups", &with_groups)
      .def("value", checked(&Penalty::value))
      .def("step", checked(&Penalty::step))
      .def("free", checked(&Penalty::free))
      .def("error", checked(&Penalty::error))
      .def("violation", checked(&Penalty::violation))
      .def("nearest_slope", checked(&Penalty::nearest_slope))
      .def("least_strength", checked(&Penalty::least_strength))
      .def("dual_scales",
           [](const Penalty& self, Span x, Span g) {
             const DualScales found = checked(&Penalty::dual_scales)(self, x, g);
             return std::pair(found.feasible, found.cautious);
           })
      .def("fenchel_young", [](const Penalty& self, Span x, Span g, double scale) {
        return self.fenchel_young(sized(x, self.size()), sized(g, self.size()), scale);
      });
}

}  // namespace reapprox::python
