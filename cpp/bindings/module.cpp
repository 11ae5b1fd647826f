#include <array>

#include "engine.hpp"
#include "reapprox/platform/team.hpp"

namespace {

/// The GNU allocator hands freed memory back to the system until it has seen one large block
/// freed. Before that, every vector of a tall problem would be paged in afresh at each step.
void raise_heap_thresholds() {
  constexpr std::size_t large_block = 16U << 20U;
  void* volatile block = ::operator new(large_block);
  ::operator delete(block);
}

}  // namespace

PYBIND11_MODULE(_core, module) {
  using namespace reapprox::python;
  module.doc() = "The native core of reapprox. It is private, and trusts the package's checks.";

  constexpr std::array names{"portable", "avx2", "avx512"};
  module.attr("instruction_set") = names.at(static_cast<std::size_t>(reapprox::instruction_set));
  module.attr("has_threads") = reapprox::has_threads;
  module.def("thread_limit", &reapprox::thread_limit);
  module.def("bound_processors", &reapprox::bound_processors);

  raise_heap_thresholds();
  gil::await_threads_at_exit();
  bind_io(module);
  bind_matrix(module);
  bind_penalty(module);
  bind_sampling(module);
  bind_tuning(module);
  bind_by_rows(module);
  bind_losses(module);
  bind_survival(module);
  bind_rounds(module);
  bind_path(module);
  bind_foreign(module);
  bind_solver(module);
  bind_quadratic(module);
  bind_logistic(module);
  bind_other_losses(module);
  bind_own_loss(module);
}
