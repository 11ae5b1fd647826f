// Functions of the predictions A x, each of which a matrix turns into a form for coordinate steps.
#pragma once

#include <cstdint>
#include <type_traits>
#include <variant>

#include "reapprox/matrix/dense.hpp"
#include "reapprox/matrix/sparse.hpp"
#include "reapprox/solver/any_form.hpp"
#include "reapprox/solver/residual_oracle.hpp"
#include "reapprox/solver/row_losses.hpp"
#include "reapprox/solver/softmax_model_oracle.hpp"
#include "reapprox/solver/softmax_oracle.hpp"

namespace reapprox {

/// A `ResidualForm` without its matrix.
template <class Loss>
struct RowSum {
  Loss loss;
  const double *origin, *state;
  const double* linear = nullptr;
  double coupling = 0;
};

/// A `SoftmaxForm` without its matrix.
struct SoftmaxSum {
  Index classes;
  const Index* labels;
  const double *weights, *offset;
};

/// A `SoftmaxModelForm` without its matrix. A matrix of classes fills in the last two.
struct ClassQuadratic {
  const double *curvatures, *b, *origin, *derivatives;
  Index classes = 1;
  const Index* class_of = nullptr;
};

using RowFunction = std::variant<RowSum<QuadraticLoss>, RowSum<LogisticLoss>, RowSum<ClippedLoss>,
                                 SoftmaxSum, ClassQuadratic>;

/// Each compiled solver adds seconds to the build. So only the default method's is compiled for
/// every view, and the others for the two views that the benchmarks of the paper's methods use.
template <class View, class Loss>
AnyForm form_on(const Design<View>& design, const RowSum<Loss>& f) {
  constexpr bool is_common = std::is_same_v<View, DenseView<double>> ||
                             std::is_same_v<View, SparseView<double, std::int32_t>>;
  const ResidualForm<View, Loss> form{design, f.loss, f.origin, f.state, f.linear, f.coupling};
  if constexpr (is_common && !std::is_same_v<Loss, ClippedLoss>) {
    return compiled(form);
  } else if constexpr (Loss::is_quadratic) {
    return compiled_for_approx(form);
  } else {
    return erased(form);
  }
}

template <class View>
AnyForm form_on(const Design<View>& design, const SoftmaxSum& f) {
  return erased(SoftmaxForm<View>{design, f.classes, f.labels, f.weights, f.offset});
}

template <class View>
AnyForm form_on(const Design<View>& design, const ClassQuadratic& f) {
  return erased(SoftmaxModelForm<View>{design, f.classes, f.class_of, f.curvatures, f.b, f.origin,
                                       f.derivatives});
}

}  // namespace reapprox
