"""The smooth part of a problem whose rows are in this process."""

import copy
from collections.abc import Iterable

import numpy as np

from reapprox import _core
from reapprox._caching import cached_property
from reapprox._checks import Indices, Vector
from reapprox._losses.interface import Expansion, Floor, SmoothLoss
from reapprox._matrices.interface import AnyMatrix, LocalMatrix, with_entries
from reapprox._problem.placed import Here, Placed
from reapprox._problem.quadratic import Hessian, Model
from reapprox._problem.smooth import ByColumns, Differentiable, Evaluation, Smooth
from reapprox._vectors import greatest, positive

# The rows are dominated if all of them, however many, weigh less than a few of the heaviest.
_DOMINANT_ROWS = 4
_MANY_ROWS = 50


class LocalSmooth(Smooth, ByColumns):
    """f(x) = loss(A x) + linear'x + coupling (sum_i x_i)^2 / 2.

    Only duals have the last two terms.
    """

    matrix: LocalMatrix

    def __init__(self, matrix: LocalMatrix, loss: SmoothLoss, squares: Vector) -> None:
        self.matrix, self.loss, self.squares = matrix, loss, squares
        self.size, self.is_quadratic = matrix.shape[1], loss.is_quadratic
        self.linear: Vector | None = None
        self.coupling = 0.0

    def plus(self, linear: Vector, coupling: float) -> "LocalSmooth":
        """The same loss with these extra terms."""
        other = copy.copy(self)
        other.linear, other.coupling = linear, coupling
        if coupling != self.coupling:
            other.__dict__.pop("hessian_bound", None)
        return other

    def with_loss(self, loss: SmoothLoss) -> "LocalSmooth":
        other = type(self)(self.matrix, loss, self.squares)
        if "outlying" in vars(self):
            other.outlying = self.outlying
        return other

    def take(self, columns: Indices) -> "LocalSmooth":
        """With all other coordinates at 0."""
        return type(self)(self.matrix.take(columns), self.loss, self.squares[columns])

    @property
    def has_dominant_rows(self) -> bool:
        shares = self.loss.typical_curvatures()
        if shares is None or shares.size < _MANY_ROWS or not (largest := greatest(shares)) > 0:
            return False
        return bool(shares.sum() < _DOMINANT_ROWS * largest)

    @cached_property
    def outlying(self) -> Indices:
        return self.matrix.has_outliers(self.loss.weights).nonzero()[0]

    @cached_property
    def hessian_bound(self) -> Hessian:
        squares = self.loss.curvature_bound * self.squares if self.loss.has_uniform_bound else None
        return Hessian(self.matrix, self.loss.curvature_bounds(), self.coupling, squares)

    def predict(self, x: Vector) -> Vector:
        return self.matrix.dot(x)

    def evaluate(self, x: Vector, predictions: Vector | None = None) -> Evaluation:
        if predictions is None:
            predictions = self.predict(x)
        return self.at(x, self.loss.expand(predictions))

    def at(self, x: Vector, rows: Expansion) -> Evaluation:
        """f at a point whose rows are known."""
        return Evaluation(self, x, rows, rows.value + self.extra_value(x))

    def gradient(self, at: Evaluation) -> Vector:
        gradient = self.matrix.tdot(at.rows.derivative)
        if self.linear is not None:
            gradient += self.extra_gradient(at.x)
        return gradient

    def model(self, at: Evaluation, columns: Indices, floor: Floor | None = None) -> Model:
        matrix = self.matrix.take(columns)
        squares = self.squares[columns] if self.is_quadratic else None
        linear = None if self.linear is None else self.extra_gradient(at.x)[columns]
        if at.has_gradient:
            gradient = at.gradient[columns]
        else:
            gradient = matrix.tdot(at.rows.derivative) + (0.0 if linear is None else linear)
        hessian = self.hessian(at, matrix, floor, squares)
        return Model(columns, at.x[columns], gradient, hessian, at.rows.derivative, linear)

    def constant_value(self, constants: Vector) -> float:
        rows = self.loss.expand(constants.repeat(self.loss.height))
        if rows.value < 1e-280 and 0 < np.abs(rows.derivative).max() < 1e-100:
            raise ValueError("the loss underflows at x = 0; scale the targets or weights up")
        return rows.value

    def values(self, at: Evaluation, to: Evaluation, steps: Iterable[float]) -> Vector:
        return np.array([self.between(at, to, step).value for step in steps])

    def between(self, at: Evaluation, to: Evaluation, step: float) -> Evaluation:
        """f at a point on the line through two others, without a pass over the matrix."""
        start, end = at.rows.predictions, to.rows.predictions
        return self.evaluate(at.x + step * (to.x - at.x), start + step * (end - start))

    def ray(self, at: Evaluation) -> tuple[float, float]:
        p, derivative, curvature = at.rows.predictions, at.rows.derivative, at.rows.curvature
        return float(derivative @ p), float(p @ (p if curvature is None else curvature * p))

    def hessian(
        self, at: Evaluation, matrix: AnyMatrix, floor: Floor | None, squares: Vector | None = None
    ) -> Hessian:
        return self.hessian_with(matrix, self.curvatures(at, floor), squares)

    def curvatures(self, at: Evaluation, floor: Floor | None) -> Vector | None:
        """One for each prediction. None stands for ones."""
        if floor and not self.is_quadratic:
            return self.loss.model_curvature(at.rows, floor)
        return at.rows.curvature

    def hessian_with(
        self, matrix: AnyMatrix, curvatures: Vector | None, squares: Vector | None = None
    ) -> Hessian:
        return Hessian(matrix, curvatures, self.coupling, squares)

    def sensitivity(self, at: Evaluation) -> float:
        support, slopes = at.x.nonzero()[0], at.rows.derivative
        if not self.matrix.has_entries:
            size = float(np.sqrt(np.square(slopes) @ (1 / positive(self.loss.all_weights()))))
            return size * float(np.abs(at.x) @ self.norms)
        return float(self.matrix.magnitudes(slopes, support) @ np.abs(at.x[support]))

    def placed(self, at: Evaluation) -> Placed[Evaluation]:
        return Here(at)

    def by_rows(self, values: Vector) -> Vector:
        """One value a prediction, in the user's layout."""
        return values

    def separates(self, direction: Vector, predictions: Vector | None = None) -> bool:
        loss = self.loss
        predictions = self.predict(direction) if predictions is None else predictions
        assert loss.sides is not None
        is_raised = (loss.margins(predictions) > 0) & (loss.sides != 0)
        return bool((is_raised | ~loss.has_margin()).all())

    def refuse_huge_entries(self) -> None:
        """If they are beyond what the loss can certify."""

    def native_form(self) -> _core.Form:
        columns = with_entries(self.matrix).of_one_class()
        return self.loss.native_form(columns, self.linear, self.coupling)

    def extra_value(self, x: Vector) -> float:
        if self.linear is None:
            return 0.0
        coupled = self.coupling * x.sum() ** 2 / 2 if self.coupling else 0.0
        return float(self.linear @ x + coupled)

    def pull(self, x: Vector) -> float:
        """The coupling's slope. A large coupling magnifies rounding, so the sum is the core's."""
        return self.coupling * _core.total(x)

    def extra_gradient(self, x: Vector) -> Vector:
        assert self.linear is not None
        return self.linear + self.pull(x) if self.coupling else self.linear


def here(smooth: Differentiable) -> LocalSmooth:
    """For those that have made sure of the rows: duals, coordinate methods, and Dask's blocks."""
    assert isinstance(smooth, LocalSmooth)
    return smooth
