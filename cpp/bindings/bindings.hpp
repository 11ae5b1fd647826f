// The parts of the extension module, and what they share.
#pragma once

#include <memory>
#include <utility>

#include "arrays.hpp"

namespace reapprox::python {

using namespace engine;

/// For a call during which other Python threads may run.
using Unlocked = py::call_guard<Released>;

/// A class that Python and the core hold together.
template <class Class, class... Bases>
using Shared = py::class_<Class, Bases..., std::shared_ptr<Class>>;

/// pybind11 holds nothing constant. No binding changes such an object.
template <class Class>
std::shared_ptr<Class> shared(const std::shared_ptr<const Class>& object) {
  return std::const_pointer_cast<Class>(object);
}

/// A Python object that code without the GIL may copy and drop.
using Held = std::shared_ptr<const py::object>;

inline Held hold(py::object object) {
  return {new py::object(std::move(object)), [](py::object* held) {
            const Acquired acquired;
            or_stop([last = held->release().ptr()] { Py_DecRef(last); });
            delete held;
          }};
}

/// None for an empty vector.
inline py::object or_none(Vector values) {
  if (values.empty()) return py::none();
  return py::cast(std::move(values));
}

/// A row-major array with so many rows.
inline py::object table(Vector values, Index rows, Index width) {
  return py::array(py::cast(std::move(values))).reshape({rows, width});
}

/// The answer of a pass, which runs while other Python threads do.
template <class Pass>
auto unlocked(const Pass& pass) {
  const Released released;
  return pass();
}

void bind_batch(py::module_& module);
void bind_dense(py::module_& module);
void bind_foreign(py::module_& module);
void bind_io(py::module_& module);
void bind_loss(py::module_& module);
void bind_matrix(py::module_& module);
void bind_model(py::module_& module);
void bind_path(py::module_& module);
void bind_penalty(py::module_& module);
void bind_rounds(py::module_& module);
void bind_solver(py::module_& module);
void bind_sparse(py::module_& module);

}  // namespace reapprox::python
