"""A problem with a smooth loss, in the coordinates that solvers like: centred, intercept last."""

import math
from typing import Self

import numpy as np

from reapprox._checks import EPS, Indices, Mask, Vector
from reapprox._matrices.remote import RemoteMatrix
from reapprox._penalties.interface import PenaltyTerms
from reapprox._problem.engine import minimise_over
from reapprox._problem.formulation import MatrixForm, Solution
from reapprox._problem.local import here
from reapprox._problem.preparation import Prepared, deviations
from reapprox._problem.rows import may_want_rows
from reapprox._problem.smooth import Evaluation, Smooth


class Primal(MatrixForm):
    def __init__(self, prepared: Prepared, penalty: PenaltyTerms, standardize: bool) -> None:
        self.smooth, self.shifts, scatters, scales, given = prepared
        loss, intercept = self.smooth.loss, self.shifts is not None
        self.columns, self.width = penalty.size, loss.width
        self._has_scalar_l1 = penalty.has_scalar_l1
        self.coefficients = self.columns * self.width  # the coordinates before the intercepts
        self.has_columns = self.smooth.matrix.has_entries
        self.for_dual = given if may_want_rows(penalty) else None  # the matrix, perhaps by rows
        self.is_distributed = isinstance(self.smooth.matrix, RemoteMatrix)

        # The user's x is `_scales` times ours, and the penalty sees `_units` times ours.
        self._units = deviations(scatters, loss) if standardize else scales
        self._scales = 1.0 if scales is None else scales if self.width == 1 else scales[:, None]
        if self._units is not None:
            penalty = penalty.in_units(self._units, 1.0 if scales is None else scales)
        self.penalty = penalty.with_intercept() if intercept else penalty
        if self.width > 1:
            self.penalty = self.penalty.take(np.arange(self.penalty.size).repeat(self.width))

        self._constants = np.full(self.width, loss.best_constant() if intercept else 0.0)
        with np.errstate(over="ignore"):
            self.baseline = self.smooth.constant_value(self._constants)
            constant_size = float(np.square(self._constants).sum()) * loss.total_weight
        if not math.isfinite(self.baseline + constant_size):
            raise ValueError("the loss overflows at x = 0; scale the targets or weights down")
        constant_size *= min(loss.curvature_bound, 1)
        # The squared size of typical predictions, and an objective that may be an exact fit's.
        self.magnitude = max(self.baseline, constant_size if loss.is_quadratic else 0.0)
        self.negligible = max(EPS * self.baseline, (10 * EPS) ** 2 * constant_size)
        self._origins: Indices | None = None  # the columns' numbers in a larger problem

    @property
    def given_steps(self) -> int:
        return self.columns

    def start(self, guess: Solution | None) -> Evaluation:
        x = np.zeros(self.coefficients) if guess is None else (guess.x / self._scales).ravel()
        if guess is not None:  # psi alone decides along a zero column
            x = np.where(self.smooth.squares[: x.size] > 0, x, 0.0)
        if self.shifts is not None:
            x = np.append(x, self._constants)
        if self.penalty.has_bounds:
            x = self.penalty.project(x)
        if guess is not None and guess.intercept is not None:
            x = self._centre(x[: self.coefficients].reshape(self.shape), guess.intercept)
        return self.smooth.evaluate(x)

    def solution(self, at: Evaluation) -> Solution:
        x = at.x[: self.coefficients].reshape(self.shape) + 0.0  # a copy, without negative zeros
        if self.shifts is None:
            return Solution(x * self._scales, 0.0 if self.width == 1 else np.zeros(self.width))
        intercepts = self.uncentred(at.x)[self.coefficients :]
        return Solution(
            x * self._scales,
            float(intercepts[0]) if self.width == 1 else intercepts - intercepts.mean(),
        )

    def at(self, point: Solution) -> Evaluation | None:
        """f at any point of the user's, or None outside the bounds."""
        x = self._centre(point.x / self._scales, point.intercept)
        return self.smooth.evaluate(x) if self.penalty.contains(x) else None

    def objective_at(self, point: Solution) -> float:
        return math.inf if (at := self.at(point)) is None else self.objective(at)

    def uncentred(self, x: Vector) -> Vector:
        """The coordinates that give the same predictions on the columns before centring."""
        if self.shifts is None:
            return x
        coefficients = x[: self.coefficients]
        intercepts = x[self.coefficients :] - self.shifts @ coefficients.reshape(self.shape)
        return np.append(coefficients, intercepts)

    def user_columns(self, columns: Indices) -> Indices:
        return columns if self._origins is None else self._origins[columns]

    def scaled(self, strength: float) -> Self:
        return self.with_parts(self.smooth, self.penalty.scaled(strength, strength))

    def with_parts(self, smooth: Smooth, penalty: PenaltyTerms) -> Self:
        other = object.__new__(type(self))  # `copy.copy` would show in the time of a small path
        vars(other).update(vars(self), smooth=smooth, penalty=penalty)
        other.for_dual = self.for_dual if smooth is self.smooth else None
        return other

    def restricted(self, columns: Indices) -> Self:
        """With all other coordinates left out. `columns` rise, and include any intercept."""
        smooth, kept = self.smooth, columns[columns < self.columns]
        other = self.with_parts(here(smooth).take(columns), self.penalty.take(columns))
        vars(other).update(
            left_out=self.left_out + smooth.size - columns.size,
            columns=kept.size,
            coefficients=kept.size,
            shifts=None if self.shifts is None else self.shifts[kept],
            _origins=self.user_columns(kept),
            _units=None if self._units is None else self._units[kept],
            _scales=self._scales if isinstance(self._scales, float) else self._scales[kept],
        )
        return other

    def least_l1(self) -> float:
        """The least scalar l1 that gives zeros: everywhere, or where the user's l1 is positive."""
        factors = np.zeros(self.smooth.size)
        factors[: self.coefficients] = 1 if self._units is None else self._units.repeat(self.width)
        if not self._has_scalar_l1:
            factors *= self.penalty.kinks > 0
        at = self._at_rest(factors > 0)
        return self.penalty.least_l1(at.x, at.gradient, factors)

    def least_strength(self) -> float:
        """The least multiple of the penalty at which every coefficient with a kink is 0."""
        has_kink = np.broadcast_to(self.penalty.kinks > 0, self.smooth.size)
        # The other coefficients, and so the answer, depend on the strength if they have an l2 term.
        is_circular = (~has_kink & (self.penalty.l2 > 0)).any()
        strength = 1.0
        for _ in range(50):
            previous, at = strength, self._at_rest(has_kink, strength)
            strength = self.penalty.least_strength(at.x, at.gradient)
            if not is_circular or math.isclose(strength, previous, rel_tol=1e-12):
                break
        return strength

    def at_rest(self) -> Solution:
        """The best point at which every coefficient with a kink is 0."""
        return self.solution(
            self._at_rest(np.broadcast_to(self.penalty.kinks > 0, self.smooth.size))
        )

    def _at_rest(self, held: Mask, strength: float = 1.0) -> Evaluation:
        """The `held` coordinates at 0, and all the others at their best."""
        at, others = self.start(None), (~held).nonzero()[0]
        if others.size == 0:
            return at
        return minimise_over(
            self.smooth, at, others, self.penalty.take(others).scaled(strength, strength)
        )

    def _centre(self, x: Vector, intercept: float | Vector | None) -> Vector:
        if self.shifts is None:
            return x.ravel()
        return np.append(x, self.shifts @ x + np.asarray(intercept))
