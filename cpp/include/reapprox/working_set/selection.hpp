// Which columns a round works on, and how exactly it solves for them.
#pragma once

#include <memory>

#include "reapprox/working_set/task.hpp"

namespace reapprox::working_set {

/// Minimise smooth + penalty.
struct Program {
  std::shared_ptr<const Smooth> smooth;
  PenaltyPtr penalty;
  bool starts_dense = false;  ///< whether most coordinates are expected to move, as in a dual
  bool is_exact = true;       ///< false if it is itself a model, which will be fitted again
  bool may_tie = false;       ///< whether coordinates belong to classes, which a huge entry can tie
  Index left_out = 0;         ///< the coordinates of a larger problem that still count in an epoch
  bool is_forecast = false;   ///< whether it starts near its answer, as along a path
  double most_rounds = infinity;  ///< that the solve may take
};

struct Choice {
  Columns columns;
  double reduction;
};

class Selection {
 public:
  /// `last` is the last round's task, if there was one.
  Selection(const Program& program, const Survey& survey, const Task* last, const Tuning& tuning)
      : program_(program),
        smooth_(program.smooth->traits()),
        survey_(survey),
        last_(last),
        t_(tuning) {}

  /// The free coordinates, and the best of the others.
  [[nodiscard]] Choice choose(const Vector& scores, bool is_on_path) const {
    const Index n = smooth_.shape.cols, room = room_for_newcomers();
    // Some that are only just held may be needed before the round ends.
    const double share = is_on_path ? t_.path_spare_share : t_.spare_share;
    const Index spare = std::max((is_on_path ? 3 : 1) * t_.least_spare,
                                 part_of(survey_.free + survey_.violators, share));
    const Index size = survey_.free + std::min(room, survey_.violators + spare);
    const bool has_cheap_gram =
        smooth_.is_quadratic &&
        smooth_.gram_cost + t_.gram_entry * std::pow(static_cast<double>(n), 2) < t_.cheap_gram &&
        2 * n <= t_.few_columns;
    if (size >= part_of(n, n > t_.few_columns ? t_.whole_share : t_.few_whole_share) ||
        has_cheap_gram) {
      return {all_columns(n), reduction(true)};
    }
    Columns best(size);
    highest(scores.data(), n, size, best.data());
    return {program_.penalty->whole_groups(std::move(best)),
            room >= survey_.violators ? reduction(false) : t_.while_growing};
  }

  /// The coordinates that went furthest in the last task, if that was long and costly. A few nearly
  /// equal columns often hold up all the rest, and an exact step settles them.
  [[nodiscard]] Columns slowest(const Vector& inverse_norms) const {
    if (last_ == nullptr || last_->size() < 4 * t_.focus || last_->penalty->groups() != nullptr ||
        last_->column_epochs < t_.focus_epochs ||
        last_->column_epochs * last_->costs.column_epoch < t_.focus_cost) {
      return {};
    }
    const Model& model = last_->model;
    Vector distances(last_->size());
    for (Index k = 0; k < last_->size(); ++k) {
      const double move = std::abs(last_->x[k] - model.origin[k]);
      distances[k] = std::fmax(move / inverse_norms[model.columns[k]], 0.0);
    }
    Columns places(t_.focus);
    highest(distances.data(), last_->size(), t_.focus, places.data());
    return gathered(model.columns.data(), places);
  }

 private:
  static Index part_of(Index count, double share) {
    return static_cast<Index>(share * static_cast<double>(count));
  }

  /// Those of a squared loss share their columns and their Gram matrix.
  [[nodiscard]] Index targets() const { return smooth_.is_quadratic ? smooth_.shape.classes : 1; }

  [[nodiscard]] Index room_for_newcomers() const {
    if (program_.starts_dense) return smooth_.shape.cols;
    // A support rarely outgrows the rows.
    Index room = std::min(part_of(survey_.violators, t_.first_share), smooth_.shape.rows / 2);
    if (last_ != nullptr) {
      Index joined = 0;
      for (Index k = 0; k < last_->size(); ++k) {
        joined += last_->model.origin[k] == 0 && last_->x[k] != 0 ? 1 : 0;
      }
      room = part_of(joined, t_.growth);
    }
    return std::max({room, t_.least_room * targets(), survey_.free / 2});
  }

  /// Precision is wasted while the set, or the model of a loss, is still going to change.
  [[nodiscard]] double reduction(bool is_whole) const {
    const bool is_shrinking =
        last_ == nullptr || survey_.free < part_of(last_->size(), t_.few_whole_share);
    const bool is_crowded = survey_.free + survey_.violators > 2 * smooth_.shape.rows;
    if (program_.starts_dense && is_shrinking && is_crowded) return t_.while_shrinking;
    if (!program_.is_exact) return t_.while_settling;
    if (is_whole && smooth_.is_quadratic && smooth_.shape.cols <= t_.few_columns * targets()) {
      return t_.of_a_small_quadratic;
    }
    if (survey_.violator_energy > t_.settled_share * survey_.free_energy) return t_.while_settling;
    return smooth_.is_quadratic ? t_.of_a_quadratic : t_.of_a_newton_model;
  }

  const Program& program_;
  const SmoothTraits& smooth_;
  const Survey& survey_;
  const Task* last_;
  const Tuning& t_;
};

}  // namespace reapprox::working_set
