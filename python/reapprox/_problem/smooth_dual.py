"""The dual of a smooth loss with an l2 penalty, for problems that it makes easier."""

import numpy as np

from reapprox._checks import Vector
from reapprox._penalties.boxes import Boxes
from reapprox._problem.formulation import Program
from reapprox._problem.local import LocalSmooth
from reapprox._problem.primal import Primal
from reapprox._problem.rows import tightened
from reapprox._problem.smooth import Evaluation
from reapprox._vectors import positive


class SmoothDual(Program):
    """Each row's loss stands as a parabola. If that is only a model, `tighten` fits it again."""

    smooth: LocalSmooth
    starts_dense = True

    def __init__(self, primal: Primal, rows: tuple[LocalSmooth, Vector], near: Evaluation) -> None:
        """`rows` is from `over_rows`. `first` becomes a dual point for the primal one, `near`."""
        self._primal = primal.smooth
        self._unit = float(primal.penalty.l2.max())
        self.is_exact = primal.smooth.loss.is_parabolic
        self._fit(near.rows.predictions)

        smooth, shifts = rows
        self._recentring = None if primal.shifts is None else primal.shifts - shifts
        self._intercept = 0.0
        if self._recentring is not None:
            self._intercept = float(near.x[-1] - self._recentring @ near.x[:-1])
        self.smooth = smooth.plus(self._intercept - self._centres, smooth.coupling)
        self.first = self._best_multiple(-near.rows.derivative / self._unit)

    def tighten(self, at: Evaluation) -> Evaluation:
        centres, self._intercept = self._centres, self._next_intercept(at)
        if not self.is_exact and at is not self.first:
            self._fit(centres - self.penalty.l2 * at.x)  # where the rows have these slopes
        return tightened(at, centres - self._centres)

    def primal(self, at: Evaluation) -> Evaluation:
        """The primal point of a dual one. Its predictions are not exact enough for a gap."""
        x = at.rows.derivative
        if self._recentring is not None:
            x = np.append(x, self._next_intercept(at) + self._recentring @ x)
        return self._primal.evaluate(x, at.gradient + self._centres)

    def likely_gap(self, at: Evaluation, primal: Evaluation) -> float:
        """The gap between the two points, if each row's loss were its parabola."""
        misfits = at.x + primal.rows.derivative / self._unit
        return self._unit * float(self.penalty.l2 @ misfits**2) / 2

    def error(self, at: Evaluation) -> float:
        """The squared violations."""
        diagonal = self.smooth.hessian_bound.diagonal + self.penalty.l2
        return self.penalty.error(at.x, at.gradient, diagonal)

    def _next_intercept(self, at: Evaluation) -> float:
        return self._intercept + self.smooth.pull(at.x)

    def _fit(self, predictions: Vector) -> None:
        centres, curvatures, least, most = self._primal.loss.parabolas(predictions)
        counts = curvatures > 0
        self._centres: Vector = np.where(counts, centres, 0.0)
        lower, upper = (np.where(counts, -slopes / self._unit, 0.0) for slopes in (most, least))
        l2 = self._unit / positive(curvatures)
        self.penalty = Boxes(predictions.size, np.zeros(1), l2, lower, upper)

    def _best_multiple(self, beta: Vector) -> Evaluation:
        """The slopes at a poor primal point overshoot by far."""
        at = self.smooth.evaluate(self.penalty.project(beta))
        descent = float((self._centres - self._intercept) @ at.x)
        curvature = 2 * (self.objective(at) + descent)
        share = descent / curvature if 0 < descent < curvature else float(descent > 0)
        return self.smooth.stretched(at, share)
