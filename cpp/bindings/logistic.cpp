#include "reapprox/loss/logistic.hpp"

#include "form.hpp"

namespace reapprox::python {

void bind_logistic(py::module_& module) {
  module.def("logistic_form", &residual_form<LogisticLoss>);
}

}  // namespace reapprox::python
