#include "reapprox/loss/quadratic.hpp"

#include "engine.hpp"
#include "form.hpp"

namespace reapprox::python {

// It is here because it starts the same solvers, which then compile only once.
std::shared_ptr<const ws::Matrix> any_matrix(const Matrix& matrix,
                                             std::shared_ptr<const ws::Resources> resources) {
  return matrix.visit([&](const auto& design) -> std::shared_ptr<const ws::Matrix> {
    return std::make_shared<ws::DesignMatrix<ViewOf<decltype(design)>>>(
        design, std::move(resources), hold(matrix.owner));
  });
}

void bind_quadratic(py::module_& module) {
  module.def("quadratic_form", &residual_form<QuadraticLoss>);
}

}  // namespace reapprox::python
