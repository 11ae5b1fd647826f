"""A problem with a smooth loss, in the coordinates that solvers like: centred, intercept last."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from reapprox._checks import EPS, Indices, Mask, Vector
from reapprox._matrix.remote import RemoteMatrix
from reapprox._problem.formulation import Certificate, Certifier, Formulation, Solution
from reapprox._problem.gap import ALWAYS_PROJECTED, DualityGap, DualPoint
from reapprox._problem.newton import minimise_over
from reapprox._problem.penalty import Separable
from reapprox._problem.preparation import Prepared, deviations
from reapprox._problem.quadratic import positive
from reapprox._problem.rows import may_want_rows
from reapprox._problem.smooth import Evaluation, Smooth


class Primal(Formulation):
    def __init__(self, prepared: Prepared, penalty: Separable, standardize: bool) -> None:
        self.smooth, self.shifts, scatters, scales, given = prepared
        loss, intercept = self.smooth.loss, self.shifts is not None
        self.columns, self.width = penalty.size, loss._width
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

        self._constants = np.full(self.width, loss._best_constant() if intercept else 0.0)
        with np.errstate(over="ignore"):
            self.baseline = self.smooth.constant_value(self._constants)
            constant_noise = float(np.square(10 * EPS * self._constants).sum()) * loss._total_weight
        if not math.isfinite(self.baseline + constant_noise):
            raise ValueError("the loss overflows at x = 0; scale the targets or weights down")
        self.negligible = max(EPS * self.baseline, constant_noise * min(loss._curvature_bound, 1))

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
        intercepts = at.x[self.coefficients :] - self.shifts @ x
        return Solution(
            x * self._scales,
            float(intercepts[0]) if self.width == 1 else intercepts - intercepts.mean(),
        )

    def certifier(self) -> "PrimalCertifier":
        return PrimalCertifier(self)

    def assess(self, point: Solution, *, with_gap: bool) -> tuple[float, float]:
        x = self._centre(point.x / self._scales, point.intercept)
        if not self.penalty.contains(x):
            return math.inf, math.inf
        at = self.smooth.evaluate(x)
        objective = self.objective(at)
        if not with_gap or objective == math.inf:
            return objective, math.inf
        return objective, self.certifier().gaps.bound(at, objective)[0]

    def scaled(self, strength: float) -> Self:
        return self.with_parts(self.smooth, self.penalty.scaled(strength, strength))

    def with_parts(self, smooth: Smooth, penalty: Separable) -> Self:
        other = object.__new__(type(self))  # `copy.copy` would show in the time of a small path
        vars(other).update(vars(self), smooth=smooth, penalty=penalty)
        other.for_dual = self.for_dual if smooth is self.smooth else None
        return other

    def restricted(self, columns: Indices) -> Self:
        """With all other coordinates left out. `columns` rise, and include any intercept."""
        smooth, kept = self.smooth, columns[columns < self.columns]
        part = Smooth(smooth.matrix.take(columns), smooth.loss, smooth.squares[columns])
        other = self.with_parts(part, self.penalty.take(columns))
        other.left_out = self.left_out + smooth.size - columns.size
        other.columns = other.coefficients = kept.size
        other.shifts, other._units = (
            v if v is None else v[kept] for v in (self.shifts, self._units)
        )
        other._scales = self._scales if isinstance(self._scales, float) else self._scales[kept]
        return other

    def least_l1(self, everywhere: bool) -> float:
        """The least scalar l1 that gives zeros: `everywhere`, or where psi has a kink now."""
        factors = np.zeros(self.smooth.size)
        factors[: self.coefficients] = 1 if self._units is None else self._units.repeat(self.width)
        if not everywhere:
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
            previous, at = strength, self.scaled(strength)._at_rest(has_kink)
            strength = self.penalty.least_strength(at.x, at.gradient)
            if not is_circular or math.isclose(strength, previous, rel_tol=1e-12):
                break
        return strength

    def at_rest(self) -> Solution:
        """The best point at which every coefficient with a kink is 0."""
        return self.solution(
            self._at_rest(np.broadcast_to(self.penalty.kinks > 0, self.smooth.size))
        )

    def _at_rest(self, held: Mask) -> Evaluation:
        """The `held` coordinates at 0, and all the others at their best."""
        at, others = self.start(None), (~held).nonzero()[0]
        return minimise_over(at, others, self.penalty.take(others))[0] if others.size else at

    def _centre(self, x: Vector, intercept: float | Vector | None) -> Vector:
        if self.shifts is None:
            return x.ravel()
        return np.append(x, self.shifts @ x + np.asarray(intercept))


class PrimalCertifier(Certifier):
    def __init__(self, form: Primal) -> None:
        self._form = form
        self.gaps = DualityGap(form.smooth, form.penalty, form.baseline)
        self.is_costly = self.gaps.unheld.size > ALWAYS_PROJECTED
        self._last_objective = math.inf

    def certify(self, at: Evaluation) -> Certificate:
        objective = self._form.objective(at)
        if not math.isfinite(objective):
            return Certificate(at, math.inf, math.inf)
        if self._escapes(at.x):
            return Certificate(at, objective, objective, has_minimiser=False)
        gap, dual = self.gaps.bound(at, objective, self.deadline, self._last_objective)
        self._last_objective = objective
        if dual.source is not at and self._escapes(dual.source.x):
            return self.certify(at.smooth.evaluate(self._form.penalty.project(dual.source.x)))
        certificate = Certificate(at, objective, gap, dual)
        if self.gaps.unheld.size > 1:  # their coefficients can be huge, and cancel
            certificate.noise = at.value_noise
        if gap == math.inf:
            # One dominant direction can inflate the first violation, but not the objective now.
            scale = min(self._first_violation, math.sqrt(objective))
            certificate.stationarity = self._violation(at) / (scale or 1.0)
        return certificate

    def improve(self, certificate: Certificate, other: Certificate) -> Certificate:
        if isinstance(other.witness, DualPoint) and other.gap < math.inf:
            gap = self.gaps.against(certificate.at, other.witness)
            if gap < certificate.gap:
                return replace(certificate, gap=gap, witness=other.witness)
        return certificate

    def is_premature(self, at: Evaluation, tol: float, atol: float) -> bool:
        if self.gaps.unheld.size == 0:
            return False
        objective = self._form.objective(at)
        wanted = max(tol, 100 * EPS) * objective + atol
        return objective > self._form.negligible and self.gaps.estimate(at) > wanted

    def dual(self, certificate: Certificate) -> Vector:
        dual = certificate.witness
        if isinstance(dual, DualPoint):
            return dual.scale * self._form.smooth.dual(dual.source)
        return 0.0 * self._form.smooth.dual(certificate.at)

    def _escapes(self, x: Vector) -> bool:
        """Whether the part of x that no penalty holds back separates the classes."""
        smooth, columns = self._form.smooth, self.gaps.unheld
        if smooth.is_quadratic or columns.size == 0 or columns[0] >= self._form.coefficients:
            return False
        direction = np.zeros_like(x)
        direction[columns] = x[columns] * self._form.penalty.take(columns).is_open(x[columns])
        return smooth.separates(direction)

    def _violation(self, at: Evaluation) -> float:
        """The longest proximal step of one coordinate, in units that ignore its column's scale."""
        curvatures = positive(at.smooth.hessian_bound.diagonal)
        steps = self._form.penalty.step(at.x, at.gradient, curvatures) - at.x
        return float(np.abs(steps * np.sqrt(curvatures)).max())

    @cached_property
    def _first_violation(self) -> float:
        return self._violation(self._form.start(None)) or 1.0
