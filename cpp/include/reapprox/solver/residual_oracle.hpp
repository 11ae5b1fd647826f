// Partial derivatives from one state a row, at the cost of a column's non-zeros.
#pragma once

#include <algorithm>
#include <array>

#include "reapprox/matrix/parted.hpp"
#include "reapprox/solver/tracks.hpp"

namespace reapprox {

/// f(x) = sum_j loss_j(a_j'x) + linear'd + coupling (sum_i d_i)^2 / 2, with d = x - origin.
/// It borrows its arrays.
template <class View, class Loss>
struct ResidualForm {
  Design<View> design;
  Loss loss;
  const double* origin;            ///< any point
  const double* state;             ///< each row's state there, as the loss defines it
  const double* linear = nullptr;  ///< null stands for zeros
  double coupling = 0;

  [[nodiscard]] Index size() const { return design.cols(); }
};

/// Each part owns a range of rows, with their states, so threads never write the same memory.
/// Part 0 also owns the linear and coupling terms.
template <class View, class Loss, bool has_momentum>
class ResidualOracle {
 public:
  using Form = ResidualForm<View, Loss>;

  ResidualOracle(const Form& form, int parts)
      : form_(form), columns_(form.design, parts), tracks_(form.design.rows()) {}

  [[nodiscard]] int parts() const { return columns_.parts(); }
  [[nodiscard]] double origin(Index i) const { return form_.origin[i]; }

  /// Returns a part's rows to z = origin and w = 0.
  void reset(int part) {
    tracks_.reset(columns_.rows(part), form_.state);
    if (part == 0) total_ = {};
  }

  /// A part's share of the i-th partial derivative at z + mix w.
  REAPPROX_INLINE double partial(int part, Index i, double mix) {
    double sum = 0;
    columns_.for_each_run(part, i, [&](const auto& run) { sum += share(run, mix); });
    if (form_.linear != nullptr && part == 0) sum += form_.linear[i];
    if (form_.coupling != 0 && part == 0) sum += form_.coupling * total_move(mix);
    return sum;
  }

  /// Follows, in a part's rows, a move of z_i and w_i.
  REAPPROX_INLINE void update(int part, Index i, Pair move) {
    if (form_.coupling != 0 && part == 0) total_ = {total_.z + move.z, total_.w + move.w};
    if constexpr (Loss::is_quadratic) {
      if (const double* curvatures = form_.loss.curvatures) {
        add(part, i, move, [=](Index j, double a) { return curvatures[j] * a; });
        return;
      }
    }
    add(part, i, move, [](Index /*j*/, double a) { return a; });
  }

  /// f(x) - f(origin), for x = z + mix w.
  double value(const double* x, double mix) {
    const auto tracks = tracks_.view();
    double sum = form_.coupling * total_move(mix) * total_move(mix) / 2;
    for (Index j = 0; j < form_.design.rows(); ++j) {
      sum += form_.loss.rise(j, form_.state[j], tracks.at(j, mix));
    }
    for (Index i = 0; i < form_.size() && form_.linear != nullptr; ++i) {
      sum += form_.linear[i] * (x[i] - origin(i));
    }
    return sum;
  }

  /// The first stage of prefetching: where column i is.
  REAPPROX_INLINE void prefetch_place(int part, Index i) const {
    prefetch(&columns_.at(part, i));
    if (form_.linear != nullptr) prefetch(form_.linear + i);
  }

  /// The second stage: its entries.
  REAPPROX_INLINE void prefetch_entries(int part, Index i) const {
    columns_.at(part, i).prefetch();
  }

 private:
  [[nodiscard]] double total_move(double mix) const { return total_.z + mix * total_.w; }

  /// Adds `move` times `factor(row, value)` to the rows of a column.
  template <class Factor>
  REAPPROX_INLINE void add(int part, Index i, Pair move, Factor factor) {
    columns_.for_each_run(part, i, [=, tracks = tracks_.view()](auto run) {
      if constexpr (has_momentum && !decltype(run)::is_dense) {
        const Lanes lanes{move.z, move.w};
        run.for_each([=](Index j, double a) { tracks.both(j) += lanes * factor(j, a); });
      } else {
        run.for_each([=](Index j, double a) { tracks.add(j, move, factor(j, a)); });
      }
    });
  }

  template <class Run>
  REAPPROX_INLINE double share(const Run& run, double mix) {
    const auto tracks = tracks_.view();
    if constexpr (Loss::is_quadratic && has_momentum && !Run::is_dense) {
      const Lanes sums = run.sum([=](Index j, double a) -> Lanes { return tracks.both(j) * a; });
      return sums[0] + mix * sums[1];
    } else if constexpr (Loss::is_quadratic) {
      return run.sum([=](Index j, double a) { return a * tracks.at(j, mix); });
    } else if constexpr (Run::is_dense) {
      return run.sum([=, loss = form_.loss](Index j, double a) {
        return a * loss.derivative(loss.labels[j], tracks.at(j, mix));
      });
    } else {
      return run.size == 0 ? 0.0 : gathered_share(run, mix);
    }
  }

  /// Gathers scattered rows into buffers, so that the loss's derivative runs vectorised.
  template <class Run>
  double gathered_share(const Run& run, double mix) {
    return vectorised([run, mix, tracks = tracks_.view(), loss = form_.loss](auto width) {
      constexpr Index lanes = decltype(width)::value;
      constexpr Index piece = 64;
      std::array<double, lanes> sums{};
      std::array<double, piece + lanes> gathered_labels, states, values;
      for (Index first = 0; first < run.size; first += piece) {
        const Index size = std::min(piece, run.size - first);
        for (Index k = 0; k < size; ++k) {
          const Index j = run.row(first + k);
          gathered_labels[k] = loss.labels[j];
          states[k] = tracks.at(j, mix);
          values[k] = run.value(first + k);
        }
        for (Index k = size; k < size + lanes; ++k) gathered_labels[k] = states[k] = values[k] = 0;
        for (Index k = 0; k < size; k += lanes) {
          REAPPROX_VECTOR_LOOP
          for (Index lane = 0; lane < lanes; ++lane) {
            const Index at = k + lane;
            sums[lane] += values[at] * loss.derivative(gathered_labels[at], states[at]);
          }
        }
      }
      double sum = 0;
      for (const double lane : sums) sum += lane;
      return sum;
    });
  }

  alignas(cache_line) Pair total_;  // of all moves since the origin, on a line of its own
  alignas(cache_line) Form form_;
  PartedColumns<View> columns_;
  Tracks<has_momentum, !View::Column::is_dense> tracks_;
};

template <bool has_momentum, class View, class Loss>
auto make_oracle(const ResidualForm<View, Loss>& form, int parts) {
  return ResidualOracle<View, Loss, has_momentum>(form, parts);
}

}  // namespace reapprox
