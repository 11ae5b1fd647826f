// A matrix with a copy of each column for each class, A (x) I, without the copies.
#pragma once

#include <memory>
#include <unordered_map>
#include <utility>
#include <vector>

#include "reapprox/matrix/matrix.hpp"
#include "reapprox/platform/lazy.hpp"
#include "reapprox/solver/shared_gram_oracle.hpp"

namespace reapprox::engine {

/// With k classes, coordinate i k + c is column i of the base in class c. The rows are the base's
/// for class 0, then those for class 1, and so on.
class ClassMatrix final : public Matrix {
 public:
  /// Every column in every class, so that one pass over the base serves all the classes.
  ClassMatrix(MatrixPtr base, Index classes)
      : base_(std::move(base)), classes_(classes), is_whole_(true), shape_(base_->shape()) {
    shape_.cols *= classes;
    shape_.work *= static_cast<double>(classes);
    finish_shape();
  }

  /// Some coordinates, which take a pass for each class.
  ClassMatrix(MatrixPtr base, Index classes, Columns coordinates)
      : base_(std::move(base)), classes_(classes), coordinates_(std::move(coordinates)) {
    shape_ = layout().sources->shape();
    finish_shape();
  }

  [[nodiscard]] const Shape& shape() const override { return shape_; }

  [[nodiscard]] MatrixPtr take(const Columns& columns) const override {
    if (is_everything(columns, shape_.cols)) return shared_from_this();
    Columns chosen = is_whole_ ? columns : gathered(coordinates_.data(), columns), shared;
    for (Index k = 0; k < length(chosen); k += classes_) shared.push_back(chosen[k] / classes_);
    bool has_all_classes =
        length(shared) >= tuning().shared_columns && length(chosen) % classes_ == 0;
    for (Index k = 0; has_all_classes && k < length(chosen); ++k) {
      has_all_classes = chosen[k] == shared[k / classes_] * classes_ + k % classes_;
    }
    if (has_all_classes) return std::make_shared<ClassMatrix>(base_->take(shared), classes_);
    return std::make_shared<ClassMatrix>(base_, classes_, std::move(chosen));
  }

  [[nodiscard]] Vector dot(Span x) const override {
    if (!is_whole_) return by_rows(x, &Matrix::dot);
    const auto used = std::count_if(x.begin(), x.end(), [](double each) { return each != 0; });
    const bool is_full = static_cast<double>(used) >= tuning().class_share * real_length(x);
    if (is_full || !shape_.has_entries) return base_->dot_many(x, classes_);
    const Columns support = support_of(x);
    return ClassMatrix(base_, classes_, support).by_rows(gathered(x.data(), support), &Matrix::dot);
  }

  [[nodiscard]] Vector tdot(Span u) const override {
    return is_whole_ ? base_->tdot_many(u, classes_, false) : by_columns(u, &Matrix::tdot);
  }

  [[nodiscard]] Vector tdot_magnitudes(Span u) const override {
    return by_columns(u, &Matrix::tdot_magnitudes);
  }

  [[nodiscard]] Vector square_sums(Span weights) const override {
    if (is_whole_ && !weights.empty()) return base_->tdot_many(weights, classes_, true);
    return by_columns(weights, &Matrix::square_sums);
  }

  [[nodiscard]] Vector gram(Span weights, Index known, bool rough) const override {
    Vector out((shape_.cols - known) * shape_.cols);
    for (const auto& [c, places, matrix] : parts()) {
      const Index old = std::lower_bound(places.begin(), places.end(), known) - places.begin();
      if (old == length(places)) continue;
      const Vector block = matrix->gram(weights.piece(c, rows()), old, rough);
      auto entry = block.begin();
      for (Index i = old; i < length(places); ++i) {
        for (const Index k : places) out[(places[i] - known) * shape_.cols + k] = *entry++;
      }
    }
    return out;
  }

  [[nodiscard]] Vector folded_gram(Span factors, Index known) const override {
    if (cost_by_pairs() < cost_by_blas(known)) return folded_by_pairs(factors, known);
    Scales scales;
    for (const Index c : layout().class_of) scales.push_back(factors.piece(c, rows()).data());
    return layout().sources->scaled_gram(scales, known, false);
  }

  /// Of a Gram matrix and its folded one together.
  [[nodiscard]] double gram_cost(Index known) const override {
    return std::min(cost_by_blas(known), cost_by_pairs());
  }

  /// `weights` are those of the base's rows.
  [[nodiscard]] Columns outlying(Span weights) const override {
    if (!is_whole_) return layout().sources->outlying(weights.piece(0, rows()));
    Columns found;
    for (const Index i : base_->outlying(weights.piece(0, rows()))) {
      for (Index c = 0; c < classes_; ++c) found.push_back(i * classes_ + c);
    }
    return found;
  }

  [[nodiscard]] Vector without_common_shifts(Span x) const override {
    const Distinct& columns = distinct();
    Vector sums(columns.matrix->shape().cols), counts(sums.size());
    for (Index i = 0; i < shape_.cols; ++i) {
      sums[columns.places[i]] += x[i];
      ++counts[columns.places[i]];
    }
    return generated(shape_.cols, [&, all = static_cast<double>(classes_)](Index i) {
      return x[i] - (counts[columns.places[i]] == all ? sums[columns.places[i]] / all : 0.0);
    });
  }

  [[nodiscard]] Columns classes() const override {
    Columns class_of(shape_.cols);
    for (Index i = 0; i < shape_.cols; ++i) class_of[i] = coordinate(i) % classes_;
    return class_of;
  }

  [[nodiscard]] AnyForm form(const RowFunction& f) const override {
    return std::visit([&](const auto& function) { return form_of(function); }, f);
  }

  /// Only tied targets ask for it. One copy serves them if they have the same curvatures.
  [[nodiscard]] std::optional<AnyForm> packed(const Packing& model,
                                              const Placing& /*placing*/) const override {
    if (!are_alike(model.curvatures)) return std::nullopt;
    if (shares_gram()) return form_on_gram(model.curvatures, model.origin, model.gradient);
    return distinct().matrix->packed(model, {classes_, distinct().places, classes()});
  }

  [[nodiscard]] Vector dot_magnitudes(Span x) const override {
    return by_rows(x, &Matrix::dot_magnitudes);
  }

  [[nodiscard]] Vector row_counts() const override {
    return by_rows(Vector(shape_.cols),
                   [](const Matrix& part, Span /*x*/) { return part.row_counts(); });
  }

  [[nodiscard]] Vector gram_blocks(Span weights, Index size) const override {
    Vector out = Vector::unfilled(shape_.cols * size);
    for (const auto& [c, places, matrix] : parts()) {
      const Vector blocks = matrix->gram_blocks(weights.piece(c, rows()), size);
      for (Index k = 0; k < length(places); ++k) {
        std::copy_n(&blocks[k * size], size, &out[places[k] * size]);
      }
    }
    return out;
  }

  void write_rows(Span scales, float* out) const override { base_->write_rows(scales, out); }
  [[nodiscard]] CompressedRows<float> sparse_rows(Span scales) const override {
    return base_->sparse_rows(scales);
  }

 private:
  struct Layout {
    MatrixPtr sources;  // the base's column behind each coordinate
    Columns class_of;
  };
  struct Part {  // the columns of one class
    Index c;
    Columns places;
    MatrixPtr matrix;
  };
  struct Distinct {
    MatrixPtr matrix;  // the base's columns that any class has
    Columns places;    // of each coordinate among those
  };

  [[nodiscard]] Index rows() const { return base_->shape().rows; }
  [[nodiscard]] Index coordinate(Index i) const { return is_whole_ ? i : coordinates_[i]; }
  [[nodiscard]] Index size() const { return is_whole_ ? shape_.cols : length(coordinates_); }

  void finish_shape() {
    shape_.classes = classes_;
    shape_.has_all_classes = is_whole_;
    shape_.rows *= classes_;
    shape_.shared_work = shared_work(shape_.cols / classes_);
  }

  [[nodiscard]] const Layout& layout() const {
    return layout_.get([&] {
      Columns sources(size()), class_of(size());
      for (Index i = 0; i < size(); ++i) {
        sources[i] = coordinate(i) / classes_;
        class_of[i] = coordinate(i) % classes_;
      }
      return Layout{base_->take(sources), std::move(class_of)};
    });
  }

  /// One for each class that has columns.
  [[nodiscard]] const std::vector<Part>& parts() const {
    return parts_.get([&] {
      std::vector<Columns> places(classes_);
      for (Index i = 0; i < size(); ++i) places[coordinate(i) % classes_].push_back(i);
      std::vector<Part> found;
      for (Index c = 0; c < classes_; ++c) {
        if (places[c].empty()) continue;
        MatrixPtr matrix = is_whole_ ? base_ : layout().sources->take(places[c]);
        found.push_back({c, std::move(places[c]), std::move(matrix)});
      }
      return found;
    });
  }

  [[nodiscard]] const Distinct& distinct() const {
    return distinct_.get([&] {
      Columns columns, places(size());
      std::unordered_map<Index, Index> place_of;
      for (Index i = 0; i < size(); ++i) {
        places[i] = coordinate(i) / classes_;
        if (is_whole_) continue;
        const auto [found, is_new] = place_of.try_emplace(places[i], length(columns));
        if (is_new) columns.push_back(places[i]);
        places[i] = found->second;
      }
      return Distinct{is_whole_ ? base_ : base_->take(columns), std::move(places)};
    });
  }

  /// A number for each row, from a pass of each class's columns with its entries of x.
  template <class Pass>
  [[nodiscard]] Vector by_rows(Span x, Pass pass) const {
    Vector out(shape_.rows);
    for (const auto& [c, places, matrix] : parts()) {
      const Vector own = std::invoke(pass, *matrix, gathered(x.data(), places));
      std::copy(own.begin(), own.end(), out.begin() + c * rows());
    }
    return out;
  }

  /// A number for each column, from a pass of each class's columns with its rows of u.
  template <class Pass>
  [[nodiscard]] Vector by_columns(Span u, Pass pass) const {
    Vector out = Vector::unfilled(shape_.cols);
    for (const auto& [c, places, matrix] : parts()) {
      out = scattered(std::move(out), places, std::invoke(pass, *matrix, u.piece(c, rows())));
    }
    return out;
  }

  [[nodiscard]] double cost_by_blas(Index known) const {
    constexpr double with_class_blocks = 1.5;
    if (!shape_.has_entries) return infinity;
    return with_class_blocks * dense_gram_cost({rows(), shape_.cols}, known);
  }

  [[nodiscard]] double cost_by_pairs() const {
    if (shape_.has_entries && !shape_.is_sparse) return infinity;
    const Index grams = classes_ * (classes_ + 3) / 2;
    return static_cast<double>(grams) * (is_whole_ ? base_ : distinct().matrix)->gram_cost(0);
  }

  /// Each pair of classes has a Gram matrix of the base's columns, which stay sparse.
  [[nodiscard]] Vector folded_by_pairs(Span factors, Index known) const {
    const Distinct& columns = distinct();
    const Index order = columns.matrix->shape().cols;
    Vector out = Vector::unfilled((shape_.cols - known) * shape_.cols);
    const auto copy = [&](const Vector& gram, const Part& down, const Part& across) {
      for (const Index i : down.places) {
        if (i < known) continue;
        const double* row = &gram[columns.places[i] * order];
        for (const Index k : across.places)
          out[(i - known) * shape_.cols + k] = row[columns.places[k]];
      }
    };
    for (auto first = parts().begin(); first != parts().end(); ++first) {
      for (auto second = first; second != parts().end(); ++second) {
        const Vector gram = columns.matrix->gram(
            multiplied(factors.piece(first->c, rows()), factors.piece(second->c, rows())), 0,
            false);
        copy(gram, *first, *second);
        copy(gram, *second, *first);
      }
    }
    return out;
  }

  /// Of an epoch on targets that share a Gram matrix of this order.
  [[nodiscard]] double shared_work(Index order) const {
    constexpr double of_a_pass = 1.2;  // only the update reads it, but it is not packed
    if (order > tuning().largest_gram) return infinity;
    return of_a_pass * tuning().dense_entry * static_cast<double>(order * shape_.cols);
  }

  [[nodiscard]] bool shares_gram() const {
    return shared_work(distinct().matrix->shape().cols) <= shape_.work;
  }

  /// Whether all the classes of each row have the same weight.
  [[nodiscard]] bool are_alike(Span weights) const {
    return weights.empty() || std::equal(weights.begin() + rows(), weights.end(), weights.begin());
  }

  /// The multinomial loss itself, which needs every coordinate.
  template <class Function>
  [[nodiscard]] AnyForm form_of(const Function& f) const {
    return base_->form(f);
  }

  [[nodiscard]] AnyForm form_of(ClassQuadratic f) const {
    f.classes = classes_;
    f.class_of = layout().class_of.data();
    return layout().sources->form(f);
  }

  /// The classes are then tied targets.
  [[nodiscard]] AnyForm form_of(const RowSum<QuadraticLoss>& f) const {
    const Span weights(f.loss.curvatures, f.loss.curvatures != nullptr ? shape_.rows : 0);
    if (shares_gram() && are_alike(weights)) {
      return form_on_gram(weights, f.origin, tdot({f.state, shape_.rows}).data());
    }
    const auto all = std::make_shared<Vector>(weights_or_ones(weights, shape_.rows));
    return form_of(ClassQuadratic{all->data(), nullptr, f.origin, f.state}).owning(all);
  }

  [[nodiscard]] AnyForm form_on_gram(Span weights, const double* origin,
                                     const double* gradient) const {
    const Matrix& columns = *distinct().matrix;
    const Index order = columns.shape().cols;
    Columns places = distinct().places;
    for (Index i = 0; i < shape_.cols; ++i) places[i] += coordinate(i) % classes_ * order;
    SharedGramForm::Parts shared{order,
                                 classes_,
                                 columns.gram(weights.piece(0, rows()), 0, false),
                                 std::move(places),
                                 {gradient, gradient + shape_.cols}};
    return erased(
        SharedGramForm{std::make_shared<SharedGramForm::Parts>(std::move(shared)), origin});
  }

  MatrixPtr base_;
  Index classes_;
  Columns coordinates_;
  bool is_whole_ = false;
  Shape shape_;
  Lazy<Layout> layout_;
  Lazy<std::vector<Part>> parts_;
  Lazy<Distinct> distinct_;
};

}  // namespace reapprox::engine
