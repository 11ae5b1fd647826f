// What a round asks of the smooth part f: values, gradients and quadratic models.
#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "reapprox/solver/any_form.hpp"
#include "reapprox/working_set/vectors.hpp"

namespace reapprox::working_set {

/// f at one x. Each kind of smooth part adds what it keeps of the rows.
struct Point {
  virtual ~Point() = default;

  Vector x;
  double value = 0;
  Vector gradient;        ///< empty until `Smooth::gradient` is asked for it
  bool is_fresh = false;  ///< whether its rows come from one product with x
};
using PointPtr = std::shared_ptr<Point>;

/// The least curvature that a Newton model gives a row.
struct Floor {
  double of_bound = 0;  ///< a share of the loss's bound
  double of_slope = 0;  ///< a multiple of the row's slope
};

/// The size of some columns of a matrix, from which costs follow.
struct Shape {
  Index rows = 0, cols = 0;
  double work = 0;  ///< of one pass, in sparse entries
  bool is_sparse = false;
  bool has_entries = true;  ///< whether coordinate steps can reach the columns
  Index classes = 1;        ///< each of which has a copy of every row
  double step_cost = 0;     ///< of a coordinate step beyond its column's entries, in nanoseconds
  double shared_work = infinity;  ///< of an epoch, if the classes can share one Gram matrix
};

/// What a Hessian needs of its model to pack its columns. It is borrowed until they are.
struct Packing {
  const double *origin, *gradient;
  const Vector& diagonal;  ///< positive
  double scale;            ///< the root of the model's error
  const double* curvatures = nullptr;
  double coupling = 0;
};

/// The Hessian of a model on some columns. It is formed only on request.
class Hessian {
 public:
  virtual ~Hessian() = default;

  [[nodiscard]] virtual Shape shape() const = 0;
  [[nodiscard]] virtual Vector diagonal() const = 0;
  /// Its rows from `known` on. A `rough` one may have only 6 digits.
  [[nodiscard]] virtual Vector rows(Index known, bool rough) const = 0;
  [[nodiscard]] virtual double rows_cost(Index known) const = 0;
  /// The same rows' curvatures on the columns of another Hessian of the same smooth part.
  [[nodiscard]] virtual std::shared_ptr<Hessian> on(const Hessian& other) const = 0;
  /// The relative change of the rows' curvatures to another Hessian of the same smooth part.
  [[nodiscard]] virtual double drift(const Hessian& other) const = 0;
  /// A form for coordinate methods that is faster than the model's own and less exact, if any.
  [[nodiscard]] virtual std::optional<AnyForm> packed(Packing /*model*/) const {
    return std::nullopt;
  }
  /// loss'(p) + h (A d), for the step d between two points; empty if the rows are not at hand.
  [[nodiscard]] virtual Vector dual_point(const Point& from, const Point& to) const = 0;
};

/// gradient'd + d' hessian d / 2, with d = x - origin, on some columns.
struct Model {
  Columns columns;
  Vector origin, gradient;
  std::shared_ptr<Hessian> hessian;
  /// For coordinate methods, at the cost of a column's non-zeros a step. It borrows this model.
  std::function<AnyForm(const Model&)> form;
};

struct SmoothTraits {
  Shape shape;
  bool is_quadratic = false;
  bool flattens = false;   ///< whether some rows' losses never rise in one direction
  double first_floor = 0;  ///< a share of the bound
  double gram_cost = 0;    ///< on all the columns
  double mean_weight = 1;
  Vector squares;  ///< each column's weighted sum of squares
  Vector bounds;   ///< the diagonal of a bound on the Hessian
};

struct Ray {
  double slope, curvature;
};

class LocalSmooth;

class Smooth {
 public:
  virtual ~Smooth() = default;

  [[nodiscard]] virtual const SmoothTraits& traits() const = 0;

  [[nodiscard]] virtual PointPtr evaluate(Vector x) const = 0;
  /// At an x that differs from a point in few coordinates, at the cost of their columns.
  [[nodiscard]] virtual PointPtr moved(const Point& from, Vector x) const = 0;
  /// At a multiple of a point, without a pass.
  [[nodiscard]] virtual PointPtr stretched(const Point& at, double factor) const = 0;
  /// At each of these shares of the way between two points.
  [[nodiscard]] virtual Vector values(const Point& from, const Point& to,
                                      const Vector& shares) const = 0;

  virtual const Vector& gradient(Point& at) const = 0;
  /// The first two derivatives of t -> f(t x), at t = 1.
  [[nodiscard]] virtual Ray ray(const Point& at) const = 0;
  /// A bound on the rounding error of the value.
  [[nodiscard]] virtual double value_error(const Point& at) const = 0;

  /// The second-order expansion on some columns. The floor props up flat rows.
  [[nodiscard]] virtual Model model(const PointPtr& at, Columns columns, Floor floor) const = 0;
  /// The columns in which some entries dwarf the others.
  [[nodiscard]] virtual Columns outlying() const = 0;
  /// The same f for a solver that works on it directly, if it is only a loss of a matrix at hand.
  [[nodiscard]] virtual const LocalSmooth* plain() const { return nullptr; }
};

}  // namespace reapprox::working_set
