"""The dual of a parabolic loss with an l2 penalty, for problems that it makes easier."""

import numpy as np

from reapprox._checks import Vector
from reapprox._problem.formulation import Program
from reapprox._problem.local import LocalSmooth
from reapprox._problem.penalties.boxes import Boxes
from reapprox._problem.primal import Primal
from reapprox._problem.ridge_dual import tightened
from reapprox._problem.smooth import Evaluation
from reapprox._vectors import positive


class SmoothDual(Program):
    """Each row's loss is a parabola, continued by lines, so its conjugate is one within bounds."""

    smooth: LocalSmooth
    starts_dense = True

    def __init__(self, primal: Primal, rows: tuple[LocalSmooth, Vector], near: Evaluation) -> None:
        """`rows` is from `over_rows`. `first` becomes a dual point for the primal one, `near`."""
        self._primal = primal.smooth
        self._unit = float(primal.penalty.l2.max())
        loss = primal.loss
        curvatures = loss.curvature_bound * loss.rows.row_weights()
        self._centres = np.where(counts := curvatures > 0, loss.rows.centres, 0.0)
        upper, lower = (
            np.where(counts, -slopes / self._unit, 0.0) for slopes in loss.core.domain()
        )
        self.penalty = Boxes(
            counts.size, np.zeros(1), self._unit / positive(curvatures), lower, upper
        )

        smooth, shifts = rows
        self._recentring = None if primal.shifts is None else primal.shifts - shifts
        self._intercept = 0.0
        if self._recentring is not None:
            self._intercept = float(near.x[-1] - self._recentring @ near.x[:-1])
        self.smooth = smooth.plus(self._intercept - self._centres, smooth.coupling)
        self.first = self._best_multiple(-near.rows.derivative / self._unit)

    def tighten(self, at: Evaluation) -> Evaluation:
        self._intercept = self._next_intercept(at)
        return tightened(at)

    def primal(self, at: Evaluation) -> Evaluation:
        """The primal point of a dual one. Its predictions are not exact enough for a gap."""
        x = at.rows.derivative
        if self._recentring is not None:
            x = np.append(x, self._next_intercept(at) + self._recentring @ x)
        return self._primal.evaluate(x, at.gradient + self._centres)

    def likely_gap(self, at: Evaluation, primal: Evaluation) -> float:
        """The gap between the two points, if no row were beyond its parabola."""
        misfits = at.x + primal.rows.derivative / self._unit
        return self._unit * float(self.penalty.l2 @ misfits**2) / 2

    def error(self, at: Evaluation) -> float:
        """The squared violations."""
        diagonal = self.smooth.hessian_bound.diagonal + self.penalty.l2
        return self.penalty.core.error(at.x, at.gradient, diagonal)

    def _next_intercept(self, at: Evaluation) -> float:
        return self._intercept + self.smooth.core.pull(at.x)

    def _best_multiple(self, beta: Vector) -> Evaluation:
        """The slopes at a poor primal point overshoot by far."""
        at = self.smooth.evaluate(self.penalty.project(beta))
        descent = float((self._centres - self._intercept) @ at.x)
        curvature = 2 * (self.objective(at) + descent)
        share = descent / curvature if 0 < descent < curvature else float(descent > 0)
        return self.smooth.rescaled(at, share)
