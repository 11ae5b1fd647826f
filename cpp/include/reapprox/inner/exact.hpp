// Exact minimisers of a quadratic in Gram form plus a penalty.
#pragma once

#include <stdexcept>
#include <tuple>
#include <utility>

#include "reapprox/penalty/box_penalty.hpp"
#include "reapprox/platform/tuning.hpp"
#include "reapprox/solver/active_set.hpp"

namespace reapprox::engine {

/// What rounding can take off the diagonal while a Hessian is factorised.
inline Vector least_damping(const double* gram, Index order) {
  Vector damping = positive(square_diagonal(gram, order));
  for (double& each : damping) each *= rounding * static_cast<double>(order);
  return damping;
}

/// The upper Cholesky factor of gram() + diag(l2 + growth damping). `growth` rises until there is
/// one.
template <class MakeGram>
Vector damped_factor_of(const MakeGram& gram, const Vector& l2, const Vector& damping,
                        double& growth) {
  constexpr double ratio = 30;
  const Index order = length(l2);
  while (growth < infinity) {
    Vector factor = gram();
    for (Index i = 0; i < order; ++i) factor[i * (order + 1)] += l2[i] + growth * damping[i];
    if (blas().cholesky(factor.data(), order)) return factor;
    growth *= ratio;
  }
  throw std::overflow_error("the Hessian is not finite; scale the data down");
}

inline Vector damped_factor(const Vector& gram, const Vector& l2, const Vector& damping,
                            double& growth) {
  return damped_factor_of([&] { return gram; }, l2, damping, growth);
}

/// Starts runs of the active-set method, and keeps the factor of each for the next.
class Factors {
 public:
  /// A run from x, which ignores any groups. It borrows the form's arrays. `serials`, if there are
  /// any, number the rows of the Hessian as `Gram` does.
  ActiveSet start(const GramForm& form, const Penalty& penalty, Vector x, const Columns& serials) {
    std::vector<ElasticBox> boxes(form.size());
    Columns free;
    l2_.resize(form.size());
    for (Index i = 0; i < form.size(); ++i) {
      boxes[i] = penalty.box(i);
      l2_[i] = boxes[i].l2;
      if (boxes[i].is_free(x[i])) free.push_back(i);
    }
    Vector damping = least_damping(form.hessian, form.size());
    was_renewed_ = !update(form, serials, damping, free);
    if (was_renewed_) {
      growth_ = 1;
      const auto block = [&] { return square_block(form.hessian, form.size(), free); };
      const Vector factor = damped_factor_of(block, gathered(l2_.data(), free),
                                             gathered(damping.data(), free), growth_);
      factor_ = UpdatableCholesky(length(free), factor.data());
    }
    for (double& each : damping) each *= growth_;
    members_.clear();
    return {form, std::move(boxes), std::move(damping), std::move(x), free, std::move(factor_)};
  }

  /// Whether the last run needed a new factor.
  [[nodiscard]] bool was_renewed() const { return was_renewed_; }

  /// Ends a run that was started with these serials.
  void keep(ActiveSet& run, const Columns& serials) {
    if (serials.empty()) return;
    Columns free;
    std::tie(free, factor_) = run.release();
    for (const Index i : free) members_.push_back({serials[i], l2_[i]});
  }

 private:
  struct Member {
    Index serial;
    double l2;
  };

  /// Brings the kept factor to the `free` coordinates, and puts them in its order, unless a new
  /// factor would be cheaper.
  bool update(const GramForm& form, const Columns& serials, const Vector& damping, Columns& free) {
    constexpr Index least_changes = 3, order_a_change = 16;
    if (members_.empty() || serials.empty()) return false;
    std::vector<std::pair<Index, Index>> wanted;
    for (const Index i : free) wanted.emplace_back(serials[i], i);
    std::sort(wanted.begin(), wanted.end());
    Columns order, leaving;
    std::vector<char> is_known(form.size());
    for (Index k = 0; k < length(members_); ++k) {
      const auto found =
          std::lower_bound(wanted.begin(), wanted.end(), std::pair(members_[k].serial, Index{0}));
      const bool stays = found != wanted.end() && found->first == members_[k].serial &&
                         l2_[found->second] == members_[k].l2;
      stays ? order.push_back(found->second) : leaving.push_back(k);
      if (stays) is_known[found->second] = 1;
    }
    const Index changes = length(leaving) + length(free) - length(order);
    if (changes > least_changes + length(free) / order_a_change) return false;
    std::for_each(leaving.rbegin(), leaving.rend(), [&](Index k) { factor_.remove(k); });
    for (const Index i : free) {
      if (is_known[i] != 0) continue;
      const double least = growth_ * damping[i];
      std::vector<double> column = gathered(form.row(i), order);
      factor_.append(column, form.row(i)[i] + l2_[i] + least, least);
      order.push_back(i);
    }
    free = std::move(order);
    return true;
  }

  UpdatableCholesky factor_{0, nullptr};
  std::vector<Member> members_;
  Vector l2_;
  double growth_ = 1;
  bool was_renewed_ = false;
};

inline ActiveSet active_set(const GramForm& form, const Penalty& penalty, Vector x) {
  return Factors().start(form, penalty, std::move(x), {});
}

/// The steps after which an active-set run on so many columns is taken to be cycling.
inline Index most_exact_steps(Index size) { return 10 * size + 100; }

/// Newton's method on the groups that are not 0, where their norms are smooth. Those at 0 stay
/// there.
class GroupNewton {
 public:
  /// It borrows all but x.
  GroupNewton(const GramForm& form, const Penalty& penalty, Vector x)
      : form_(form), penalty_(penalty), x_(std::move(x)) {}

  [[nodiscard]] const Vector& point() const { return x_; }

  /// Takes one step. Returns true once no further one can lower the objective.
  bool advance() {
    const Vector origin(form_.origin, form_.origin + form_.size());
    const Vector gradient = added(Vector(form_.gradient, form_.gradient + form_.size()), 1,
                                  square_product(form_.hessian, added(x_, -1, origin)));
    const Vector direction = newton_direction(gradient);
    const double slope = inner(gradient, direction), before = penalty_.value(x_);
    const double curvature = inner(direction, square_product(form_.hessian, direction));
    for (int halvings = 0; halvings < most_halvings; ++halvings) {
      const double t = std::ldexp(1.0, -halvings);
      Vector trial = penalty_.project(added(x_, t, direction));
      const double fall = before - penalty_.value(trial) - t * slope - t * t * curvature / 2;
      if (fall > -rounding / 2 * before) {
        x_ = std::move(trial);
        return fall <= 2 * rounding * before || ++steps_ == most_steps;
      }
    }
    return true;
  }

 private:
  static constexpr int most_steps = 20, most_halvings = 30;

  [[nodiscard]] Vector newton_direction(const Vector& gradient) const {
    const Groups& groups = *penalty_.groups();
    Columns active;
    std::vector<std::pair<Range, double>> spans;  // of each group in `active`, and its strength
    for (Index group = 0; group < groups.count; ++group) {
      const Index *first = groups.members + groups.starts[group],
                  *last = groups.members + groups.starts[group + 1];
      const bool is_zero = std::all_of(first, last, [&](Index i) { return x_[i] == 0; });
      if (is_zero && groups.strengths[group] > 0) continue;
      spans.push_back({{length(active), length(active) + (last - first)}, groups.strengths[group]});
      active.insert(active.end(), first, last);
    }
    const Vector x = gathered(x_.data(), active), units = gathered(groups.units, active);
    Vector slopes = gathered(gradient.data(), active);
    Vector hessian = square_block(form_.hessian, form_.size(), active);
    for (const auto& [span, strength] : spans) {
      if (strength > 0) add_norm(span, strength, x, units, slopes, hessian);
    }
    const PenaltyPtr boxes =
        box_penalty(length(active), [&](Index k) { return penalty_.box(active[k]); });
    ActiveSet run =
        active_set({length(active), hessian.data(), x.data(), slopes.data()}, *boxes, x);
    run.advance(most_exact_steps(length(active)), 0);
    return scattered(Vector(x_.size()), active, added(run.point(), -1, x));
  }

  /// Adds the first two derivatives of strength |units x| on a span of the coordinates.
  static void add_norm(Range span, double strength, const Vector& x, const Vector& units,
                       Vector& slopes, Vector& hessian) {
    double squares = 0;
    for (Index i = span.begin; i < span.end; ++i) squares += std::pow(units[i] * x[i], 2);
    if (squares == 0) return;  // they underflow
    const double norm = std::sqrt(squares);
    const auto normal = [&](Index i) { return units[i] * (units[i] * x[i] / norm); };
    for (Index i = span.begin; i < span.end; ++i) {
      slopes[i] += strength * normal(i);
      for (Index k = span.begin; k < span.end; ++k) {
        const double identity = i == k ? units[i] * units[i] : 0;
        hessian[i * length(x) + k] += strength / norm * (identity - normal(i) * normal(k));
      }
    }
  }

  GramForm form_;
  const Penalty& penalty_;
  Vector x_;
  int steps_ = 0;
};

/// From the form's origin.
inline Vector minimiser(const GramForm& form, const Penalty& penalty) {
  const Index n = form.size();
  const Vector origin(form.origin, form.origin + n), gradient(form.gradient, form.gradient + n);
  if (penalty.groups() == nullptr) {
    ActiveSet run = active_set(form, penalty, origin);
    run.advance(most_exact_steps(n), 0);
    return run.point();
  }
  Vector row_sums(n);  // safe step sizes, for one proximal step in which groups may leave 0
  for (Index i = 0; i < n; ++i) {
    row_sums[i] = vector_sum(n, [row = form.row(i)](Index k) { return std::abs(row[k]); });
  }
  GroupNewton run(form, penalty, penalty.step(origin, gradient, positive(row_sums)));
  while (!run.advance()) {
  }
  return run.point();
}

}  // namespace reapprox::engine
