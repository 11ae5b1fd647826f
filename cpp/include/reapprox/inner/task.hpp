// One round's subproblem, and what an inner solver offers for it.
#pragma once

#include <cstdint>
#include <memory>
#include <utility>

#include "reapprox/inner/gram_cache.hpp"
#include "reapprox/penalty/box_penalty.hpp"

namespace reapprox::engine {

/// What the ways of minimising a model would cost. They follow from shapes and counts alone, so a
/// solve always gives the same bits.
struct Costs {
  /// For some columns, of which `free` are not at a breakpoint.
  Costs(const Shape& shape, Index free) {
    const Tuning& t = tuning();
    const auto rows = static_cast<double>(shape.rows), size = static_cast<double>(shape.cols);
    const double rank = std::min(rows, size);
    const double support = std::max(static_cast<double>(free), std::min(size / 2, rank));
    const double sparse_entry =
        t.sparse_step_entry * std::clamp(rows / t.cached_rows, 1.0, t.slowest_rows);
    column_epoch = (shape.is_sparse ? sparse_entry : t.dense_step_entry) *
                       std::min(shape.work, shape.shared_work) +
                   (t.coordinate_step + shape.step_cost) * size;
    const double entry = size < 2 * t.cached_order ? t.gram_step_entry : t.uncached_gram_step_entry;
    gram_epoch = (entry * support + t.coordinate_step) * size;
    exact_step = (t.triangular_entry * support + t.coordinate_step) * support +
                 (t.refresh_entry * support + t.gram_entry) * size;
    factor = (t.factor_product * support + t.gram_entry) * support * support;
    const double changes =
        free == shape.cols ? 2 : t.least_exact_steps + t.exact_steps_share * size;
    warm_exact = factor + changes * exact_step;
    cold_exact = warm_exact + 2 * std::min(size - static_cast<double>(free), rank) * exact_step;
  }

  double column_epoch, gram_epoch;
  double exact_step;  ///< one change of the support
  double factor;
  double warm_exact;  ///< an active-set run from nearly the right support
  double cold_exact;
};

/// Minimise a model plus its penalty, until the share `reduction` of its error is left.
struct Task {
  Task(Model stated, PenaltyPtr terms, double share)
      : model(std::move(stated)),
        penalty(std::move(terms)),
        shape(model.hessian->shape()),
        costs(shape, length(penalty->free(model.origin))),
        reduction(share),
        x(model.origin),
        is_smooth(penalty->groups() == nullptr) {
    for (Index i = 0; is_smooth && i < size(); ++i) {
      const ElasticBox box = penalty->box(i);
      is_smooth = box.l1 == 0 && box.lower == -infinity && box.upper == infinity;
    }
  }

  [[nodiscard]] Index size() const { return length(x); }
  [[nodiscard]] double digits() const { return -std::log10(reduction); }
  [[nodiscard]] double error(const Vector& curvatures) const {
    return penalty->error(model.origin, model.gradient, curvatures);
  }
  [[nodiscard]] Vector l2() const {
    Vector terms = Vector::unfilled(size());
    for (Index i = 0; i < size(); ++i) terms[i] = penalty->box(i).l2;
    return terms;
  }
  [[nodiscard]] GramForm gram_form() const {
    return {size(), gram.entries->data(), model.origin.data(), model.gradient.data()};
  }

  Model model;
  PenaltyPtr penalty;
  Shape shape;
  Costs costs;
  double reduction;
  Vector x;        ///< the best point so far
  bool is_smooth;  ///< whether the penalty has only l2 terms

  std::uint64_t seed = 0;
  double inexact_charge = tuning().inexact_charge;  ///< of an answer that is not exact
  bool needs_proof = false;        ///< whether APPROX must use the rule that Theorem 2 covers
  Gram gram;                       ///< once a solver has needed it
  double gram_price = 0;           ///< until then
  double sparse_price = infinity;  ///< of a Newton step on a sparse Hessian
  bool is_warm = false;            ///< whether a solver has found nearly the right support
  bool is_predicted = false;       ///< whether it started so
  bool is_exact = false;           ///< whether x is the minimiser, up to rounding
  double column_epochs = 0;

  // For a solver that works on f itself.
  const LocalSmooth* whole = nullptr;  ///< if the model has all its columns, and it is only a loss
  PointPtr at;                         ///< the model's origin
  double tol = 0;                      ///< of the whole solve
  double most_rounds = infinity;
  Requests* requests = nullptr;  ///< if it is to pause for its products
  double shortfall = infinity;   ///< the last gap over the wanted one, if that is known
  PointPtr reached;              ///< at x, if such a solver has run
  Vector dual_point;             ///< if it has one of its own
};

/// The work of one call.
struct Progress {
  Index iterations = 0;
  double updates = 0;  ///< of single coordinates
  Vector restarts;     ///< in updates since the call began
  bool has_ended = false;
};

/// One way to solve a task. The cheapest runs, for as long as the next cheapest would take.
class InnerSolver {
 public:
  virtual ~InnerSolver() = default;

  [[nodiscard]] virtual const char* name() const = 0;
  [[nodiscard]] virtual bool needs_gram() const = 0;
  /// Without the Gram matrix's price. It is infinite where the solver does not apply.
  [[nodiscard]] virtual double cost(const Task& task, bool is_warm) const = 0;

  /// Begins at `task.x`, to give up once it has cost `allowance`. It borrows the task.
  virtual void start(const Task& task, double allowance) = 0;
  /// Works briefly, for about `most_updates` at most.
  virtual Progress advance(double most_updates) = 0;
  /// Ends the run at any time, and sets `task.x`. Returns false if it gave up.
  virtual bool finish(Task& task) = 0;
};

}  // namespace reapprox::engine
