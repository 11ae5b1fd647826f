"""Certifies a `Quadratic`: by a gap where its penalty allows one, else by the KKT violations."""

import math

import numpy as np

from reapprox._certificate.base import Certificate, Certifier, Goal
from reapprox._certificate.diagnosis import causes
from reapprox._certificate.diagnosis.recession import Recession
from reapprox._checks import EPS, Vector
from reapprox._problem.formulation import Solution
from reapprox._problem.quadratic_program import QuadraticForm
from reapprox._problem.smooth import Evaluation
from reapprox._vectors import positive

_LEAST_VIOLATION = 1e-8  # of its slope, that a coordinate counts for at the origin

_UNBOUNDED = (
    "there is no minimiser: the objective falls without end along a direction in which Q is 0, "
    "up to rounding; add bounds or an l2 penalty"
)
_LOOSE = (
    "the bounds are so wide, or l2 so small, that rounding keeps the gap open; "
    "write inf where there is no bound, and 0 where there is no l2 term"
)


class QuadraticCertifier(Certifier):
    """f lies above its tangent, so the penalty's Fenchel-Young terms add up to a gap."""

    def __init__(self, form: QuadraticForm, goal: Goal) -> None:
        self._form, self._has_gap = form, form.has_gap
        self._curvatures = positive(form.smooth.squares)
        self._recession = Recession(form)
        self._first_gap: float | None = None

        # Violations are measured against those at the origin, so that a warm start costs nothing.
        self._origin = origin = form.start(None)
        slopes = origin.gradient * (form.penalty.core.violation(origin.x, origin.gradient) > 0)
        self._unit = max(self._residual(origin), _LEAST_VIOLATION * self._norm(slopes))
        self._optimum = None if self._violation(origin) else form.objective(origin)

    def certify(self, at: Evaluation) -> Certificate:
        objective = self._form.objective(at)
        if not math.isfinite(objective):
            return Certificate(at, math.inf, math.inf)
        certificate = Certificate(at, objective, self._gap(at, objective))
        if certificate.gap < math.inf:
            if self._nears_origin(certificate):
                return Certificate(self._origin, 0.0, 0.0)
            certificate.is_exact_fit = max(abs(objective), certificate.gap) <= at.value_error
        elif not self._has_gap:
            certificate.stationarity = self._residual(at) / self._unit
            certificate.is_separated = self._recession.shows_at(at, certificate.stationarity)
        return certificate

    def gap(self, point: Solution) -> float:
        if not self._form.penalty.contains(point.x):
            return math.inf
        at = self._form.smooth.evaluate(point.x)
        return self._gap(at, self._form.objective(at))

    def route(self, certificate: Certificate) -> str:
        return (
            "the gradient" if self._has_gap else "none, so the KKT violations stand in for the gap"
        )

    def dual(self, certificate: Certificate) -> None:
        return None

    def earn(self, epochs: float) -> None:
        self._recession.earn(epochs)

    def violation(self, certificate: Certificate) -> float:
        return self._violation(certificate.at)

    def escape(self, certificate: Certificate) -> str | None:
        return _UNBOUNDED if self._recession.is_found else None

    def obstacle(self, certificate: Certificate) -> str | None:
        at = certificate.at
        rounding = EPS * self._norm(self._form.smooth.gradient_terms(at))
        if self._violation(at) > causes.NEAR_ROUNDING * rounding:
            return None
        is_loose = causes.NEAR_ROUNDING * at.value_error < certificate.gap < math.inf
        return _LOOSE if is_loose else causes.ROUNDING

    def _gap(self, at: Evaluation, objective: float) -> float:
        if self._optimum is not None:
            return max(objective - self._optimum, 0.0)
        return (
            self._form.penalty.core.fenchel_young(at.x, at.gradient, 1.0)
            if self._has_gap
            else math.inf
        )

    def _nears_origin(self, certificate: Certificate) -> bool:
        """Whether the run has all but reached a minimum of 0, which no relative gap can tell."""
        if self._first_gap is None:
            self._first_gap = certificate.gap
        return self._optimum == 0 and certificate.gap <= EPS**2 * self._first_gap

    def _violation(self, at: Evaluation) -> float:
        return math.sqrt(self._form.penalty.core.error(at.x, at.gradient, self._curvatures))

    def _residual(self, at: Evaluation) -> float:
        """The KKT violations, or the length of a proximal gradient step if that is less.

        An accelerated iterate only nears a breakpoint, so its violations there never shrink.
        """
        penalty = self._form.penalty
        step = np.abs(penalty.step(at.x, at.gradient, self._curvatures) - at.x) + EPS * np.abs(at.x)
        length = np.linalg.norm(step * np.sqrt(self._curvatures + penalty.l2))
        return min(self._violation(at), float(length))

    def _norm(self, slopes: Vector) -> float:
        return float(np.linalg.norm(slopes / np.sqrt(self._curvatures)))
