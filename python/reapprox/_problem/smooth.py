"""The smooth part f of a problem: its values, gradients and quadratic models."""

import copy
import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from reapprox import _core
from reapprox._checks import EPS, Indices, Vector
from reapprox._matrix.matrix import Matrix
from reapprox._problem.losses.base import Expansion, Floor, SmoothLoss
from reapprox._problem.quadratic import AnyMatrix, Hessian, Model, local


class Evaluation:
    """f at one point. The gradient costs a pass over the matrix, so it waits until it is read."""

    def __init__(self, smooth: "Smooth", x: Vector, rows: Expansion) -> None:
        self.smooth = smooth
        self.x = x
        self.rows = rows
        self.value = rows.value + smooth.extra_value(x)

    @cached_property
    def gradient(self) -> Vector:
        gradient = local(self.smooth.matrix).tdot(self.rows.derivative)
        if self.smooth.linear is not None:
            gradient += self.smooth.extra_gradient(self.x)
        return gradient

    @property
    def has_gradient(self) -> bool:
        return "gradient" in self.__dict__

    @cached_property
    def gradient_noise(self) -> float:
        """A bound on the rounding error of a partial derivative, over its column's norm."""
        return self.smooth.loss._noise(self.rows, float(np.abs(self.x) @ self.smooth.norms))

    @property
    def value_noise(self) -> float:
        """A bound on the rounding error of the value."""
        slope = math.sqrt(2 * self.rows.value / self.smooth.loss._curvature_bound)
        return slope * self.gradient_noise + 8 * EPS * abs(self.value)


class Smooth:
    """f(x) = loss(A x) + linear'x + coupling (sum_i x_i)^2 / 2.

    Only duals have the last two terms.
    """

    def __init__(self, matrix: AnyMatrix, loss: SmoothLoss, squares: Vector) -> None:
        """`squares` has each column's weighted sum of squares."""
        self.matrix = matrix
        self.loss = loss
        self.squares = squares
        self.size = matrix.shape[1]
        self.is_quadratic = loss._is_quadratic
        self.linear: Vector | None = None
        self.coupling = 0.0

    def plus(self, linear: Vector, coupling: float) -> "Smooth":
        """The same loss with these extra terms."""
        other = copy.copy(self)
        other.linear, other.coupling = linear, coupling
        if coupling != self.coupling:
            other.__dict__.pop("hessian_bound", None)
        return other

    @cached_property
    def norms(self) -> Vector:
        return np.sqrt(self.squares)

    @cached_property
    def hessian_bound(self) -> Hessian:
        """A' diag(c) A, with c a bound on each row's curvature."""
        squares = self.loss._curvature_bound * self.squares
        return Hessian(self.matrix, self.loss._curvature_bounds(), self.coupling, squares)

    def predict(self, x: Vector) -> Vector:
        """A x, or as much of it as an evaluation keeps."""
        return local(self.matrix).dot(x)

    def evaluate(self, x: Vector, predictions: Vector | None = None) -> Evaluation:
        """f at x. The `predictions` A x are computed afresh unless they are given."""
        if predictions is None:
            predictions = self.predict(x)
        return Evaluation(self, x, self.loss._expand(predictions))

    def constant_value(self, constants: Vector) -> float:
        """The loss when every row has these predictions."""
        rows = self.loss._expand(constants.repeat(self.loss._targets.size))
        if rows.value < 1e-280 and 0 < np.abs(rows.derivative).max() < 1e-100:
            raise ValueError("the loss underflows at x = 0; scale the targets or weights up")
        return rows.value

    def values(self, at: Evaluation, to: Evaluation, steps: Iterable[float]) -> Vector:
        """f at each of these shares of the way between two points."""
        return np.array([self.between(at, to, step).value for step in steps])

    def between(self, at: Evaluation, to: Evaluation, step: float) -> Evaluation:
        """f at a point on the line through two others, without a pass over the matrix."""
        start, end = at.rows.predictions, to.rows.predictions
        return self.evaluate(at.x + step * (to.x - at.x), start + step * (end - start))

    def ray(self, at: Evaluation) -> tuple[float, float]:
        """The first two derivatives of t -> f(t x), at t = 1."""
        p, derivative, curvature = at.rows.predictions, at.rows.derivative, at.rows.curvature
        return float(derivative @ p), float(p @ (p if curvature is None else curvature * p))

    def stretched(self, at: Evaluation, factor: float) -> Evaluation:
        return self.evaluate(factor * at.x, factor * at.rows.predictions)

    def moved(self, at: Evaluation, x: Vector) -> Evaluation:
        """f at an x that differs from `at` in few coordinates, at the cost of their columns."""
        return self.evaluate(x, at.rows.predictions + self.predict(x - at.x))

    def model(self, at: Evaluation, columns: Indices, floor: Floor | None = None) -> Model:
        """The second-order expansion of f on some columns. A `floor` props up flat rows."""
        matrix = self.matrix.take(columns)
        squares = self.squares[columns] if self.is_quadratic else None
        linear = None if self.linear is None else self.extra_gradient(at.x)[columns]
        if at.has_gradient:
            gradient = at.gradient[columns]
        else:
            gradient = local(matrix).tdot(at.rows.derivative) + (0.0 if linear is None else linear)
        hessian = self.hessian(at, matrix, floor, squares)
        return Model(columns, at.x[columns], gradient, hessian, at.rows.derivative, linear)

    def hessian(
        self, at: Evaluation, matrix: AnyMatrix, floor: Floor | None, squares: Vector | None = None
    ) -> Hessian:
        curvature = at.rows.curvature
        if floor and not self.is_quadratic:
            curvature = self.loss._model_curvature(at.rows, floor)
        return Hessian(matrix, curvature, self.coupling, squares)

    def brackets(self, at: Evaluation, dual: Evaluation, scale: float) -> float:
        """The loss's part of the gap at `at`, for `scale` times the dual point of `dual`."""
        return self.loss._brackets(at.rows, dual.rows, scale)

    def dual(self, at: Evaluation) -> Vector:
        """The dual point loss'(A x)."""
        return at.rows.derivative

    def separates(self, direction: Vector) -> bool:
        return not self.is_quadratic and self.loss._separates(self.predict(direction))

    def native_form(self) -> _core.Form:
        assert isinstance(self.matrix, Matrix)
        return self.loss._native_form(self.matrix, self.linear, self.coupling)

    def extra_value(self, x: Vector) -> float:
        if self.linear is None:
            return 0.0
        return float(self.linear @ x + self.coupling * x.sum() ** 2 / 2)

    def extra_gradient(self, x: Vector) -> Vector:
        assert self.linear is not None
        return self.linear + self.coupling * float(x.sum()) if self.coupling else self.linear
