"""Certifies a non-smooth loss whose methods work on the dual."""

import math

import numpy as np

from reapprox._certificate.base import Certificate, Certifier, Goal
from reapprox._certificate.diagnosis import causes
from reapprox._certificate.primal import PrimalCertifier
from reapprox._checks import EPS, Vector
from reapprox._problem.formulation import Solution
from reapprox._problem.nonsmooth_dual import NonsmoothDual
from reapprox._problem.smooth import Evaluation


class NonsmoothDualCertifier(Certifier):
    def __init__(self, form: NonsmoothDual, goal: Goal) -> None:
        self._form, self._goal = form, goal
        self._primal: PrimalCertifier | None = None
        self._last_objective = math.inf

    def certify(self, at: Evaluation) -> Certificate:
        form, beta = self._form, self._balanced(at.x)
        gap = self._gap(
            at.rows.derivative, at.gradient, beta, exact=beta is at.x and not at.is_paired
        )
        objective = form.objective(at)
        if not gap <= objective:
            gap, beta = objective, np.zeros_like(beta)
        if (corrected := self._corrected(at, objective, gap)) is not None:
            gap, beta = corrected
        is_exact_fit = self._last_objective <= objective <= form.negligible
        self._last_objective = objective
        return Certificate(at, objective, gap, beta, is_exact_fit=is_exact_fit, is_dual=True)

    def gap(self, point: Solution) -> float:
        form = self._form
        intercept = form.centred_intercept(point)
        beta = self._balanced(form.dual_near(point.x, intercept))
        errors = form.errors(point.x, intercept)
        return min(
            form.objective_of(point.x, errors), self._gap(point.x, errors, beta, exact=False)
        )

    def route(self, certificate: Certificate) -> str:
        return "the method's own"

    def dual(self, certificate: Certificate) -> Vector:
        return -self._form.unit * np.asarray(certificate.dual_point, dtype=np.float64)

    def obstacle(self, certificate: Certificate) -> str:
        source = certificate.at.source
        if source is not None and (outlying := source[0].smooth.outlying).size:
            return causes.huge_entries(outlying)
        rounding = EPS * certificate.objective + self._form.negligible
        is_rounding = certificate.gap <= causes.NEAR_ROUNDING * rounding
        slow = causes.HARD_MARGIN if self._form.loss.has_classes else causes.SLOW_DUAL
        return causes.ROUNDING if is_rounding else slow

    def _corrected(
        self, at: Evaluation, objective: float, gap: float
    ) -> tuple[float, Vector] | None:
        """A smaller gap with its beta, if only the l2 term's part holds up the primal route.

        A huge entry or a tiny l2 magnifies rounding there, which the primal's correction removes.
        """
        form, wanted = self._form, self._goal.wanted_gap(objective)
        if gap <= wanted or at.source is None:
            return None
        if form.unit * form.penalty.core.fenchel_young(at.x, at.gradient, 1.0) > wanted:
            return None
        primal, point = at.source
        self._primal = self._primal or PrimalCertifier(primal, self._goal)
        found = self._primal.certify(point)
        smaller = found.gap + max(objective - found.objective, 0.0)
        return (smaller, -self._primal.dual(found) / form.unit) if smaller < gap else None

    def _gap(self, x: Vector, errors: Vector, beta: Vector, *, exact: bool) -> float:
        """If x is `exact`ly beta's own primal point, psi adds nothing."""
        form = self._form
        gap = form.unit * form.penalty.core.fenchel_young(beta, errors, 1.0)
        return gap if exact else gap + form.l2_term(x - form.smooth.evaluate(beta).rows.derivative)

    def _balanced(self, beta: Vector) -> Vector:
        """Scales the heavier sign down until the intercept's constraint holds."""
        if not self._form.has_constraint:
            return beta
        above, below = np.maximum(beta, 0), np.minimum(beta, 0)
        up, down = float(above.sum()), -float(below.sum())
        if up == down:
            return beta
        return above * (down / up) + below if up > down else above + below * (up / down)
