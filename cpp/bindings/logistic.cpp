#include "reapprox/loss/logistic.hpp"

#include "form.hpp"

namespace reapprox::python {

void bind_logistic(py::module_& module) {
  module.def("logistic_form", &residual_form<LogisticLoss>);
  module.def("logistic_conjugate_part", [](const Vector& labels, const Vector& p, const Vector& u) {
    const Index size = labels.size();
    return vector_sum(size,
                      [labels = labels.data(), p = data(p, size), u = data(u, size)](Index j) {
                        return LogisticLoss::conjugate_part(labels[j], p[j], u[j]);
                      });
  });
  module.def("expand_logistic", [](const Vector& labels, const Vector& predictions, int threads) {
    const Index size = labels.size();
    const LogisticLoss loss{labels.data()};
    return filled({3, size}, [=, predictions = data(predictions, size)](double* out) {
      expand_rows(loss, size, predictions, out, out + size, out + 2 * size, threads);
    });
  });
}

}  // namespace reapprox::python
