"""Judges a `Composite`, which has no gap, by the length of a proximal gradient step."""

import math

import numpy as np

from reapprox._certificate.base import ROUNDING, Certificate, Certifier, Goal
from reapprox._certificate.diagnosis import causes
from reapprox._checks import EPS, Vector
from reapprox._problem.composite import OwnForm
from reapprox._problem.formulation import Solution
from reapprox._problem.smooth import Evaluation

_UNBOUNDED = 1e25  # times the objective's first magnitude
_VANISHED = 1e-8  # of its terms, below which an objective counts as 0
_SECANT = 1e-4  # the share of the run's way over which a curvature is measured
_FLATTENED = 0.1  # of the first curvature, from which that no longer sets the step
_PROBES = (1e-1, 1e-3)  # as shares of the way between two points
# What the check of a gradient forgives: a share of the change, and single precision in the value.
_SLOPE_SLACK = 1e-2
_VALUE_SLACK = 1e-6


class StationarityCertifier(Certifier):
    def __init__(self, form: OwnForm, goal: Goal) -> None:
        self._form, self._tol = form, max(goal.tol, ROUNDING)
        self._first: Certificate | None = None
        self._curvature, self._first_step = np.empty(0), 0.0

    def certify(self, at: Evaluation) -> Certificate:
        objective = self._form.objective(at)
        if not math.isfinite(objective):
            return Certificate(at, math.inf, math.inf)
        certificate = Certificate(at, objective, math.inf)
        if self._first is None:
            self._first, self._curvature = certificate, np.full(at.x.size, self._form.curvature(at))
            self._first_step = self._step(at)
        curvature, first_step, first = self._curvature[0], self._first_step, self._first.objective
        if objective < -_UNBOUNDED * (abs(first) + curvature * first_step**2):
            raise ValueError("the run diverged: the objective seems to be unbounded below")
        step = self._step(at)
        is_rounding = step <= 4 * EPS * float(np.linalg.norm(at.x)) and objective == first
        certificate.stationarity = 0.0 if is_rounding else self._relative(certificate, step, 1.0)
        if 0 < certificate.stationarity <= self._tol and self._form.lipschitz is None:
            flattening = _flattening(self._first.at, at)
            step = self._step(at, flattening)
            certificate.stationarity = self._relative(certificate, step, flattening)
        return certificate

    def _relative(self, certificate: Certificate, step: float, flattening: float) -> float:
        """One dominant direction can inflate the first step, but not the objective now."""
        assert self._first is not None
        curvature, x = flattening * self._curvature[0], certificate.at.x
        fall = min(self._first.objective - certificate.objective, curvature * float(x @ x))
        size = max(abs(certificate.objective), _VANISHED * fall)
        return step / (
            min(self._first_step, math.sqrt(size / curvature)) or self._first_step or 1.0
        )

    def gap(self, point: Solution) -> float:
        return math.inf

    def route(self, certificate: Certificate) -> str:
        return "none, so a proximal gradient step stands in for the gap"

    def dual(self, certificate: Certificate) -> None:
        return None

    def fault(self, certificate: Certificate) -> str | None:
        """Probes along the first step, between the first point and the last, and at random."""
        assert self._first is not None
        first, last = self._first.at, certificate.at
        ahead = self._form.penalty.step(first.x, first.gradient, self._curvature)
        noise = np.random.default_rng(0).standard_normal(last.x.size)
        length = math.sqrt(abs(last.value) / self._curvature.sum())
        aside = self._form.penalty.project(last.x + length * noise)
        lines = ((first, ahead), (first, last.x), (last, first.x), (last, aside))
        is_wrong = any(
            all(_contradicts(at, at.x + share * (end - at.x)) for share in _PROBES)
            for at, end in lines
        )
        return causes.WRONG_GRADIENT if is_wrong else None

    def obstacle(self, certificate: Certificate) -> str | None:
        at = certificate.at
        is_rounding = self._step(at) <= causes.NEAR_ROUNDING * EPS * float(np.linalg.norm(at.x))
        return causes.ROUNDING if is_rounding else None

    def _step(self, at: Evaluation, flattening: float = 1.0) -> float:
        """The length of a proximal gradient step, and never less than rounding could hide."""
        ahead = self._form.penalty.step(at.x, at.gradient, flattening * self._curvature)
        return max(float(np.linalg.norm(ahead - at.x)), EPS * float(np.linalg.norm(at.x)))


def _flattening(first: Evaluation, last: Evaluation) -> float:
    """The share of its curvature at the first point that f has at the last, if it is small.

    A start on the steep side of an exponential would make every later step look short.
    """
    way = _SECANT * (last.x - first.x)
    before = float((first.smooth.evaluate(first.x + way).gradient - first.gradient) @ way)
    after = float((last.gradient - last.smooth.evaluate(last.x - way).gradient) @ way)
    return after / before if 0 < after < _FLATTENED * before < math.inf else 1.0


def _contradicts(at: Evaluation, x: Vector) -> bool:
    """The change of a convex function along a line lies between its slopes at the two ends."""
    try:
        with np.errstate(all="ignore"):
            near, move = at.smooth.evaluate(x), x - at.x
    except ValueError:  # the function need not be defined where the run never went
        return False
    if not math.isfinite(near.value):
        return False
    low, high = sorted(float(end.gradient @ move) for end in (at, near))
    slack = _SLOPE_SLACK * max(-low, high) + _VALUE_SLACK * (abs(at.value) + abs(near.value))
    return not low - slack <= near.value - at.value <= high + slack
