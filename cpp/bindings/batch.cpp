// Blocks of problems on one matrix: their solvers, and the passes that certify one at once.
#include "bindings.hpp"
#include "reapprox/batch/lane_duals.hpp"
#include "reapprox/batch/lockstep.hpp"
#include "reapprox/batch/moments.hpp"
#include "reapprox/batch/on_gram.hpp"
#include "reapprox/loss/shifted.hpp"

namespace reapprox::python {
namespace {

/// The rows of a table of this width.
Index rows_in(Span values, Index width) {
  return length(sized(values, length(values) / width * width)) / width;
}

Index problems_in(const Penalties& penalties, Span points) {
  const Index count = rows_in(points, penalties.size());
  if (!penalties.serves(count)) throw std::length_error("there is not one penalty a problem");
  return count;
}

/// `formula(penalty, x, g, k)` for each problem k.
template <class Formula>
Vector of_each_penalty(const Penalties& penalties, Span x, Span g, Formula formula) {
  const Index count = problems_in(penalties, sized(x, length(g))), n = penalties.size();
  const Released released;
  Vector found = Vector::unfilled(count);
  for (Index k = 0; k < count; ++k)
    found[k] = formula(*penalties[k], x.piece(k, n), g.piece(k, n), k);
  return found;
}

void bind_penalties(py::module_& module) {
  py::class_<Penalties>(module, "Penalties")
      .def(py::init<std::shared_ptr<Penalty>, Index>())
      .def("values",
           [](const Penalties& self, Span points) {
             return of_each_penalty(
                 self, points, points,
                 [](const Penalty& psi, Span x, Span /*g*/, Index /*k*/) { return psi.value(x); });
           })
      .def("dual_scales",
           [](const Penalties& self, Span points, Span gradients, bool is_cautious) {
             return of_each_penalty(self, points, gradients,
                                    [=](const Penalty& psi, Span x, Span g, Index /*k*/) {
                                      const DualScales scales = psi.dual_scales(x, g);
                                      return is_cautious ? scales.cautious : scales.feasible;
                                    });
           })
      .def("fenchel_young",
           [](const Penalties& self, Span points, Span gradients, Span scales) {
             return of_each_penalty(self, points, gradients,
                                    [s = sized(scales, problems_in(self, points))](
                                        const Penalty& psi, Span x, Span g, Index k) {
                                      return psi.fenchel_young(x, g, s[k]);
                                    });
           })
      .def("errors", [](const Penalties& self, Span points, Span gradients, Span curvatures) {
        return of_each_penalty(
            self, points, gradients,
            [s = sized(curvatures, self.size())](const Penalty& psi, Span x, Span g, Index /*k*/) {
              return psi.error(x, g, s);
            });
      });
}

/// The least magnitude that u has on a row whose loss flattens, over its mean magnitude.
double least_share(const Loss& loss, Span u) {
  const Vector directions = sides(loss);
  double least = infinity, sum = 0;
  for (Index j = 0; j < length(u); ++j) {
    if (directions[j] != 0) least = std::min(least, std::abs(u[j]));
    sum += std::abs(u[j]);
  }
  return sum > 0 ? least * real_length(u) / sum : 0;
}

void bind_losses(py::module_& module) {
  const auto require_table = [](const Losses& self, Span values) {
    return sized(values, length(self.each) * self.each.at(0)->size());
  };
  py::class_<Losses>(module, "Losses")
      .def("shifted",
           [](Losses self, Span offsets) {
             const Index m = self.each.at(0)->size();
             const bool is_shared = length(offsets) == m;
             sized(offsets, is_shared ? m : m * length(self.each));
             for (Index k = 0; k < length(self.each); ++k) {
               Vector own = offsets.piece(is_shared ? 0 : k, m).copy();
               self.each[k] = std::make_shared<Shifted>(self.each[k], std::move(own));
             }
             return self;
           })
      // Each loss, and then its Fenchel-Young terms, which are infinite outside the domain.
      .def(
          "terms",
          [=](const Losses& self, Span predictions, Span duals) {
            const Index count = length(self.each), m = length(require_table(self, duals)) / count;
            require_table(self, predictions);
            Vector found = Vector::unfilled(2 * count);
            for (Index k = 0; k < count; ++k) {
              const Loss& loss = *self.each[k];
              const Rows rows = loss.expand(predictions.piece(k, m).copy());
              const Span u = duals.piece(k, m);
              found[k] = rows.value;
              found[count + k] = admits(loss, u) ? loss.fenchel_young(rows, u) : infinity;
            }
            return found;
          },
          Unlocked())
      .def(
          "slopes",
          [=](const Losses& self, Span predictions) {
            const Index m = length(require_table(self, predictions)) / length(self.each);
            Vector found = Vector::unfilled(length(predictions));
            for (Index k = 0; k < length(self.each); ++k) {
              set_row(found, k, self.each[k]->expand(predictions.piece(k, m).copy()).derivatives);
            }
            return found;
          },
          Unlocked())
      .def(
          "least_shares",
          [=](const Losses& self, Span duals) {
            const Index m = length(require_table(self, duals)) / length(self.each);
            Vector found = Vector::unfilled(length(self.each));
            for (Index k = 0; k < length(found); ++k) {
              found[k] = least_share(*self.each[k], duals.piece(k, m));
            }
            return found;
          },
          Unlocked());
}

void bind_block_passes(py::module_& module) {
  module.def("predictions_of", [](const Matrix& matrix, Span points) {
    const Index count = rows_in(points, matrix.shape().cols);
    return table(unlocked([&] { return predictions_of(matrix, points); }), count,
                 matrix.shape().rows);
  });
  module.def("gradients_of", [](const Matrix& matrix, Span duals) {
    const Index count = rows_in(duals, matrix.shape().rows);
    return table(unlocked([&] { return gradients_of(matrix, duals); }), count, matrix.shape().cols);
  });
  module.def("squares_of", [](const Matrix& matrix, Span weights) {
    const Index count = rows_in(weights, matrix.shape().rows), n = matrix.shape().cols;
    return table(unlocked([&] { return transposed(matrix.tdot_many(weights, count, true), n); }),
                 count, n);
  });
  // `centres` may be some neighbouring columns of a table in either order.
  module.def("moments_of", [](const Matrix& matrix, const py::array_t<double, aligned>& centres,
                              Span weights, Span constants, Span points) {
    const Index m = matrix.shape().rows, n = matrix.shape().cols, count = length(constants);
    const auto stride = [&](int axis) { return centres.strides(axis) / Index{sizeof(double)}; };
    if (centres.ndim() != 2 || centres.shape(0) != m || centres.shape(1) != count ||
        (stride(0) != 1 && stride(1) != 1)) {
      throw std::length_error("the targets have the wrong shape or strides");
    }
    const Operand<double> columns{centres.data(), stride(0), stride(1)};
    Moments found = unlocked([&] {
      return moments_of(matrix, columns, sized_or_empty(weights, m), constants,
                        sized_or_empty(points, count * n));
    });
    return std::pair(table(std::move(found.gradients), count, n), std::move(found.squares));
  });
}

/// The run keeps the arrays that it borrows.
template <class Run, class... Arguments>
std::shared_ptr<BlockRun> run_of(py::tuple arrays, Arguments&&... arguments) {
  BlockRun* run = unlocked([&] { return new Run(std::forward<Arguments>(arguments)...); });
  return {run, [kept = hold(std::move(arrays))](const BlockRun* ended) { delete ended; }};
}

Span span_of(const Array<double>& values, Index size) { return {sized(values, size).data(), size}; }

void bind_runs(py::module_& module) {
  py::class_<Budget>(module, "Budget")
      .def(py::init<double, double, double, double, std::uint64_t>());
  Shared<BlockRun>(module, "BlockRun")
      .def("advance", &BlockRun::advance, Unlocked())
      .def("finish", [](BlockRun& self) {
        Outcome found = unlocked([&] { return self.finish(); });
        return py::make_tuple(std::move(found.x), std::move(found.duals), std::move(found.rounds),
                              std::move(found.iterations), std::move(found.epochs));
      });

  module.def("active_sets", [](const Array<double>& gram, const Array<double>& origins,
                               const Array<double>& gradients, const Penalties& penalties,
                               Vector starts, Budget budget) {
    const Index n = penalties.size(), size = n * problems_in(penalties, starts);
    return run_of<ActiveSets>(py::make_tuple(gram, origins, gradients), span_of(gram, n * n),
                              span_of(origins, size), span_of(gradients, size), penalties,
                              std::move(starts), budget);
  });

  module.def("lockstep", [](const std::shared_ptr<Matrix>& matrix, const Losses& losses,
                            const Penalties& penalties, Span squares, const Columns& outlying,
                            Vector starts, Budget budget, double aim, double precision) {
    const Index n = matrix->shape().cols;
    sized(Span(starts), n * length(losses.each));
    problems_in(penalties, sized(Span(starts), penalties.size() * length(losses.each)));
    return run_of<Lockstep>(py::tuple(), matrix, losses, penalties,
                            sized(squares, length(squares) == n ? n : length(starts)), outlying,
                            std::move(starts), budget, Polish{aim, precision});
  });

  module.attr("lane_count") = lane_count;
  module.def("lane_duals", [](const std::shared_ptr<Matrix>& matrix, const Array<Index>& firsts,
                              const Array<std::int32_t>& indices, const Array<float>& values,
                              const Array<double>& squares, const Array<double>& shares,
                              double tube, bool is_smooth, const Losses& losses,
                              const Array<double>& centres, Span units, Vector starts,
                              Budget budget) {
    const Index m = matrix->shape().rows, count = length(losses.each);
    if (count > lane_count) throw std::length_error("there are more problems than lanes");
    const LaneMatrix rows{shares.size(), sized(firsts, m + 1).data(), indices.data(),
                          values.data()};
    const SharedDual dual{rows, span_of(squares, m), span_of(shares, rows.cols), tube, is_smooth};
    return run_of<LaneDuals>(py::make_tuple(firsts, indices, values, squares, shares, centres),
                             matrix, dual, losses, span_of(centres, count * m), sized(units, count),
                             sized(std::move(starts), count * matrix->shape().cols), budget);
  });
}

}  // namespace

void bind_batch(py::module_& module) {
  bind_penalties(module);
  bind_losses(module);
  bind_block_passes(module);
  bind_runs(module);
}

}  // namespace reapprox::python
