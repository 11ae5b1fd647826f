// A dense matrix in C order: the passes that Python makes over it, and its place in the rounds.
#include "engine.hpp"
#include "reapprox/working_set/all_classes.hpp"
#include "reapprox/working_set/row_matrix.hpp"

namespace reapprox::python {
namespace {

struct ByRows {
  std::variant<RowDesign<double>, RowDesign<float>> design;
  py::object owner;

  [[nodiscard]] Index rows() const {
    return std::visit([](const auto& matrix) { return matrix.rows(); }, design);
  }
  [[nodiscard]] Index cols() const {
    return std::visit([](const auto& matrix) { return matrix.cols(); }, design);
  }
};

template <class Value>
ByRows borrowed(const Array<Value>& values, const Vector& shifts, bool intercept) {
  const Index width = values.shape(1);
  return {RowDesign(values.shape(0), width, values.data(), data(shifts, width), intercept),
          py::make_tuple(values, shifts)};
}

template <class Value>
ws::MatrixPtr matrix_of(const RowDesign<Value>& design, const Shared<ws::Resources>& resources,
                        Held owner, Index classes) {
  auto base = std::make_shared<ws::RowMatrix<Value>>(design, resources.value, std::move(owner));
  if (classes == 1) return base;
  return std::make_shared<ws::AllClasses<ws::RowMatrix<Value>>>(base, classes,
                                                                resources.value->tuning);
}

}  // namespace

void bind_by_rows(py::module_& module) {
  const auto exact = py::arg("values").noconvert();
  py::class_<ByRows>(module, "ByRows")
      .def(py::init(&borrowed<double>), exact, py::arg("shifts"), py::arg("intercept"))
      .def(py::init(&borrowed<float>), exact, py::arg("shifts"), py::arg("intercept"))
      .def("for_rounds",
           [](const ByRows& self, const Shared<ws::Resources>& resources, Index classes) {
             return Shared<ws::Matrix>{std::visit(
                 [&](const auto& design) {
                   return matrix_of(design, resources, hold(self.owner), classes);
                 },
                 self.design)};
           })
      .def("power_sums",
           [](const ByRows& self, const OptionalVector& weights, int threads) {
             return filled({2, self.cols()}, [&, w = data(weights, self.rows())](double* out) {
               std::visit([=](const auto& design) { design.power_sums(w, out, threads); },
                          self.design);
             });
           })
      .def("gram_product",
           [](const ByRows& self, const OptionalVector& weights, const Vector& x, int threads) {
             return filled({self.cols()}, [&, w = data(weights, self.rows()),
                                           x = data(x, self.cols())](double* out) {
               std::visit([=](const auto& design) { design.gram_product(w, x, out, threads); },
                          self.design);
             });
           });
}

}  // namespace reapprox::python
