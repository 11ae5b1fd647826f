// Each loss instantiates its solvers in a file of its own, so that they compile in parallel.
#pragma once

#include "bindings.hpp"
#include "reapprox/solver/any_form.hpp"

namespace reapprox::python {

/// A form, with the arrays that it borrows.
struct Form {
  AnyForm form;
  py::object owner;
};

template <class Design>
using ViewOf = std::decay_t<decltype(std::declval<Design>().view())>;

template <class Loss>
Form residual_form(const Matrix& matrix, const OptionalVector& rows, const Vector& origin,
                   const Vector& state, const OptionalVector& linear, double coupling) {
  const Index m = matrix.rows();
  const Index n = matrix.cols();
  return matrix.visit([&](const auto& design) {
    const ResidualForm<ViewOf<decltype(design)>, Loss> form{
        design, Loss{data(rows, m)}, data(origin, n), data(state, m), data(linear, n), coupling};
    return Form{specialised(form), py::make_tuple(matrix.owner, rows, origin, state, linear)};
  });
}

}  // namespace reapprox::python
