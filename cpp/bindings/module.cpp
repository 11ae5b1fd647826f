#include <array>
#include <string_view>

#include "bindings.hpp"
#include "reapprox/platform/team.hpp"
#include "reapprox/platform/tuning.hpp"

namespace reapprox::python {
namespace {

/// The GNU allocator hands freed memory back to the system until it has seen one large block
/// freed. Before that, every vector of a tall problem would be paged in afresh at each step.
void raise_heap_thresholds() {
  constexpr std::size_t large_block = 16U << 20U;
  void* volatile block = ::operator new(large_block);
  ::operator delete(block);
}

/// Null, which selects the portable code, unless the routine takes 32-bit integers.
template <class Pointer>
void load(const char* module, const char* name, Pointer& pointer) {
  const auto capsule = py::module_::import(module).attr("__pyx_capi__")[name].cast<py::capsule>();
  if (std::string_view(capsule.name()).find(" int *") == std::string_view::npos) return;
  pointer = reinterpret_cast<Pointer>(capsule.get_pointer());
}

void use_the_blas_of_scipy() {
  Blas& routines = default_blas();
  load("scipy.linalg.cython_blas", "dsyrk", routines.dsyrk);
  load("scipy.linalg.cython_blas", "ssyrk", routines.ssyrk);
  load("scipy.linalg.cython_blas", "dgemm", routines.dgemm);
  load("scipy.linalg.cython_blas", "sgemm", routines.sgemm);
  load("scipy.linalg.cython_lapack", "dpotrf", routines.dpotrf);
  routines.poll = [] {
    const Acquired acquired;
    if (or_stop([] { return PyErr_CheckSignals(); }) != 0) throw py::error_already_set();
  };
}

void bind_resources(py::module_& module) {
  Shared<Tuning> constants(module, "Tuning");
  constants.def(py::init()).def("copy", [](const Tuning& self) { return self; });
#define REAPPROX_CONSTANT(Type, name, value) constants.def_readwrite(#name, &Tuning::name);
#include "reapprox/platform/tuning.def"
#undef REAPPROX_CONSTANT

  module.def("use", [](std::shared_ptr<Tuning> wanted, int threads) {
    thread_local std::shared_ptr<Tuning> kept;
    kept = std::move(wanted);
    use({kept.get(), &blas(), threads});
  });
  module.def("most_threads", &most_threads);
  module.def("threads_for_pass", [](double work) { return threads_for_pass(work); });
  module.def("threads_for_step", &threads_for_step);
  module.def("thread_limit", &thread_limit);
  module.def("bound_processors", &bound_processors);
}

}  // namespace
}  // namespace reapprox::python

PYBIND11_MODULE(_core, module) {
  using namespace reapprox::python;
  module.doc() = "The native core of reapprox. It is private, and trusts the package's checks.";
  raise_heap_thresholds();
  gil::await_threads_at_exit();
  use_the_blas_of_scipy();

  constexpr std::array names{"portable", "avx2", "avx512"};
  module.attr("instruction_set") = names.at(static_cast<std::size_t>(reapprox::instruction_set));
  module.attr("has_threads") = reapprox::has_threads;
  module.attr("has_blas") = blas().dsyrk != nullptr && blas().dpotrf != nullptr;

  bind_resources(module);
  bind_io(module);
  bind_matrix(module);
  bind_dense(module);
  bind_sparse(module);
  bind_penalty(module);
  bind_solver(module);
  bind_loss(module);
  bind_model(module);
  bind_foreign(module);
  bind_rounds(module);
  bind_path(module);
  bind_batch(module);
}
