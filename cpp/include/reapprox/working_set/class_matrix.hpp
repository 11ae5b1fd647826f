// A design with a copy of each column for each class, without the copies.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "reapprox/solver/softmax_model_oracle.hpp"
#include "reapprox/working_set/class_hessian.hpp"
#include "reapprox/working_set/design_matrix.hpp"

namespace reapprox::working_set {

/// Coordinate i k + c is column i of the base in class c, of k. The rows are those of the base for
/// class 0, then those for class 1, and so on.
template <class View>
class ClassDesign final : public ClassMatrix {
 public:
  using Base = DesignMatrix<View>;

  ClassDesign(std::shared_ptr<const Base> base, Index classes, Columns coordinates)
      : base_(std::move(base)),
        rows_(base_->shape().rows),
        classes_(classes),
        coordinates_(std::move(coordinates)),
        class_of_(coordinates_.size()) {
    Columns columns(coordinates_.size());
    for (Index i = 0; i < length(columns); ++i) {
      columns[i] = coordinates_[i] / classes;
      class_of_[i] = coordinates_[i] % classes;
    }
    sources_ = base_->some(columns);
    shape_ = sources_->shape();
    shape_.rows *= classes;
  }

  [[nodiscard]] const Shape& shape() const override { return shape_; }

  [[nodiscard]] MatrixPtr take(const Columns& columns) const override {
    return std::make_shared<ClassDesign>(base_, classes_, gathered(coordinates_.data(), columns));
  }

  [[nodiscard]] Vector dot(const Vector& x) const override {
    Vector out(shape_.rows);
    const Range rows{0, rows_};
    for (Index i = 0; i < shape_.cols; ++i) {
      if (x[i] == 0) continue;
      for_each_entry(sources_->design().col(i, rows), rows,
                     [factor = x[i], to = out.data() + class_of_[i] * rows_](Index j, double a) {
                       to[j] += factor * a;
                     });
    }
    return out;
  }

  [[nodiscard]] Vector tdot(const Vector& u) const override {
    return column_sums(u.data(), [](double a, double v) { return a * v; });
  }

  [[nodiscard]] Vector tdot_magnitudes(const Vector& u) const override {
    return column_sums(u.data(), [](double a, double v) { return std::abs(a * v); });
  }

  [[nodiscard]] Vector square_sums(const double* weights) const override {
    if (weights == nullptr) return sources_->square_sums(nullptr);
    return column_sums(weights, [](double a, double w) { return w * (a * a); });
  }

  void tdot_batch(const double* batch, double* out) const override {
    for_each_class([&](Index first_row, const Columns& places, const Base& part) {
      Vector sums(places.size() * batch_size);
      part.tdot_batch(batch + first_row * batch_size, sums.data());
      for (Index k = 0; k < length(places); ++k) {
        std::copy_n(&sums[k * batch_size], batch_size, out + places[k] * batch_size);
      }
    });
  }

  [[nodiscard]] Vector gram(const double* weights, Index known, bool rough) const override {
    Vector out((shape_.cols - known) * shape_.cols);
    for_each_class([&](Index first_row, const Columns& places, const Base& part) {
      const Index old = std::lower_bound(places.begin(), places.end(), known) - places.begin();
      if (old == length(places)) return;
      const Vector block =
          part.gram(weights != nullptr ? weights + first_row : nullptr, old, rough);
      auto entry = block.begin();
      for (Index i = old; i < length(places); ++i) {
        for (const Index k : places) out[(places[i] - known) * shape_.cols + k] = *entry++;
      }
    });
    return out;
  }

  [[nodiscard]] Vector folded_gram(const double* factors, Index known, bool rough) const override {
    Scales scales;
    for (const Index c : class_of_) scales.push_back(factors + c * rows_);
    return sources_->scaled_gram(scales, known, rough);
  }

  /// Of `gram` and `folded_gram` together.
  [[nodiscard]] double gram_cost(Index known) const override {
    constexpr double with_class_blocks = 1.5;
    return with_class_blocks * sources_->cost_by_blas(known);
  }

  /// `weights` are those of the base's rows.
  [[nodiscard]] Columns outlying(const double* weights) const override {
    return sources_->outlying(weights);
  }

  [[nodiscard]] AnyForm form(const RowQuadratic& q) const override {
    return erased(SoftmaxModelForm<View>{sources_->design(), classes_, class_of_.data(),
                                         q.curvatures, q.ties, q.origin, q.derivatives});
  }

 private:
  /// For each column, the sum of `term(entry, value)` over its class's rows.
  template <class Term>
  [[nodiscard]] Vector column_sums(const double* values, Term term) const {
    Vector out(shape_.cols);
    const Range rows{0, rows_};
    for_each_index(shape_.cols, base_->threads(shape_.work), [&](Index i) {
      out[i] = sum_entries(
          sources_->design().col(i, rows), rows,
          [term, v = values + class_of_[i] * rows_](Index j, double a) { return term(a, v[j]); });
    });
    return out;
  }

  /// Calls `visit(first row, places, their matrix)` for each class that has columns.
  template <class Visitor>
  void for_each_class(const Visitor& visit) const {
    std::vector<Columns> places(classes_);
    for (Index i = 0; i < shape_.cols; ++i) places[class_of_[i]].push_back(i);
    for (Index c = 0; c < classes_; ++c) {
      if (!places[c].empty()) visit(c * rows_, places[c], *sources_->some(places[c]));
    }
  }

  std::shared_ptr<const Base> base_, sources_;
  Index rows_, classes_;
  Columns coordinates_, class_of_;
  Shape shape_;
};

}  // namespace reapprox::working_set
