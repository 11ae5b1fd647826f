// Coordinate steps on the sum of two smooth parts, such as a loss and the rows of a constraint.
#pragma once

#include <array>
#include <memory>
#include <stdexcept>

#include "reapprox/solver/any_form.hpp"

namespace reapprox {

/// The interface is that of `ResidualOracle`. It has one part, and its terms have one origin.
class SumOracle {
 public:
  SumOracle(const AnyForm& first, const AnyForm& second)
      : terms_{first.oracle(1), second.oracle(1)} {}

  [[nodiscard]] static int parts() { return 1; }
  [[nodiscard]] double origin(Index i) const { return terms_[0].origin(i); }

  void reset(int part) {
    for (AnyOracle& term : terms_) term.reset(part);
  }

  void prefetch_entries(int part, Index i) {
    for (AnyOracle& term : terms_) term.prefetch(part, &i, 1);
  }

  double partial(int part, Index i, double mix) {
    double sum = 0;
    for (AnyOracle& term : terms_) {
      double share = 0;
      term.partials(part, &i, 1, mix, &share);
      sum += share;
    }
    return sum;
  }

  void update(int part, Index i, Pair move) {
    for (AnyOracle& term : terms_) term.update(part, i, move);
  }

  double value(const double* x, double mix) {
    return terms_[0].value(x, mix) + terms_[1].value(x, mix);
  }

 private:
  std::array<AnyOracle, 2> terms_;
};

/// It keeps whatever the two forms own.
inline AnyForm sum_of(const AnyForm& first, const AnyForm& second) {
  if (first.size != second.size) throw std::length_error("the two forms differ in size");
  const std::array both{first, second};
  const auto oracle = [both](int /*parts*/) { return AnyOracle(SumOracle(both[0], both[1])); };
  return {first.size, oracle, nullptr, std::make_shared<std::array<AnyForm, 2>>(both)};
}

}  // namespace reapprox
