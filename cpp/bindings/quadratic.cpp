#include "reapprox/loss/quadratic.hpp"

#include "form.hpp"

namespace reapprox::python {

void bind_quadratic(py::module_& module) {
  module.def("quadratic_form", &residual_form<QuadraticLoss>);
}

}  // namespace reapprox::python
