// Partial derivatives of a squared loss on several targets, which share one Gram matrix.
#pragma once

#include <memory>
#include <vector>

#include "reapprox/platform/index.hpp"
#include "reapprox/platform/simd.hpp"
#include "reapprox/solver/tracks.hpp"

namespace reapprox {

/// Each coordinate is one column's coefficient for one target. It borrows only `origin`.
struct SharedGramForm {
  struct Parts {
    Index order, targets;
    std::vector<double> gram;      ///< of the distinct columns
    std::vector<Index> places;     ///< each coordinate's target times `order`, plus its column
    std::vector<double> gradient;  ///< of each coordinate, at the origin
  };

  std::shared_ptr<const Parts> parts;
  const double* origin;

  [[nodiscard]] Index size() const { return static_cast<Index>(parts->places.size()); }
};

/// The interface is that of `ResidualOracle`. It has one part, and tracks the gradient's change.
class SharedGramOracle {
 public:
  explicit SharedGramOracle(SharedGramForm form)
      : form_(std::move(form)), own_(*form_.parts), changes_(own_.targets * own_.order) {}

  [[nodiscard]] static int parts() { return 1; }
  [[nodiscard]] double origin(Index i) const { return form_.origin[i]; }
  static void prefetch_entries(int /*part*/, Index /*i*/) {}
  void reset(int /*part*/) { changes_.reset({0, own_.targets * own_.order}, nullptr); }

  double partial(int /*part*/, Index i, double mix) {
    return own_.gradient[i] + changes_.view().at(own_.places[i], mix);
  }

  void update(int /*part*/, Index i, Pair move) {
    const Index column = own_.places[i] % own_.order;
    vector_for(own_.order,
               [move, first = own_.places[i] - column, row = &own_.gram[column * own_.order],
                changes = changes_.view()](Index k) { changes.add(first + k, move, row[k]); });
  }

  double value(const double* x, double mix) {
    double sum = 0;
    for (Index i = 0; i < form_.size(); ++i) {
      sum += (x[i] - origin(i)) * (own_.gradient[i] + partial(0, i, mix)) / 2;
    }
    return sum;
  }

 private:
  SharedGramForm form_;
  const SharedGramForm::Parts& own_;
  Tracks<true, false> changes_;
};

template <bool /*has_momentum*/>
auto make_oracle(const SharedGramForm& form, int /*parts*/) {
  return SharedGramOracle(form);
}

}  // namespace reapprox
