// NumPy arrays on their way in and out.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <optional>
#include <stdexcept>
#include <type_traits>
#include <vector>

#include "gil.hpp"
#include "reapprox/platform/vector.hpp"

namespace reapprox::python {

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

/// NumPy's own copy would let go of the GIL, out of the reach of `or_stop`.
template <class T, class Allocator>
Array<T> to_array(const std::vector<T, Allocator>& values) {
  Array<T> array(static_cast<Index>(values.size()));
  std::copy(values.begin(), values.end(), array.mutable_data());
  return array;
}

/// A copy of what a call into Python gave, which is empty for None.
inline Doubles vector_of(py::handle answer) {
  if (answer.is_none()) return {};
  const Vector array = or_stop([&] { return Vector::ensure(answer); });
  if (!array) throw py::type_error("an array of real numbers was expected");
  return to_vector(array, array.size());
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

}  // namespace reapprox::python
