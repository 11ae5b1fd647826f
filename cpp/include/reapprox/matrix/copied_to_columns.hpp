// What a matrix in another layout leaves to a copy by columns.
#pragma once

#include "reapprox/matrix/matrix.hpp"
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

 protected:
  [[nodiscard]] const Matrix& by_columns() const {
    return *by_columns_.get([&] { return copy_by_columns(); });
  }

 private:
  [[nodiscard]] virtual MatrixPtr copy_by_columns() const = 0;

  Lazy<MatrixPtr> by_columns_;
};

}  // namespace reapprox::engine
