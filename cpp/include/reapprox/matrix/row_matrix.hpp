// A dense matrix that is stored by rows, and read where it lies.
#pragma once

#include <memory>
#include <utility>

#include "reapprox/matrix/by_rows_many.hpp"
#include "reapprox/matrix/copied_to_columns.hpp"
#include "reapprox/matrix/dense.hpp"
#include "reapprox/matrix/design_matrix.hpp"

namespace reapprox::engine {

/// Passes over all the columns need no copy. A few columns are copied when they are taken, and the
/// whole matrix once if coordinate steps or a larger selection need it.
template <class Value>
class RowMatrix final : public CopiedToColumns {
 public:
  /// `owner`, if any, keeps the design's arrays alive.
  explicit RowMatrix(const RowDesign<Value>& design, std::shared_ptr<const void> owner = nullptr)
      : design_(design),
        owner_(std::move(owner)),
        shape_{design.rows(), design.cols(),
               tuning().dense_entry * static_cast<double>(design.rows() * design.cols())} {
    shape_.is_by_rows = true;
  }

  [[nodiscard]] const Shape& shape() const override { return shape_; }

  [[nodiscard]] MatrixPtr take(const Columns& columns) const override {
    return is_everything(columns, shape_.cols) ? this->shared_from_this() : copied(columns);
  }

  [[nodiscard]] Vector dot(Span x) const override {
    Vector out(shape_.rows);
    const Index width = design_.width();
    if (is_constant(x)) {
      std::fill(out.begin(), out.end(), width < shape_.cols ? x[width] : 0.0);
    } else {
      design_.dot(x.data(), out.data(), threads());
    }
    return out;
  }

  /// It pays once the matrix has left the cache.
  [[nodiscard]] std::optional<RoundTrip> round_trip(Span x, const double* slopes,
                                                    const Expander& expand) const override {
    if (shape_.work < tuning().round_trip_work || is_constant(x)) return std::nullopt;
    Vector predictions = Vector::unfilled(shape_.rows), sums(shape_.cols + 1);
    design_.round_trip(
        x.data(), predictions.data(), slopes,
        [&](Range rows) { return expand(rows, predictions.data()); }, sums.data(), threads());
    const double value = sums.back();
    sums.pop_back();
    return RoundTrip{std::move(predictions), value, std::move(sums)};
  }

  [[nodiscard]] Vector tdot(Span u) const override {
    return column_sums(u.data(), std::multiplies<>());
  }

  [[nodiscard]] Vector tdot_magnitudes(Span u) const override {
    return column_sums(u.data(), [](double a, double v) { return std::abs(a * v); });
  }

  [[nodiscard]] Vector square_sums(Span weights) const override {
    const Vector ones(weights.empty() ? shape_.rows : 0, 1.0);
    return column_sums(weights.empty() ? ones.data() : weights.data(),
                       [](double a, double w) { return w * (a * a); });
  }

  [[nodiscard]] Vector gram_product(Span weights, Span x) const override {
    Vector out(shape_.cols);
    design_.gram_product(weights.data(), x.data(), out.data(), threads());
    return out;
  }

  [[nodiscard]] Vector dot_many(Span x, Index count) const override {
    Vector out = Vector::unfilled(shape_.rows * count);
    if (are_few(count)) {
      RowProducts(design_, count, threads(count)).dot(x.data(), out.data());
      return out;
    }
    const auto pack = [&](Range rows, double* block) { design_.take(rows, nullptr, block); };
    dense_dot_many(blocking(threads(count)), pack, x.data(), count, out.data());
    return out;
  }

  [[nodiscard]] Vector tdot_many(Span u, Index count, bool is_squared) const override {
    Vector out(shape_.cols * count);
    if (are_few(count) && !is_squared) {
      RowProducts(design_, count, threads(count)).tdot(u.data(), out.data());
      return out;
    }
    const auto pack = [&](Range rows, double* block) {
      design_.take(rows, nullptr, block);
      if (is_squared) square_each(block, rows.size() * shape_.cols);
    };
    dense_tdot_many(blocking(threads(count)), pack, u.data(), count, out.data());
    return out;
  }

  [[nodiscard]] Vector gram(Span weights, Index known, bool rough) const override {
    const Vector roots = roots_of(weights, shape_.rows);
    const auto pack = [&](Range rows, auto* block) { design_.take(rows, roots.data(), block); };
    return gram_by_blocks(blocking(threads_for_gram(gram_cost(known))), pack, known, rough);
  }

  [[nodiscard]] double gram_cost(Index known) const override {
    return dense_gram_cost(shape_, known);
  }

  [[nodiscard]] Columns outlying(Span weights) const override {
    constexpr Index at_once = 8;  // which are copied, and soon dropped
    Columns found;
    for (Index first = 0; first < design_.width(); first += at_once) {
      Columns columns = all_columns(std::min(at_once, design_.width() - first));
      for (Index& i : columns) i += first;
      for (const Index k : copied(columns)->outlying(weights)) found.push_back(first + k);
    }
    return found;
  }

  void write_rows(Span scales, float* out) const override {
    for_each_index(shape_.rows, threads(), [&, width = design_.width()](Index j) {
      float* to = out + j * shape_.cols;
      vector_for(width,
                 [to, scales, from = design_.values() + j * width, shifts = design_.shifts()](
                     Index i) { to[i] = static_cast<float>(scales[i] * (from[i] - shifts[i])); });
      if (width < shape_.cols) to[width] = static_cast<float>(scales[width]);
    });
  }

 private:
  struct Copy {
    Copy(Index rows, Vector own_shifts)
        : shifts(std::move(own_shifts)), values(scratch<Value>(rows * length(shifts))) {}

    Vector shifts;
    Scratch<Value> values;
  };

  /// The same columns, stored by columns.
  [[nodiscard]] MatrixPtr copied(const Columns& columns) const {
    constexpr Index few = 8;
    Columns stored;
    for (const Index i : columns) {
      if (i < design_.width() && (stored.empty() || stored.back() != i)) stored.push_back(i);
    }
    if (length(stored) > few) return by_columns().take(columns);
    Columns places;
    for (const Index i : columns) {
      places.push_back(std::find(stored.begin(), stored.end(), i) - stored.begin());
    }
    const auto copy = std::make_shared<Copy>(shape_.rows, gathered(design_.shifts(), stored));
    for (Index k = 0; k < length(stored); ++k) {
      for (Index j = 0; j < shape_.rows; ++j) {
        copy->values.get()[k * shape_.rows + j] = design_.values()[j * design_.width() + stored[k]];
      }
    }
    return matrix_of(copy)->take(places);
  }

  /// Whether x has nothing but an intercept.
  [[nodiscard]] bool is_constant(Span x) const {
    return std::all_of(x.begin(), x.begin() + design_.width(), [](double v) { return v == 0; });
  }

  /// Whether a product with so many vectors is faster without the BLAS.
  static bool are_few(Index count) { return count <= tuning().few_vectors; }

  [[nodiscard]] int threads(Index vectors = 1) const {
    return threads_for_pass(shape_.work, vectors);
  }
  [[nodiscard]] Blocking blocking(int team) const {
    return {shape_.rows, shape_.cols, true, blas(), team};
  }

  template <class Term>
  [[nodiscard]] Vector column_sums(const double* u, Term term) const {
    Vector out(shape_.cols);
    design_.column_sums(u, term, out.data(), threads());
    return out;
  }

  [[nodiscard]] MatrixPtr matrix_of(const std::shared_ptr<Copy>& copy) const {
    const DenseView<Value> view(shape_.rows, length(copy->shifts), copy->values.get(), shape_.rows);
    const Design design(view, copy->shifts.data(), shape_.cols > design_.width());
    return std::make_shared<DesignMatrix<DenseView<Value>>>(design, copy);
  }

  [[nodiscard]] MatrixPtr copy_by_columns() const override {
    const Index width = design_.width();
    const auto copy =
        std::make_shared<Copy>(shape_.rows, Vector(design_.shifts(), design_.shifts() + width));
    transpose(design_.values(), shape_.rows, width, copy->values.get(), threads());
    return matrix_of(copy);
  }

  RowDesign<Value> design_;
  std::shared_ptr<const void> owner_;
  Shape shape_;
};

}  // namespace reapprox::engine
