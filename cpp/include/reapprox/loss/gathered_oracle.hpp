// Coordinate steps on any sum over rows, which is asked for its slopes on each column's rows.
#pragma once

#include <functional>
#include <memory>
#include <utility>

#include "reapprox/matrix/matrix.hpp"

namespace reapprox::engine {

/// It borrows the matrix.
struct GatheredForm {
  const Matrix* matrix;
  std::shared_ptr<const Vector> offset;
  std::function<Vector(const Columns& rows, const Vector& predictions)> slopes;
  std::function<double(Vector predictions)> value;

  [[nodiscard]] Index size() const { return matrix->shape().cols; }
};

/// The interface is that of `ResidualOracle`. It has one part, as `slopes` may need Python's lock.
class GatheredOracle {
 public:
  explicit GatheredOracle(GatheredForm form) : form_(std::move(form)), tracks_(rows()) {}

  [[nodiscard]] static int parts() { return 1; }
  [[nodiscard]] static double origin(Index /*i*/) { return 0; }
  static void prefetch_entries(int /*part*/, Index /*i*/) {}
  void reset(int /*part*/) { tracks_.reset({0, rows()}, form_.offset->data()); }

  double partial(int /*part*/, Index i, double mix) {
    const Entries column = form_.matrix->entries(i);
    if (column.rows.empty()) return 0;
    Vector predictions;
    for (const Index j : column.rows) predictions.push_back(tracks_.view().at(j, mix));
    return inner(column.values, form_.slopes(column.rows, predictions));
  }

  void update(int /*part*/, Index i, Pair move) {
    const Entries column = form_.matrix->entries(i);
    for (Index k = 0; k < length(column.rows); ++k) {
      tracks_.view().add(column.rows[k], move, column.values[k]);
    }
  }

  double value(const double* /*x*/, double mix) {
    return form_.value(
        generated(rows(), [mix, tracks = tracks_.view()](Index j) { return tracks.at(j, mix); }));
  }

 private:
  [[nodiscard]] Index rows() const { return form_.matrix->shape().rows; }

  GatheredForm form_;
  Tracks<true, false> tracks_;
};

template <bool /*has_momentum*/>
auto make_oracle(const GatheredForm& form, int /*parts*/) {
  return GatheredOracle(form);
}

}  // namespace reapprox::engine
