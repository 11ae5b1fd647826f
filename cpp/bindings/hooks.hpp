// What the rounds ask of Python's `Hooks`: the ESO, and an inner solver for Dask's largest sets.
#pragma once

#include "bindings.hpp"
#include "reapprox/inner/coordinate_solvers.hpp"

namespace reapprox::python {

/// pybind11 finds only the exact type of an object, and the kinds of `RowHessian` are not bound.
inline py::object exposed(const HessianPtr& hessian) {
  const auto of_rows = std::dynamic_pointer_cast<const RowHessian>(hessian);
  return of_rows ? py::cast(shared(of_rows)) : py::cast(shared(hessian));
}

/// It asks for its settings and step sizes wherever they need the ESO.
class ForeignMethod final : public CoordinateMethod {
 public:
  ForeignMethod(py::object hooks, bool is_chosen)
      : hooks_(hold(std::move(hooks))), is_chosen_(is_chosen) {}

  [[nodiscard]] bool is_chosen() const override { return is_chosen_; }

  [[nodiscard]] Launch launch(const Task& task, bool on_gram) const override {
    const bool is_parallel =
        !on_gram && task.shape.is_sparse && samples_in_parallel(task.shape.work, task.size());
    const bool needs_eso = is_chosen_ || is_parallel || task.penalty->groups() != nullptr;
    if (task.needs_proof || !needs_eso) {
      return CoordinateMethod::launch(task, on_gram);
    }
    Vector entries = on_gram ? *task.gram.entries : task.model.hessian->diagonal();
    const Acquired acquired;
    const py::object known = on_gram ? table(std::move(entries), task.size(), task.size())
                                     : py::cast(std::move(entries));
    const auto [scheme, settings, v, serial] =
        call_method(*hooks_, "launch", task.model.columns, exposed(task.model.hessian), known,
                    is_parallel, task.seed)
            .cast<std::tuple<Scheme, Settings, Vector, Vector>>();
    return {scheme, settings, sized(v, task.size()), sized(serial, task.size())};
  }

 private:
  Held hooks_;
  bool is_chosen_;
};

/// The last resort, where neither the columns nor a Gram matrix can be had.
class ForeignSolver final : public InnerSolver {
 public:
  explicit ForeignSolver(py::object hooks) : hooks_(hold(std::move(hooks))) {}

  [[nodiscard]] const char* name() const override { return "products"; }
  [[nodiscard]] bool needs_gram() const override { return false; }

  [[nodiscard]] double cost(const Task& task, bool /*is_warm*/) const override {
    const bool is_needed = !task.shape.has_entries && task.gram_price == infinity;
    return is_needed ? task.costs.column_epoch : infinity;
  }

  void start(const Task& task, double /*allowance*/) override {
    const Acquired acquired;
    const Model& model = task.model;
    x_ = task.x;
    steps_ = hold(call_method(*hooks_, "descend", model.columns, exposed(model.hessian),
                              model.origin, model.gradient, task.reduction));
  }

  /// Each step counts as an epoch of the set.
  Progress advance(double /*most_updates*/) override {
    const Acquired acquired;
    const auto [x, restarted, has_ended] =
        call_method(*steps_, "__next__").cast<std::tuple<Vector, bool, bool>>();
    x_ = sized(x, length(x_));
    return {1, real_length(x_), Vector(restarted ? 1 : 0, real_length(x_)), has_ended};
  }

  bool finish(Task& task) override {
    task.x = std::move(x_);
    steps_.reset();
    return true;
  }

 private:
  Held hooks_, steps_;
  Vector x_;
};

}  // namespace reapprox::python
