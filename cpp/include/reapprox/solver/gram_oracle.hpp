// Partial derivatives of a quadratic whose Hessian is at hand: free to read, a row to update.
#pragma once

#include "reapprox/matrix/run.hpp"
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

  /// Calls `action(k, entry)` for each entry of row i.
  template <class Action>
  void for_each_in_row(Index i, Action action) const {
    vector_for(order, [action, entries = row(i)](Index k) { action(k, entries[k]); });
  }
};

/// The same with a Hessian in compressed sparse rows, each without a repeated index.
struct SparseGramForm {
  Index order;
  const Index* starts;
  const Index* indices;
  const double* entries;
  const double* origin;
  const double* gradient;

  [[nodiscard]] Index size() const { return order; }

  template <class Action>
  void for_each_in_row(Index i, Action action) const {
    const Index start = starts[i];
    SparseRun<double, Index>{entries + start, indices + start, starts[i + 1] - start}.for_each(
        action);
  }
};

/// The interface is that of `ResidualOracle`. An update is too short to share, so it has one part.
template <class Form, bool has_momentum>
class GramOracle {
 public:
  explicit GramOracle(const Form& form) : form_(form), tracks_(form.size()) {}

  [[nodiscard]] static int parts() { return 1; }
  [[nodiscard]] double origin(Index i) const { return form_.origin[i]; }

  void reset(int /*part*/) { tracks_.reset({0, form_.size()}, form_.gradient); }

  double partial(int /*part*/, Index i, double mix) { return tracks_.view().at(i, mix); }

  void update(int /*part*/, Index i, Pair move) {
    form_.for_each_in_row(
        i, [tracks = tracks_.view(), move](Index k, double entry) { tracks.add(k, move, entry); });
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
  Form form_;
  Tracks<has_momentum, false> tracks_;
};

template <bool has_momentum>
auto make_oracle(const GramForm& form, int /*parts*/) {
  return GramOracle<GramForm, has_momentum>(form);
}

template <bool has_momentum>
auto make_oracle(const SparseGramForm& form, int /*parts*/) {
  return GramOracle<SparseGramForm, has_momentum>(form);
}

}  // namespace reapprox
