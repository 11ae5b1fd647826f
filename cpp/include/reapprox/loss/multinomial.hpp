// The multinomial loss, sum_j w_j (logsumexp(p_j) - p_j[y_j]).
#pragma once

#include <array>
#include <memory>
#include <utility>

#include "reapprox/loss/loss.hpp"
#include "reapprox/model/class_hessian.hpp"
#include "reapprox/platform/elementary.hpp"
#include "reapprox/platform/team.hpp"

namespace reapprox::engine {

/// Predictions are stored class by class, and its matrix is a `ClassMatrix`.
class Multinomial final : public Loss {
 public:
  Multinomial(const Columns& labels, Index classes, Vector weights)
      : Loss(classes * length(labels), {0.5, true, 0, false, true, true, false, true},
             std::move(weights)),
        rows_(length(labels)),
        classes_(classes),
        own_(rows_),
        weights_(weights_or_ones(this->weights(), rows_)) {
    for (Index j = 0; j < rows_; ++j) own_[j] = labels[j] * rows_ + j;
  }

  [[nodiscard]] Rows expand(Vector predictions) const override {
    Rows rows{std::move(predictions), 0, Vector::unfilled(size()), Vector::unfilled(size())};
    Vector values((rows_ + piece - 1) / piece);
    for_each_index(length(values), threads_for_pass(2 * static_cast<double>(size())), [&](Index k) {
      values[k] = expand_some({k * piece, std::min(rows_, (k + 1) * piece)}, rows);
    });
    rows.value = total(values);
    return rows;
  }

  /// The weighted chances D, for which a row's Hessian is diag(D) - D D' / sum(D).
  [[nodiscard]] Vector model_curvatures(const Rows& at, Floor floor) const override {
    Vector chances = at.derivatives;
    for (Index j = 0; j < rows_; ++j) {
      chances[own_[j]] = std::max(chances[own_[j]] + weights_[j], 0.0);
    }
    const Vector top = largest(at.predictions);
    for_each_entry([floor, bound = traits().curvature_bound, w = weights_.data(), top = top.data(),
                    p = at.predictions.data(), u = at.derivatives.data(), h = at.curvatures.data(),
                    chances = chances.data()](Index k, Index j) {
      chances[k] += floored(h[k], u[k], bound * w[j], top[j] - p[k], floor) - h[k];
    });
    return chances;
  }

  /// The entries of the other classes stand for chances, and so does 1 plus that of a row's own.
  bool domain(Range some, double* lower, double* upper) const override {
    for (Index k = 0, j = some.begin % rows_; k < some.size(); ++k, j = j + 1 < rows_ ? j + 1 : 0) {
      lower[k] = own_[j] == some.begin + k ? -weights_[j] : 0.0;
      upper[k] = weights_[j] > 0 ? infinity : 0.0;
    }
    return true;
  }

  /// The entries of a row sum to 0.
  void balance(Vector& u) const override {
    for (const Index k : own_) u[k] = 0;
    const Vector others = class_sums(u, rows_);
    for (Index j = 0; j < rows_; ++j) u[own_[j]] = -others[j];
  }

  [[nodiscard]] Labels labels() const override {
    Columns classes = own_;
    for (Index& each : classes) each /= rows_;
    return {std::move(classes), weights_, {}};
  }

  [[nodiscard]] AnyForm form(const Matrix& matrix, Vector offset) const override {
    const auto kept =
        std::make_shared<std::pair<Columns, Vector>>(labels().classes, Vector(size()));
    auto& [classes, by_row] = *kept;
    transpose(offset.data(), classes_, rows_, by_row.data());
    return matrix.form(SoftmaxSum{classes_, classes.data(), weights_.data(), by_row.data()})
        .owning(kept);
  }

  /// The Kullback-Leibler divergence from the chances that u stands for to those of p.
  [[nodiscard]] double fenchel_young(const Rows& at, Span u) const override {
    const Vector own = gathered(at.predictions.data(), own_), misses = gathered(u.data(), own_);
    const Vector inverses =
        generated(rows_, [w = weights_.data()](Index j) { return w[j] > 0 ? 1 / w[j] : 1.0; });
    Vector terms = Vector::unfilled(size());
    for_each_entry([u = u.data(), p = at.predictions.data(), own = own.data(),
                    inverses = inverses.data(), terms = terms.data()](Index k, Index j) {
      terms[k] = u[k] * (vector_log(std::max(u[k] * inverses[j], 1e-300)) + (own[j] - p[k]));
    });
    for (const Index k : own_) terms[k] = 0;
    const double own_terms = vector_sum(
        rows_, [w = weights_.data(), u = misses.data(), inverses = inverses.data()](Index j) {
          const double miss = std::max(u[j] * inverses[j], epsilon - 1);
          return w[j] * (1 + miss) * vector_log1p(miss);
        });
    return std::max(at.value + total(terms) + own_terms, 0.0);
  }

  [[nodiscard]] RowHessianPtr hessian(MatrixPtr matrix, Vector curvatures) const override {
    return std::make_shared<ClassHessian>(std::move(matrix), std::move(curvatures), rows_);
  }

  [[nodiscard]] double curvature_along(const Rows& at, const Vector& change) const override {
    return inner(ClassCurvature(model_curvatures(at, {}), rows_).times(change), change);
  }

 private:
  static constexpr Index piece = 256;  // of the rows, which stays in cache with all its classes

  /// Writes the derivatives and curvatures of a piece, and returns its loss.
  double expand_some(Range some, Rows& rows) const {
    const double *p = rows.predictions.data(), *w = weights_.data() + some.begin;
    double *u = rows.derivatives.data(), *h = rows.curvatures.data();
    const Index* own = own_.data() + some.begin;
    std::array<double, piece> top, others{}, own_odds, inverses, lead;
    top.fill(-infinity);
    for_each_entry(some,
                   [p, top = top.data()](Index k, Index j) { top[j] = std::max(top[j], p[k]); });
    for_each_entry(
        some, [p, u, top = top.data()](Index k, Index j) { u[k] = flushed_exp(p[k] - top[j]); });
    for (Index j = 0; j < some.size(); ++j) own_odds[j] = std::exchange(u[own[j]], 0.0);
    for_each_entry(some, [u, others = others.data()](Index k, Index j) { others[j] += u[k]; });
    for (Index j = 0; j < some.size(); ++j) inverses[j] = 1 / (others[j] + own_odds[j]);
    for_each_entry(some, [w, u, h, inverses = inverses.data()](Index k, Index j) {
      const double chance = u[k] * inverses[j];
      u[k] = w[j] * chance;
      h[k] = u[k] * (1 - chance);
    });
    // The own chance less 1 is taken from the other chances, which do not cancel.
    for (Index j = 0; j < some.size(); ++j) {
      const double miss = w[j] * others[j] * inverses[j];
      u[own[j]] = -miss;
      h[own[j]] = miss * own_odds[j] * inverses[j];
      lead[j] = top[j] - p[own[j]];
    }
    return vector_sum(some.size(), [w, lead = lead.data(), others = others.data(),
                                    odds = own_odds.data()](Index j) {
      return w[j] * (lead[j] + vector_log1p(others[j] + (odds[j] - 1)));
    });
  }

  /// Without the subnormal numbers that products of the least odds would give.
  REAPPROX_INLINE static double flushed_exp(double x) {
    constexpr double least_exponent = -690;
    const double odds = vector_exp(x);
    return x < least_exponent ? 0.0 : odds;
  }

  template <class Action>
  void for_each_entry(Range some, Action action) const {
    for_each_class_entry(classes_, rows_, some, action);
  }

  template <class Action>
  void for_each_entry(Action action) const {
    for_each_entry({0, rows_}, action);
  }

  [[nodiscard]] Vector largest(const Vector& predictions) const {
    Vector top(rows_, -infinity);
    for_each_entry([p = predictions.data(), top = top.data()](Index k, Index j) {
      top[j] = std::max(top[j], p[k]);
    });
    return top;
  }

  Index rows_, classes_;
  Columns own_;  // the place of each row's own class
  Vector weights_;
};

}  // namespace reapprox::engine
