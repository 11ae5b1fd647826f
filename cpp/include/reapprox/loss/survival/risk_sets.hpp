// The risk sets of Cox's model, as a circuit of additions.
//
// Rows are its leaves, and each node adds two earlier values. Strata, start times and ties only
// shape the circuit. It never subtracts, so no sum loses digits, however the risks differ.
#pragma once

#include <algorithm>
#include <tuple>
#include <utility>
#include <vector>

#include "reapprox/loss/divergence.hpp"
#include "reapprox/platform/vectors.hpp"

namespace reapprox::engine {

/// Row j is at risk on (start_j, stop_j], among the rows of its stratum.
struct FollowUp {
  Vector start, stop, events, strata, weights;

  [[nodiscard]] Index size() const { return length(stop); }

  /// For each stratum, the rows that have weight, by rising stop.
  [[nodiscard]] std::vector<Columns> by_stratum() const {
    Columns rows;
    for (Index j = 0; j < size(); ++j) {
      if (weights[j] > 0) rows.push_back(j);
    }
    std::sort(rows.begin(), rows.end(), [&](Index a, Index b) {
      return std::tuple(strata[a], stop[a], a) < std::tuple(strata[b], stop[b], b);
    });
    std::vector<Columns> found;
    for (const Index j : rows) {
      if (found.empty() || strata[found.back().back()] != strata[j]) found.emplace_back();
      found.back().push_back(j);
    }
    return found;
  }
};

class RiskSets {
 public:
  /// The value `first` plus `factor` times the value `second`. Values count leaves, then nodes.
  struct Node {
    Index first, second;
    double factor;
  };

  /// The events of one stratum at one time.
  struct Moment {
    Columns rows;
    double weight;
  };

  /// It adds `weight` times the logarithm of a value, over its moment's weight, to the loss.
  /// Efron's rule gives tied events a term each, in which only the share `present` of them counts.
  struct Term {
    Index value, moment;
    double weight, present;
  };

  RiskSets(FollowUp rows, bool is_efron) : rows_(std::move(rows)), is_efron_(is_efron) {
    for (const Columns& stratum : rows_.by_stratum()) add_stratum(stratum);
    log_weights_ =
        generated(leaves(), [w = rows_.weights.data()](Index j) { return log_of(w[j]); });
    find_forest();
  }

  [[nodiscard]] const FollowUp& rows() const { return rows_; }
  [[nodiscard]] Index leaves() const { return rows_.size(); }
  [[nodiscard]] Index values() const { return leaves() + length(nodes_); }
  [[nodiscard]] const std::vector<Node>& nodes() const { return nodes_; }
  [[nodiscard]] const std::vector<Moment>& moments() const { return moments_; }
  [[nodiscard]] const std::vector<Term>& terms() const { return terms_; }

  /// Whether a node adds to the one before it, as most do. A sweep then keeps that in a register.
  [[nodiscard]] bool continues(Index node) const {
    return node > 0 && nodes_[node].first == leaves() + node - 1;
  }
  [[nodiscard]] const Vector& log_weights() const { return log_weights_; }
  /// Without start times the circuit is a forest, beside twins: nodes that add the same two values
  /// as an earlier one, and feed no other. Each node's earlier twin, or itself; otherwise empty.
  [[nodiscard]] const Columns& firstborn() const { return firstborn_; }

  /// The least of these numbers, one a row, that goes into each value.
  [[nodiscard]] Vector least(Vector numbers) const {
    Index next = leaves();
    numbers.resize(values());
    for (const Node& node : nodes_) {
      numbers[next++] = std::min(numbers[node.first], numbers[node.second]);
    }
    return numbers;
  }

 private:
  static constexpr Index nothing = -1;

  /// A row or a sum of rows, and the first and last moments at which it is at risk.
  struct Span {
    Index row, first, last;
  };
  using Spans = std::vector<Span>::iterator;

  /// Rows break the ties, so that every standard library gives the same sums.
  static void sort_by(Index Span::* end, Spans begin, Spans past) {
    std::sort(begin, past,
              [=](Span a, Span b) { return std::pair(a.*end, a.row) < std::pair(b.*end, b.row); });
  }

  Index sum(Index first, Index second, double factor = 1) {
    if (first == nothing || second == nothing) return std::max(first, second);
    nodes_.push_back({first, second, factor});
    return values() - 1;
  }

  [[nodiscard]] bool is_split(const Moment& moment) const {
    return is_efron_ && moment.rows.size() > 1;
  }

  void add_stratum(const Columns& stratum) {
    const Index base = length(moments_);
    Vector times;
    for (const Index j : stratum) {
      if (rows_.events[j] == 0) continue;
      if (times.empty() || times.back() != rows_.stop[j]) {
        times.push_back(rows_.stop[j]);
        moments_.push_back({{}, 0});
      }
      moments_.back().rows.push_back(j);
      moments_.back().weight += rows_.weights[j];
    }
    const auto after = [&](double time) -> Index {
      return std::upper_bound(times.begin(), times.end(), time) - times.begin();
    };
    std::vector<Span> spans;
    const auto add_span = [&](Span span) {
      if (span.first <= span.last) spans.push_back(span);
    };
    for (const Index j : stratum) {
      const Index last = after(rows_.stop[j]) - 1;
      if (rows_.events[j] == 0 || !is_split(moments_[base + last])) {
        add_span({j, after(rows_.start[j]), last});
      }
    }
    Columns tied(times.size(), nothing), at_risk = tied;
    for (Index k = 0; k < length(times); ++k) {
      const Columns& events = moments_[base + k].rows;
      if (!is_split(moments_[base + k])) continue;
      for (const Index j : events) tied[k] = sum(tied[k], j);
      // Where it can, their sum stands for tied events at the earlier moments too.
      const auto is_early = [&](Index j) { return rows_.start[j] < times.front(); };
      if (std::all_of(events.begin(), events.end(), is_early)) {
        add_span({tied[k], 0, k - 1});
        continue;
      }
      for (const Index j : events) add_span({j, after(rows_.start[j]), k - 1});
    }
    cover(spans, at_risk);
    for (Index k = 0; k < length(times); ++k) add_terms(base + k, at_risk[k], tied[k]);
  }

  void find_forest() {
    Columns parents(values(), nothing);
    for (Index k = 0; k < length(nodes_); ++k) {
      const Index a = nodes_[k].first, b = nodes_[k].second;
      const auto is_twin = [&](Index value) {
        return value >= leaves() && firstborn_[value - leaves()] != value - leaves();
      };
      if (parents[a] != parents[b] || is_twin(a) || is_twin(b)) {
        firstborn_.clear();
        return;
      }
      if (parents[a] == nothing) parents[a] = parents[b] = k;
      firstborn_.push_back(parents[a]);
    }
  }

  /// Adds each span's row to the sums of its moments. The spans that share a middle moment are
  /// nested on either side of it, so one chain of additions serves each side.
  void cover(std::vector<Span>& spans, Columns& at_risk) {
    struct Part {
      Spans begin, end;
      Index low, high;
    };
    std::vector<Part> parts{{spans.begin(), spans.end(), 0, length(at_risk) - 1}};
    while (!parts.empty()) {
      const Part part = parts.back();
      parts.pop_back();
      if (part.begin == part.end) continue;
      const bool is_nested =
          std::all_of(part.begin, part.end, [&](Span span) { return span.first == part.low; });
      const Index middle = is_nested ? part.low : (part.low + part.high) / 2;
      const auto through =
          std::partition(part.begin, part.end, [=](Span s) { return s.last < middle; });
      const auto later =
          std::partition(through, part.end, [=](Span s) { return s.first <= middle; });
      parts.push_back({part.begin, through, part.low, middle - 1});
      parts.push_back({later, part.end, middle + 1, part.high});

      sort_by(&Span::last, through, later);
      Index chain = nothing;
      auto next = later;
      for (Index k = part.high; k >= middle; --k) {
        while (next != through && (next - 1)->last >= k) chain = sum(chain, (--next)->row);
        at_risk[k] = sum(at_risk[k], chain);
      }
      sort_by(&Span::first, through, later);
      chain = nothing;
      next = through;
      for (Index k = part.low; k < middle; ++k) {
        while (next != later && next->first <= k) chain = sum(chain, (next++)->row);
        at_risk[k] = sum(at_risk[k], chain);
      }
    }
  }

  /// Where a moment `is_split`, `at_risk` leaves out its own events, whose sum is `tied`.
  void add_terms(Index number, Index at_risk, Index tied) {
    const Moment& moment = moments_[number];
    if (!is_split(moment)) {
      terms_.push_back({at_risk, number, moment.weight, 1});
      return;
    }
    const double count = real_length(moment.rows);
    for (Index left = length(moment.rows); left > 0; --left) {
      const double present = static_cast<double>(left) / count;
      terms_.push_back({sum(tied, at_risk, 1 / present), number, moment.weight / count, present});
    }
  }

  FollowUp rows_;
  bool is_efron_;
  std::vector<Node> nodes_;
  std::vector<Moment> moments_;
  std::vector<Term> terms_;
  Vector log_weights_;
  Columns firstborn_;
};

}  // namespace reapprox::engine
