"""The few operations from which the full-gradient methods are written."""

import math
from typing import Any

import numpy as np

from reapprox._checks import Vector
from reapprox._problem.formulation import Formulation
from reapprox._problem.penalties.interface import Proximable
from reapprox._problem.smooth import Differentiable, Evaluation

# A point is x and A x in one array. A linear combination of points is then a point, and only
# the result of a proximal step needs a product with A.
Point = Vector


class Space:
    """Points of one problem, with its step sizes v, which backtracking may change."""

    def __init__(self, penalty: Proximable, at: Evaluation, v: Vector, backtracks: bool) -> None:
        self._smooth: Differentiable = at.smooth
        self._penalty = penalty
        self._size = at.x.size
        self.v, self._backtracks = v, backtracks
        self._largest_need = 0.0
        self.first = np.concatenate([at.x, at.rows.predictions])
        self._last: tuple[Point, Evaluation] = (self.first, at)

    @classmethod
    def of(cls, form: Formulation, at: Evaluation, v: Any) -> "Space":
        """With the user's step sizes, or with safe ones, or with a guess that is then tested."""
        return cls(form.penalty, at, form.gradient_steps(at, v), v is None and form.backtracks)

    def x(self, point: Point) -> Vector:
        return point[: self._size]

    def lift(self, x: Vector) -> Point:
        return np.concatenate([x, self._smooth.predict(x)])

    def evaluate(self, point: Point) -> Evaluation:
        if point is not self._last[0]:
            self._last = (point, self._smooth.evaluate(self.x(point), point[self._size :]))
        return self._last[1]

    def refreshed(self, point: Point) -> Evaluation:
        """f at a point, free of the rounding that combinations have left in it."""
        return self._smooth.evaluate(self._penalty.project(self.x(point)))

    def objective(self, point: Point) -> float:
        return self.evaluate(point).value + self._penalty.value(self.x(point))

    def contains(self, point: Point) -> bool:
        return self._penalty.contains(self.x(point))

    def prox(self, centre: Vector, gradient: Vector, scale: float = 1.0) -> Vector:
        """prox(centre - gradient / s, s), for s = scale * v."""
        return self._penalty.step(
            self.x(centre), gradient, self.v if scale == 1 else scale * self.v
        )

    def squared_norm(self, difference: Vector) -> float:
        return float(self.v @ self.x(difference) ** 2)

    def descend(self, y: Point) -> Point:
        """The proximal gradient step from y."""
        at = self.evaluate(y)
        while not self.fits(at, x := self.lift(self.prox(y, at.gradient))):
            pass
        return x

    def fits(self, at: Evaluation, point: Point) -> bool:
        """Whether v bounds f's curvature on the way to a point. If not, v is doubled."""
        if not math.isfinite(at.value):
            raise ValueError(
                "the run diverged to a point where f is infinite; "
                "v or lipschitz may be too small, or momentum left f's domain (try Ista)"
            )
        if not self._backtracks:
            return True
        new = self.evaluate(point)
        step = new.x - at.x
        if not step.any():  # the values differ only by the rounding of combined predictions
            return True
        allowance = self.squared_norm(step) / 2
        excess = new.value - at.value - float(at.gradient @ step)
        if abs(excess) < 1e-10 * abs(at.value):  # the values have cancelled; the gradients have not
            excess = float((new.gradient - at.gradient) @ step) / 2
        if excess <= allowance:
            self._largest_need = max(self._largest_need, excess / allowance if allowance else 0.0)
            return True
        if self.v[0] > 1e300:
            raise ValueError("no step lowers smooth(x); check that its gradient matches its value")
        self.v = 2 * self.v
        self._largest_need /= 2
        return False

    def relax(self) -> None:
        """At a restart, lets backtracking forget curvature that the last period did not meet."""
        if self._backtracks:
            self.v = self.v * min(1.0, max(2 * self._largest_need, 1e-3))
            self._largest_need = 0.0
