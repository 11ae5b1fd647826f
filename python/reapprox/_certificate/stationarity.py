"""Judges a `Composite`, which has no gap, by the length of a proximal gradient step."""

import math

import numpy as np

from reapprox._certificate import causes
from reapprox._certificate.base import Certificate, Certifier, Goal
from reapprox._checks import EPS, Vector
from reapprox._problem.composite import OwnForm
from reapprox._problem.formulation import Solution
from reapprox._problem.smooth import Evaluation

_UNBOUNDED = 1e25  # times the objective's first magnitude
_PROBES = (1e-1, 1e-3)  # as shares of the way between two points
# What the check of a gradient forgives: a share of the change, and single precision in the value.
_SLOPE_SLACK = 1e-2
_VALUE_SLACK = 1e-6


class StationarityCertifier(Certifier):
    def __init__(self, form: OwnForm, goal: Goal) -> None:
        self._form = form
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
        # One dominant direction can inflate the first step, but not the objective now.
        size = max(abs(objective), 1e-8 * (first - objective))
        scale = min(first_step, math.sqrt(size / curvature)) or first_step
        certificate.stationarity = 0.0 if is_rounding else step / (scale or 1.0)
        return certificate

    def gap(self, point: Solution) -> float:
        return math.inf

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

    def _step(self, at: Evaluation) -> float:
        """The length of a proximal gradient step, and never less than rounding could hide."""
        ahead = self._form.penalty.step(at.x, at.gradient, self._curvature)
        return max(float(np.linalg.norm(ahead - at.x)), EPS * float(np.linalg.norm(at.x)))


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
