// Some columns of a design, each in one class.
#pragma once

#include <memory>
#include <unordered_map>
#include <utility>
#include <vector>

#include "reapprox/solver/shared_gram_oracle.hpp"
#include "reapprox/solver/softmax_model_oracle.hpp"
#include "reapprox/working_set/class_hessian.hpp"
#include "reapprox/working_set/design_matrix.hpp"

namespace reapprox::working_set {

/// Of a Gram matrix and its folded one together.
inline double class_gram_cost(Shape shape, Index known, const Tuning& tuning) {
  constexpr double with_class_blocks = 1.5;
  shape.rows /= shape.classes;
  return with_class_blocks * dense_gram_cost(shape, known, tuning);
}

/// Of a step on each of `size` coordinates of several targets, which share a Gram matrix.
inline double shared_gram_work(Index order, Index size, const Tuning& tuning) {
  constexpr double of_a_pass = 1.2;  // only the update reads it, but it is not packed
  if (order > tuning.largest_gram) return infinity;
  return of_a_pass * tuning.dense_entry * static_cast<double>(order * size);
}

/// Coordinate i k + c of a whole problem is column i in class c, of k. The rows are the design's
/// for class 0, then those for class 1, and so on.
template <class View>
class ClassDesign final : public ClassMatrix {
 public:
  using Base = DesignMatrix<View>;

  /// `sources` has the column behind each coordinate.
  ClassDesign(std::shared_ptr<const Base> sources, Index classes, Columns class_of)
      : sources_(std::move(sources)),
        rows_(sources_->shape().rows),
        classes_(classes),
        class_of_(std::move(class_of)),
        shape_(sources_->shape()) {
    shape_.classes = classes;
    shape_.rows *= classes;
    shape_.shared_work = shared_gram_work(shape_.cols / classes, shape_.cols, sources_->tuning());
  }

  [[nodiscard]] const Shape& shape() const override { return shape_; }

  [[nodiscard]] MatrixPtr take(const Columns& columns) const override {
    return std::make_shared<ClassDesign>(sources_->some(columns), classes_,
                                         gathered(class_of_.data(), columns));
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

  [[nodiscard]] double gram_cost(Index known) const override {
    return class_gram_cost(shape_, known, sources_->tuning());
  }

  /// `weights` are those of the base's rows.
  [[nodiscard]] Columns outlying(const double* weights) const override {
    return sources_->outlying(weights);
  }

  /// Without ties the classes are the targets of a squared loss, which all have the same weights.
  [[nodiscard]] AnyForm form(const RowQuadratic& q) const override {
    if (q.ties != nullptr) return form_on_rows(q);
    auto [distinct, places] = distinct_columns();
    const Index order = length(distinct);
    if (!shares_gram(order)) {
      ones_.resize(shape_.rows, 1.0);
      return form_on_rows({q.curvatures != nullptr ? q.curvatures : ones_.data(), q.origin,
                           q.derivatives, nullptr, 0});
    }
    const std::shared_ptr<const Base> base = sources_->some(distinct);
    const Vector slopes = base->tdot_many(q.derivatives, classes_, false);
    Vector gradient(shape_.cols);
    for (Index i = 0; i < shape_.cols; ++i)
      gradient[i] = slopes[places[i] * classes_ + class_of_[i]];
    return form_on_gram(*base, std::move(places), q.curvatures, q.origin, gradient.data());
  }

  /// Only the targets of a squared loss ask for it.
  [[nodiscard]] std::optional<AnyForm> packed(const Packing& model) const override {
    auto [distinct, places] = distinct_columns();
    const std::shared_ptr<const Base> base = sources_->some(distinct);
    if (shares_gram(length(distinct))) {
      return form_on_gram(*base, std::move(places), model.curvatures, model.origin, model.gradient);
    }
    return packed_form(base->design(), model, {classes_, std::move(places), class_of_}, base);
  }

 private:
  /// The first coordinate of each column, and each coordinate's place among those.
  [[nodiscard]] std::pair<Columns, Columns> distinct_columns() const {
    Columns distinct, places;
    std::unordered_map<Index, Index> place_of;
    for (Index i = 0; i < shape_.cols; ++i) {
      const auto [found, is_new] =
          place_of.try_emplace(sources_->design().source(i), length(distinct));
      if (is_new) distinct.push_back(i);
      places.push_back(found->second);
    }
    return {std::move(distinct), std::move(places)};
  }

  [[nodiscard]] bool shares_gram(Index order) const {
    return shared_gram_work(order, shape_.cols, sources_->tuning()) <= shape_.work;
  }

  /// `base` has the distinct columns, and `places` each coordinate's place among those.
  [[nodiscard]] AnyForm form_on_gram(const Base& base, Columns places, const double* weights,
                                     const double* origin, const double* gradient) const {
    const Index order = base.shape().cols;
    for (Index i = 0; i < shape_.cols; ++i) places[i] += class_of_[i] * order;
    SharedGramForm::Parts parts{order,
                                classes_,
                                base.gram(weights, 0, false),
                                std::move(places),
                                {gradient, gradient + shape_.cols}};
    return erased(
        SharedGramForm{std::make_shared<SharedGramForm::Parts>(std::move(parts)), origin});
  }

  [[nodiscard]] AnyForm form_on_rows(const RowQuadratic& q) const {
    return erased(SoftmaxModelForm<View>{sources_->design(), classes_, class_of_.data(),
                                         q.curvatures, q.ties, q.origin, q.derivatives});
  }

  /// For each column, the sum of `term(entry, value)` over its class's rows.
  template <class Term>
  [[nodiscard]] Vector column_sums(const double* values, Term term) const {
    Vector out(shape_.cols);
    const Range rows{0, rows_};
    for_each_index(shape_.cols, sources_->threads(shape_.work), [&](Index i) {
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

  std::shared_ptr<const Base> sources_;
  Index rows_, classes_;
  Columns class_of_;
  Shape shape_;
  mutable Vector ones_;  // which a form may borrow
};

template <class View>
std::shared_ptr<const ClassMatrix> class_design(std::shared_ptr<const DesignMatrix<View>> sources,
                                                Index classes, Columns class_of) {
  return std::make_shared<ClassDesign<View>>(std::move(sources), classes, std::move(class_of));
}

}  // namespace reapprox::working_set
