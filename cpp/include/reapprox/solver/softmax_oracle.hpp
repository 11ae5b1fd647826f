// Partial derivatives of the multinomial loss, for all the classes of a column at once.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "reapprox/matrix/parted.hpp"
#include "reapprox/platform/elementary.hpp"
#include "reapprox/solver/tracks.hpp"

namespace reapprox {

/// f(x) = sum_j w_j (logsumexp(p_j) - p_j[label_j]), with p_j = a_j'x + offset_j. Coordinate i *
/// classes + c is the coefficient of column i in class c. It borrows its arrays.
template <class View>
struct SoftmaxForm {
  Design<View> design;
  Index classes;
  const Index* labels;
  const double* weights;
  const double* offset = nullptr;  ///< row by row; null stands for zeros

  [[nodiscard]] Index size() const { return design.cols() * classes; }
};

/// The interface is that of `AnyOracle`. A block must hold all the classes of its columns, in
/// order.
template <class View>
class SoftmaxOracle {
 public:
  SoftmaxOracle(const SoftmaxForm<View>& form, int parts)
      : form_(form),
        columns_(form.design, parts),
        predictions_(form.design.rows() * form.classes),
        odds_(parts * whole_lines(form.classes)) {}

  [[nodiscard]] int parts() const { return columns_.parts(); }
  [[nodiscard]] static double origin(Index /*i*/) { return 0; }

  void reset(int part) {
    const Range rows = columns_.rows(part);
    for (Index k = rows.begin * form_.classes; k < rows.end * form_.classes; ++k) {
      predictions_[k] = {form_.offset != nullptr ? form_.offset[k] : 0.0, 0};
    }
  }

  void partials(int part, const Index* members, Index count, double mix, double* out) {
    const Index classes = form_.classes;
    double* odds = &odds_[part * whole_lines(classes)];
    std::fill_n(out, count, 0.0);
    for (Index first = 0; first < count; first += classes) {
      for_each_entry_of(part, members[first], [&, sums = out + first](Index j, double a) {
        const double weight = a * form_.weights[j];
        const double factor = weight / exponentiate(j, mix, odds).total;
        for (Index c = 0; c < classes; ++c) sums[c] += factor * odds[c];
        sums[form_.labels[j]] -= weight;
      });
    }
  }

  void update(int part, Index i, Pair move) {
    for_each_entry_of(part, i, [&, c = i % form_.classes](Index j, double a) {
      row(j)[c].z += a * move.z;
      row(j)[c].w += a * move.w;
    });
  }

  double value(const double* /*x*/, double mix) {
    double sum = 0;
    for (Index j = 0; j < form_.design.rows(); ++j) {
      const auto [top, total] = exponentiate(j, mix, odds_.data());
      const Pair own = row(j)[form_.labels[j]];
      sum += form_.weights[j] * (top - (own.z + mix * own.w) + std::log(total));
    }
    return sum;
  }

  void prefetch_entries(int part, Index i) const {
    columns_.at(part, i / form_.classes).prefetch();
  }

 private:
  struct Odds {
    double top, total;
  };

  Pair* row(Index j) { return predictions_.data() + j * form_.classes; }

  /// Writes exp(p - top) for each prediction p of a row, with `top` the largest of them.
  Odds exponentiate(Index j, double mix, double* odds) {
    const Index classes = form_.classes;
    std::transform(row(j), row(j) + classes, odds, [=](Pair p) { return p.z + mix * p.w; });
    const double top = *std::max_element(odds, odds + classes);
    return {top, vector_sum(classes, [=](Index c) { return odds[c] = vector_exp(odds[c] - top); })};
  }

  /// The calls come one after another, so they may share memory.
  template <class Action>
  void for_each_entry_of(int part, Index coordinate, const Action& action) {
    columns_.for_each_run(part, coordinate / form_.classes, [&](const auto& run) {
      for (Index k = 0; k < run.size; ++k) action(run.row(k), run.value(k));
    });
  }

  SoftmaxForm<View> form_;
  PartedColumns<View> columns_;
  AlignedVector<Pair> predictions_;
  AlignedVector<double> odds_;  // scratch space for each part
};

template <bool /*has_momentum*/, class View>
auto make_oracle(const SoftmaxForm<View>& form, int parts) {
  return SoftmaxOracle<View>(form, parts);
}

}  // namespace reapprox
