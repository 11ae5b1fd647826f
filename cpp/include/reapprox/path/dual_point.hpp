// Finds a dual point that is likely to certify a point of a path. Python has the last word.
#pragma once

#include <utility>

#include "reapprox/model/local_smooth.hpp"
#include "reapprox/working_set/rounds.hpp"

namespace reapprox::engine {

struct DualPoint {
  Vector u;
  double fenchel_young = 0;  ///< the loss's part of the gap
  double gap = infinity;
};

/// Judges the points of one strength.
class DualPoints {
 public:
  /// It borrows its arguments.
  DualPoints(const LocalSmooth& smooth, const Penalty& penalty, const Columns& unpenalised)
      : smooth_(smooth), penalty_(penalty), unpenalised_(unpenalised) {}

  /// What the gap at the loss's own slopes might be, from the gradient alone.
  [[nodiscard]] double estimate(Point& at) const {
    Vector gradient = smooth_.gradient(at);
    double descent = 0;
    for (const Index i : unpenalised_) {
      const double slope = std::max(penalty_.box(i).violation(at.x[i], gradient[i]), 0.0);
      descent += slope * slope / (2 * smooth_.traits().bounds[i]);
      gradient[i] = 0;
    }
    return descent + best_multiple(penalty_, at.x, gradient, at.value, 0).gap;
  }

  /// The dual point of a round's model, or else the loss's slopes, scaled to be feasible. Work
  /// stops once the gap is known to exceed `wanted`. A trusted step spares its own columns' pass.
  [[nodiscard]] DualPoint find(const PointPtr& at, const Step& step, bool is_trusted,
                               double wanted) const {
    const Loss& loss = smooth_.loss();
    const Rows& rows = at->rows;
    const bool is_plain = !step.hessian || smooth_.traits().loss.is_quadratic;
    DualPoint found{is_plain ? rows.derivatives
                             : model_dual_point(*step.hessian, *step.from, *step.to)};
    const bool has_moved = settle(found.u, at, step) || !is_plain;
    loss.balance(found.u);
    if (!admits(loss, found.u)) return found;
    if (has_moved) found.fenchel_young = loss.fenchel_young(rows, found.u);
    if (!(found.fenchel_young <= wanted)) return found;

    const bool is_exact = step.hessian && step.is_exact && is_trusted;
    const Columns rest = others(is_exact ? step.columns : Columns());
    const PenaltyPtr terms = penalty_.take(rest);
    const Vector gradient = has_moved || at->gradient.empty()
                                ? smooth_.matrix().take(rest)->tdot(found.u)
                                : gathered(at->gradient.data(), rest);
    const Multiple best = best_multiple(*terms, gathered(at->x.data(), rest), gradient, at->value,
                                        is_exact ? penalty_.value(at->x) : 0);
    found.gap = found.fenchel_young + best.gap;
    if (best.scale < 1 && found.gap <= wanted) {
      for (double& entry : found.u) entry *= best.scale;
      const double before = std::exchange(found.fenchel_young, loss.fenchel_young(rows, found.u));
      found.gap += found.fenchel_young - before - std::pow(1 - best.scale, 2) * at->value;
    }
    return found;
  }

 private:
  struct Multiple {
    double scale, gap;
  };

  /// `unseen` is the penalty of any coordinates that are left out, whose slopes are exact.
  static Multiple best_multiple(const Penalty& penalty, const Vector& x, const Vector& gradient,
                                double loss, double unseen) {
    const auto at = [&](double scale) {
      const double rest = (1 - scale) * ((1 - scale) * loss + unseen);
      return Multiple{scale, penalty.fenchel_young(x, gradient, scale) + rest};
    };
    const DualScales scales = penalty.dual_scales(x, gradient);
    const Multiple feasible = at(scales.feasible);
    if (scales.cautious == scales.feasible) return feasible;
    const Multiple cautious = at(scales.cautious);
    return cautious.gap < feasible.gap ? cautious : feasible;
  }

  /// The columns that are neither among these nor unpenalised.
  [[nodiscard]] Columns others(const Columns& columns) const {
    std::vector<char> is_left_out(penalty_.size());
    for (const Index i : columns) is_left_out[i] = 1;
    for (const Index i : unpenalised_) is_left_out[i] = 1;
    Columns rest;
    for (Index i = 0; i < penalty_.size(); ++i) {
      if (is_left_out[i] == 0) rest.push_back(i);
    }
    return rest;
  }

  /// Newton steps on u, until the slopes of the free, unpenalised columns are rounding. Tells
  /// whether it took any. Too many such columns are left to the certificate's own correction.
  bool settle(Vector& u, const PointPtr& at, const Step& step) const {
    constexpr int most_steps = 3;
    Columns columns;
    std::copy_if(unpenalised_.begin(), unpenalised_.end(), std::back_inserter(columns),
                 [&](Index i) { return penalty_.box(i).is_free(at->x[i]); });
    if (columns.empty() || length(columns) > tuning().largest_gram) return false;
    const MatrixPtr matrix = smooth_.matrix().take(columns);
    const double level = rounding_of_sums(matrix->shape().rows) / 2;
    HessianPtr hessian;
    UpdatableCholesky factor(0, nullptr);
    for (int steps = 0; steps < most_steps; ++steps) {
      Vector slopes = matrix->tdot(u);
      const Vector sizes = matrix->tdot_magnitudes(u);
      if (std::equal(slopes.begin(), slopes.end(), sizes.begin(),
                     [=](double slope, double size) { return std::abs(slope) <= level * size; })) {
        break;
      }
      if (!hessian) {
        hessian = step.hessian ? step.hessian->on({columns, matrix})
                               : smooth_.model(at, columns, {}).hessian;
        const Index order = length(columns);
        const Vector gram = order == 1 ? hessian->diagonal() : hessian->rows(0, false);
        double growth = 1;
        const Vector upper =
            damped_factor(gram, Vector(order), least_damping(gram.data(), order), growth);
        factor = UpdatableCholesky(order, upper.data());
      }
      factor.forward(slopes.data());
      factor.backward(slopes.data());
      add_to(u, -1, hessian->curved(matrix->dot(slopes)));
    }
    return hessian != nullptr;
  }

  const LocalSmooth& smooth_;
  const Penalty& penalty_;
  const Columns& unpenalised_;
};

}  // namespace reapprox::engine
