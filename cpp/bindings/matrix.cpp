#include <type_traits>

#include "engine.hpp"
#include "reapprox/matrix/gram.hpp"
#include "reapprox/matrix/products.hpp"
#include "reapprox/matrix/slabs.hpp"
#include "reapprox/matrix/statistics.hpp"
#include "reapprox/matrix/transpose.hpp"

namespace reapprox::python {
namespace {

template <class Value>
Matrix dense(const py::array_t<Value, py::array::f_style>& values) {
  return {Design(DenseView(values.shape(0), values.shape(1), values.data(), values.shape(0))),
          values};
}

template <class Value, class StorageIndex>
Matrix sparse(Index rows, const Array<StorageIndex>& outer, const Array<StorageIndex>& inner,
              const Array<Value>& values) {
  return {Design(SparseView(rows, outer.size() - 1, outer.data(), inner.data(), values.data())),
          py::make_tuple(outer, inner, values)};
}

template <class Value>
Array<Value> transposed(const Array<Value>& values, int threads) {
  const Index rows = values.shape(0), cols = values.shape(1);
  return filled<Value>({cols, rows}, [=, by_rows = values.data()](Value* out) {
    transpose(by_rows, rows, cols, out, threads);
  });
}

template <class Value>
void bind_constructors(py::class_<Matrix>& matrix) {
  const auto exact = [](const char* name) { return py::arg(name).noconvert(); };
  matrix.def_static("transposed", &transposed<Value>, exact("values"), py::arg("threads"));
  matrix.def(py::init(&dense<Value>), exact("values"))
      .def(py::init(&sparse<Value, std::int32_t>), py::arg("rows"), exact("outer"), exact("inner"),
           exact("values"))
      .def(py::init(&sparse<Value, std::int64_t>), py::arg("rows"), exact("outer"), exact("inner"),
           exact("values"));
}

/// A new array, which `pass(design, pointer)` writes.
template <class T = double, class Pass>
Array<T> computed(const Matrix& matrix, std::vector<Index> shape, const Pass& pass) {
  return filled<T>(std::move(shape),
                   [&](T* out) { matrix.visit([&](const auto& design) { pass(design, out); }); });
}

template <class Design>
constexpr bool is_dense = std::decay_t<Design>::Column::is_dense;

Matrix with_intercept(const Matrix& matrix, const OptionalVector& shifts) {
  return matrix.visit([&](const auto& design) {
    return Matrix{Design(design.view(), data(shifts, design.cols()), true),
                  py::make_tuple(matrix.owner, shifts)};
  });
}

Matrix select(const Matrix& matrix, const Array<Index>& columns) {
  return matrix.visit([&](const auto& design) {
    return Matrix{design.select(columns.data(), columns.size()),
                  py::make_tuple(matrix.owner, columns)};
  });
}

Indices inspect(const Matrix& matrix) {
  const Released released;
  return matrix.visit([](const auto& design) {
    if constexpr (is_dense<decltype(design)>) {
      return Indices::canonical;
    } else {
      return inspect_indices(design.view());
    }
  });
}

Vector product(const Matrix& matrix, const Vector& x, int threads) {
  return computed(matrix, {matrix.rows()},
                  [threads, x = data(x, matrix.cols())](const auto& design, double* out) {
                    dot(design, x, out, threads);
                  });
}

Vector row_magnitudes(const Matrix& matrix, const Vector& x, int threads) {
  return computed(matrix, {matrix.rows()},
                  [threads, x = data(x, matrix.cols())](const auto& design, double* out) {
                    dot_magnitudes(design, x, out, threads);
                  });
}

Vector transposed_product(const Matrix& matrix, const Vector& u, int threads) {
  return computed(matrix, {matrix.cols()},
                  [threads, u = data(u, matrix.rows())](const auto& design, double* out) {
                    tdot(design, u, out, threads);
                  });
}

Vector product_magnitudes(const Matrix& matrix, const Vector& u, int threads) {
  return computed(matrix, {matrix.cols()},
                  [threads, u = data(u, matrix.rows())](const auto& design, double* out) {
                    tdot_magnitudes(design, u, out, threads);
                  });
}

Vector column_squares(const Matrix& matrix, const OptionalVector& weights, int threads) {
  return computed(matrix, {matrix.cols()},
                  [threads, w = data(weights, matrix.rows())](const auto& design, double* out) {
                    square_sums(design, w, out, threads);
                  });
}

Vector column_moments(const Matrix& matrix, const OptionalVector& weights, int threads) {
  return computed(matrix, {3, matrix.cols()},
                  [threads, w = data(weights, matrix.rows())](const auto& design, double* out) {
                    const Index size = design.cols();
                    moments(design.view(), w, out, out + size, threads, out + 2 * size);
                  });
}

/// It changes u, and returns the steps.
Vector sweep_slabs(const Matrix& matrix, const Vector& limits, const Vector& curvatures,
                   const Vector& squares, Vector u) {
  data(u, matrix.rows());
  const Slabs slabs{data(limits, matrix.cols()), data(curvatures, matrix.rows()),
                    data(squares, matrix.cols())};
  return computed(matrix, {matrix.cols()},
                  [slabs, u = u.mutable_data()](const auto& design, double* out) {
                    project_onto_slabs(design, slabs, u, out);
                  });
}

Vector summarise_rows(const Matrix& matrix, const OptionalVector& weights, int threads) {
  return computed(matrix, {matrix.rows(), 3},
                  [threads, w = data(weights, matrix.cols())](const auto& design, double* out) {
                    row_summaries(design, w, out, threads);
                  });
}

Vector count_rows(const Matrix& matrix) {
  return computed(matrix, {matrix.rows()},
                  [](const auto& design, double* out) { row_counts(design, out); });
}

Vector take_rows(const Matrix& matrix, Index begin, Index end, const Vector& scales) {
  return computed(matrix, {matrix.cols(), end - begin},
                  [=, scales = data(scales, matrix.rows())](const auto& design, double* out) {
                    take(design, {begin, end}, [scales](Index /*i*/) { return scales; }, out);
                  });
}

/// Of a dense matrix without an intercept, column by column.
Vector some_rows(const Matrix& matrix, const Array<Index>& rows) {
  return computed(matrix, {matrix.cols(), rows.size()},
                  [count = rows.size(), rows = rows.data()](const auto& design, double* out) {
                    if constexpr (is_dense<decltype(design)>) {
                      for (Index i = 0; i < design.cols(); ++i) {
                        const auto* values = design.col(i, {0, design.rows()}).values;
                        for (Index k = 0; k < count; ++k) *out++ = values[rows[k]];
                      }
                    }
                  });
}

std::shared_ptr<const ws::Matrix> for_costs(const Matrix& matrix) {
  return any_matrix(matrix, std::make_shared<ws::Resources>(ws::Resources{{}, blas(), 1}));
}

using AnyMatrix = Shared<ws::Matrix>;

/// The answer of a pass, which runs while other Python threads do.
template <class Pass>
Vector released(const Pass& pass) {
  ws::Vector found;
  {
    const Released others_run;
    found = pass();
  }
  return adopted(std::move(found));
}

void bind_any_matrix(py::module_& module) {
  const auto on_vector = [](ws::Vector (ws::Matrix::*pass)(const ws::Vector&) const, bool is_dual) {
    return [=](const AnyMatrix& self, const Vector& values) {
      const ws::Shape& shape = self.value->shape();
      return released([&, v = to_vector(values, is_dual ? shape.rows : shape.cols)] {
        return (*self.value.*pass)(v);
      });
    };
  };
  py::class_<AnyMatrix>(module, "AnyMatrix")
      .def("dot", on_vector(&ws::Matrix::dot, false))
      .def("tdot", on_vector(&ws::Matrix::tdot, true))
      .def("tdot_magnitudes", on_vector(&ws::Matrix::tdot_magnitudes, true))
      .def("square_sums",
           [](const AnyMatrix& self, const OptionalVector& weights) {
             return released([&, w = data(weights, self.value->shape().rows)] {
               return self.value->square_sums(w);
             });
           })
      .def("gram",
           [](const AnyMatrix& self, const OptionalVector& weights, Index known, bool rough) {
             const ws::Shape& shape = self.value->shape();
             Vector rows = released(
                 [&, w = data(weights, shape.rows)] { return self.value->gram(w, known, rough); });
             return rows.reshape({shape.cols - known, shape.cols});
           })
      .def("gram_cost",
           [](const AnyMatrix& self, Index known) { return self.value->gram_cost(known); });
}

Vector score_outliers(const Matrix& matrix, const OptionalVector& weights, int threads) {
  return computed(matrix, {matrix.cols()},
                  [threads, w = data(weights, matrix.rows())](const auto& design, double* out) {
                    outlier_scores(design, w, out, threads);
                  });
}

Vector block_grams(const Matrix& matrix, const Vector& weights, Index size, int threads) {
  return computed(matrix, {matrix.cols() / size, size, size},
                  [=, w = data(weights, matrix.rows())](const auto& design, double* out) {
                    gram_blocks(design, w, size, out, threads);
                  });
}

}  // namespace

void bind_matrix(py::module_& module) {
  py::enum_<Indices>(module, "Indices")
      .value("canonical", Indices::canonical)
      .value("unordered", Indices::unordered)
      .value("out_of_range", Indices::out_of_range);

  bind_any_matrix(module);
  module.attr("dwarfed_share") = dwarfed_share;
  module.attr("far_below_mean") = far_below_mean;
  py::class_<Matrix> matrix(module, "Matrix");
  bind_constructors<double>(matrix);
  bind_constructors<float>(matrix);
  matrix.def("with_intercept", &with_intercept)
      .def("select", &select)
      .def("inspect_indices", &inspect)
      .def("dot", &product)
      .def("tdot", &transposed_product)
      .def("dot_magnitudes", &row_magnitudes)
      .def("tdot_magnitudes", &product_magnitudes)
      .def("square_sums", &column_squares)
      .def("moments", &column_moments)
      .def("project_onto_slabs", &sweep_slabs)
      .def("row_summaries", &summarise_rows)
      .def("row_counts", &count_rows)
      .def("outlier_scores", &score_outliers)
      .def("take_rows", &take_rows)
      .def("some_rows", &some_rows)
      .def("work", [](const Matrix& self) { return for_costs(self)->shape().work; })
      .def("gram_cost",
           [](const Matrix& self, Index known) { return for_costs(self)->gram_cost(known); })
      .def("for_rounds",
           [](const Matrix& self, const Shared<ws::Resources>& resources, Index classes) {
             return AnyMatrix{any_matrix(self, resources.value, classes)};
           })
      .def("gram_blocks", &block_grams);
}

}  // namespace reapprox::python
