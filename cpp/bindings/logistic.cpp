#include "reapprox/loss/logistic.hpp"

#include "form.hpp"

namespace reapprox::python {

void bind_logistic(py::module_& module) {
  module.def("logistic_form", &residual_form<LogisticLoss>);
  module.def("logistic_brackets",
             [](const Vector& labels, const Vector& p, const Vector& source, double scale) {
               const Index size = labels.size();
               const double log_scale = scale > 0 ? std::log(scale) : 0;
               return vector_sum(size, [=, labels = labels.data(), p = data(p, size),
                                        source = data(source, size)](Index j) {
                 return LogisticLoss::bracket(labels[j], p[j], source[j], scale, log_scale);
               });
             });
  module.def("logistic_odds", [](const Vector& labels, const Vector& p) {
    return vector_sum(labels.size(), [labels = labels.data(), p = data(p, labels.size())](Index j) {
      return LogisticLoss::odds(labels[j], p[j]);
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
