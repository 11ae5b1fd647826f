// What a round asks of the smooth part f: values, gradients and quadratic models.
#pragma once

#include <functional>
#include <memory>

#include "reapprox/loss/loss.hpp"

namespace reapprox::engine {

/// f at one x.
struct Point {
  Vector x;
  double value = 0;
  Rows rows;              ///< with only a memo, if the rows are not in this process
  Vector gradient;        ///< empty until `Smooth::gradient` is asked for it
  bool is_fresh = false;  ///< whether its rows come from one product with x
};
using PointPtr = std::shared_ptr<Point>;

/// The products that a solve has paused for, so that it can share them with other solves. Whoever
/// runs it fills in these points, and resets them, before it goes on.
struct Requests {
  PointPtr rows;      ///< which has only its x
  PointPtr gradient;  ///< which lacks only that
};

/// loss'(p) + C (A d), for the step d between two points: the dual point of a Newton model. It is
/// empty if the rows are not at hand.
inline Vector model_dual_point(const Hessian& hessian, const Point& from, const Point& to) {
  Vector u = hessian.curved(added(to.rows.predictions, -1, from.rows.predictions));
  add_to(u, 1, from.rows.derivatives);
  return u;
}

/// gradient'd + d' hessian d / 2, with d = x - origin, on some columns.
struct Model : Subset {
  Vector origin, gradient;
  HessianPtr hessian;
  /// For coordinate methods, at the cost of a column's non-zeros a step. It borrows this model.
  std::function<AnyForm(const Model&)> form;
};

struct SmoothTraits {
  Shape shape;
  LossTraits loss;
  double gram_cost = 0;  ///< on all the columns, if the loss is quadratic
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
  [[nodiscard]] virtual PointPtr rescaled(const Point& at, double factor) const = 0;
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

}  // namespace reapprox::engine
