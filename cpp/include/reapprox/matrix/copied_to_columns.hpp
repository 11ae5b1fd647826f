// What a matrix in another layout leaves to a copy by columns.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "reapprox/matrix/design_matrix.hpp"
#include "reapprox/matrix/matrix.hpp"
#include "reapprox/matrix/sparse.hpp"
#include "reapprox/platform/lazy.hpp"

namespace reapprox::engine {

/// A subclass makes its own passes. It is copied once, when coordinate steps first need columns.
class CopiedToColumns : public Matrix {
 public:
  [[nodiscard]] AnyForm form(const RowFunction& f) const final { return by_columns().form(f); }
  [[nodiscard]] std::optional<AnyForm> packed(const Packing& model,
                                              const Placing& placing) const final {
    return by_columns().packed(model, placing);
  }
  [[nodiscard]] Entries entries(Index column) const final { return by_columns().entries(column); }
  [[nodiscard]] Vector dot_magnitudes(Span x) const final { return by_columns().dot_magnitudes(x); }
  [[nodiscard]] Vector row_counts() const final { return by_columns().row_counts(); }
  [[nodiscard]] Vector gram_blocks(Span weights, Index size) const final {
    return by_columns().gram_blocks(weights, size);
  }
  [[nodiscard]] Vector scaled_gram(const Scales& scales, Index known, bool rough) const final {
    return by_columns().scaled_gram(scales, known, rough);
  }
  [[nodiscard]] CompressedRows<float> sparse_rows(Span scales) const final {
    return by_columns().sparse_rows(scales);
  }

 protected:
  /// `fill` gets a function, which it calls with the entries of each column in turn.
  template <class Filler>
  [[nodiscard]] static MatrixPtr sparse_copy(const Shape& shape, const Filler& fill) {
    struct Arrays {
      std::vector<std::int64_t> starts{0}, rows;
      Vector values;
    };
    const auto own = std::make_shared<Arrays>();
    fill([&](const Entries& column) {
      own->rows.insert(own->rows.end(), column.rows.begin(), column.rows.end());
      own->values.insert(own->values.end(), column.values.begin(), column.values.end());
      own->starts.push_back(length(own->rows));
    });
    using View = SparseView<double, std::int64_t>;
    const View view(shape.rows, shape.cols, own->starts.data(), own->rows.data(),
                    own->values.data());
    return std::make_shared<DesignMatrix<View>>(Design(view), own);
  }

  [[nodiscard]] const Matrix& by_columns() const {
    return *by_columns_.get([&] { return copy_by_columns(); });
  }

 private:
  [[nodiscard]] virtual MatrixPtr copy_by_columns() const = 0;

  Lazy<MatrixPtr> by_columns_;
};

}  // namespace reapprox::engine
