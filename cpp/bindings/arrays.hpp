// NumPy arrays on their way in and out. A `Span` borrows one, and a `Vector` comes back as one.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <stdexcept>
#include <utility>
#include <vector>

#include "gil.hpp"
#include "reapprox/platform/vectors.hpp"

namespace reapprox::python {

/// An array that was unpickled from a buffer may start at any byte.
inline constexpr int aligned = py::detail::npy_api::NPY_ARRAY_ALIGNED_;

template <class T>
using Array = py::array_t<T, py::array::c_style + aligned>;

/// NumPy's own copy would let go of the GIL, out of the reach of `or_stop`.
template <class T, class Allocator>
Array<T> to_array(const std::vector<T, Allocator>& values) {
  Array<T> array(static_cast<Index>(values.size()));
  std::copy(values.begin(), values.end(), array.mutable_data());
  return array;
}

/// A new array, which `fill(pointer)` writes while other Python threads run.
template <class T = double, class Fill>
Array<T> filled(std::vector<Index> shape, const Fill& fill) {
  Array<T> array(std::move(shape));
  T* out = array.mutable_data();
  {
    const Released released;
    fill(out);
  }
  return array;
}

/// The same values, if there are so many.
template <class Values>
Values sized(Values values, Index size) {
  if (static_cast<Index>(values.size()) != size)
    throw std::length_error("an array has the wrong size");
  return values;
}

template <class Values>
Values sized_or_empty(Values values, Index size) {
  return values.empty() ? values : sized(std::move(values), size);
}

/// Borrows an array of T, after a conversion if that is needed. None stands for an empty one.
template <class T>
class Borrowed {
 public:
  bool load(py::handle source) {
    if (source.is_none()) return true;
    const bool is_ready =
        Array<T>::check_(source) && py::detail::check_flags(source.ptr(), aligned);
    array_ = is_ready ? py::reinterpret_borrow<py::object>(source)
                      : or_stop([&] { return Array<T>::ensure(source); });
    if (!array_) return false;
    const auto array = py::reinterpret_borrow<Array<T>>(array_);
    first = array.data();
    size = array.size();
    return true;
  }

  const T* first = nullptr;
  Index size = 0;

 private:
  py::object array_;
};

}  // namespace reapprox::python

// NOLINTBEGIN(readability-identifier-naming, modernize-avoid-c-arrays): pybind11's conventions
namespace pybind11::detail {

template <>
struct type_caster<reapprox::engine::Span> {
  PYBIND11_TYPE_CASTER(reapprox::engine::Span, const_name("numpy.ndarray"));

  bool load(handle source, bool /*convert*/) {
    if (!borrowed.load(source)) return false;
    value = {borrowed.first, borrowed.size};
    return true;
  }

  reapprox::python::Borrowed<double> borrowed;
};

template <>
struct type_caster<reapprox::Doubles> {
  PYBIND11_TYPE_CASTER(reapprox::Doubles, const_name("numpy.ndarray"));

  bool load(handle source, bool /*convert*/) {
    reapprox::python::Borrowed<double> borrowed;
    if (!borrowed.load(source)) return false;
    value = {borrowed.first, borrowed.first + borrowed.size};
    return true;
  }

  /// The array takes over the vector's memory.
  static handle cast(reapprox::Doubles values, return_value_policy /*policy*/, handle /*parent*/) {
    auto* kept = new reapprox::Doubles(std::move(values));
    const capsule owner(kept, [](void* vector) { delete static_cast<reapprox::Doubles*>(vector); });
    return array_t<double>(static_cast<ssize_t>(kept->size()), kept->data(), owner).release();
  }
};

template <>
struct type_caster<reapprox::engine::Columns> {
  PYBIND11_TYPE_CASTER(reapprox::engine::Columns, const_name("numpy.ndarray"));

  bool load(handle source, bool /*convert*/) {
    reapprox::python::Borrowed<reapprox::Index> borrowed;
    if (!borrowed.load(source)) return false;
    value.assign(borrowed.first, borrowed.first + borrowed.size);
    return true;
  }

  static handle cast(const reapprox::engine::Columns& values, return_value_policy /*policy*/,
                     handle /*parent*/) {
    return reapprox::python::to_array(values).release();
  }
};

}  // namespace pybind11::detail
// NOLINTEND(readability-identifier-naming, modernize-avoid-c-arrays)
