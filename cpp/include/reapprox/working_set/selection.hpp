// Which columns a round works on, and how exactly it solves for them.
#pragma once

#include <memory>

#include "reapprox/inner/task.hpp"

namespace reapprox::engine {

/// Minimise smooth + penalty.
struct Program {
  std::shared_ptr<const Smooth> smooth;
  PenaltyPtr penalty;
  bool starts_dense = false;  ///< whether most coordinates are expected to move, as in a dual
  /// Whether a few rows outweigh all the others. All the columns are then nearly parallel, and
  /// coordinate steps would fill the support.
  bool has_dominant_rows = false;
  Index left_out = 0;         ///< the coordinates of a larger problem that still count in an epoch
  bool is_predicted = false;  ///< whether it starts near its answer, as along a path
  double most_rounds = infinity;  ///< that the solve may take
  Requests* requests = nullptr;   ///< if it shares its products with other solves
};

struct Choice {
  Columns columns;
  double reduction;
};

class Selection {
 public:
  /// `last` is the last round's task, if there was one.
  Selection(const Program& program, const Survey& survey, const Task* last)
      : program_(program), smooth_(program.smooth->traits()), survey_(survey), last_(last) {}

  /// The free coordinates, and the best of the others.
  [[nodiscard]] Choice choose(const Vector& scores, bool is_on_path) const {
    const Index n = smooth_.shape.cols, room = room_for_newcomers();
    // Some that are only just held may be needed before the round ends.
    const double share = is_on_path ? tuning().path_spare_share : tuning().spare_share;
    const Index spare = std::max((is_on_path ? 3 : 1) * tuning().least_spare,
                                 part_of(survey_.free + survey_.violators, share));
    const Index size = std::min(n, survey_.free + std::min(room, survey_.violators + spare));
    const bool has_cheap_gram =
        smooth_.loss.is_quadratic &&
        smooth_.gram_cost + tuning().gram_entry * std::pow(static_cast<double>(n), 2) <
            tuning().cheap_gram &&
        2 * n <= tuning().few_columns;
    const double whole = n > tuning().few_columns ? tuning().whole_share : tuning().few_whole_share;
    if (size >= std::min(n, part_of(n, whole)) || has_cheap_gram) {
      return {all_columns(n), reduction(true)};
    }
    Columns best(size);
    highest(scores.data(), n, size, best.data());
    return {program_.penalty->whole_groups(std::move(best)),
            room >= survey_.violators ? reduction(false) : tuning().while_growing};
  }

  /// The coordinates that went furthest in the last task, if that was long and costly. A few nearly
  /// equal columns often hold up all the rest, and an exact step settles them.
  [[nodiscard]] Columns slowest(const Vector& inverse_norms) const {
    if (last_ == nullptr || last_->size() < 4 * tuning().focus ||
        last_->penalty->groups() != nullptr || last_->column_epochs < tuning().focus_epochs ||
        last_->column_epochs * last_->costs.column_epoch < tuning().focus_cost) {
      return {};
    }
    const Model& model = last_->model;
    Vector distances(last_->size());
    for (Index k = 0; k < last_->size(); ++k) {
      const double move = std::abs(last_->x[k] - model.origin[k]);
      distances[k] = std::fmax(move / inverse_norms[model.columns[k]], 0.0);
    }
    Columns places(tuning().focus);
    highest(distances.data(), last_->size(), tuning().focus, places.data());
    return gathered(model.columns.data(), places);
  }

 private:
  static Index part_of(Index count, double share) {
    return static_cast<Index>(share * static_cast<double>(count));
  }

  /// Those of a squared loss share their columns and their Gram matrix.
  [[nodiscard]] Index targets() const {
    return smooth_.loss.is_quadratic ? smooth_.shape.classes : 1;
  }

  [[nodiscard]] Index room_for_newcomers() const {
    if (program_.starts_dense) return smooth_.shape.cols;
    // A support rarely outgrows the rows.
    Index room = std::min(part_of(survey_.violators, tuning().first_share), smooth_.shape.rows / 2);
    if (last_ != nullptr) {
      Index joined = 0;
      for (Index k = 0; k < last_->size(); ++k) {
        joined += last_->model.origin[k] == 0 && last_->x[k] != 0 ? 1 : 0;
      }
      room = part_of(joined, tuning().growth);
    }
    return std::max({room, tuning().least_room * targets(), survey_.free / 2});
  }

  /// Precision is wasted while the set, or the model of a loss, is still going to change.
  [[nodiscard]] double reduction(bool is_whole) const {
    const bool is_shrinking =
        last_ == nullptr || survey_.free < part_of(last_->size(), tuning().few_whole_share);
    const bool is_crowded = survey_.free + survey_.violators > 2 * smooth_.shape.rows;
    if (program_.starts_dense && is_shrinking && is_crowded) return tuning().while_shrinking;
    if (is_whole && smooth_.loss.is_quadratic &&
        smooth_.shape.cols <= tuning().few_columns * targets()) {
      return tuning().least_left;
    }
    if (survey_.violator_error > tuning().settled_share * survey_.free_error)
      return tuning().while_settling;
    return smooth_.loss.is_quadratic ? tuning().of_a_quadratic : tuning().of_a_newton_model;
  }

  const Program& program_;
  const SmoothTraits& smooth_;
  const Survey& survey_;
  const Task* last_;
};

}  // namespace reapprox::engine
