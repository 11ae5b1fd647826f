// What the bindings of the working-set method share.
#pragma once

#include <memory>
#include <utility>

#include "bindings.hpp"
#include "reapprox/working_set/local_smooth.hpp"
#include "reapprox/working_set/portfolio.hpp"

namespace reapprox::python {

namespace ws = working_set;

/// A Python object that code without the GIL may copy and drop.
using Held = std::shared_ptr<const py::object>;

inline Held hold(py::object object) {
  return {new py::object(std::move(object)), [](py::object* held) {
            const Acquired acquired;
            or_stop([last = held->release().ptr()] { Py_DecRef(last); });
            delete held;
          }};
}

inline ws::Vector copied(const OptionalVector& array) {
  return array ? to_vector(*array, array->size()) : ws::Vector();
}

/// A copy, or None for an empty vector.
inline py::object array_or_none(const ws::Vector& values) {
  if (values.empty()) return py::none();
  return to_array(values);
}

/// An array that takes over a vector's memory.
inline Vector adopted(ws::Vector values) {
  auto* kept = new ws::Vector(std::move(values));
  const py::capsule owner(kept, [](void* vector) { delete static_cast<ws::Vector*>(vector); });
  return Vector(ws::length(*kept), kept->data(), owner);
}

/// SciPy's routines.
const Blas& blas();

/// With several classes, each has a copy of every column.
ws::MatrixPtr any_matrix(const Matrix& matrix, std::shared_ptr<const ws::Resources> resources,
                         Index classes = 1);

/// pybind11 holds nothing constant, so each constant interface travels in one of these.
template <class Interface>
struct Shared {
  std::shared_ptr<const Interface> value;
};

/// The method that asks `hooks` for its settings and step sizes, wherever the ESO is needed.
std::shared_ptr<const ws::CoordinateMethod> foreign_method(py::object hooks, bool is_chosen);
/// The inner solver of `hooks`, which needs only products with the Hessian.
std::shared_ptr<ws::InnerSolver> foreign_solver(py::object hooks);

void bind_by_rows(py::module_& module);
void bind_foreign(py::module_& module);
void bind_losses(py::module_& module);
void bind_path(py::module_& module);
void bind_rounds(py::module_& module);
void bind_survival(py::module_& module);
void bind_tuning(py::module_& module);

}  // namespace reapprox::python
