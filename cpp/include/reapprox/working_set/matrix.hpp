// A matrix of any storage. A virtual call comes once a pass, never once a coordinate.
#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "reapprox/working_set/smooth.hpp"

namespace reapprox::working_set {

/// A quadratic in the predictions, as `ResidualForm` describes it.
struct RowQuadratic {
  const double *curvatures, *origin, *derivatives, *linear;
  double coupling;
  const double* ties = nullptr;  ///< for classes, each row's Hessian loses their outer product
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

class Matrix;
using MatrixPtr = std::shared_ptr<const Matrix>;

/// Null weights stand for ones.
class Matrix : public std::enable_shared_from_this<Matrix> {
 public:
  virtual ~Matrix() = default;

  [[nodiscard]] virtual const Shape& shape() const = 0;
  [[nodiscard]] virtual MatrixPtr take(const Columns& columns) const = 0;
  [[nodiscard]] virtual Vector dot(const Vector& x) const = 0;
  [[nodiscard]] virtual Vector tdot(const Vector& u) const = 0;
  /// Both products in one pass, if that is faster than two. `expand` writes `slopes` on the way.
  [[nodiscard]] virtual std::optional<RoundTrip> round_trip(const Vector& /*x*/,
                                                            const double* /*slopes*/,
                                                            const Expander& /*expand*/) const {
    return std::nullopt;
  }
  /// The product with `batch_size` vectors. They and the answers are stored row by row.
  virtual void tdot_batch(const double* batch, double* out) const = 0;
  /// |A|' |u|.
  [[nodiscard]] virtual Vector tdot_magnitudes(const Vector& u) const = 0;
  [[nodiscard]] virtual Vector square_sums(const double* weights) const = 0;
  /// The rows from `known` on of A' diag(weights) A.
  [[nodiscard]] virtual Vector gram(const double* weights, Index known, bool rough) const = 0;
  [[nodiscard]] virtual double gram_cost(Index known) const = 0;
  [[nodiscard]] virtual Columns outlying(const double* weights) const = 0;
  /// It borrows this matrix and the quadratic's arrays.
  [[nodiscard]] virtual AnyForm form(const RowQuadratic& quadratic) const = 0;
  /// The same in single precision, unless that would be no faster.
  [[nodiscard]] virtual std::optional<AnyForm> packed(const Packing& model) const = 0;
};

}  // namespace reapprox::working_set
