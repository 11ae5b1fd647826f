#include "bindings.hpp"
#include "reapprox/io/libsvm.hpp"
#include "reapprox/io/numbers.hpp"

namespace reapprox::python {

namespace {

/// A getter that lends one of the vectors of some rows, as an array that keeps them alive.
template <class T>
auto lend(std::vector<T> LibsvmRows::* member) {
  return [member](const py::object& rows) {
    const std::vector<T>& values = rows.cast<const LibsvmRows&>().*member;
    return Array<T>(static_cast<Index>(values.size()), values.data(), rows);
  };
}

}  // namespace

void bind_io(py::module_& module) {
  py::enum_<LibsvmFault>(module, "LibsvmFault")
      .value("none", LibsvmFault::none)
      .value("bad_label", LibsvmFault::bad_label)
      .value("no_label", LibsvmFault::no_label)
      .value("several_labels", LibsvmFault::several_labels)
      .value("bad_entry", LibsvmFault::bad_entry)
      .value("bad_value", LibsvmFault::bad_value)
      .value("large_index", LibsvmFault::large_index)
      .value("repeated_index", LibsvmFault::repeated_index);

  py::class_<LibsvmRows>(module, "LibsvmRows")
      .def_property_readonly("labels", lend(&LibsvmRows::labels))
      .def_property_readonly("lengths", lend(&LibsvmRows::lengths))
      .def_property_readonly("indices", lend(&LibsvmRows::indices))
      .def_property_readonly("values", lend(&LibsvmRows::values))
      .def_readonly("lines", &LibsvmRows::lines)
      .def_readonly("fault", &LibsvmRows::fault)
      .def_property_readonly("culprit",
                             [](const LibsvmRows& rows) { return py::bytes(rows.culprit); });

  module.def("parse_libsvm", [](const py::bytes& bytes, int parts) {
    const auto text = static_cast<std::string_view>(bytes);
    const Released released;
    return parse_libsvm(text, parts);
  });

  module.def(
      "parse_numbers", [](const py::bytes& bytes, char separator, double limit,
                          py::array_t<double, py::array::f_style> matrix, Index first, Index rows) {
        if (matrix.ndim() != 2 || first < 0 || rows < 0 || first + rows > matrix.shape(0)) {
          throw std::invalid_argument("the rows must lie within the matrix");
        }
        const auto text = static_cast<std::string_view>(bytes);
        const RowsToFill out{matrix.mutable_data() + first, rows, matrix.shape(1), matrix.shape(0)};
        const Released released;
        return parse_numbers(text, separator, limit, out);
      });
}

}  // namespace reapprox::python
