#include "form.hpp"
#include "reapprox/loss/clipped.hpp"
#include "reapprox/solver/softmax_model_oracle.hpp"
#include "reapprox/solver/softmax_oracle.hpp"

namespace reapprox::python {
namespace {

Form clipped_form(const Matrix& matrix, const Vector& labels, double lower, double upper,
                  const Vector& origin, const Vector& state) {
  return matrix.visit([&](const auto& design) {
    const ClippedLoss loss{data(labels, design.rows()), lower, upper};
    const ResidualForm<ViewOf<decltype(design)>, ClippedLoss> form{
        design, loss, data(origin, design.cols()), data(state, design.rows())};
    return Form{erased(form), py::make_tuple(matrix.owner, labels, origin, state)};
  });
}

Form softmax_form(const Matrix& matrix, Index classes, const Array<Index>& labels,
                  const Vector& weights, const OptionalVector& offset) {
  return matrix.visit([&](const auto& design) {
    const SoftmaxForm<ViewOf<decltype(design)>> form{design, classes, data(labels, design.rows()),
                                                     data(weights, design.rows()),
                                                     data(offset, design.rows() * classes)};
    return Form{erased(form), py::make_tuple(matrix.owner, labels, weights, offset)};
  });
}

Form softmax_model_form(const Matrix& matrix, const Array<Index>& class_of,
                        const Vector& curvatures, const Vector& b, const Vector& origin,
                        const Vector& derivatives) {
  const Index n = matrix.cols();
  const Index size = curvatures.size();
  return matrix.visit([&](const auto& design) {
    const SoftmaxModelForm<ViewOf<decltype(design)>> form{
        design,        size / design.rows(), data(class_of, n),      curvatures.data(),
        data(b, size), data(origin, n),      data(derivatives, size)};
    return Form{erased(form),
                py::make_tuple(matrix.owner, class_of, curvatures, b, origin, derivatives)};
  });
}

}  // namespace

void bind_other_losses(py::module_& module) {
  module.def("clipped_form", &clipped_form);
  module.def("softmax_form", &softmax_form, py::arg(), py::arg(), py::arg(), py::arg(),
             py::arg("offset") = py::none());
  module.def("softmax_model_form", &softmax_model_form);
}

}  // namespace reapprox::python
