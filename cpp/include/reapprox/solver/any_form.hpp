// Smooth parts of every kind behind one type, on which a step chosen at run time can start.
#pragma once

#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "reapprox/solver/coordinate_solver.hpp"

namespace reapprox {

enum class Scheme { descent, approx, apcg };

/// It borrows the arrays of the form that it was made from.
struct AnyForm {
  Index size = 0;
  std::function<AnyOracle(int parts)> oracle;
  /// A run on single coordinates that is compiled for this form. Only the commonest have one.
  std::function<std::unique_ptr<Solver>(Scheme, std::vector<Coordinate>, const Settings&)> start;
};

/// `make_solver(arguments...)` for the step of a scheme.
template <class... Arguments>
std::unique_ptr<Solver> boxed_solver(Scheme scheme, Arguments&&... arguments) {
  const auto boxed = [](auto solver) {
    return std::make_unique<decltype(solver)>(std::move(solver));
  };
  if (scheme == Scheme::approx)
    return boxed(make_solver<ApproxStep>(std::forward<Arguments>(arguments)...));
  if (scheme == Scheme::apcg)
    return boxed(make_solver<ApcgStep>(std::forward<Arguments>(arguments)...));
  return boxed(make_solver<DescentStep>(std::forward<Arguments>(arguments)...));
}

/// A form that runs only through the shared oracle.
template <class Form>
AnyForm erased(const Form& form) {
  const auto oracle = [form](int parts) { return AnyOracle(make_oracle<true>(form, parts)); };
  return {form.size(), oracle, nullptr};
}

/// A form that also has solvers of its own.
template <class Form>
AnyForm specialised(const Form& form) {
  AnyForm both = erased(form);
  both.start = [form](Scheme scheme, std::vector<Coordinate> coordinates,
                      const Settings& settings) {
    return boxed_solver(scheme, form, std::move(coordinates), settings);
  };
  return both;
}

}  // namespace reapprox
