// NumPy arrays on their way in and out.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>
#include <stdexcept>
#include <type_traits>
#include <vector>

#include "reapprox/platform/vector.hpp"

namespace reapprox::python {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style>;
using Vector = Array<double>;
using OptionalVector = std::optional<Vector>;

template <class T>
const T* data(const Array<T>& array, Index size) {
  if (array.size() != size) throw std::length_error("an array has the wrong size");
  return array.data();
}

inline const double* data(const OptionalVector& array, Index size) {
  return array ? data(*array, size) : nullptr;
}

template <class T>
auto to_vector(const Array<T>& array, Index size) {
  using Copy = std::conditional_t<std::is_same_v<T, double>, Doubles, std::vector<T>>;
  const T* begin = data(array, size);
  return Copy(begin, begin + size);
}

template <class T, class Allocator>
Array<T> to_array(const std::vector<T, Allocator>& values) {
  return Array<T>(static_cast<Index>(values.size()), values.data());
}

/// A new array, which `fill(pointer)` writes while other Python threads run.
template <class T = double, class Fill>
Array<T> filled(std::vector<Index> shape, const Fill& fill) {
  Array<T> array(std::move(shape));
  T* out = array.mutable_data();
  {
    const py::gil_scoped_release released;
    fill(out);
  }
  return array;
}

}  // namespace reapprox::python
