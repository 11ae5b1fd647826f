// The matrix of a `Design`, dense or sparse.
#pragma once

#include <memory>
#include <utility>

#include "reapprox/loss/quadratic.hpp"
#include "reapprox/matrix/batches.hpp"
#include "reapprox/matrix/dense_blocks.hpp"
#include "reapprox/matrix/gram.hpp"
#include "reapprox/matrix/panels.hpp"
#include "reapprox/matrix/products.hpp"
#include "reapprox/matrix/sparse_many.hpp"
#include "reapprox/matrix/statistics.hpp"
#include "reapprox/working_set/packing.hpp"
#include "reapprox/working_set/tuning.hpp"

namespace reapprox::working_set {

/// For each column, a factor for each row.
using Scales = std::vector<const double*>;

inline void square_each(double* values, Index size) {
  vector_for(size, [values](Index k) { values[k] *= values[k]; });
}

inline double dense_gram_cost(const Shape& shape, Index known, const Tuning& t) {
  const auto m = static_cast<double>(shape.rows), n = static_cast<double>(shape.cols);
  const auto old = static_cast<double>(known);
  return m * (t.packed_entry * n + t.blas_product * (n - old) * (n + old));
}

template <class Pack>
Vector gram_by_blocks(const Blocking& blocking, const Pack& pack, Index known, bool rough) {
  Vector out((blocking.cols - known) * blocking.cols);
  rough ? DenseGram<float, Pack>(blocking, pack, known).add_to(out.data())
        : DenseGram<double, Pack>(blocking, pack, known).add_to(out.data());
  return out;
}

template <class View>
class DesignMatrix final : public Matrix {
 public:
  /// `owner`, if any, keeps the design's arrays alive.
  DesignMatrix(const Design<View>& design, std::shared_ptr<const Resources> resources,
               std::shared_ptr<const void> owner = nullptr, Columns sources = {})
      : sources_(std::move(sources)),
        design_(sources_.empty() ? design : design.select(sources_.data(), length(sources_))),
        resources_(std::move(resources)),
        owner_(std::move(owner)),
        shape_{design_.rows(), design_.cols(), work(), !is_dense} {}
  DesignMatrix(const DesignMatrix&) = delete;
  DesignMatrix& operator=(const DesignMatrix&) = delete;

  [[nodiscard]] const Shape& shape() const override { return shape_; }

  [[nodiscard]] const Design<View>& design() const { return design_; }
  [[nodiscard]] int threads(double work) const { return resources_->for_pass(work); }

  [[nodiscard]] MatrixPtr take(const Columns& columns) const override { return some(columns); }

  [[nodiscard]] std::shared_ptr<const DesignMatrix> some(const Columns& columns) const {
    Columns sources(columns.size());
    std::transform(columns.begin(), columns.end(), sources.begin(),
                   [&](Index i) { return design_.source(i); });
    return std::make_shared<DesignMatrix>(design_.select(nullptr, 0), resources_, owner_,
                                          std::move(sources));
  }

  [[nodiscard]] Vector dot(const Vector& x) const override {
    constexpr double likely_support = 0.25;
    Vector out = Vector::unfilled(shape_.rows);
    reapprox::dot(design_, x.data(), out.data(), threads(likely_support * shape_.work));
    return out;
  }

  [[nodiscard]] Vector tdot(const Vector& u) const override {
    Vector out = Vector::unfilled(shape_.cols);
    reapprox::tdot(design_, u.data(), out.data(), threads(shape_.work));
    return out;
  }

  void tdot_batch(const double* batch, double* out) const override {
    reapprox::tdot_batch(design_, batch, out, threads(shape_.work));
  }

  /// (A X)', for a row-major X with `count` columns.
  [[nodiscard]] Vector dot_many(const Vector& x, Index count) const {
    Vector out = Vector::unfilled(shape_.rows * count);
    if constexpr (is_dense) {
      dense_dot_many(blocking(many_threads(count)), packer(false), x.data(), count, out.data());
    } else {
      Interleaved(shape_.rows, count).dot(design_, x.data(), out.data(), many_threads(count));
    }
    return out;
  }

  /// A' U', row-major, for a row-major U with `count` rows. If `is_squared`, each entry of A is.
  [[nodiscard]] Vector tdot_many(const double* u, Index count, bool is_squared) const {
    Vector out(shape_.cols * count);
    if constexpr (is_dense) {
      dense_tdot_many(blocking(many_threads(count)), packer(is_squared), u, count, out.data());
    } else {
      Interleaved(shape_.rows, count).tdot(design_, u, is_squared, out.data(), many_threads(count));
    }
    return out;
  }

  [[nodiscard]] Vector tdot_magnitudes(const Vector& u) const override {
    Vector out = Vector::unfilled(shape_.cols);
    reapprox::tdot_magnitudes(design_, u.data(), out.data(), threads(shape_.work));
    return out;
  }

  [[nodiscard]] Vector square_sums(const double* weights) const override {
    Vector out = Vector::unfilled(shape_.cols);
    reapprox::square_sums(design_, weights, out.data(), threads(shape_.work));
    return out;
  }

  [[nodiscard]] Vector gram(const double* weights, Index known, bool rough) const override {
    if constexpr (!is_dense) {
      const Panels panels(design_, known);
      if (const double cost = cost_by_panels(panels, known); cost < gram_cost(known)) {
        Vector out = Vector::unfilled((shape_.cols - known) * shape_.cols);
        panels.gram_rows(weights, out.data(), resources_->for_gram(cost));
        return out;
      }
      if (const double cost = cost_by_rows(known); cost < cost_by_blas(known)) {
        Vector out = Vector::unfilled((shape_.cols - known) * shape_.cols);
        gram_rows(design_, weights, known, out.data(), resources_->for_gram(cost));
        return out;
      }
    }
    const Vector roots = roots_of(weights, shape_.rows);
    return scaled_gram(Scales(shape_.cols, roots.data()), known, rough);
  }

  [[nodiscard]] Vector scaled_gram(const Scales& scales, Index known, bool rough) const {
    const auto pack = [&](Range rows, auto* block) {
      reapprox::take(design_, rows, [&](Index i) { return scales[i]; }, block);
    };
    return gram_by_blocks(blocking(resources_->for_gram(cost_by_blas(known))), pack, known, rough);
  }

  [[nodiscard]] const Tuning& tuning() const { return resources_->tuning; }

  /// Panels may cost less, but it takes a sort to tell.
  [[nodiscard]] double gram_cost(Index known) const override {
    return is_dense ? cost_by_blas(known) : std::min(cost_by_rows(known), cost_by_blas(known));
  }

  [[nodiscard]] Columns outlying(const double* weights) const override {
    Vector scores(shape_.cols);
    outlier_scores(design_, weights, scores.data(), threads(shape_.work));
    Columns found;
    for (Index i = 0; i < shape_.cols; ++i) {
      if (scores[i] >= 1) found.push_back(i);
    }
    return found;
  }

  [[nodiscard]] AnyForm form(const RowQuadratic& q) const override {
    return specialised(ResidualForm<View, QuadraticLoss>{
        design_, {q.curvatures}, q.origin, q.derivatives, q.linear, q.coupling});
  }

  [[nodiscard]] std::optional<AnyForm> packed(const Packing& model) const override {
    return packed_form(design_, model);
  }

 private:
  static constexpr bool is_dense = View::Column::is_dense;

  [[nodiscard]] int many_threads(Index count) const {
    return resources_->for_pass(shape_.work, count);
  }

  [[nodiscard]] Blocking blocking(int team) const {
    return {shape_.rows, shape_.cols, false, resources_->blas, team};
  }

  [[nodiscard]] auto packer(bool is_squared) const {
    return [this, is_squared, ones = Vector(shape_.rows, 1.0)](Range rows, double* block) {
      reapprox::take(design_, rows, [&](Index /*i*/) { return ones.data(); }, block);
      if (is_squared) square_each(block, rows.size() * shape_.cols);
    };
  }

  [[nodiscard]] double cost_by_blas(Index known) const {
    return dense_gram_cost(shape_, known, resources_->tuning);
  }

  [[nodiscard]] double work() const {
    if constexpr (is_dense) {
      return resources_->tuning.dense_entry * static_cast<double>(design_.rows() * design_.cols());
    } else {
      return static_cast<double>(design_.entries());
    }
  }

  [[nodiscard]] double cost_by_rows(Index known) const {
    const Tuning& t = resources_->tuning;
    const auto m = static_cast<double>(shape_.rows), n = static_cast<double>(shape_.cols);
    const double fresh = n - static_cast<double>(known);
    const double pairs = shape_.work * shape_.work / m * std::min(1.0, 2 * fresh / n);
    return t.transposed_entry * shape_.work + t.gram_entry * fresh * n +
           (n < t.cached_order ? t.cached_pair : t.uncached_pair) * pairs;
  }

  [[nodiscard]] double cost_by_panels(const Panels<View>& panels, Index known) const {
    const Tuning& t = resources_->tuning;
    const auto [copies, products, visits] = panels.counts();
    return t.panel_copy * copies + t.panel_product * products + t.panel_visit * visits +
           t.gram_entry * static_cast<double>((shape_.cols - known) * shape_.cols);
  }

  Columns sources_;
  Design<View> design_;
  std::shared_ptr<const Resources> resources_;
  std::shared_ptr<const void> owner_;
  Shape shape_;
};

}  // namespace reapprox::working_set
