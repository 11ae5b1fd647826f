// The penalty of single coordinates: l1 and l2 terms, and bounds.
#pragma once

#include <memory>
#include <type_traits>
#include <utility>

#include "reapprox/penalty/penalty.hpp"

namespace reapprox::engine {

/// `Boxes` is `UniformBoxes` or `VaryingBoxes`, whose arrays `owner` keeps alive.
template <class Boxes>
class BoxPenalty final : public Penalty {
 public:
  BoxPenalty(Index size, Boxes boxes, std::shared_ptr<const void> owner = nullptr)
      : Penalty(size, boxes), boxes_(boxes), owner_(std::move(owner)) {}

  [[nodiscard]] const Groups* groups() const override { return nullptr; }
  [[nodiscard]] PenaltyPtr take(const Columns& columns) const override;
  [[nodiscard]] Columns whole_groups(Columns columns) const override { return columns; }
  [[nodiscard]] PenaltyPtr scaled(double factor) const override;
  [[nodiscard]] PenaltyPtr with(PenaltyPtr boxes, const Vector& /*strengths*/) const override {
    return boxes;
  }

  [[nodiscard]] double value(Span x) const override {
    return vector_sum(size(),
                      [boxes = boxes_, x = x.data()](Index i) { return boxes[i].value(x[i]); });
  }

  [[nodiscard]] double l2_value(Span x) const override {
    return vector_sum(
        size(), [boxes = boxes_, x = x.data()](Index i) { return boxes[i].l2 * x[i] * x[i] / 2; });
  }

  [[nodiscard]] Vector project(Vector x) const override {
    vector_for(size(), [boxes = boxes_, x = x.data()](Index i) { x[i] = boxes[i].clip(x[i]); });
    return x;
  }

  [[nodiscard]] Vector step(Span x, Span g, Span s) const override {
    return generated(size(), [boxes = boxes_, x = x.data(), g = g.data(), s = s.data()](Index i) {
      return boxes[i].step(x[i], g[i], s[i]);
    });
  }

  [[nodiscard]] Columns free(Span x) const override {
    Columns found;
    for (Index i = 0; i < size(); ++i) {
      if (boxes_[i].is_free(x[i])) found.push_back(i);
    }
    return found;
  }

  [[nodiscard]] double error(Span x, Span g, Span s) const override {
    return squared_violations(boxes_, size(), x.data(), g.data(), s.data());
  }

  Survey survey(Span x, Span g, Span inverse_norms, Vector& scores) const override {
    return reapprox::survey(boxes_, size(), x.data(), g.data(), inverse_norms.data(),
                            scores.data());
  }

  [[nodiscard]] Vector violation(Span x, Span g) const override {
    return generated(size(), [boxes = boxes_, x = x.data(), g = g.data()](Index i) {
      return boxes[i].violation(x[i], g[i]);
    });
  }

  [[nodiscard]] Vector nearest_slope(Span x, Span force) const override {
    return generated(size(), [boxes = boxes_, x = x.data(), force = force.data()](Index i) {
      return std::min(std::max(force[i], boxes[i].slope_below(x[i])), boxes[i].slope_above(x[i]));
    });
  }

  [[nodiscard]] double least_strength(Span x, Span g) const override {
    double least = 0;
    for (Index i = 0; i < size(); ++i) {
      ElasticBox rest = boxes_[i];
      const double l1 = std::exchange(rest.l1, 0.0);
      if (l1 > 0) least = std::max(least, rest.violation(x[i], g[i]) / l1);
    }
    return least;
  }

  [[nodiscard]] DualScales dual_scales(Span x, Span g) const override {
    return reapprox::dual_scales(boxes_, size(), x.data(), g.data());
  }

  [[nodiscard]] double fenchel_young(Span x, Span g, double scale) const override {
    return vector_sum(size(), [scale, boxes = boxes_, x = x.data(), g = g.data()](Index i) {
      return boxes[i].fenchel_young(x[i], scale * g[i]);
    });
  }

  void mark_violators(const double* low, const double* high, bool* is_violator) const override {
    vector_for(size(), [=, boxes = boxes_](Index i) {
      const ElasticBox box = boxes[i];
      const double falls = box.lower < 0 ? high[i] : 0.0, rises = box.upper > 0 ? -low[i] : 0.0;
      is_violator[i] = !(std::max(falls, rises) <= box.l1);
    });
  }

 private:
  Boxes boxes_;
  std::shared_ptr<const void> owner_;
};

/// A penalty that owns a copy of `box_of(i)` for each coordinate i.
template <class BoxOf>
PenaltyPtr box_penalty(Index size, const BoxOf& box_of) {
  const auto terms = std::make_shared<Vector>(4 * size);
  double *l1 = terms->data(), *l2 = l1 + size, *lower = l2 + size, *upper = lower + size;
  REAPPROX_VECTOR_LOOP
  for (Index i = 0; i < size; ++i) {
    const ElasticBox box = box_of(i);
    l1[i] = box.l1;
    l2[i] = box.l2;
    lower[i] = box.lower;
    upper[i] = box.upper;
  }
  return std::make_shared<BoxPenalty<VaryingBoxes>>(size, VaryingBoxes{l1, l2, lower, upper},
                                                    terms);
}

template <class Boxes>
PenaltyPtr BoxPenalty<Boxes>::take(const Columns& columns) const {
  if constexpr (std::is_same_v<Boxes, UniformBoxes>) {
    return std::make_shared<BoxPenalty>(length(columns), boxes_);
  } else {
    return box_penalty(length(columns), [&](Index k) { return boxes_[columns[k]]; });
  }
}

template <class Boxes>
PenaltyPtr BoxPenalty<Boxes>::scaled(double factor) const {
  const auto box_of = [factor, boxes = boxes_](Index i) {
    const ElasticBox box = boxes[i];
    return ElasticBox{factor * box.l1, factor * box.l2, box.lower, box.upper};
  };
  if constexpr (std::is_same_v<Boxes, UniformBoxes>) {
    return std::make_shared<BoxPenalty>(size(), UniformBoxes{box_of(0)});
  } else {
    return box_penalty(size(), box_of);
  }
}

}  // namespace reapprox::engine
