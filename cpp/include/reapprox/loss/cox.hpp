// Cox's negative log partial likelihood, less its infimum.
#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "reapprox/loss/loss.hpp"
#include "reapprox/model/cox_hessian.hpp"

namespace reapprox::engine {

class Cox final : public Loss {
 public:
  explicit Cox(std::shared_ptr<const RiskSets> sets)
      : Loss(sets->leaves(), {event_rate(sets->rows()), true}, sets->rows().weights),
        sets_(std::move(sets)),
        events_(multiplied(sets_->rows().events, weights())) {
    for (const RiskSets::Moment& moment : sets_->moments()) {
      for (const Index j : moment.rows) {
        listed_.push_back({j, length(log_weights_), events_[j] / moment.weight});
      }
      log_weights_.push_back(std::log(moment.weight));
    }
  }

  /// The curvatures are the diagonal that bounds the Hessian.
  [[nodiscard]] Rows expand(Vector predictions) const override {
    const auto risks = std::make_shared<const Risks>(sets_, predictions);
    const Vector means = event_means([&](Index j, Index /*moment*/) { return predictions[j]; });
    const double value = vector_sum(
        length(risks->log_sums()), [terms = sets_->terms().data(), sums = risks->log_sums().data(),
                                    means = means.data(), logs = log_weights_.data()](Index k) {
          const Index moment = terms[k].moment;
          return terms[k].weight * (sums[k] - means[moment] - logs[moment]);
        });
    Vector expected = risks->expected(), derivatives = added(expected, -1, events_);
    return {std::move(predictions), value < infinity ? std::max(value, 0.0) : infinity,
            std::move(derivatives), std::move(expected), risks};
  }

  /// A floor flattens the risks, and so gives rows that have lost their curvature some again.
  [[nodiscard]] Vector model_curvatures(const Rows& at, Floor floor) const override {
    return added(at.predictions, -floor.of_bound, at.predictions);
  }

  [[nodiscard]] RowHessianPtr hessian(MatrixPtr matrix, Vector curvatures) const override {
    return std::make_shared<CoxHessian>(std::move(matrix), std::move(curvatures), sets_);
  }

  [[nodiscard]] double curvature_along(const Rows& at, const Vector& change) const override {
    return risks_at(at)->variance(change);
  }

  /// A bound, as the conjugate has no closed form. It writes u as s (gradient + Hessian d). That is
  /// the slope of s times each term's distribution, tilted by d, plus 1 - s times its events.
  /// The term is at most those mixtures' Kullback-Leibler divergences from the distributions. It
  /// is infinite wherever u cannot be placed in the domain.
  [[nodiscard]] double fenchel_young(const Rows& at, Span u) const override {
    const double s = share_of_gradient(at, u);
    if (s == 0) return all_below(u, tiniest) ? at.value : infinity;
    const std::shared_ptr<const Risks> kept = risks_at(at);
    const Risks& risks = *kept;
    const std::optional<Vector> tilt = solve(risks, at, added(at.derivatives, -1 / s, u));
    if (!tilt || !keeps_chances(risks, *tilt)) return infinity;
    const double variance = risks.variance(*tilt);
    if (s == 1) return variance;
    return std::min(s * variance + (1 - s) * at.value,
                    2 * s * s * variance + towards_events(risks, at, 2 * (1 - s) * (1 - s)));
  }

 private:
  struct Event {
    Index row, moment;
    double share;  // of its moment's weight
  };

  static constexpr double tiniest = 0x1p-1022;
  static constexpr double least_tilted = 1e-150;  // of a row's expected events
  static constexpr double largest_tilt = 0x1p26;
  static constexpr int most_iterations = 500;

  static double event_rate(const FollowUp& rows) {
    return inner(rows.events, rows.weights) / total(rows.weights);
  }

  [[nodiscard]] std::shared_ptr<const Risks> risks_at(const Rows& at) const {
    if (at.memo) return std::static_pointer_cast<const Risks>(at.memo);
    return std::make_shared<const Risks>(sets_, at.predictions);
  }

  /// For each moment, the weighted mean of `number(row, moment)` over its events.
  template <class Number>
  [[nodiscard]] Vector event_means(const Number& number) const {
    Vector means(log_weights_.size());
    for (const Event& event : listed_) {
      means[event.moment] += event.share * number(event.row, event.moment);
    }
    return means;
  }

  /// The multiple of the gradient that leaves the least tilt to explain the rest of u.
  [[nodiscard]] double share_of_gradient(const Rows& at, Span u) const {
    const Vector scaled =
        generated(size(), [g = at.derivatives.data(), h = at.curvatures.data(), e = events_.data()](
                              Index j) { return g[j] / (h[j] + epsilon * e[j] + tiniest); });
    const double norm = inner(scaled, at.derivatives);
    const double share = norm > 0 ? inner(scaled, u) / norm : 1.0;
    return share > 0 ? std::min(share, 1.0) : 0.0;
  }

  /// The d for which Hessian d + residual is rounding: directly on a forest, and otherwise by
  /// conjugate gradients. Those need few steps, as the Hessian is near its diagonal bound.
  [[nodiscard]] std::optional<Vector> solve(const Risks& risks, const Rows& at,
                                            Vector residual) const {
    const Vector sizes = added(at.curvatures, 1, events_);
    const Vector inverses = generated(size(), [h = at.curvatures.data()](Index j) {
      const double inverse = 1 / (h[j] + tiniest);
      return h[j] > least_tilted ? inverse : 0.0;
    });
    vector_for(size(), [r = residual.data(), sizes = sizes.data()](Index j) {
      r[j] = std::abs(r[j]) <= rounding * sizes[j] + tiniest ? 0 : r[j];
    });
    const auto is_rounding = [noise = 4 * rounding_of_sums(size()), r = residual.data(),
                              sizes = sizes.data()](Index j) {
      return std::abs(r[j]) <= noise * sizes[j] + tiniest;
    };
    Vector tilt(size()), direction(size());
    if (!sets_->firstborn().empty() && !for_all_rows(size(), is_rounding)) {
      const Vector guess = risks.preimage(residual);
      if (all_below(guess, largest_tilt)) {
        add_to(tilt, -1, guess);
        add_to(residual, -1, risks.times(guess));
      }
    }
    double error = infinity;
    for (int iteration = 0; iteration < most_iterations; ++iteration) {
      if (for_all_rows(size(), is_rounding)) return tilt;
      const Vector scaled = generated(
          size(), [r = residual.data(), v = inverses.data()](Index j) { return r[j] * v[j]; });
      const double before = std::exchange(error, inner(scaled, residual));
      direction = added(scaled, error / before, direction);
      const Vector image = risks.times(direction);
      const double curvature = inner(direction, image);
      // A flat direction means that the residual is outside the Hessian's range.
      if (!(curvature > epsilon * error)) break;
      add_to(tilt, -error / curvature, direction);
      add_to(residual, -error / curvature, image);
      if (!all_below(tilt, largest_tilt)) break;
    }
    return std::nullopt;
  }

  /// Whether no term gives a row a negative chance, once each is multiplied by 1 + d - mean(d).
  [[nodiscard]] bool keeps_chances(const Risks& risks, Vector tilt) const {
    const Vector least = sets_->least(tilt);
    risks.append_means(tilt);
    return std::all_of(sets_->terms().begin(), sets_->terms().end(), [&](const auto& term) {
      return 1 + least[term.value] - tilt[term.value] >= 0;
    });
  }

  /// The weighted sum of log(1 + factor chi-square), from each term's distribution to its events'.
  [[nodiscard]] double towards_events(const Risks& risks, const Rows& at, double factor) const {
    const Vector& p = at.predictions;
    Vector lowest(log_weights_.size(), infinity);
    for (const Event& event : listed_) {
      lowest[event.moment] = std::min(lowest[event.moment], p[event.row]);
    }
    const Vector means = event_means([&](Index j, Index moment) {
      return p[j] == lowest[moment] ? 1.0 : std::exp(lowest[moment] - p[j]);
    });
    return vector_sum(
        length(risks.log_sums()),
        [factor, terms = sets_->terms().data(), sums = risks.log_sums().data(),
         lowest = lowest.data(), means = means.data(), logs = log_weights_.data()](Index k) {
          const Index moment = terms[k].moment;
          const double exponent = sums[k] - lowest[moment] - logs[moment];
          const double beyond = std::max(exponent - widest_spread, 0.0);
          const double ratio = vector_exp(exponent - beyond) * means[moment];
          return terms[k].weight * (beyond + vector_log1p(factor * std::max(ratio - 1, 0.0)));
        });
  }

  std::shared_ptr<const RiskSets> sets_;
  Vector events_;       // times their weights
  Vector log_weights_;  // of each moment
  std::vector<Event> listed_;
};

}  // namespace reapprox::engine
