// Matrices in compressed sparse columns, those of tables with factors, and bands.
#include <cstdint>

#include "reapprox/matrix/band.hpp"
#include "reapprox/matrix/coded_matrix.hpp"
#include "reapprox/matrix/tabulated_matrix.hpp"
#include "stored.hpp"

namespace reapprox::python {
namespace {

template <class Value, class StorageIndex>
void bind_sparse_of(py::module_& module) {
  using Places = const Array<StorageIndex>&;
  using Values = const Array<Value>&;
  static constexpr auto view_of = [](Index rows, Places outer, Places inner, Values values) {
    return SparseView(rows, outer.size() - 1, outer.data(), inner.data(), values.data());
  };
  const auto define = [&](const char* name, auto function, auto... others) {
    module.def(name, function, py::arg("rows"), exact("outer"), exact("inner"), exact("values"),
               others...);
  };
  define(
      "sparse_columns",
      [](Index rows, Places outer, Places inner, Values values, Vector shifts, bool intercept) {
        return by_columns(view_of(rows, outer, inner, values), py::make_tuple(outer, inner, values),
                          std::move(shifts), intercept);
      },
      py::arg("shifts"), py::arg("intercept"));
  define(
      "sparse_moments",
      [](Index rows, Places outer, Places inner, Values values, Span weights) {
        return moments_of(view_of(rows, outer, inner, values), weights,
                          static_cast<double>(values.size()));
      },
      py::arg("weights"));
  define("inspect_indices", [](Index rows, Places outer, Places inner, Values values) {
    return unlocked([view = view_of(rows, outer, inner, values)] { return inspect_indices(view); });
  });
}

/// It borrows `codes`, which has a row for each factor.
std::shared_ptr<Matrix> coded_matrix(const std::shared_ptr<Matrix>& numbers, Columns places,
                                     const Array<std::int32_t>& codes, const Columns& firsts,
                                     const Columns& levels) {
  const Index rows = numbers->shape().rows;
  const std::int32_t* own = sized(codes, rows * length(sized(firsts, length(levels)))).data();
  const Held owner = hold(codes);
  std::vector<Factor> factors;
  for (Index f = 0; f < length(levels); ++f, own += rows) {
    factors.push_back({{owner, own}, firsts[f], levels[f]});
  }
  return std::make_shared<CodedMatrix>(numbers, sized(std::move(places), numbers->shape().cols),
                                       std::move(factors));
}

std::shared_ptr<Matrix> tabulated_matrix(const std::shared_ptr<Matrix>& levels,
                                         const std::shared_ptr<Matrix>& table) {
  if (table->shape().rows != levels->shape().cols) throw std::invalid_argument("a wrong table");
  return std::make_shared<TabulatedMatrix>(levels, table);
}

/// The entries at one place are summed.
BandFactor band_factor(Index order, Index width, const Array<Index>& places, Span values) {
  Vector entries(order * (3 * width + 1));
  const Index* const first = sized(places, length(values)).data();
  return unlocked([&] {
    for (Index k = 0; k < length(values); ++k) {
      if (first[k] < 0 || first[k] >= length(entries)) throw std::out_of_range("not in the band");
      entries[first[k]] += values[k];
    }
    return BandFactor(std::move(entries), width);
  });
}

Array<double> band_solution(const BandFactor& factor, const Array<double>& sides) {
  const Index count = sides.ndim() == 2 ? sides.shape(1) : 1, size = factor.order() * count;
  const double* const first = sized(sides, size).data();
  return filled({sides.shape(), sides.shape() + sides.ndim()}, [&](double* out) {
    std::copy_n(first, size, out);
    factor.solve(out, count);
  });
}

}  // namespace

void bind_sparse(py::module_& module) {
  py::enum_<Indices>(module, "Indices")
      .value("canonical", Indices::canonical)
      .value("unordered", Indices::unordered)
      .value("out_of_range", Indices::out_of_range);

  module.def("coded_matrix", &coded_matrix, py::arg("numbers"), py::arg("places"), exact("codes"),
             py::arg("firsts"), py::arg("levels"));
  module.def("tabulated_matrix", &tabulated_matrix, py::arg("levels"), py::arg("table"));
  py::class_<BandFactor>(module, "BandFactor")
      .def(py::init(&band_factor))
      .def("solve", &band_solution);
  module.attr("dwarfed_share") = dwarfed_share;
  bind_sparse_of<double, std::int32_t>(module);
  bind_sparse_of<double, std::int64_t>(module);
  bind_sparse_of<float, std::int32_t>(module);
  bind_sparse_of<float, std::int64_t>(module);
}

}  // namespace reapprox::python
