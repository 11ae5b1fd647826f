// A loss that is a sum over rows, and so can be expanded a few rows at a time.
#pragma once

#include <array>
#include <utility>

#include "reapprox/loss/gathered_oracle.hpp"
#include "reapprox/loss/loss.hpp"
#include "reapprox/platform/team.hpp"

namespace reapprox::engine {

/// A subclass defines `expand_some` in the place of `expand`.
class RowwiseLoss : public Loss {
 public:
  using Loss::Loss;

  [[nodiscard]] Rows expand(Vector predictions) const final {
    Rows rows = unfilled(length(predictions));
    return filled(std::move(rows), std::move(predictions));
  }

  [[nodiscard]] Rows evaluate(const Matrix& matrix, Span x, Vector& gradient) const final {
    Rows rows = unfilled(matrix.shape().rows);
    std::optional<RoundTrip> trip =
        matrix.round_trip(x, rows.derivatives.data(), [&](Range some, const double* predictions) {
          return expand_some(some, {predictions, rows.derivatives.data(), rows.curvatures.data()});
        });
    if (!trip) return filled(std::move(rows), matrix.dot(x));
    rows.predictions = std::move(trip->predictions);
    rows.value = trip->value;
    gradient = std::move(trip->gradient);
    return rows;
  }

  /// A row at a time. A loss that has a compiled form is several times faster.
  [[nodiscard]] AnyForm form(const Matrix& matrix, Vector offset) const override {
    const auto all =
        std::make_shared<Rows>(Rows{Vector(size()), 0, Vector(size()), Vector(size())});
    const auto slopes = [this, all](const Columns& rows, const Vector& predictions) {
      all->predictions = scattered(std::move(all->predictions), rows, predictions);
      const Arrays arrays{all->predictions.data(), all->derivatives.data(), all->curvatures.data()};
      for (const Index j : rows) static_cast<void>(expand_some({j, j + 1}, arrays));
      return gathered(arrays.derivatives, rows);
    };
    return erased(GatheredForm{&matrix, std::make_shared<Vector>(std::move(offset)), slopes,
                               [this](Vector at) { return expand(std::move(at)).value; }});
  }

 protected:
  /// Those of all the rows. A quadratic loss has no curvatures to write.
  struct Arrays {
    const double* predictions;
    double *derivatives, *curvatures;
  };

  struct Expansion {
    double value, derivative, curvature;
  };

  /// `expand_some`, where `formula(j, p)` gives the `Expansion` of row j.
  template <class Formula>
  static double expand_each(Range rows, Arrays arrays, Formula formula) {
    return vectorised([=](auto width) {
      std::array<double, longest_piece> values;
      REAPPROX_VECTOR_LOOP
      for (Index j = rows.begin; j < rows.end; ++j) {
        const auto row = formula(j, arrays.predictions[j]);
        values[j - rows.begin] = row.value;
        arrays.derivatives[j] = row.derivative;
        arrays.curvatures[j] = row.curvature;
      }
      return sum_in_lanes(width, rows.size(), [&](Index k) { return values[k]; });
    });
  }

  struct Interval {
    double lower, upper;
  };

  /// `domain`, where `formula(j)` gives the `Interval` of row j's slopes at a weight of 1.
  template <class Formula>
  bool domain_of_each(Range rows, double* lower, double* upper, Formula formula) const {
    const auto write = [&](auto weight) {
      vector_for(rows.size(), [=](Index k) {
        const auto [least, most] = formula(rows.begin + k);
        const double w = weight(rows.begin + k), low = w * least, high = w * most;
        lower[k] = w > 0 ? low : 0.0;
        upper[k] = w > 0 ? high : 0.0;
      });
    };
    weights().empty() ? write([](Index /*j*/) { return 1.0; })
                      : write([w = weights().data()](Index j) { return w[j]; });
    return true;
  }

  /// The form of a compiled loss, which `loss_of(labels)` makes. Each row's state is as at x = 0.
  template <class LossOf>
  static AnyForm compiled_form(const Matrix& matrix, Vector labels, Vector states, LossOf loss_of,
                               Vector linear = {}) {
    const auto kept = std::make_shared<std::array<Vector, 4>>(std::array{
        std::move(labels), Vector(matrix.shape().cols), std::move(states), std::move(linear)});
    const auto& [own, origin, state, slopes] = *kept;
    using Sum = RowSum<decltype(loss_of(own.data()))>;
    return matrix.form(Sum{loss_of(own.data()), origin.data(), state.data(), Span(slopes).data()})
        .owning(kept);
  }

  /// A number for each row of a piece. A formula runs faster in a few short loops than in one,
  /// whose chain of dependent steps would leave the processor waiting.
  using Stage = std::array<double, longest_piece>;

  template <class Formula>
  static void fill(Stage& stage, Range rows, Formula formula) {
    vector_for(rows.size(), [=, out = stage.data()](Index k) { out[k] = formula(rows.begin + k); });
  }

 private:
  /// Writes the derivatives of at most `longest_piece` rows, and returns their loss.
  [[nodiscard]] virtual double expand_some(Range rows, Arrays arrays) const = 0;

  [[nodiscard]] Rows unfilled(Index size) const {
    return {{}, 0, Vector::unfilled(size), Vector::unfilled(traits().is_quadratic ? 0 : size)};
  }

  [[nodiscard]] Rows filled(Rows rows, Vector predictions) const {
    const Index size = length(predictions);
    rows.predictions = std::move(predictions);
    const Arrays arrays{rows.predictions.data(), rows.derivatives.data(), rows.curvatures.data()};
    Vector values((size + longest_piece - 1) / longest_piece);
    constexpr double row_work = 2;
    for_each_index(
        length(values), threads_for_pass(row_work * static_cast<double>(size)), [&](Index k) {
          values[k] =
              expand_some({k * longest_piece, std::min(size, (k + 1) * longest_piece)}, arrays);
        });
    rows.value = total(values);
    return rows;
  }
};

}  // namespace reapprox::engine
