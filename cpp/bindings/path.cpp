// A path's stretches: the walk along them, and the passes that certify one at once.
#include "reapprox/working_set/path.hpp"

#include "engine.hpp"
#include "reapprox/matrix/batches.hpp"

namespace reapprox::python {
namespace {

using Smooth = Shared<ws::Smooth>;
using Terms = Shared<ws::Penalty>;

std::shared_ptr<const ws::LocalSmooth> local(const Smooth& smooth) {
  return std::dynamic_pointer_cast<const ws::LocalSmooth>(smooth.value);
}

ws::Columns columns_of(const Array<Index>& columns) { return to_vector(columns, columns.size()); }

/// A borrowed table, with a row for each strength.
struct Table {
  Table(const Vector& values, Index width)
      : count(values.shape(0)), size(width), entries(data(values, count * width)) {}

  [[nodiscard]] ws::Vector row(Index k) const {
    return {entries + k * size, entries + (k + 1) * size};
  }

  Index count, size;
  const double* entries;
};

/// Calls `visit(first, sums)` with the products of each batch of rows of U, times their factors.
/// The last row fills a batch that is not whole.
template <class Visitor>
void for_each_batch(const ws::Matrix& matrix, Table u, const double* factors, Visitor visit) {
  const Scratch<double> batch = scratch<double>(u.size * batch_size);
  const Scratch<double> sums = scratch<double>(matrix.shape().cols * batch_size);
  for (Index first = 0; first < u.count; first += batch_size) {
    std::array<const double*, batch_size> rows{};
    std::array<double, batch_size> scales{};
    for (Index lane = 0; lane < batch_size; ++lane) {
      const Index k = std::min(first + lane, u.count - 1);
      rows[lane] = u.entries + k * u.size;
      scales[lane] = factors != nullptr ? factors[k] : 1.0;
    }
    vector_for(u.size, [rows, scales, to = batch.get()](Index j) {
      REAPPROX_UNROLLED
      for (Index lane = 0; lane < batch_size; ++lane) {
        to[j * batch_size + lane] = scales[lane] * rows[lane][j];
      }
    });
    matrix.tdot_batch(batch.get(), sums.get());
    visit(first, sums.get());
  }
}

/// U A, on some columns.
Vector products(const Smooth& smooth, const Array<Index>& columns, const Vector& duals) {
  const Table u(duals, smooth.value->traits().shape.rows);
  const Index n = columns.size();
  return filled({u.count, n}, [&, some = columns_of(columns)](double* out) {
    const ws::MatrixPtr matrix = local(smooth)->matrix().take(some);
    if (u.count < batch_size / 2) {  // so a batch would be mostly padding
      for (Index k = 0; k < u.count; ++k)
        std::copy_n(matrix->tdot(u.row(k)).begin(), n, out + k * n);
      return;
    }
    for_each_batch(*matrix, u, nullptr, [&](Index first, const double* sums) {
      for (Index k = first; k < std::min(first + batch_size, u.count); ++k) {
        for (Index i = 0; i < n; ++i) out[k * n + i] = sums[i * batch_size + k - first];
      }
    });
  });
}

/// Some columns' least and greatest products with the rows of U, each times its factor.
Vector extremes(const Smooth& smooth, const Array<Index>& columns, const Vector& duals,
                const Vector& factors) {
  const Table u(duals, smooth.value->traits().shape.rows);
  const Index n = columns.size();
  return filled({2, n},
                [&, some = columns_of(columns), scales = data(factors, u.count)](double* low) {
                  double* high = low + n;
                  std::fill(low, high, infinity);
                  std::fill_n(high, n, -infinity);
                  const ws::MatrixPtr matrix = local(smooth)->matrix().take(some);
                  for_each_batch(*matrix, u, scales, [&](Index /*first*/, const double* sums) {
                    vector_for(n, [=](Index i) {
                      double least = low[i], most = high[i];
                      REAPPROX_UNROLLED
                      for (Index lane = 0; lane < batch_size; ++lane) {
                        const double sum = sums[i * batch_size + lane];
                        least = least < sum ? least : sum;
                        most = most > sum ? most : sum;
                      }
                      low[i] = least;
                      high[i] = most;
                    });
                  });
                });
}

/// U A and |U| |A| on a few columns, with the sums of `tdot`, whose rounding is the least.
Vector products_and_magnitudes(const Smooth& smooth, const Array<Index>& columns,
                               const Vector& duals) {
  const Table u(duals, smooth.value->traits().shape.rows);
  const Index n = columns.size();
  return filled({2, u.count, n}, [&, some = columns_of(columns)](double* out) {
    const ws::MatrixPtr matrix = local(smooth)->matrix().take(some);
    for (Index k = 0; k < u.count; ++k) {
      const ws::Vector row = u.row(k);
      std::copy_n(matrix->tdot(row).begin(), n, out + k * n);
      std::copy_n(matrix->tdot_magnitudes(row).begin(), n, out + (u.count + k) * n);
    }
  });
}

/// For each strength: the penalty, the largest feasible multiple of g, and the brackets there.
Vector penalty_terms(const ws::PenaltyPath& whole, const Array<Index>& columns,
                     const Vector& strengths, const Vector& points, const Vector& gradients) {
  const Table x(points, columns.size()), g(gradients, columns.size());
  return filled({3, x.count},
                [&, some = columns_of(columns), s = data(strengths, g.count)](double* out) {
                  const ws::PenaltyPath penalties = whole.take(some);
                  for (Index k = 0; k < x.count; ++k) {
                    const ws::PenaltyPtr penalty = penalties.at(s[k]);
                    const ws::Vector point = x.row(k), gradient = g.row(k);
                    const double scale = penalty->dual_scales(point, gradient).feasible;
                    out[k] = penalty->value(point);
                    out[x.count + k] = scale;
                    out[2 * x.count + k] = penalty->brackets(point, gradient, scale);
                  }
                });
}

Array<bool> woken(const ws::PenaltyPath& penalties, double strength, const Vector& slopes) {
  const Index n = penalties.size();
  return filled<bool>({n}, [&, low = data(slopes, 2 * n)](bool* out) {
    penalties.wake(strength, low, low + n, out);
  });
}

/// The points, then a row each for the loss, its brackets, rounds, iterations, epochs and seconds,
/// and the restarts of the points that had any.
py::tuple arrivals(const ws::Walk& walk) {
  const Index count = ws::length(walk.arrivals()), n = ws::length(walk.columns());
  constexpr Index kinds = 6;
  Vector x({count, n}), facts({kinds, count});
  const py::dict restarts;
  for (Index k = 0; k < count; ++k) {
    const auto& [point, loss, brackets, counts, seconds] = walk.arrivals()[k];
    std::copy(point.begin(), point.end(), x.mutable_data() + k * n);
    const std::array<double, kinds> own{loss,
                                        brackets,
                                        static_cast<double>(counts.rounds),
                                        static_cast<double>(counts.iterations),
                                        counts.epochs,
                                        seconds};
    for (Index kind = 0; kind < kinds; ++kind) facts.mutable_data()[kind * count + k] = own[kind];
    if (!counts.restarts.empty()) restarts[py::int_(k)] = to_array(counts.restarts);
  }
  return py::make_tuple(x, facts, restarts);
}

}  // namespace

void bind_path(py::module_& module) {
  module.attr("batch_size") = batch_size;
  module.def("products", &products);
  module.def("extremes", &extremes);
  module.def("products_and_magnitudes", &products_and_magnitudes);

  py::class_<ws::PenaltyPath>(module, "PenaltyPath")
      .def(py::init([](const Terms& varying, const std::optional<Terms>& fixed) {
        return ws::PenaltyPath(varying.value, fixed ? fixed->value : nullptr);
      }))
      .def("terms", &penalty_terms)
      .def("woken", &woken);

  py::class_<ws::Goal>(module, "Goal").def(py::init<double, double, double, double, double>());

  using ws::Walk;
  py::class_<Walk>(module, "Walk")
      .def(py::init([](const Shared<ws::Resources>& resources, const py::object& hooks,
                       bool is_chosen, const Smooth& smooth, const ws::PenaltyPath& penalties,
                       const Array<Index>& unheld, ws::Goal goal, Index solves, Index left_out,
                       std::uint64_t seed) {
        return std::make_unique<Walk>(resources.value, foreign_method(hooks, is_chosen),
                                      local(smooth), penalties, columns_of(unheld), goal, solves,
                                      left_out, seed);
      }))
      .def("narrow",
           [](Walk& walk, const Array<Index>& columns) { walk.narrow(columns_of(columns)); })
      .def("support", [](const Walk& walk) { return to_array(walk.support()); })
      .def("visit",
           [](Walk& walk, double strength, const Vector& x) {
             walk.visit(strength, to_vector(x, ws::length(walk.columns())));
           })
      // The caller keeps both tables until the stretch has ended.
      .def("begin",
           [](Walk& walk, const Vector& strengths, const OptionalVector& guides, Vector duals,
              bool is_trusting) {
             const Index size = strengths.size() * ws::length(walk.columns());
             walk.begin({copied(strengths), data(guides, size), duals.mutable_data(), is_trusting});
           })
      .def("advance", &Walk::advance, py::call_guard<Released>())
      .def("has_given_up", &Walk::has_given_up)
      .def("arrivals", &arrivals)
      .def("trace", &Walk::trace, py::return_value_policy::copy);
}

}  // namespace reapprox::python
