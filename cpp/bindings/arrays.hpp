// NumPy arrays on their way in and out.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>
#include <stdexcept>
#include <vector>

#include "reapprox/platform/index.hpp"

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
std::vector<T> to_vector(const Array<T>& array, Index size) {
  const T* begin = data(array, size);
  return {begin, begin + size};
}

template <class T>
Array<T> to_array(const std::vector<T>& values) {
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
