// Solves systems with a sparse Hessian that has a large diagonal block, as a factor's levels give.
#pragma once

#include <algorithm>
#include <utility>

#include "reapprox/inner/exact.hpp"
#include "reapprox/loss/loss.hpp"

namespace reapprox::engine {

/// With H = [D B; B' C] and D diagonal, it eliminates D's columns exactly. Conjugate gradients then
/// run on the Schur complement S = C - B' D^-1 B, which is smaller and better conditioned.
class Elimination {
 public:
  /// For H = gram + diag(l2). Dependent columns are allowed, as S is slightly damped.
  Elimination(const CompressedRows<double>& gram, Span l2) {
    Vector diagonal = l2.copy();
    for (Index i = 0; i < gram.size(); ++i) {
      diagonal[i] += gram.row(i).sum([i](Index k, double a) { return k == i ? a : 0.0; });
    }
    const Columns places = choose_columns(gram);
    inverses_ = gathered(diagonal.data(), eliminated_);
    for (double& each : inverses_) each = each > 0 ? 1 / each : 0;
    border_.reserve(length(gram.values) / 2);
    for (const Index i : eliminated_) {
      gram.row(i).for_each([&](Index k, double a) {
        if (k != i) border_.append(places[k], a);
      });
      border_.end_row();
    }
    const Vector damping = multiplied(positive(gathered(diagonal.data(), rest_)), damped_share);
    RowSums sums(length(rest_));
    for (Index r = 0; r < length(rest_); ++r) {
      if (gram.row(rest_[r]).size > length(rest_)) sums.fill();
      sums.add(r, l2[rest_[r]] + damping[r]);
      gram.row(rest_[r]).for_each([&](Index k, double a) {
        const Index place = places[k];
        place >= 0 ? sums.add(place, a)
                   : sums.add(-a * inverses_[-1 - place], border_.row(-1 - place));
      });
      sums.move_to(schur_);
    }
    precondition(damping);
  }

  [[nodiscard]] Index size() const { return length(eliminated_) + length(rest_); }

  /// What it has cost to form, beside the Gram matrix.
  [[nodiscard]] double cost() const {
    const auto order = real_length(fullest_);
    double products = 0;
    for (Index e = 0; e < border_.size(); ++e)
      products += std::pow(static_cast<double>(border_.row(e).size), 2);
    return tuning().uncached_pair * products +
           tuning().transposed_entry * (real_length(border_.values) + real_length(schur_.values)) +
           order * order * (tuning().gram_entry + tuning().factor_product * order);
  }

  /// The work of one step of the conjugate gradients.
  [[nodiscard]] double step_work() const {
    return real_length(schur_.values) + std::pow(real_length(fullest_), 2) / 2;
  }

  struct Solved {
    Vector step;
    Index steps;
  };

  /// H step = target, until the share `reduction` of the error is left, or each residual is within
  /// its limit if there are `limits`.
  [[nodiscard]] Solved solve(Span target, double reduction, Span limits, Index most_steps) const {
    Vector own = multiplied(gathered(target.data(), eliminated_), inverses_);
    Vector residual = gathered(target.data(), rest_);
    for (Index e = 0; e < length(own); ++e) {
      border_.row(e).for_each([&](Index r, double a) { residual[r] -= a * own[e]; });
    }
    const Solved rest = conjugate_gradients(
        std::move(residual), reduction,
        limits.empty() ? Vector(rest_.size()) : gathered(limits.data(), rest_), most_steps);
    add_to(own, -1, multiplied(product(border_, rest.step), inverses_));
    return {scattered(scattered(Vector(target.size()), rest_, rest.step), eliminated_, own),
            rest.steps};
  }

 private:
  static constexpr double damped_share = 1e-12;  // of H's diagonal; S has about 1e-15 as rounding

  static Vector product(const CompressedRows<double>& rows, Span x) {
    Vector out = Vector::unfilled(rows.size());
    for_each_index(rows.size(), threads_for_pass(real_length(rows.values)), [&](Index i) {
      out[i] = rows.row(i).sum([x](Index k, double a) { return a * x[k]; });
    });
    return out;
  }

  /// The rows of a square matrix, from the sparsest on.
  static Columns by_entries(const CompressedRows<double>& rows) {
    Columns order(rows.size()), next(rows.size() + 2);
    for (Index i = 0; i < rows.size(); ++i) ++next[rows.row(i).size + 1];
    std::partial_sum(next.begin(), next.end(), next.begin());
    for (Index i = 0; i < rows.size(); ++i) order[next[rows.row(i).size]++] = i;
    return order;
  }

  /// Columns that share no row, from the sparsest on, for as long as they fill S in little. It
  /// gives each column's place in the rest, or else -1 - place among the eliminated.
  Columns choose_columns(const CompressedRows<double>& gram) {
    std::vector<char> is_eliminated(gram.size()), is_neighbour(gram.size());
    double room = tuning().fill_in * real_length(gram.values);
    for (const Index i : by_entries(gram)) {
      if (is_neighbour[i] != 0) continue;
      room -= std::pow(static_cast<double>(gram.row(i).size), 2);
      if (room < 0) break;
      is_eliminated[i] = 1;
      gram.row(i).for_each([&](Index k, double /*a*/) { is_neighbour[k] = 1; });
    }
    Columns places(gram.size());
    for (Index i = 0; i < gram.size(); ++i) {
      places[i] = is_eliminated[i] != 0 ? -1 - length(eliminated_) : length(rest_);
      (is_eliminated[i] != 0 ? eliminated_ : rest_).push_back(i);
    }
    return places;
  }

  /// A factor of S on as many of its fullest columns as cost one product, and its diagonal beyond.
  void precondition(const Vector& damping) {
    const Index size = length(rest_);
    const auto order = static_cast<Index>(std::min(
        {real_length(rest_), std::sqrt(real_length(schur_.values)) + 1, tuning().factored_rest}));
    const Columns sorted = by_entries(schur_);
    fullest_.assign(sorted.end() - order, sorted.end());
    Columns places(size, -1);
    for (Index k = 0; k < order; ++k) places[fullest_[k]] = k;
    Vector block(order * order);
    scales_ = Vector::unfilled(size);
    for (Index r = 0; r < size; ++r) {
      schur_.row(r).for_each([&](Index k, double a) {
        if (k == r) scales_[r] = 1 / std::max(a, damping[r]);
        if (places[r] >= 0 && places[k] >= 0) block[places[r] * order + places[k]] = a;
      });
    }
    double growth = factor_damping;
    const Vector upper =
        damped_factor(block, Vector(order), gathered(damping.data(), fullest_), growth);
    factor_ = UpdatableCholesky(order, upper.data());
  }

  [[nodiscard]] Vector preconditioned(Span residual) const {
    Vector some = gathered(residual.data(), fullest_);
    factor_.forward(some.data());
    factor_.backward(some.data());
    return scattered(multiplied(residual, scales_), fullest_, some);
  }

  [[nodiscard]] Solved conjugate_gradients(Vector residual, double reduction, Span limits,
                                           Index most_steps) const {
    Solved found{Vector(residual.size()), 0};
    Vector direction = preconditioned(residual);
    double error = inner(residual, direction);
    const double enough = reduction * error;
    const auto is_within = [r = residual.data(), limits](Index i) {
      return std::abs(r[i]) <= limits[i];
    };
    for (; found.steps < most_steps && error > enough && !for_all_rows(length(limits), is_within);
         ++found.steps) {
      const Vector image = product(schur_, direction);
      const double curvature = inner(direction, image);
      if (!(curvature > 0)) break;
      add_to(found.step, error / curvature, direction);
      add_to(residual, -error / curvature, image);
      const Vector scaled = preconditioned(residual);
      const double before = std::exchange(error, inner(residual, scaled));
      direction = added(scaled, error / before, direction);
    }
    return found;
  }

  // Times S's own. It keeps the rounding of a target from growing along dependent columns.
  static constexpr double factor_damping = 1e4;

  Columns eliminated_, rest_, fullest_;
  Vector inverses_, scales_;               // of D, and of S's diagonal
  CompressedRows<double> border_, schur_;  // B and S
  UpdatableCholesky factor_{0, nullptr};
};

/// Of forming an `Elimination` and solving with it. It is infinite for a dense Hessian.
inline double elimination_cost(const Hessian& hessian) {
  return tuning().elimination_grams * hessian.sparse_cost() +
         tuning().eliminated_column * static_cast<double>(hessian.shape().cols);
}

}  // namespace reapprox::engine
