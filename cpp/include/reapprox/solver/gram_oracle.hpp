// Partial derivatives of a quadratic whose Hessian is at hand: free to read, O(n) to update.
#pragma once

#include "reapprox/platform/simd.hpp"
#include "reapprox/solver/tracks.hpp"

namespace reapprox {

/// f(x) = gradient'd + d' hessian d / 2, with d = x - origin. It borrows its arrays.
struct GramForm {
  Index order;
  const double* hessian;  ///< symmetric, with both triangles filled
  const double* origin;
  const double* gradient;

  [[nodiscard]] Index size() const { return order; }
  [[nodiscard]] const double* row(Index i) const { return hessian + i * order; }
};

/// The interface is that of `ResidualOracle`. An update is too short to share, so it has one part.
template <bool has_momentum>
class GramOracle {
 public:
  explicit GramOracle(const GramForm& form) : form_(form), tracks_(form.size()) {}

  [[nodiscard]] static int parts() { return 1; }
  [[nodiscard]] double origin(Index i) const { return form_.origin[i]; }

  void reset(int /*part*/) { tracks_.reset({0, form_.size()}, form_.gradient); }

  double partial(int /*part*/, Index i, double mix) { return tracks_.view().at(i, mix); }

  void update(int /*part*/, Index i, Pair move) {
    vector_for(form_.size(), [tracks = tracks_.view(), row = form_.row(i), move](Index k) {
      tracks.add(k, move, row[k]);
    });
  }

  double value(const double* x, double mix) {
    double sum = 0;
    for (Index i = 0; i < form_.size(); ++i) {
      sum += (x[i] - origin(i)) * (form_.gradient[i] + partial(0, i, mix));
    }
    return sum / 2;
  }

  static void prefetch_place(int /*part*/, Index /*i*/) {}
  static void prefetch_entries(int /*part*/, Index /*i*/) {}

 private:
  GramForm form_;
  Tracks<has_momentum, false> tracks_;
};

template <bool has_momentum>
auto make_oracle(const GramForm& form, int /*parts*/) {
  return GramOracle<has_momentum>(form);
}

}  // namespace reapprox
