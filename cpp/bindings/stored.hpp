// What the bindings of the dense and the sparse matrices share.
#pragma once

#include "bindings.hpp"
#include "reapprox/matrix/design_matrix.hpp"

namespace reapprox::python {

/// An array that is borrowed, and so must have its type already.
inline py::arg exact(const char* name) { return py::arg(name).noconvert(); }

/// `shifts` may be None. `arrays` are those that the view borrows.
template <class View>
std::shared_ptr<Matrix> by_columns(View view, const py::object& arrays, Vector shifts,
                                   bool intercept) {
  const auto owner = std::make_shared<std::pair<Held, Vector>>(
      hold(arrays), sized_or_empty(std::move(shifts), view.cols()));
  return std::make_shared<DesignMatrix<View>>(Design(view, Span(owner->second).data(), intercept),
                                              owner);
}

/// Three rows: each column's mean, its sum of squares about that, and its outlier score.
template <class View>
Array<double> moments_of(View view, Span weights, double work) {
  const Index n = view.cols();
  return filled({3, n}, [&, w = sized_or_empty(weights, view.rows()).data()](double* out) {
    moments(view, w, out, out + n, threads_for_pass(work), out + 2 * n);
  });
}

}  // namespace reapprox::python
