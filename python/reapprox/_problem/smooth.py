"""The smooth part f of a problem: its values, gradients and quadratic models."""

import copy
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from reapprox import _core
from reapprox._checks import EPS, Indices, Vector
from reapprox._matrix.matrix import Matrix
from reapprox._problem.losses.base import Expansion, Floor, SmoothLoss
from reapprox._problem.placed import Here, Placed
from reapprox._problem.quadratic import AnyMatrix, Hessian, Model, local, positive

_ULPS = 8  # by which a computed prediction may be off, in the last place of its terms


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
    def value_noise(self) -> float:
        """A bound on the rounding error of the value."""
        return _ULPS * EPS * (self.smooth.sensitivity(self) + abs(self.value))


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

    def take(self, columns: Indices) -> "Smooth":
        """With all other coordinates at 0."""
        return Smooth(self.matrix.take(columns), self.loss, self.squares[columns])

    @cached_property
    def outlying(self) -> Indices:
        """The coordinates in whose columns some entries dwarf the others."""
        return local(self.matrix).has_outliers(self.loss._weights).nonzero()[0]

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
        return self.hessian_with(matrix, self.curvatures(at, floor), squares)

    def curvatures(self, at: Evaluation, floor: Floor | None) -> Vector | None:
        """One for each prediction. None stands for ones."""
        if floor and not self.is_quadratic:
            return self.loss._model_curvature(at.rows, floor)
        return at.rows.curvature

    def hessian_with(
        self, matrix: AnyMatrix, curvatures: Vector | None, squares: Vector | None = None
    ) -> Hessian:
        return Hessian(matrix, curvatures, self.coupling, squares)

    def sensitivity(self, at: Evaluation) -> float:
        """|u|'|A||x|, or a bound on it: how far f moves for a relative change of each term."""
        support, slopes = at.x.nonzero()[0], at.rows.derivative
        if not self.matrix.has_entries:
            size = float(np.sqrt(np.square(slopes) @ (1 / positive(self.loss._all_weights()))))
            return size * float(np.abs(at.x) @ self.norms)
        magnitudes = local(self.matrix.take(support)).tdot_and_magnitudes(slopes)[1]
        return float(magnitudes @ np.abs(at.x[support]))

    def placed(self, at: Evaluation) -> Placed[Evaluation]:
        """The same point, as each block of rows sees it."""
        return Here(at)

    def by_rows(self, values: Vector) -> Vector:
        """One value a prediction, in the user's layout."""
        return values

    def separates(self, direction: Vector) -> bool:
        """Whether ever larger multiples of a direction take the whole loss to 0."""
        loss = self.loss
        assert loss._sides is not None
        is_raised = (loss._margins(self.predict(direction)) > 0) & (loss._sides != 0)
        return bool((is_raised | ~loss._has_margin()).all())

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
