#include <array>

#include "engine.hpp"
#include "reapprox/platform/team.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace reapprox::python;
  module.doc() = "The native core of reapprox. It is private, and trusts the package's checks.";

  constexpr std::array names{"portable", "avx2", "avx512"};
  module.attr("instruction_set") = names.at(static_cast<std::size_t>(reapprox::instruction_set));
  module.attr("has_threads") = reapprox::has_threads;

  bind_io(module);
  bind_matrix(module);
  bind_penalty(module);
  bind_sampling(module);
  bind_tuning(module);
  bind_losses(module);
  bind_rounds(module);
  bind_path(module);
  bind_foreign(module);
  bind_solver(module);
  bind_quadratic(module);
  bind_logistic(module);
  bind_other_losses(module);
  bind_own_loss(module);
}
