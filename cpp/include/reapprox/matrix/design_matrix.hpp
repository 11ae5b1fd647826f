// The matrix of a `Design`, dense or sparse.
#pragma once

#include <memory>
#include <utility>

#include "reapprox/matrix/batches.hpp"
#include "reapprox/matrix/dense_blocks.hpp"
#include "reapprox/matrix/gram.hpp"
#include "reapprox/matrix/packing.hpp"
#include "reapprox/matrix/panels.hpp"
#include "reapprox/matrix/products.hpp"
#include "reapprox/matrix/sparse_many.hpp"
#include "reapprox/matrix/statistics.hpp"

namespace reapprox::engine {

inline void square_each(double* values, Index size) {
  vector_for(size, [values](Index k) { values[k] *= values[k]; });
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
  explicit DesignMatrix(const Design<View>& design, std::shared_ptr<const void> owner = nullptr,
                        Columns sources = {})
      : sources_(std::move(sources)),
        design_(sources_.empty() ? design : design.select(sources_.data(), length(sources_))),
        owner_(std::move(owner)),
        shape_{design_.rows(), design_.cols(), work(), !is_dense} {}
  DesignMatrix(const DesignMatrix&) = delete;
  DesignMatrix& operator=(const DesignMatrix&) = delete;

  [[nodiscard]] const Shape& shape() const override { return shape_; }

  [[nodiscard]] MatrixPtr take(const Columns& columns) const override {
    Columns sources(columns.size());
    std::transform(columns.begin(), columns.end(), sources.begin(),
                   [&](Index i) { return design_.source(i); });
    return std::make_shared<DesignMatrix>(design_.select(nullptr, 0), owner_, std::move(sources));
  }

  [[nodiscard]] Vector dot(Span x) const override {
    constexpr double likely_support = 0.25;
    Vector out = Vector::unfilled(shape_.rows);
    reapprox::dot(design_, x.data(), out.data(), threads_for_pass(likely_support * shape_.work));
    return out;
  }

  [[nodiscard]] Vector tdot(Span u) const override {
    Vector out = Vector::unfilled(shape_.cols);
    reapprox::tdot(design_, u.data(), out.data(), threads_for_pass(shape_.work));
    return out;
  }

  void tdot_batch(const double* batch, double* out) const override {
    reapprox::tdot_batch(design_, batch, out, threads_for_pass(shape_.work));
  }

  [[nodiscard]] Vector dot_many(Span x, Index count) const override {
    Vector out = Vector::unfilled(shape_.rows * count);
    if constexpr (is_dense) {
      dense_dot_many(blocking(threads_for_pass(shape_.work, count)), packer(false), x.data(), count,
                     out.data());
    } else {
      Interleaved(shape_.rows, count)
          .dot(design_, x.data(), out.data(), threads_for_pass(shape_.work, count));
    }
    return out;
  }

  [[nodiscard]] Vector tdot_many(Span u, Index count, bool is_squared) const override {
    Vector out(shape_.cols * count);
    if constexpr (is_dense) {
      tdot_by_panels(u, count, is_squared, out.data());
    } else {
      Interleaved(shape_.rows, count)
          .tdot(design_, u.data(), is_squared, out.data(), threads_for_pass(shape_.work, count));
    }
    return out;
  }

  [[nodiscard]] Vector tdot_magnitudes(Span u) const override {
    Vector out = Vector::unfilled(shape_.cols);
    reapprox::tdot_magnitudes(design_, u.data(), out.data(), threads_for_pass(shape_.work));
    return out;
  }

  [[nodiscard]] Vector square_sums(Span weights) const override {
    Vector out = Vector::unfilled(shape_.cols);
    reapprox::square_sums(design_, weights.data(), out.data(), threads_for_pass(shape_.work));
    return out;
  }

  [[nodiscard]] Vector gram(Span weights, Index known, bool rough) const override {
    if constexpr (!is_dense) {
      const Panels panels(design_, known);
      if (const double cost = cost_by_panels(panels, known); cost < gram_cost(known)) {
        Vector out = Vector::unfilled((shape_.cols - known) * shape_.cols);
        panels.gram_rows(weights.data(), out.data(), threads_for_gram(cost));
        return out;
      }
      if (const double cost = cost_by_rows(known); cost < cost_by_blas(known)) {
        Vector out = Vector::unfilled((shape_.cols - known) * shape_.cols);
        gram_rows(design_, weights.data(), known, out.data(), threads_for_gram(cost));
        return out;
      }
    }
    const Vector roots = roots_of(weights, shape_.rows);
    return scaled_gram(Scales(shape_.cols, roots.data()), known, rough);
  }

  [[nodiscard]] Vector scaled_gram(const Scales& scales, Index known, bool rough) const override {
    const auto pack = [&](Range rows, auto* block) {
      reapprox::take(design_, rows, [&](Index i) { return scales[i]; }, block);
    };
    return gram_by_blocks(blocking(threads_for_gram(cost_by_blas(known))), pack, known, rough);
  }

  /// Panels may cost less, but it takes a sort to tell.
  [[nodiscard]] double gram_cost(Index known) const override {
    return is_dense ? cost_by_blas(known) : std::min(cost_by_rows(known), cost_by_blas(known));
  }

  [[nodiscard]] Columns outlying(Span weights) const override {
    Vector scores(shape_.cols);
    outlier_scores(design_, weights.data(), scores.data(), threads_for_pass(shape_.work));
    Columns found;
    for (Index i = 0; i < shape_.cols; ++i) {
      if (scores[i] >= 1) found.push_back(i);
    }
    return found;
  }

  [[nodiscard]] AnyForm form(const RowFunction& f) const override {
    return std::visit([&](const auto& function) { return form_on(design_, function); }, f);
  }

  [[nodiscard]] std::optional<AnyForm> packed(const Packing& model,
                                              const Placing& placing) const override {
    return packed_form(design_, model, placing, shared_from_this());
  }

  [[nodiscard]] Entries entries(Index column) const override {
    const Range rows{0, shape_.rows};
    Entries found;
    design_.col(column, rows).for_each_run(rows, [&](const auto& run) {
      for (Index k = 0; k < run.size; ++k) {
        found.rows.push_back(run.row(k));
        found.values.push_back(run.value(k));
      }
    });
    return found;
  }

  [[nodiscard]] Vector dot_magnitudes(Span x) const override {
    Vector out = Vector::unfilled(shape_.rows);
    reapprox::dot_magnitudes(design_, x.data(), out.data(), threads_for_pass(shape_.work));
    return out;
  }

  [[nodiscard]] Vector row_counts() const override {
    Vector out = Vector::unfilled(shape_.rows);
    reapprox::row_counts(design_, out.data());
    return out;
  }

  [[nodiscard]] Vector gram_blocks(Span weights, Index size) const override {
    Vector out = Vector::unfilled(shape_.cols * size);
    reapprox::gram_blocks(design_, weights_or_ones(weights, shape_.rows).data(), size, out.data(),
                          threads_for_pass(shape_.work * static_cast<double>(size) / 2));
    return out;
  }

  void write_rows(Span scales, float* out) const override {
    constexpr Index height = 64;
    const Index n = shape_.cols;
    for_each_index(
        (shape_.rows + height - 1) / height, threads_for_pass(shape_.work), [&](Index k) {
          const Range rows{k * height, std::min(shape_.rows, (k + 1) * height)};
          for (Index i = 0; i < n; ++i) {
            for_each_in_turn(design_.col(i, rows), rows, [&, scale = scales[i]](Index j, double a) {
              out[j * n + i] = static_cast<float>(scale * a);
            });
          }
        });
  }

  [[nodiscard]] CompressedRows<float> sparse_rows(Span scales) const override {
    return compressed_rows<float>(design_, scales, copying_threads());
  }

  [[nodiscard]] CompressedRows<double> sparse_gram(Span weights) const override {
    return engine::sparse_gram(design_, weights, copying_threads());
  }

  [[nodiscard]] double sparse_gram_cost() const override {
    const double pairs = shape_.work * shape_.work / static_cast<double>(shape_.rows);
    return is_dense ? infinity
                    : tuning().transposed_entry * shape_.work + tuning().uncached_pair * pairs;
  }

 private:
  static constexpr bool is_dense = View::Column::is_dense;

  /// Each keeps a number for every row, and together they must stay small beside the entries.
  [[nodiscard]] int copying_threads() const {
    const double most = 1 + shape_.work / static_cast<double>(8 * shape_.rows + 1);
    return static_cast<int>(std::min<double>(threads_for_pass(shape_.work), most));
  }

  [[nodiscard]] Blocking blocking(int team) const {
    return {shape_.rows, shape_.cols, false, blas(), team};
  }

  [[nodiscard]] auto packer(bool is_squared) const {
    return [this, is_squared, ones = Vector(shape_.rows, 1.0)](Range rows, double* block) {
      pack(design_, rows, ones, is_squared, block);
    };
  }

  static void pack(const Design<View>& design, Range rows, Span ones, bool is_squared,
                   double* block) {
    reapprox::take(design, rows, [&](Index /*i*/) { return ones.data(); }, block);
    if (is_squared) square_each(block, rows.size() * design.cols());
  }

  /// A block of rows of a wide matrix would take only a few entries from each column.
  void tdot_by_panels(Span u, Index count, bool is_squared, double* out) const {
    constexpr Index width = 128, least_panels = 4;
    const int threads = std::min(threads_for_pass(shape_.work, count), Blas::most_callers);
    const Index panels = (shape_.cols + width - 1) / width;
    if (panels < least_panels * threads) {
      dense_tdot_many(blocking(threads), packer(is_squared), u.data(), count, out);
      return;
    }
    Columns sources(shape_.cols);
    for (Index i = 0; i < shape_.cols; ++i) sources[i] = design_.source(i);
    const Blas& routines = blas();
    const Index height = std::min<Index>(shape_.rows, 2 * width);
    const auto blocks = scratch<double>(threads * height * width);
    const Vector ones(shape_.rows, 1.0);
    for_each_part(threads, [&](int part) {
      double* block = blocks.get() + part * height * width;
      for (Index first = part * width; first < shape_.cols; first += threads * width) {
        const auto panel = design_.select(&sources[first], std::min(width, shape_.cols - first));
        for (Index top = 0; top < shape_.rows; top += height) {
          const Range rows{top, std::min(shape_.rows, top + height)};
          pack(panel, rows, ones, is_squared, block);
          routines.product<double>({&u[top], shape_.rows, 1}, {block, 1, rows.size()},
                                   {count, panel.cols(), rows.size()}, 1.0, out + first * count,
                                   count);
        }
      }
    });
  }

  [[nodiscard]] double cost_by_blas(Index known) const { return dense_gram_cost(shape_, known); }

  [[nodiscard]] double work() const {
    if constexpr (is_dense) {
      return tuning().dense_entry * static_cast<double>(design_.rows() * design_.cols());
    } else {
      return static_cast<double>(design_.entries());
    }
  }

  [[nodiscard]] double cost_by_rows(Index known) const {
    const Tuning& t = tuning();
    const auto m = static_cast<double>(shape_.rows), n = static_cast<double>(shape_.cols);
    const double fresh = n - static_cast<double>(known);
    const double pairs = shape_.work * shape_.work / m * std::min(1.0, 2 * fresh / n);
    return t.transposed_entry * shape_.work + t.gram_entry * fresh * n +
           (n < t.cached_order ? t.cached_pair : t.uncached_pair) * pairs;
  }

  [[nodiscard]] double cost_by_panels(const Panels<View>& panels, Index known) const {
    const Tuning& t = tuning();
    const auto [copies, products, visits] = panels.counts();
    return t.panel_copy * copies + t.panel_product * products + t.panel_visit * visits +
           t.gram_entry * static_cast<double>((shape_.cols - known) * shape_.cols);
  }

  Columns sources_;
  Design<View> design_;
  std::shared_ptr<const void> owner_;
  Shape shape_;
};

}  // namespace reapprox::engine
