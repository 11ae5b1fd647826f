// The interfaces of the working-set method, implemented by Python objects.
#include "engine.hpp"
#include "form.hpp"

namespace reapprox::python {
namespace {

/// Python's side is a `SmoothLoss`. `rows` and `floor` make its tuples.
class ForeignLoss final : public ws::Loss {
 public:
  ForeignLoss(py::object loss, py::object rows, py::object floor, ws::LossTraits traits)
      : loss_(hold(std::move(loss))),
        rows_(hold(std::move(rows))),
        floor_(hold(std::move(floor))),
        traits_(std::move(traits)) {}

  [[nodiscard]] const ws::LossTraits& traits() const override { return traits_; }

  [[nodiscard]] ws::Rows expand(ws::Vector predictions, int /*threads*/) const override {
    const Acquired acquired;
    const py::object rows = call_method(*loss_, "expand", to_array(predictions));
    return {std::move(predictions), attribute(rows, "value").cast<double>(),
            vector_of(attribute(rows, "derivative")), vector_of(attribute(rows, "curvature"))};
  }

  [[nodiscard]] ws::Vector model_curvatures(const ws::Rows& at, ws::Floor floor) const override {
    const Acquired acquired;
    return vector_of(call_method(*loss_, "model_curvature", expansion(at),
                                 call(*floor_, floor.of_bound, floor.of_slope)));
  }

  bool admit(ws::Vector& u) const override {
    const Acquired acquired;
    return call_method(*loss_, "admits", to_array(u)).cast<bool>();
  }

  [[nodiscard]] double brackets(const ws::Rows& at, const ws::Vector& u) const override {
    const Acquired acquired;
    return call_method(*loss_, "brackets", expansion(at), to_array(u)).cast<double>();
  }

 private:
  [[nodiscard]] py::object expansion(const ws::Rows& at) const {
    return call(*rows_, to_array(at.predictions), at.value, to_array(at.derivatives),
                to_array(at.curvatures));
  }

  Held loss_, rows_, floor_;
  ws::LossTraits traits_;
};

struct ForeignPoint final : ws::Point {
  explicit ForeignPoint(py::object at) : evaluation(hold(std::move(at))) {
    x = vector_of(attribute(*evaluation, "x"));
    value = attribute(*evaluation, "value").cast<double>();
  }

  static const py::object& of(const ws::Point& point) {
    return *dynamic_cast<const ForeignPoint&>(point).evaluation;
  }

  Held evaluation;
};

ws::Shape shape_of(const py::object& matrix) {
  const auto [rows, cols] = attribute(matrix, "shape").cast<std::pair<Index, Index>>();
  return {rows, cols, attribute(matrix, "work").cast<double>(),
          attribute(matrix, "is_sparse").cast<bool>(),
          attribute(matrix, "has_entries").cast<bool>()};
}

/// Python's side is `Hessian`.
class ForeignHessian final : public ws::Hessian {
 public:
  explicit ForeignHessian(py::object hessian) : hessian_(hold(std::move(hessian))) {}

  [[nodiscard]] const py::object& object() const { return *hessian_; }

  [[nodiscard]] ws::Shape shape() const override {
    const Acquired acquired;
    return shape_of(attribute(object(), "matrix"));
  }

  [[nodiscard]] ws::Vector diagonal() const override {
    const Acquired acquired;
    return vector_of(attribute(object(), "diagonal"));
  }

  [[nodiscard]] ws::Vector rows(Index known, bool rough) const override {
    const Acquired acquired;
    return vector_of(call_with(attribute(object(), "rows"), py::make_tuple(known),
                               py::dict(py::arg("rough") = rough)));
  }

  [[nodiscard]] double rows_cost(Index known) const override {
    const Acquired acquired;
    return call_method(attribute(object(), "matrix"), "gram_cost", known).cast<double>();
  }

  [[nodiscard]] std::shared_ptr<ws::Hessian> on(const ws::Hessian& other) const override {
    const Acquired acquired;
    return std::make_shared<ForeignHessian>(call_method(
        object(), "on", attribute(dynamic_cast<const ForeignHessian&>(other).object(), "matrix")));
  }

  [[nodiscard]] double drift(const ws::Hessian& other) const override {
    const Acquired acquired;
    return call_method(object(), "drift", dynamic_cast<const ForeignHessian&>(other).object())
        .cast<double>();
  }

  [[nodiscard]] ws::Vector dual_point(const ws::Point& /*from*/,
                                      const ws::Point& /*to*/) const override {
    return {};
  }

 private:
  Held hessian_;
};

/// Python's side is `Smooth`.
class ForeignSmooth final : public ws::Smooth {
 public:
  ForeignSmooth(py::object smooth, py::object floor_type, const ws::LossTraits& loss,
                double mean_weight)
      : smooth_(hold(std::move(smooth))),
        floor_type_(hold(std::move(floor_type))),
        matrix_(hold(attribute(*smooth_, "matrix"))),
        traits_{shape_of(*matrix_),
                loss.is_quadratic,
                loss.flattens,
                loss.first_floor,
                call_method(*matrix_, "gram_cost").cast<double>(),
                mean_weight,
                vector_of(attribute(*smooth_, "squares")),
                vector_of(attribute(attribute(*smooth_, "hessian_bound"), "diagonal"))} {}

  [[nodiscard]] const ws::SmoothTraits& traits() const override { return traits_; }

  [[nodiscard]] ws::PointPtr evaluate(ws::Vector x) const override {
    const Acquired acquired;
    return std::make_shared<ForeignPoint>(call_method(*smooth_, "evaluate", to_array(x)));
  }

  [[nodiscard]] ws::PointPtr moved(const ws::Point& from, ws::Vector x) const override {
    const Acquired acquired;
    return std::make_shared<ForeignPoint>(
        call_method(*smooth_, "moved", ForeignPoint::of(from), to_array(x)));
  }

  [[nodiscard]] ws::PointPtr stretched(const ws::Point& at, double factor) const override {
    const Acquired acquired;
    return std::make_shared<ForeignPoint>(
        call_method(*smooth_, "stretched", ForeignPoint::of(at), factor));
  }

  [[nodiscard]] ws::Vector values(const ws::Point& from, const ws::Point& to,
                                  const ws::Vector& shares) const override {
    const Acquired acquired;
    return vector_of(call_method(*smooth_, "values", ForeignPoint::of(from), ForeignPoint::of(to),
                                 to_array(shares)));
  }

  const ws::Vector& gradient(ws::Point& at) const override {
    const Acquired acquired;
    if (at.gradient.empty()) at.gradient = vector_of(attribute(ForeignPoint::of(at), "gradient"));
    return at.gradient;
  }

  [[nodiscard]] ws::Ray ray(const ws::Point& at) const override {
    const Acquired acquired;
    const auto found =
        call_method(*smooth_, "ray", ForeignPoint::of(at)).cast<std::pair<double, double>>();
    return {found.first, found.second};
  }

  [[nodiscard]] double value_error(const ws::Point& at) const override {
    const Acquired acquired;
    return attribute(ForeignPoint::of(at), "value_noise").cast<double>();
  }

  [[nodiscard]] ws::Model model(const ws::PointPtr& at, ws::Columns columns,
                                ws::Floor floor) const override {
    const Acquired acquired;
    const Held model = hold(call_method(*smooth_, "model", ForeignPoint::of(*at), to_array(columns),
                                        call(*floor_type_, floor.of_bound, floor.of_slope)));
    // The Python model keeps its form, and with it the arrays that the form borrows.
    const auto form = [model](const ws::Model& /*copy*/) {
      const Acquired again;
      return attribute(*model, "residual_form").cast<const Form&>().form;
    };
    return {std::move(columns), vector_of(attribute(*model, "origin")),
            vector_of(attribute(*model, "gradient")),
            std::make_shared<ForeignHessian>(attribute(*model, "hessian")), form};
  }

  [[nodiscard]] ws::Columns outlying() const override {
    const Acquired acquired;
    return attribute(*smooth_, "outlying").cast<ws::Columns>();
  }

 private:
  Held smooth_, floor_type_, matrix_;
  ws::SmoothTraits traits_;
};

/// What Python needs to rebuild a model's Hessian: its own object, or else the rows' curvatures.
py::object describe(const ws::Hessian& hessian) {
  if (const auto* foreign = dynamic_cast<const ForeignHessian*>(&hessian)) return foreign->object();
  return array_or_none(ws::RowHessian::of(hessian).curvatures());
}

class ForeignMethod final : public ws::CoordinateMethod {
 public:
  ForeignMethod(py::object hooks, bool is_chosen)
      : hooks_(hold(std::move(hooks))), is_chosen_(is_chosen) {}

  [[nodiscard]] bool is_chosen() const override { return is_chosen_; }

  [[nodiscard]] ws::Launch launch(const ws::Task& task, bool on_gram,
                                  const ws::Resources& resources) const override {
    const bool is_parallel = !on_gram && task.shape.is_sparse &&
                             resources.samples_in_parallel(task.shape.work, task.size());
    const bool needs_eso = is_chosen_ || is_parallel || task.penalty->groups() != nullptr;
    if (task.needs_proof || !needs_eso) {
      return CoordinateMethod::launch(task, on_gram, resources);
    }
    const ws::Vector diagonal = on_gram ? ws::Vector() : task.model.hessian->diagonal();
    const Acquired acquired;
    const Vector known =
        on_gram ? Vector(to_array(*task.gram.entries).reshape({task.size(), task.size()}))
                : to_array(diagonal);
    const auto [scheme, settings, v, serial] =
        call_method(*hooks_, "launch", to_array(task.model.columns), describe(*task.model.hessian),
                    known, is_parallel, task.seed)
            .cast<std::tuple<Scheme, Settings, Vector, Vector>>();
    return {scheme, settings, to_vector(v, task.size()), to_vector(serial, task.size())};
  }

 private:
  Held hooks_;
  bool is_chosen_;
};

/// The last resort, where neither the columns nor a Gram matrix can be had.
class ForeignSolver final : public ws::InnerSolver {
 public:
  explicit ForeignSolver(py::object hooks) : hooks_(hold(std::move(hooks))) {}

  [[nodiscard]] const char* name() const override { return "products"; }
  [[nodiscard]] bool needs_gram() const override { return false; }

  [[nodiscard]] double cost(const ws::Task& task, bool /*is_warm*/) const override {
    const bool is_needed = !task.shape.has_entries && task.gram_price == infinity;
    return is_needed ? task.costs.column_epoch : infinity;
  }

  void start(const ws::Task& task, double /*allowance*/) override {
    const Acquired acquired;
    const ws::Model& model = task.model;
    x_ = task.x;
    steps_ = hold(call_method(*hooks_, "descend", to_array(model.columns), describe(*model.hessian),
                              to_array(model.origin), to_array(model.gradient), task.reduction));
  }

  /// Each step counts as an epoch of the set.
  ws::Progress advance(double /*most_updates*/) override {
    const Acquired acquired;
    const auto [x, restarted, has_ended] =
        call_method(*steps_, "__next__").cast<std::tuple<Vector, bool, bool>>();
    x_ = to_vector(x, ws::length(x_));
    return {1, ws::real_length(x_), ws::Vector(restarted ? 1 : 0, ws::real_length(x_)), has_ended};
  }

  bool finish(ws::Task& task) override {
    task.x = std::move(x_);
    steps_.reset();
    return true;
  }

 private:
  Held hooks_, steps_;
  ws::Vector x_;
};

}  // namespace

std::shared_ptr<const ws::CoordinateMethod> foreign_method(py::object hooks, bool is_chosen) {
  return std::make_shared<ForeignMethod>(std::move(hooks), is_chosen);
}

std::shared_ptr<ws::InnerSolver> foreign_solver(py::object hooks) {
  return std::make_shared<ForeignSolver>(std::move(hooks));
}

void bind_foreign(py::module_& module) {
  py::class_<ws::LossTraits>(module, "LossTraits")
      .def(py::init([](double bound, bool is_quadratic, bool flattens, double first_floor,
                       const OptionalVector& weights) {
        return ws::LossTraits{bound, is_quadratic, flattens, first_floor, copied(weights)};
      }));
  module.def("foreign_loss",
             [](py::object loss, py::object rows, py::object floor, const ws::LossTraits& traits) {
               return Shared<ws::Loss>{std::make_shared<ForeignLoss>(
                   std::move(loss), std::move(rows), std::move(floor), traits)};
             });
  module.def("foreign_smooth", [](py::object smooth, py::object floor_type,
                                  const ws::LossTraits& loss, double mean_weight) {
    return Shared<ws::Smooth>{std::make_shared<ForeignSmooth>(
        std::move(smooth), std::move(floor_type), loss, mean_weight)};
  });
  module.def("foreign_point", [](py::object at) -> ws::PointPtr {
    return std::make_shared<ForeignPoint>(std::move(at));
  });
  module.def("foreign_evaluation", &ForeignPoint::of);
}

}  // namespace reapprox::python
