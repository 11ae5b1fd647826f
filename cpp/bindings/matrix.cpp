// The interface of every matrix.
#include "bindings.hpp"
#include "reapprox/matrix/class_matrix.hpp"

namespace reapprox::python {
namespace {

Span on_columns(const Matrix& matrix, Span x) { return sized(x, matrix.shape().cols); }
Span on_rows(const Matrix& matrix, Span u) { return sized(u, matrix.shape().rows); }
Span weights_of(const Matrix& matrix, Span w) { return sized_or_empty(w, matrix.shape().rows); }

/// A method of one vector, which `check` has measured.
auto pass(Vector (Matrix::*method)(Span) const, Span (*check)(const Matrix&, Span)) {
  return [=](const Matrix& self, Span values) { return (self.*method)(check(self, values)); };
}

std::shared_ptr<Matrix> some_columns(const Matrix& self, const Columns& columns) {
  const auto is_outside = [n = self.shape().cols](Index i) { return i < 0 || i >= n; };
  if (std::any_of(columns.begin(), columns.end(), is_outside)) throw py::index_error();
  if (!self.shape().is_by_rows) return shared(self.take(columns));
  return shared(unlocked([&] { return self.take(columns); }));  // which may copy the matrix
}

}  // namespace

void bind_matrix(py::module_& module) {
  module.attr("batch_size") = batch_size;
  Shared<Matrix>(module, "Matrix")
      .def_property_readonly(
          "shape",
          [](const Matrix& self) { return std::pair(self.shape().rows, self.shape().cols); })
      .def_property_readonly("work", [](const Matrix& self) { return self.shape().work; })
      .def_property_readonly("is_sparse", [](const Matrix& self) { return self.shape().is_sparse; })
      .def_property_readonly("has_entries",
                             [](const Matrix& self) { return self.shape().has_entries; })
      .def("take", &some_columns)
      .def("for_classes",
           [](const std::shared_ptr<Matrix>& self, Index classes) -> std::shared_ptr<Matrix> {
             return classes == 1 ? self : std::make_shared<ClassMatrix>(self, classes);
           })
      .def("classes", &Matrix::classes)
      .def("gram_cost", &Matrix::gram_cost)
      .def("column", &Matrix::column, Unlocked())
      .def("dot", pass(&Matrix::dot, on_columns), Unlocked())
      .def("dot_magnitudes", pass(&Matrix::dot_magnitudes, on_columns), Unlocked())
      .def("tdot", pass(&Matrix::tdot, on_rows), Unlocked())
      .def("tdot_magnitudes", pass(&Matrix::tdot_magnitudes, on_rows), Unlocked())
      .def("square_sums", pass(&Matrix::square_sums, weights_of), Unlocked())
      .def("row_counts", &Matrix::row_counts, Unlocked())
      .def(
          "magnitudes",
          [](const Matrix& self, Span u, const Columns& columns) {
            return self.magnitudes(on_rows(self, u), columns);
          },
          Unlocked())
      .def(
          "gram_blocks",
          [](const Matrix& self, Span weights, Index size) {
            return self.gram_blocks(weights_of(self, weights), size);
          },
          Unlocked())
      .def("dot_many", [](const Matrix& self, Span x, Index count) {
        const Span checked = sized(x, self.shape().cols * count);
        return table(unlocked([&] { return self.dot_many(checked, count); }), count,
                     self.shape().rows);
      });
}

}  // namespace reapprox::python
