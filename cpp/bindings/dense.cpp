// Dense matrices, by columns and by rows.
#include "reapprox/matrix/row_matrix.hpp"
#include "stored.hpp"

namespace reapprox::python {
namespace {

template <class Value>
using ByColumns = py::array_t<Value, py::array::f_style>;

template <class Value>
DenseView<Value> view_of(const ByColumns<Value>& values) {
  return {values.shape(0), values.shape(1), values.data(), values.shape(0)};
}

template <class Value>
RowDesign<Value> rows_of(const Array<Value>& values, Span shifts, bool intercept) {
  const Index width = values.shape(1);
  return {values.shape(0), width, values.data(), sized(shifts, width).data(), intercept};
}

double work_of(const py::array& values) {
  return tuning().dense_entry * static_cast<double>(values.size());
}

template <class Value>
void bind_dense_of(py::module_& module) {
  module.def(
      "dense_columns",
      [](const ByColumns<Value>& values, Vector shifts, bool intercept) {
        return by_columns(view_of(values), values, std::move(shifts), intercept);
      },
      exact("values"), py::arg("shifts"), py::arg("intercept"));
  module.def(
      "dense_rows",
      [](const Array<Value>& values, Vector shifts, bool intercept) -> std::shared_ptr<Matrix> {
        const auto owner =
            std::make_shared<std::pair<Held, Vector>>(hold(values), std::move(shifts));
        return std::make_shared<RowMatrix<Value>>(rows_of(values, owner->second, intercept), owner);
      },
      exact("values"), py::arg("shifts"), py::arg("intercept"));
  module.def(
      "dense_moments",
      [](const ByColumns<Value>& values, Span weights) {
        return moments_of(view_of(values), weights, work_of(values));
      },
      exact("values"), py::arg("weights"));
  module.def(
      "power_sums",
      [](const Array<Value>& values, Span shifts, Span weights) {
        const RowDesign<Value> design = rows_of(values, shifts, false);
        return filled({2, design.cols()}, [&, w = sized_or_empty(weights, design.rows()).data(),
                                           threads = threads_for_pass(work_of(values))](
                                              double* out) { design.power_sums(w, out, threads); });
      },
      exact("values"), py::arg("shifts"), py::arg("weights"));
  module.def(
      "transposed",
      [](const Array<Value>& values) {
        const Index rows = values.shape(0), cols = values.shape(1);
        return filled<Value>({cols, rows}, [=, by_rows = values.data()](Value* out) {
          transpose(by_rows, rows, cols, out, threads_for_pass(static_cast<double>(rows * cols)));
        });
      },
      exact("values"));
  module.def(
      "transposed_part",
      [](const ByColumns<Value>& values, const Columns& rows, const Columns& columns) {
        return filled({length(columns), length(rows)},
                      [&, first = values.data(), height = values.shape(0)](double* out) {
                        for (const Index i : columns) {
                          for (const Index j : rows) *out++ = first[i * height + j];
                        }
                      });
      },
      exact("values"), py::arg("rows"), py::arg("columns"));
}

}  // namespace

void bind_dense(py::module_& module) {
  bind_dense_of<double>(module);
  bind_dense_of<float>(module);
}

}  // namespace reapprox::python
