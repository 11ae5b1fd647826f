"""Finds a direction along which Cox's partial likelihood rises for ever.

Along it no row at risk gains on an event, and some fall behind. Near a minimiser Newton's steps
vanish, but without one they tend to such a direction.
"""

import math

import numpy as np

from reapprox import _core
from reapprox._checks import EPS, Indices, Vector
from reapprox._problem.losses.cox import CoxLoss
from reapprox._problem.primal import Primal
from reapprox._problem.smooth import Evaluation

_MOST_STEPS = 20
_SAFE_SPREAD = 2.0  # of a step's changes, beyond which the step overshoots
_VISIBLE_SPREAD = 12.0  # of the predictions
_LEAST_GAIN = 0.1  # of an event on some row at risk, in one step
_NOISE = 1e-4  # in a step's gains or entries, relative to the largest


def find(form: Primal, loss: CoxLoss, columns: Indices, at: Evaluation) -> Vector | None:
    """A direction on the unpenalised `columns`, from the point at the end of a run."""
    direction = _from(form, loss, columns, at)
    spread = float(np.ptp(at.rows.predictions[loss.rows.counted()]))
    if direction is not None or spread < 2 * _VISIBLE_SPREAD:
        return direction
    # So far out, rounding hides the rows that have fallen behind.
    nearer = at.x.copy()
    nearer[columns] *= _VISIBLE_SPREAD / spread
    return _from(form, loss, columns, form.smooth.evaluate(form.penalty.project(nearer)))


def _from(form: Primal, loss: CoxLoss, columns: Indices, at: Evaluation) -> Vector | None:
    smooth, penalty = form.smooth, form.penalty.take(columns)
    for _ in range(_MOST_STEPS):
        model = smooth.model(at, columns)
        gram, terms = model.hessian.rows(), penalty.core
        step = _core.minimiser(model.origin, model.gradient, gram, terms) - model.origin
        change = at.smooth.matrix.take(columns).dot(step)
        setback, gain = loss.sets.excesses(change)
        if not gain > _LEAST_GAIN + EPS / _NOISE * np.abs(change).max():
            return None
        sizes = np.abs(step) * smooth.norms[columns]
        direction = np.where(sizes > _NOISE * sizes.max(), step, 0.0)
        if setback <= _NOISE * gain and (penalty.is_open(direction) | (direction == 0)).all():
            return direction
        x = at.x.copy()
        spread = float(np.ptp(change[loss.rows.counted()]))
        x[columns] += step * (math.log1p(spread) / spread if spread > _SAFE_SPREAD else 1.0)
        at = smooth.evaluate(x)
    return None
