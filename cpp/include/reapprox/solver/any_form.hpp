// Smooth parts of every kind behind one type, on which a step chosen at run time can start.
#pragma once

#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "reapprox/solver/coordinate_solver.hpp"

namespace reapprox {

enum class Scheme { descent, approx, apcg };

struct AnyForm {
  Index size = 0;
  std::function<AnyOracle(int parts)> oracle;
  /// A run on single coordinates that is compiled for this form. It may be missing, or give null
  /// and leave the coordinates alone, as only the commonest forms and schemes have one.
  std::function<std::unique_ptr<Solver>(Scheme, std::vector<Coordinate>&, const Settings&)> start;
  std::shared_ptr<const void> owner;  ///< of any arrays that were made for it; others are borrowed

  [[nodiscard]] AnyForm owning(std::shared_ptr<const void> arrays) && {
    owner = std::move(arrays);
    return std::move(*this);
  }
};

template <class Step, class... Arguments>
std::unique_ptr<Solver> boxed_solver(Arguments&&... arguments) {
  auto solver = make_solver<Step>(std::forward<Arguments>(arguments)...);
  return std::make_unique<decltype(solver)>(std::move(solver));
}

/// `make_solver(arguments...)` for the step of a scheme.
template <class... Arguments>
std::unique_ptr<Solver> solver_for(Scheme scheme, Arguments&&... arguments) {
  if (scheme == Scheme::approx)
    return boxed_solver<ApproxStep>(std::forward<Arguments>(arguments)...);
  if (scheme == Scheme::apcg) return boxed_solver<ApcgStep>(std::forward<Arguments>(arguments)...);
  return boxed_solver<DescentStep>(std::forward<Arguments>(arguments)...);
}

/// A form that runs only through the shared oracle.
template <class Form>
AnyForm erased(const Form& form) {
  const auto oracle = [form](int parts) { return AnyOracle(make_oracle<true>(form, parts)); };
  return {form.size(), oracle, nullptr, nullptr};
}

/// A form that also has a compiled APPROX, which the default method runs.
template <class Form>
AnyForm compiled_for_approx(const Form& form) {
  AnyForm both = erased(form);
  both.start = [form](Scheme scheme, std::vector<Coordinate>& coordinates,
                      const Settings& settings) -> std::unique_ptr<Solver> {
    if (scheme != Scheme::approx) return nullptr;
    return boxed_solver<ApproxStep>(form, std::move(coordinates), settings);
  };
  return both;
}

/// A form for which every scheme is compiled.
template <class Form>
AnyForm compiled(const Form& form) {
  AnyForm both = erased(form);
  both.start = [form](Scheme scheme, std::vector<Coordinate>& coordinates,
                      const Settings& settings) {
    return solver_for(scheme, form, std::move(coordinates), settings);
  };
  return both;
}

}  // namespace reapprox
