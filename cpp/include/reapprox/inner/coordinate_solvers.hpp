// The inner solvers that run a coordinate method: on the columns, or on the Gram matrix.
#pragma once

#include <memory>
#include <utility>

#include "reapprox/inner/task.hpp"
#include "reapprox/penalty/group_penalty.hpp"

namespace reapprox::engine {

/// How a coordinate method is to run on one task.
struct Launch {
  Scheme scheme = Scheme::approx;
  Settings settings;
  Vector v;       ///< step sizes for its tau
  Vector serial;  ///< and for tau = 1
};

/// By default, APPROX in shuffled order, restarted when its steps have shrunk.
class CoordinateMethod {
 public:
  virtual ~CoordinateMethod() = default;

  /// Whether the user named it, so that it runs even where an exact solver would do alone.
  [[nodiscard]] virtual bool is_chosen() const { return false; }

  [[nodiscard]] virtual Launch launch(const Task& task, bool on_gram) const {
    Launch launch;
    launch.serial = positive(on_gram ? square_diagonal(task.gram.entries->data(), task.size())
                                     : task.model.hessian->diagonal());
    // At a unit diagonal, a group's largest eigenvalue is at most its size.
    const Groups* groups = task.penalty->groups();
    for (Index group = 0; groups != nullptr && group < groups->count; ++group) {
      const Range places = groups->places(group);
      for (Index k = places.begin; k < places.end; ++k) {
        launch.serial[groups->members[k]] *= static_cast<double>(places.size());
      }
    }
    launch.v = launch.serial;
    const auto count = static_cast<double>(groups != nullptr ? groups->count : task.size());
    launch.settings.threads = on_gram ? 1 : threads_for_step(task.shape.work / count);
    launch.settings.sampling = {1, task.needs_proof ? Order::independent : Order::shuffled,
                                task.seed};
    if (task.needs_proof) {
      launch.settings.restart.longest = static_cast<Index>(tuning().proved_period * count);
      launch.settings.restart.sigma = 0.5;
    } else {
      launch.settings.restart.trigger = Trigger::step_norm;
      launch.settings.restart.factor = tuning().restart_factor;
    }
    return launch;
  }
};

/// What the solvers share, with what earlier rounds have taught.
struct Experience {
  std::shared_ptr<const CoordinateMethod> method;
  double epochs_a_digit = tuning().first_epochs_a_digit;
  double most_epochs = tuning().first_most_epochs;
  double sparse_surprise = 1;  ///< what the last elimination cost, over what its shape promised
};

template <class BoxOf>
std::vector<Coordinate> coordinates_at(Index n, const double* x, const double* v,
                                       const BoxOf& box_of) {
  std::vector<Coordinate> coordinates;
  coordinates.reserve(n);
  for (Index i = 0; i < n; ++i) coordinates.push_back({x[i], 0, 0, v[i], box_of(i)});
  return coordinates;
}

/// A run from x with the step sizes v. It keeps the penalty, and whatever the form owns.
inline std::shared_ptr<Solver> start_solver(const AnyForm& form, Scheme scheme, PenaltyPtr penalty,
                                            const double* x, const double* v,
                                            const Settings& settings) {
  const Index n = form.size;
  auto coordinates = coordinates_at(n, x, v, [&](Index i) { return penalty->box(i); });
  std::unique_ptr<Solver> solver;
  if (penalty->groups() == nullptr && form.start)
    solver = form.start(scheme, coordinates, settings);
  if (!solver) {  // the solvers that serve every form run on groups, if only of one coordinate each
    if (penalty->groups() == nullptr) {
      penalty = std::make_shared<GroupPenalty>(penalty, all_columns(n), Vector(n), Vector(n, 1.0));
    }
    solver = solver_for(scheme, form.oracle(settings.threads), *penalty->groups(),
                        std::move(coordinates), settings);
  }
  return {solver.release(), [penalty, owner = form.owner](const Solver* run) { delete run; }};
}

/// The same under a penalty that is only called, and so from one thread.
inline std::shared_ptr<Solver> start_solver(const AnyForm& form, Scheme scheme, Separable penalty,
                                            const double* x, const double* v,
                                            const Settings& settings) {
  const Index n = form.size;
  auto coordinates = coordinates_at(n, x, v, [](Index /*i*/) { return ElasticBox(); });
  const auto kept =
      std::make_shared<std::pair<Separable, Columns>>(std::move(penalty), all_columns(n + 1));
  const Groups singles{n, kept->second.data(), kept->second.data(), nullptr, nullptr, &kept->first};
  std::unique_ptr<Solver> solver =
      solver_for(scheme, form.oracle(1), singles, std::move(coordinates), settings);
  return {solver.release(), [kept, owner = form.owner](const Solver* run) { delete run; }};
}

/// A coordinate method at work on a task, in pieces.
class CoordinateRun {
 public:
  struct Limits {
    double reduction, epochs, epoch_cost;
  };

  CoordinateRun(const Task& task, const AnyForm& form, Launch launch, Limits limits)
      : serial_(std::move(launch.serial)), target_(limits.reduction * task.error(serial_)) {
    const Groups* groups = task.penalty->groups();
    const Settings& settings = launch.settings;
    solver_ =
        start_solver(form, launch.scheme, task.penalty, task.x.data(), launch.v.data(), settings);
    epoch_ = static_cast<double>(groups != nullptr ? groups->count : task.size()) /
             static_cast<double>(settings.sampling.tau);
    updates_ = static_cast<double>(task.size()) / epoch_;
    last_ = std::ceil(limits.epochs * epoch_);
    piece_ = 1 + tuning().slice / limits.epoch_cost * epoch_;
  }

  [[nodiscard]] double epochs() const { return taken() / epoch_; }
  [[nodiscard]] bool is_at_limit() const { return taken() >= last_; }
  Vector answer() { return solver_->sweep(serial_.data()); }

  Progress advance(double most_updates) {
    const Index before = solver_->iterations(), restarts = length(solver_->restarts());
    const double steps = std::ceil(std::min({piece_, last_ - taken(), most_updates / updates_}));
    Progress progress;
    progress.has_ended =
        solver_->advance(std::max(Index{1}, static_cast<Index>(steps)), target_) || is_at_limit();
    progress.iterations = solver_->iterations() - before;
    progress.updates = static_cast<double>(progress.iterations) * updates_;
    for (Index k = restarts; k < length(solver_->restarts()); ++k) {
      progress.restarts.push_back(static_cast<double>(solver_->restarts()[k] - before) * updates_);
    }
    return progress;
  }

 private:
  [[nodiscard]] double taken() const { return static_cast<double>(solver_->iterations()); }

  Vector serial_;
  double target_;
  std::shared_ptr<Solver> solver_;
  double epoch_ = 0, updates_ = 0, last_ = 0, piece_ = 0;
};

/// A step costs a column's non-zeros.
class OnColumns final : public InnerSolver {
 public:
  explicit OnColumns(Experience& experience) : shared_(experience) {}

  [[nodiscard]] const char* name() const override { return "columns"; }
  [[nodiscard]] bool needs_gram() const override { return false; }

  [[nodiscard]] double cost(const Task& task, bool /*is_warm*/) const override {
    if (!task.shape.has_entries || task.gram.entries) return infinity;
    return task.digits() * shared_.epochs_a_digit * task.costs.column_epoch + task.inexact_charge;
  }

  void start(const Task& task, double allowance) override {
    const double epoch = task.costs.column_epoch;
    break_even_ = allowance / epoch;
    // Epochs on a shared Gram matrix are so cheap that a pause for a gradient would cost more.
    const double least_epochs = task.shape.work / task.shape.shared_work;
    const double epochs = std::min(break_even_, std::max(shared_.most_epochs, least_epochs));
    Launch launch = shared_.method->launch(task, false);
    const AnyForm form = form_for(task, launch.scheme);
    run_ = std::make_unique<CoordinateRun>(task, form, std::move(launch),
                                           CoordinateRun::Limits{task.reduction, epochs, epoch});
  }

  Progress advance(double most_updates) override { return run_->advance(most_updates); }

  bool finish(Task& task) override {
    const auto run = std::move(run_);
    task.x = run->answer();
    task.column_epochs = run->epochs();
    const double measured = tuning().caution * run->epochs() / task.digits();
    shared_.epochs_a_digit = std::max(measured, run->is_at_limit() ? shared_.epochs_a_digit : 0);
    if (run->epochs() >= shared_.most_epochs) shared_.most_epochs *= 2;
    return run->epochs() < break_even_;
  }

 private:
  /// A round that failed is repeated in double precision.
  static AnyForm form_for(const Task& task, Scheme scheme) {
    const Model& model = task.model;
    const Tuning& t = tuning();
    const bool pays = task.shape.work >= t.least_packed_column * real_length(task.x) &&
                      task.shape.work <= t.most_packed_work;
    if (!pays || task.needs_proof || scheme == Scheme::apcg) return model.form(model);
    const Vector diagonal = positive(model.hessian->diagonal());
    const double scale = std::sqrt(task.error(diagonal));
    std::optional<AnyForm> packed;
    if (scale > 0 && scale < infinity) {
      packed =
          model.hessian->packed({model.origin.data(), model.gradient.data(), diagonal, scale, {}});
    }
    return packed ? *std::move(packed) : model.form(model);
  }

  Experience& shared_;
  std::unique_ptr<CoordinateRun> run_;
  double break_even_ = 0;
};

/// A step costs a row of the Gram matrix.
class OnGram final : public InnerSolver {
 public:
  explicit OnGram(Experience& experience) : shared_(experience) {}

  [[nodiscard]] const char* name() const override { return "gram"; }
  [[nodiscard]] bool needs_gram() const override { return true; }

  /// However hard the task, it costs no more than handing a warm one to an exact solver.
  [[nodiscard]] double cost(const Task& task, bool is_warm) const override {
    const double alone = task.digits() * shared_.epochs_a_digit * task.costs.gram_epoch;
    const double handed_over = (1 + tuning().gram_patience) * task.costs.warm_exact;
    const double charge = is_warm ? 0 : task.inexact_charge;
    return (task.penalty->groups() == nullptr ? std::min(alone, handed_over) : alone) + charge;
  }

  void start(const Task& task, double allowance) override {
    const double epoch = task.costs.gram_epoch;
    const double reduction = task.reduction * std::pow(10, -tuning().gram_extra_digits);
    run_ = std::make_unique<CoordinateRun>(
        task, compiled(task.gram_form()), shared_.method->launch(task, true),
        CoordinateRun::Limits{reduction, std::max(2.0, tuning().gram_patience * allowance / epoch),
                              epoch});
  }

  Progress advance(double most_updates) override { return run_->advance(most_updates); }

  bool finish(Task& task) override {
    constexpr double memory = 0.8;  // how much of the last estimate an easy task leaves
    const auto run = std::move(run_);
    const bool is_solved = !run->is_at_limit();
    const double measured = is_solved ? run->epochs() / (task.digits() + tuning().gram_extra_digits)
                                      : 2 * run->epochs() / task.digits();
    shared_.epochs_a_digit = std::max(measured, (is_solved ? memory : 1) * shared_.epochs_a_digit);
    task.x = run->answer();
    return is_solved;
  }

 private:
  Experience& shared_;
  std::unique_ptr<CoordinateRun> run_;
};

}  // namespace reapprox::engine
