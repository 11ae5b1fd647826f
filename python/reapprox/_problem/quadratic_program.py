"""x'Qx / 2 + c'x + penalty, as the methods see it."""

import math
from functools import partial
from typing import Any, Self

import numpy as np

from reapprox import _core
from reapprox._caching import cached_property
from reapprox._checks import EPS, Indices, Vector
from reapprox._problem.formulation import ModelledForm, Solution
from reapprox._problem.hessian import Hessian
from reapprox._problem.matrices.blocks import Blocks
from reapprox._problem.matrices.spectrum import LARGEST_STACKED, inflations
from reapprox._problem.matrices.symmetric import Symmetric
from reapprox._problem.penalties.interface import PenaltyTerms
from reapprox._problem.smooth import (
    NO_FLOOR,
    ULPS,
    Evaluation,
    Expansion,
    Floor,
    ForeignSmooth,
    Model,
)

# With so little curvature, a proximal step goes all the way to the minimiser of a linear function.
_NO_CURVATURE = 1e-300
_FINITE = 1e150


class QuadraticForm(ModelledForm):
    smooth: "QuadraticSmooth"

    def __init__(
        self, smooth: "QuadraticSmooth", penalty: PenaltyTerms, fixed: PenaltyTerms | None = None
    ) -> None:
        self.smooth, self.columns = smooth, smooth.size
        self._scalable, self._fixed = penalty, fixed
        self.penalty = penalty if fixed is None else penalty.plus(fixed)

    @property
    def has_gap(self) -> bool:
        """Whether the penalty's conjugate is finite everywhere."""
        penalty = self.penalty
        is_boxed = np.isfinite(penalty.lower) & np.isfinite(penalty.upper)
        return bool((is_boxed | (penalty.l2 > 0)).all())

    @property
    def description(self) -> str:
        return "a quadratic program"

    @property
    def backtracks(self) -> bool:
        return False

    def gradient_steps(self, at: Evaluation, v: Any) -> Vector:
        return self.step_sizes(v, self.columns)

    def start(self, guess: Solution | None) -> Evaluation:
        x = self.penalty.project(np.zeros(self.columns) if guess is None else guess.x)
        is_linear = self.smooth.squares == 0
        if is_linear.any() and self.penalty.blocks is None:  # no step size suits such a coordinate
            best = self.penalty.step(x, self.smooth.linear, np.full(x.size, _NO_CURVATURE))
            x = np.where(is_linear & (np.abs(best) < _FINITE), best, x)
        return self.smooth.evaluate(x)

    def solution(self, at: Evaluation) -> Solution:
        return Solution(at.x + 0.0)

    def objective_at(self, point: Solution) -> float:
        is_inside = self.penalty.contains(point.x)
        return self.objective(self.smooth.evaluate(point.x)) if is_inside else math.inf

    def scaled(self, strength: float) -> Self:
        return type(self)(self.smooth, self._scalable.scaled(strength, strength), self._fixed)

    def bare(self) -> Self:
        return self

    def holding(self, fixed: PenaltyTerms) -> "QuadraticForm":
        return QuadraticForm(self.smooth, self._scalable, fixed)


class QuadraticSmooth(ForeignSmooth):
    """x'Qx / 2 + c'x. Its predictions are Q x."""

    is_quadratic = True

    def __init__(self, matrix: Symmetric, linear: Vector) -> None:
        self._matrix, self.linear, self.size = matrix, linear, linear.size
        self.squares = np.array(matrix.entries.diagonal())

    def __reduce__(self) -> tuple[Any, ...]:
        return QuadraticSmooth, (Symmetric(self.matrix.entries), self.linear)

    @cached_property
    def hessian_bound(self) -> Hessian:
        return _GivenHessian(self.matrix, self.squares)

    @cached_property
    def outlying(self) -> Indices:
        return np.empty(0, np.intp)

    @property
    def matrix(self) -> Symmetric:
        return self._matrix

    @property
    def core(self) -> _core.AnySmooth:
        return _core.foreign_smooth(self, _core.LossTraits(1.0, False, 0.0, True), 1.0)

    def predict(self, x: Vector) -> Vector:
        return self.matrix.columns.dot(x)

    def evaluate(self, x: Vector, predictions: Vector | None = None) -> Evaluation:
        product = self.predict(x) if predictions is None else predictions
        with np.errstate(over="ignore", invalid="ignore"):  # divergence has an error of its own
            value = float(x @ (product / 2 + self.linear))
        return Evaluation(self, x, Expansion(product, value, product + self.linear), value)

    def gradient(self, at: Evaluation) -> Vector:
        return at.rows.derivative

    def gradient_terms(self, at: Evaluation) -> Vector:
        """The magnitudes of the terms that each partial derivative sums."""
        return self.matrix.magnitudes(at.x) + np.abs(self.linear)

    def value_error(self, at: Evaluation) -> float:
        return ULPS * EPS * (float(np.abs(at.x) @ self.gradient_terms(at)) + abs(at.value))

    def values(self, at: Evaluation, to: Evaluation, steps: Vector) -> Vector:
        move, t = to.x - at.x, steps
        slope, curvature = at.gradient @ move, (to.gradient - at.gradient) @ move
        return np.asarray(at.value + t * (slope + t * curvature / 2))

    def ray(self, at: Evaluation) -> tuple[float, float]:
        return float(at.gradient @ at.x), float(at.rows.predictions @ at.x)

    def model(self, at: Evaluation, columns: Indices, floor: Floor = NO_FLOOR) -> Model:
        hessian = _GivenHessian(self.matrix.take(columns), self.squares[columns])
        origin, gradient = at.x[columns], at.gradient[columns]
        return Model(origin, gradient, hessian, partial(hessian.matrix.form, origin, gradient))

    def form(self) -> _core.Form:
        return self.matrix.form(np.zeros(self.size), self.linear)


class _GivenHessian(Hessian):
    """Q itself, where other Hessians are products of a matrix of data."""

    matrix: Symmetric
    shares_steps = False

    def __init__(self, matrix: Symmetric, diagonal: Vector | None = None) -> None:
        self.matrix = matrix
        if diagonal is not None:
            self.diagonal = diagonal

    def on(self, matrix: Symmetric) -> Hessian:
        return _GivenHessian(matrix)

    def rows(self, known: int = 0, rough: bool = False) -> Vector:
        return self.matrix.rows(known)

    def product(self, x: Vector) -> Vector:
        return self.matrix.columns.dot(x)

    @property
    def sparse_cost(self) -> float:
        return self.matrix.work if self.matrix.is_sparse else math.inf

    def sparse(self) -> Any:
        return self.matrix.entries

    @cached_property
    def diagonal(self) -> Vector:
        return np.array(self.matrix.entries.diagonal())

    @cached_property
    def by_magnitudes(self) -> Vector:
        return self.matrix.magnitudes(self.inverse_norms) / self.inverse_norms

    def by_blocks(self, blocks: Blocks) -> Vector:
        v = self.diagonal.copy()
        for table in blocks.by_size():
            if table.shape[1] <= LARGEST_STACKED:
                v[table] *= inflations(self.matrix.blocks(table))[:, None]
            else:
                v[table] = [self.take(columns).majorant() for columns in table]
        return v
