// Solves a task with the cheapest inner solver, and with the next cheapest if that one gives up.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "reapprox/inner/class_lbfgs.hpp"
#include "reapprox/inner/elimination_solver.hpp"
#include "reapprox/inner/entropy_dual.hpp"
#include "reapprox/inner/exact_solvers.hpp"
#include "reapprox/inner/lbfgs.hpp"
#include "reapprox/inner/trace.hpp"

namespace reapprox::engine {

class Portfolio {
 public:
  Portfolio(std::shared_ptr<const CoordinateMethod> method, GramCache& grams)
      : experience_{std::move(method)}, grams_(grams) {
    add(std::make_shared<OnColumns>(experience_));
    add(std::make_shared<OnGram>(experience_));
    add(std::make_shared<ByActiveSet>(experience_));
    add(std::make_shared<ByGroupNewton>());
    if (experience_.method->is_chosen()) return;
    add(std::make_shared<ByLbfgs>(experience_));
    add(std::make_shared<ByClassLbfgs>(experience_));
    add(std::make_shared<ByEntropyDual>(experience_));
    add(std::make_shared<ByElimination>(experience_));
  }
  Portfolio(const Portfolio&) = delete;
  Portfolio& operator=(const Portfolio&) = delete;

  void add(std::shared_ptr<InnerSolver> solver) { solvers_.push_back(std::move(solver)); }

  void begin(Task& task) {
    task.gram_price = task.gram.entries ? 0 : grams_.price(task.model);
    if (task.is_smooth && !task.needs_proof)
      task.sparse_price = experience_.sparse_surprise * elimination_cost(*task.model.hessian);
    is_used_.assign(solvers_.size(), false);
    current_ = nullptr;
  }

  /// Works briefly. The progress has ended once the task is solved, or no solver is left.
  Progress advance(Task& task, double most_updates, RoundRecord& record) {
    if (current_ == nullptr && !start_cheapest(task, record)) return {0, 0, {}, true};
    const Stopwatch stopwatch(record.inner);
    Progress progress = current_->advance(most_updates);
    if (progress.has_ended) progress.has_ended = finish(task);
    return progress;
  }

  /// Ends the solver that is at work, if any. Returns false if it gave up.
  bool finish(Task& task) {
    task.is_warm = true;
    return current_ != nullptr && std::exchange(current_, nullptr)->finish(task);
  }

 private:
  struct Offer {
    Index solver = -1;
    double cost = infinity;
  };

  [[nodiscard]] Offer cheapest(const Task& task, bool is_warm) const {
    Offer best;
    for (Index k = 0; k < length(solvers_); ++k) {
      if (is_used_[k]) continue;
      const double price = solvers_[k]->needs_gram() ? task.gram_price : 0;
      const double cost = price + solvers_[k]->cost(task, is_warm);
      if (cost < best.cost) best = {k, cost};
    }
    return best;
  }

  bool start_cheapest(Task& task, RoundRecord& record) {
    const Index choice = cheapest(task, task.is_warm).solver;
    if (choice < 0) return false;
    InnerSolver& solver = *solvers_[choice];
    is_used_[choice] = true;
    if (solver.needs_gram() && !task.gram.entries) {
      const Stopwatch stopwatch(record.gram);
      task.gram = grams_.gram(task.model);
      task.gram_price = 0;
      record.gram_rows += task.gram.computed_rows;
    }
    record.solvers += record.solvers.empty() ? "" : "+";
    record.solvers += solver.name();
    const Stopwatch stopwatch(record.inner);
    solver.start(task, cheapest(task, true).cost);
    current_ = &solver;
    return true;
  }

  Experience experience_;
  GramCache& grams_;
  std::vector<std::shared_ptr<InnerSolver>> solvers_;
  std::vector<bool> is_used_;
  InnerSolver* current_ = nullptr;
};

}  // namespace reapprox::engine
