#include "reapprox/loss/quadratic.hpp"

#include "engine.hpp"
#include "form.hpp"
#include "reapprox/working_set/all_classes.hpp"

namespace reapprox::python {

// It is here because it starts the same solvers, which then compile only once.
ws::MatrixPtr any_matrix(const Matrix& matrix, std::shared_ptr<const ws::Resources> resources,
                         Index classes) {
  return matrix.visit([&](const auto& design) -> ws::MatrixPtr {
    using View = ViewOf<decltype(design)>;
    const ws::Tuning& tuning = resources->tuning;
    auto base =
        std::make_shared<ws::DesignMatrix<View>>(design, std::move(resources), hold(matrix.owner));
    if (classes == 1) return base;
    return std::make_shared<ws::AllClasses<ws::DesignMatrix<View>>>(base, classes, tuning);
  });
}

void bind_quadratic(py::module_& module) {
  module.def("quadratic_form", &residual_form<QuadraticLoss>);
}

}  // namespace reapprox::python
