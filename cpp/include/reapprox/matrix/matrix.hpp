// A matrix of any storage. A virtual call comes once a pass, never once a coordinate.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>

#include "reapprox/matrix/batches.hpp"
#include "reapprox/matrix/compressed_rows.hpp"
#include "reapprox/matrix/transpose.hpp"
#include "reapprox/platform/tuning.hpp"
#include "reapprox/platform/vectors.hpp"
#include "reapprox/solver/row_functions.hpp"

namespace reapprox::engine {

/// The size of some columns of a matrix, from which costs follow.
struct Shape {
  Index rows = 0, cols = 0;
  double work = 0;  ///< of one pass, in sparse entries
  bool is_sparse = false;
  bool has_entries = true;      ///< whether coordinate steps can reach the columns
  bool is_by_rows = false;      ///< so that taking many of its columns copies them all
  Index classes = 1;            ///< each of which has a copy of every row
  bool has_all_classes = true;  ///< on each of its columns, in turn
  double step_cost = 0;  ///< of a coordinate step beyond its column's entries, in nanoseconds
  double shared_work = infinity;  ///< of an epoch, if the classes can share one Gram matrix
};

/// A quadratic model whose columns are to be copied in single precision. It is borrowed until then.
struct Packing {
  const double *origin, *gradient;
  Span diagonal;  ///< positive
  double scale;   ///< the root of the model's error
  Span curvatures;
  double coupling = 0;
};

/// Which column each coordinate has, and for which target. If both are empty, coordinate i has
/// column i.
struct Placing {
  Index targets = 1;
  Columns column_of, target_of;
};

/// A x, the loss there, and its gradient.
struct RoundTrip {
  Vector predictions;
  double value;
  Vector gradient;
};

/// Writes the slopes of at most `longest_piece` rows from the predictions, and returns their loss.
using Expander = std::function<double(Range rows, const double* predictions)>;
inline constexpr Index longest_piece = 1024;

/// For each column, a factor for each row.
using Scales = std::vector<const double*>;

/// The stored entries of one column.
struct Entries {
  Columns rows;
  Vector values;
};

/// Of a Gram matrix's rows from `known` on, through the BLAS.
inline double dense_gram_cost(const Shape& shape, Index known) {
  const auto m = static_cast<double>(shape.rows), n = static_cast<double>(shape.cols);
  const auto old = static_cast<double>(known);
  return m * (tuning().packed_entry * n + tuning().blas_product * (n - old) * (n + old));
}

class Matrix;
using MatrixPtr = std::shared_ptr<const Matrix>;

/// Empty weights stand for ones.
class Matrix : public std::enable_shared_from_this<Matrix> {
 public:
  virtual ~Matrix() = default;

  // What every matrix defines.

  [[nodiscard]] virtual const Shape& shape() const = 0;
  [[nodiscard]] virtual MatrixPtr take(const Columns& columns) const = 0;
  [[nodiscard]] virtual Vector dot(Span x) const = 0;
  [[nodiscard]] virtual Vector tdot(Span u) const = 0;
  /// |A|' |u|.
  [[nodiscard]] virtual Vector tdot_magnitudes(Span u) const = 0;
  [[nodiscard]] virtual Vector square_sums(Span weights) const = 0;

  // What follows from those, unless a matrix has a faster way.

  /// The rows from `known` on of A' diag(weights) A. A `rough` one may have only 6 digits.
  [[nodiscard]] virtual Vector gram(Span weights, Index known, bool /*rough*/) const {
    Vector out;
    for (Index i = known; i < shape().cols; ++i) {
      const Vector row = tdot(weights.empty() ? column(i) : multiplied(column(i), weights));
      out.insert(out.end(), row.begin(), row.end());
    }
    return out;
  }

  [[nodiscard]] virtual double gram_cost(Index known) const {
    return 2 * shape().work * static_cast<double>(shape().cols - known);
  }

  /// A' diag(weights) A x.
  [[nodiscard]] virtual Vector gram_product(Span weights, Span x) const {
    return tdot(weights.empty() ? dot(x) : multiplied(dot(x), weights));
  }

  /// (A X)', for a row-major X with `count` columns.
  [[nodiscard]] virtual Vector dot_many(Span x, Index count) const {
    Vector out;
    for (Index c = 0; c < count; ++c) {
      const Vector row = dot(generated(shape().cols, [=](Index i) { return x[i * count + c]; }));
      out.insert(out.end(), row.begin(), row.end());
    }
    return out;
  }

  /// A' U', row-major, for a row-major U with `count` rows. If `is_squared`, each entry of A is.
  [[nodiscard]] virtual Vector tdot_many(Span u, Index count, bool is_squared) const {
    Vector out = Vector::unfilled(shape().cols * count);
    for (Index c = 0; c < count; ++c) {
      const Span row = u.piece(c, shape().rows);
      const Vector sums = is_squared ? square_sums(row) : tdot(row);
      for (Index i = 0; i < shape().cols; ++i) out[i * count + c] = sums[i];
    }
    return out;
  }

  /// The product of A' with `batch_size` vectors. They and the answers are stored row by row.
  virtual void tdot_batch(const double* batch, double* out) const {
    Vector u = Vector::unfilled(shape().rows * batch_size);
    transpose(batch, shape().rows, batch_size, u.data());
    const Vector sums = tdot_many(u, batch_size, false);
    std::copy(sums.begin(), sums.end(), out);
  }

  /// Both products in one pass, if that is faster than two. `expand` writes `slopes` on the way.
  [[nodiscard]] virtual std::optional<RoundTrip> round_trip(Span /*x*/, const double* /*slopes*/,
                                                            const Expander& /*expand*/) const {
    return std::nullopt;
  }

  /// The columns in which some entries are known to dwarf the others.
  [[nodiscard]] virtual Columns outlying(Span /*weights*/) const { return {}; }

  /// The rows from `known` on of B'B, where B sums the classes' rows, each times its factor.
  [[nodiscard]] virtual Vector folded_gram(Span factors, Index known) const {
    return gram(multiplied(factors, factors), known, false);
  }

  /// x less what it adds to all the classes of a column alike.
  [[nodiscard]] virtual Vector without_common_shifts(Span x) const { return x.copy(); }

  /// The class of each column.
  [[nodiscard]] virtual Columns classes() const { return Columns(shape().cols); }

  // What a matrix that `has_entries` defines, for coordinate steps and their step sizes.

  /// It borrows this matrix and the function's arrays.
  [[nodiscard]] virtual AnyForm form(const RowFunction& /*f*/) const { refuse(); }
  /// A quadratic's form in single precision, unless that would be no faster.
  [[nodiscard]] virtual std::optional<AnyForm> packed(const Packing& /*model*/,
                                                      const Placing& /*placing*/) const {
    return std::nullopt;
  }
  [[nodiscard]] virtual Entries entries(Index /*column*/) const { refuse(); }
  /// |A| x.
  [[nodiscard]] virtual Vector dot_magnitudes(Span /*x*/) const { refuse(); }
  /// The non-zeros in each row.
  [[nodiscard]] virtual Vector row_counts() const { refuse(); }
  /// A' diag(weights) A on each run of `size` neighbouring columns, which have one class.
  [[nodiscard]] virtual Vector gram_blocks(Span /*weights*/, Index /*size*/) const { refuse(); }
  /// The rows from `known` on of the Gram matrix of the scaled columns.
  [[nodiscard]] virtual Vector scaled_gram(const Scales& /*scales*/, Index /*known*/,
                                           bool /*rough*/) const {
    refuse();
  }

  /// If it is dense: writes the columns that the classes share, times their scales, row by row.
  virtual void write_rows(Span /*scales*/, float* /*out*/) const { refuse(); }
  /// The same, if it is sparse.
  [[nodiscard]] virtual CompressedRows<float> sparse_rows(Span /*scales*/) const { refuse(); }
  /// A' diag(weights) A, if its `sparse_gram_cost` is finite.
  [[nodiscard]] virtual CompressedRows<double> sparse_gram(Span /*weights*/) const { refuse(); }
  [[nodiscard]] virtual double sparse_gram_cost() const { return infinity; }

  [[nodiscard]] Vector column(Index i) const { return take({i})->dot(Vector{1.0}); }

  /// |A|' |u| on some columns.
  [[nodiscard]] Vector magnitudes(Span u, const Columns& columns) const {
    if (shape().is_by_rows) return gathered(tdot_magnitudes(u).data(), columns);
    return take(columns)->tdot_magnitudes(u);
  }

 private:
  [[noreturn]] static void refuse() { throw std::logic_error("this matrix has only products"); }
};

}  // namespace reapprox::engine
