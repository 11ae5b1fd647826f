// Smooth parts of every kind behind one type. Each loss instantiates its solvers in a file of its
// own, so that they compile in parallel.
#pragma once

#include <functional>
#include <memory>

#include "bindings.hpp"
#include "reapprox/solver/coordinate_solver.hpp"

namespace reapprox::python {

enum class Scheme { descent, approx, apcg };

/// A smooth part of any kind, on which runs can start, with the arrays that it borrows.
struct Form {
  Index size;
  std::function<AnyOracle(int parts)> oracle;
  py::object owner;
  /// A run on single coordinates that is compiled for this form. Only the commonest have one.
  std::function<std::unique_ptr<Solver>(Scheme, std::vector<Coordinate>, const Settings&)> start;
};

/// `make_solver(arguments...)` for the step of a scheme.
template <class... Arguments>
std::unique_ptr<Solver> boxed_solver(Scheme scheme, Arguments... arguments) {
  const auto boxed = [](auto solver) {
    return std::make_unique<decltype(solver)>(std::move(solver));
  };
  if (scheme == Scheme::approx) return boxed(make_solver<ApproxStep>(std::move(arguments)...));
  if (scheme == Scheme::apcg) return boxed(make_solver<ApcgStep>(std::move(arguments)...));
  return boxed(make_solver<DescentStep>(std::move(arguments)...));
}

/// A form that runs only through the shared oracle.
template <class NativeForm>
Form erased(const NativeForm& form, py::object owner) {
  const auto oracle = [form](int parts) { return AnyOracle(make_oracle<true>(form, parts)); };
  return {form.size(), oracle, std::move(owner), nullptr};
}

/// A form that also has solvers of its own.
template <class NativeForm>
Form specialised(const NativeForm& form, py::object owner) {
  Form both = erased(form, std::move(owner));
  both.start = [form](Scheme scheme, std::vector<Coordinate> coordinates,
                      const Settings& settings) {
    return boxed_solver(scheme, form, std::move(coordinates), settings);
  };
  return both;
}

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
    return specialised(form, py::make_tuple(matrix.owner, rows, origin, state, linear));
  });
}

}  // namespace reapprox::python
