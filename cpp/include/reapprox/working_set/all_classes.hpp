// Every column in every class, so that one pass over the matrix serves all the classes.
#pragma once

#include <memory>
#include <utility>

#include "reapprox/working_set/class_matrix.hpp"

namespace reapprox::working_set {

/// Its coordinates and rows are ordered as those of `ClassDesign`, to which it leaves selections.
template <class Base>
class AllClasses final : public ClassMatrix {
 public:
  AllClasses(std::shared_ptr<const Base> base, Index classes, const Tuning& tuning)
      : base_(std::move(base)), tuning_(tuning), shape_(base_->shape()) {
    shape_.classes = classes;
    shape_.rows *= classes;
    shape_.cols *= classes;
    shape_.work *= static_cast<double>(classes);
    shape_.shared_work = shared_gram_work(shape_.cols / classes, shape_.cols, tuning);
  }

  [[nodiscard]] const Shape& shape() const override { return shape_; }

  [[nodiscard]] MatrixPtr take(const Columns& columns) const override {
    if (is_everything(columns, shape_.cols)) return this->shared_from_this();
    return some(columns);
  }

  [[nodiscard]] Vector dot(const Vector& x) const override {
    const auto used = std::count_if(x.begin(), x.end(), [](double each) { return each != 0; });
    if (static_cast<double>(used) >= tuning_.class_share * real_length(x)) {
      return base_->dot_many(x, shape_.classes);
    }
    Columns support;
    for (Index i = 0; i < shape_.cols; ++i) {
      if (x[i] != 0) support.push_back(i);
    }
    return some(support)->dot(gathered(x.data(), support));
  }

  [[nodiscard]] Vector tdot(const Vector& u) const override {
    return base_->tdot_many(u.data(), shape_.classes, false);
  }

  [[nodiscard]] Vector square_sums(const double* weights) const override {
    const Vector ones(weights == nullptr ? shape_.rows : 0, 1.0);
    return base_->tdot_many(weights == nullptr ? ones.data() : weights, shape_.classes, true);
  }

  [[nodiscard]] Vector tdot_magnitudes(const Vector& u) const override {
    return whole().tdot_magnitudes(u);
  }
  void tdot_batch(const double* batch, double* out) const override {
    whole().tdot_batch(batch, out);
  }
  [[nodiscard]] Vector gram(const double* weights, Index known, bool rough) const override {
    return whole().gram(weights, known, rough);
  }
  [[nodiscard]] Vector folded_gram(const double* factors, Index known, bool rough) const override {
    return whole().folded_gram(factors, known, rough);
  }
  [[nodiscard]] double gram_cost(Index known) const override {
    return class_gram_cost(shape_, known, tuning_);
  }
  [[nodiscard]] AnyForm form(const RowQuadratic& quadratic) const override {
    return whole().form(quadratic);
  }
  [[nodiscard]] std::optional<AnyForm> packed(const Packing& model) const override {
    return whole().packed(model);
  }

  [[nodiscard]] Columns outlying(const double* weights) const override {
    Columns found;
    for (const Index i : base_->outlying(weights)) {
      for (Index c = 0; c < shape_.classes; ++c) found.push_back(i * shape_.classes + c);
    }
    return found;
  }

 private:
  [[nodiscard]] std::shared_ptr<const ClassMatrix> some(const Columns& coordinates) const {
    Columns columns, class_of;
    for (const Index i : coordinates) {
      columns.push_back(i / shape_.classes);
      class_of.push_back(i % shape_.classes);
    }
    return class_design(base_->some(columns), shape_.classes, std::move(class_of));
  }

  [[nodiscard]] const ClassMatrix& whole() const {
    if (!whole_) whole_ = some(all_columns(shape_.cols));
    return *whole_;
  }

  std::shared_ptr<const Base> base_;
  const Tuning& tuning_;  // which the base keeps alive
  Shape shape_;
  mutable std::shared_ptr<const ClassMatrix> whole_;
};

}  // namespace reapprox::working_set
