// The risk sets at one vector of predictions: their sums, and the derivatives of their logarithms.
#pragma once

#include <array>
#include <memory>
#include <utility>

#include "reapprox/loss/survival/risk_sets.hpp"
#include "reapprox/penalty/elastic_box.hpp"
#include "reapprox/platform/aligned.hpp"

namespace reapprox::engine {

/// Of the exponents in one sum, within which their powers keep all their digits.
inline constexpr double widest_spread = 600;

/// Each term is a distribution over its rows, in proportion to w exp(p). The Hessian of the loss
/// in the predictions is the weighted sum of those distributions' covariances.
class Risks {
 public:
  Risks(std::shared_ptr<const RiskSets> sets, const Vector& predictions)
      : sets_(std::move(sets)), shares_(sets_->nodes().size()), masses_(sets_->values()) {
    const Vector& weights = sets_->rows().weights;
    Vector logs = added(predictions, 1, sets_->log_weights());
    double low = infinity, high = -infinity;
    for (Index j = 0; j < length(logs); ++j) {
      if (weights[j] == 0) continue;
      low = std::min(low, logs[j]);
      high = std::max(high, logs[j]);
    }
    high - low < widest_spread ? add_powers(logs, high) : add_logarithms(std::move(logs));
    spread_masses();
  }

  [[nodiscard]] const RiskSets& sets() const { return *sets_; }
  /// The logarithm of each term's sum.
  [[nodiscard]] const Vector& log_sums() const { return log_sums_; }

  /// Each row's expected events. Their diagonal matrix bounds the Hessian.
  [[nodiscard]] Vector expected() const {
    return {masses_.data(), masses_.data() + sets_->leaves()};
  }

  /// Takes `lanes` numbers for each row, and appends their means in each node.
  template <Index lanes = 1>
  void append_means(Vector& values) const {
    values.resize(sets_->values() * lanes);
    double* all = values.data();
    double* mean = all + sets_->leaves() * lanes;
    // NOLINTNEXTLINE(misc-const-correctness): a single lane stays in it along a chain
    [[maybe_unused]] double last = 0;
    for (Index k = 0; k < length(shares_); ++k, mean += lanes) {
      const RiskSets::Node node = sets_->nodes()[k];
      fetch_second<lanes>(all, k + ahead);
      const double *a = all + node.first * lanes, *b = all + node.second * lanes;
      const Shares shares = shares_[k];
      if constexpr (lanes == 1) {
        *mean = last = shares.first * (sets_->continues(k) ? last : *a) + shares.second * *b;
      } else {
        REAPPROX_VECTOR_LOOP
        for (Index lane = 0; lane < lanes; ++lane) {
          mean[lane] = shares.first * a[lane] + shares.second * b[lane];
        }
      }
    }
  }

  /// The Hessian times `lanes` vectors, which are stored row by row. `values` is also work space.
  template <Index lanes>
  void multiply(Vector& values, Vector& products) const {
    append_means<lanes>(values);
    products.assign(values.size(), 0.0);
    const Index leaves = sets_->leaves();
    const double* means = values.data();
    double* sums = products.data();
    std::array<double, lanes> passed{};  // to the node that the last one continued
    for (Index k = length(shares_) - 1; k >= 0; --k) {
      const RiskSets::Node node = sets_->nodes()[k];
      fetch_second<lanes>(means, k - ahead);
      fetch_second<lanes>(sums, k - ahead);
      const Shares shares = shares_[k];
      const double tension = masses_[leaves + k] * shares.first * shares.second;
      const double *a = means + node.first * lanes, *b = means + node.second * lanes;
      const double* stored = sums + (leaves + k) * lanes;
      double* second = sums + node.second * lanes;
      REAPPROX_VECTOR_LOOP
      for (Index lane = 0; lane < lanes; ++lane) {
        const double own = stored[lane] + passed[lane], flow = tension * (a[lane] - b[lane]);
        second[lane] += shares.second * own - flow;
        passed[lane] = shares.first * own + flow;
      }
      if (sets_->continues(k)) continue;
      for (Index lane = 0; lane < lanes; ++lane) {
        sums[node.first * lanes + lane] += std::exchange(passed[lane], 0.0);
      }
    }
    products.resize(leaves * lanes);
  }

  [[nodiscard]] Vector times(Vector change) const {
    Vector product;
    multiply<1>(change, product);
    return product;
  }

  /// The d whose product with the Hessian is `image`, in two sweeps, if the circuit is a forest.
  /// A node's two values differ in their means of d by the flow between them over its tension.
  /// A tree's sum of `image` is only rounding, which its rows bear in proportion to their masses.
  [[nodiscard]] Vector preimage(const Vector& image) const {
    constexpr double slack = 1e-150;  // a tension or a mass that is taken for none
    struct Sums {
      double image, mass;
    };
    const Index leaves = sets_->leaves(), count = length(shares_);
    const Columns& firstborn = sets_->firstborn();
    const std::vector<RiskSets::Node>& nodes = sets_->nodes();
    const Scratch<Sums> kept = scratch<Sums>(sets_->values());
    Sums* sums = kept.get();
    for (Index j = 0; j < leaves; ++j) sums[j] = {image[j], masses_[j]};
    Vector tensions(count), means(sets_->values());
    for (Index k = 0; k < count; ++k) {
      const Sums a = sums[nodes[k].first], b = sums[nodes[k].second];
      sums[leaves + k] = {a.image + b.image, a.mass + b.mass};
      tensions[firstborn[k]] += masses_[leaves + k] * shares_[k].first * shares_[k].second;
    }
    Vector excesses(count, infinity);  // of each tree, for a unit of mass
    for (Index k = count - 1; k >= 0; --k) {
      if (firstborn[k] != k) continue;
      const RiskSets::Node node = nodes[k];
      double excess = excesses[k];
      if (excess == infinity) excess = sums[leaves + k].image / (sums[leaves + k].mass + slack);
      if (node.first >= leaves) excesses[node.first - leaves] = excess;
      if (node.second >= leaves) excesses[node.second - leaves] = excess;
      const auto net = [=](Index value) { return sums[value].image - excess * sums[value].mass; };
      const Shares shares = shares_[k];
      const double flow = shares.second * net(node.first) - shares.first * net(node.second);
      const double difference = tensions[k] > slack ? flow / tensions[k] : 0;
      const double mean = means[leaves + k];
      means[node.first] = mean + shares.second * difference;
      means[node.second] = mean - shares.first * difference;
    }
    means.resize(leaves);
    return means;
  }

  /// change' Hessian change, as a sum of squares.
  [[nodiscard]] double variance(Vector change) const {
    append_means(change);
    double sum = 0;
    for (Index k = 0; k < length(shares_); ++k) {
      const double difference = change[sets_->nodes()[k].first] - change[sets_->nodes()[k].second];
      sum += masses_[sets_->leaves() + k] * shares_[k].first * shares_[k].second * difference *
             difference;
    }
    return sum;
  }

  /// The Hessian's diagonal entry for a column, from that `variance`. Where the column is all but
  /// constant on each risk set, as a stratum's own is, Newton's method would divide rounding by
  /// rounding. So the entry is raised above the rounding, or replaced by its bound.
  [[nodiscard]] double safe_curvature(const Vector& column, double variance) const {
    constexpr double flat = 1e-24;
    const double bound = vector_sum(length(column), [a = column.data(), mass = masses_.data()](
                                                        Index j) { return mass[j] * a[j] * a[j]; });
    return variance <= flat * bound ? bound : variance + rounding * bound;
  }

 private:
  static constexpr Index ahead = 24;  // nodes

  /// Of a node's sum.
  struct Shares {
    double first, second;
  };

  /// Nodes meet the rows in the order of their times, which the processor cannot foresee.
  template <Index lanes>
  REAPPROX_INLINE void fetch_second(const double* values, Index node) const {
    if (lanes == 1 || node < 0 || node >= length(shares_)) return;
    const double* first = values + sets_->nodes()[node].second * lanes;
    prefetch(first);
    prefetch(first + lanes - 1);
  }

  void add_powers(const Vector& logs, double top) {
    Vector sums = Vector::unfilled(sets_->values());
    vector_for(length(logs), [top, logs = logs.data(), sums = sums.data()](Index j) {
      sums[j] = vector_exp(logs[j] - top);
    });
    double last = 0;
    for (Index k = 0; k < length(shares_); ++k) {
      const RiskSets::Node node = sets_->nodes()[k];
      const double a = sets_->continues(k) ? last : sums[node.first];
      const double b = node.factor * sums[node.second];
      sums[length(logs) + k] = last = a + b;
      shares_[k] = {a, b};
    }
    vector_for(length(shares_), [shares = shares_.data()](Index k) {
      const double a = shares[k].first, b = shares[k].second;
      shares[k].first = a / (a + b);
      shares[k].second = b / (a + b);
    });
    log_sums_.resize(sets_->terms().size());
    std::transform(sets_->terms().begin(), sets_->terms().end(), log_sums_.begin(),
                   [&](const RiskSets::Term& term) { return sums[term.value]; });
    vector_for(length(log_sums_),
               [top, sums = log_sums_.data()](Index k) { sums[k] = top + vector_log(sums[k]); });
  }

  /// The same more slowly, for risks that no one scale can hold.
  void add_logarithms(Vector logs) {
    logs.reserve(sets_->values());
    for (Index k = 0; k < length(shares_); ++k) {
      const RiskSets::Node node = sets_->nodes()[k];
      const double a = logs[node.first], b = logs[node.second] + std::log(node.factor);
      const double ratio = std::exp(-std::abs(a - b)), larger = 1 / (1 + ratio);
      logs.push_back(std::max(a, b) + std::log1p(ratio));
      shares_[k] = a < b ? Shares{ratio * larger, larger} : Shares{larger, ratio * larger};
    }
    for (const RiskSets::Term& term : sets_->terms()) log_sums_.push_back(logs[term.value]);
  }

  void spread_masses() {
    for (const RiskSets::Term& term : sets_->terms()) masses_[term.value] += term.weight;
    const Index leaves = sets_->leaves();
    double passed = 0;  // along a chain, where a store and a load would double the wait
    for (Index k = length(shares_) - 1; k >= 0; --k) {
      const RiskSets::Node node = sets_->nodes()[k];
      const double mass = masses_[leaves + k] += passed;
      masses_[node.second] += mass * shares_[k].second;
      passed = mass * shares_[k].first;
      if (!sets_->continues(k)) masses_[node.first] += std::exchange(passed, 0.0);
    }
  }

  std::shared_ptr<const RiskSets> sets_;
  std::vector<Shares> shares_;
  Vector masses_;  // how much of the terms' weight reaches each value
  Vector log_sums_;
};

}  // namespace reapprox::engine
