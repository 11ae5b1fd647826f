// A loss that is a sum over rows, and so can be expanded a few rows at a time.
#pragma once

#include <array>
#include <utility>

#include "reapprox/platform/team.hpp"
#include "reapprox/working_set/loss.hpp"

namespace reapprox::working_set {

class RowwiseLoss : public Loss {
 public:
  [[nodiscard]] Rows expand(Vector predictions, int threads) const final {
    Rows rows = unfilled(length(predictions));
    return filled(std::move(rows), std::move(predictions), threads);
  }

  [[nodiscard]] Rows evaluate(const Matrix& matrix, const Vector& x, int threads,
                              Vector& gradient) const final {
    Rows rows = unfilled(matrix.shape().rows);
    std::optional<RoundTrip> trip =
        matrix.round_trip(x, rows.derivatives.data(), [&](Range some, const double* predictions) {
          return expand_some(some, {predictions, rows.derivatives.data(), rows.curvatures.data()});
        });
    if (!trip) return filled(std::move(rows), matrix.dot(x), threads);
    rows.predictions = std::move(trip->predictions);
    rows.value = trip->value;
    gradient = std::move(trip->gradient);
    return rows;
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

  [[nodiscard]] Rows filled(Rows rows, Vector predictions, int threads) const {
    const Index size = length(predictions);
    rows.predictions = std::move(predictions);
    const Arrays arrays{rows.predictions.data(), rows.derivatives.data(), rows.curvatures.data()};
    Vector values((size + longest_piece - 1) / longest_piece);
    for_each_index(length(values), threads, [&](Index k) {
      values[k] = expand_some({k * longest_piece, std::min(size, (k + 1) * longest_piece)}, arrays);
    });
    rows.value = total(values);
    return rows;
  }
};

}  // namespace reapprox::working_set
