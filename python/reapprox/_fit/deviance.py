"""The deviances of a generalised linear model on its training rows, as in R's `glm`."""

import math
from functools import partial
from typing import Any, cast

import numpy as np

from reapprox._checks import Vector
from reapprox._fit import blocks
from reapprox._fit.precision import Inference
from reapprox._fit.task import Task
from reapprox._problem.batch.batch import Batch
from reapprox._problem.formulation import Solution
from reapprox._problem.losses.interface import RowLoss, first_constant
from reapprox._problem.primal import MatrixForm
from reapprox._solve.narrowing import Narrowed
from reapprox._solve.route import first_problem

_NEWTON_STEPS = 8
_SETTLED = 1e-11  # the share of the null deviance that a further step may promise


def added(
    found: Inference,
    task: Task,
    stated: MatrixForm | Batch,
    point: Solution,
    objective: float,
    narrowed: Narrowed | None = None,
) -> Inference:
    """The same with the deviances, if the loss has any. The `objective` is that at the point."""
    if not task.family.entry.rows.has_deviance or task.outputs > 1:
        return found
    form = first_problem(stated)
    own, loss, misfit = 2 * _loss_at(task, form, point, objective, narrowed), form.loss, math.nan
    if found.rows:  # which only a likelihood that was freely maximised has
        of_block = partial(_likelihood_sums, loss.on_rows(np.empty(0), None))
        sums = blocks.summaries(of_block, task.sample.y, task.sample.weights)
        misfit = loss.misfit(own, sum(sums[1:], sums[0]))
    return found._replace(deviance=own, null_deviance=2 * _null_loss(task, form), misfit=misfit)


def _loss_at(
    task: Task, form: MatrixForm, point: Solution, objective: float, narrowed: Narrowed | None
) -> float:
    if _is_primal(form):  # this spares a pass over the matrix
        own = form.as_primal().coordinates(narrowed.guess(point) if narrowed else point)
        return max(objective - form.penalty.value(own), 0.0)
    if task.is_on_dask:
        return form.as_primal().start(point).value
    linear = task.sample._replace(offset=None).linear(point.x, np.asarray(point.intercept).item())
    return form.loss.core.expand(linear)[0]


def _is_primal(form: MatrixForm) -> bool:
    return not form.has_rows and form.loss is form.smooth.loss


def _likelihood_sums(kind: RowLoss, y: Any, weights: Vector | None) -> Vector:
    return kind.on_rows(kind.checked_targets(y), weights).likelihood_sums()


def _null_loss(task: Task, form: MatrixForm) -> float:
    """That of the best intercept beside the offset, or of the offset alone."""
    loss, sample = form.loss, task.sample
    constant = 0.0
    if task.intercept:  # a primal form has found it already
        first = form.as_primal().coordinates(None)[-1] if _is_primal(form) else first_constant(loss)
        constant = np.asarray(first).item()
    is_best = sample.offset is None or not task.intercept
    if not task.is_on_dask and (value := _by_newton(loss, constant, is_best)) is not None:
        return value
    if not is_best:
        constant = task.family.null_intercept(sample._replace(weights=task.weights))
    return form.as_primal().smooth.constant_value(np.ravel(constant))


def _by_newton(loss: RowLoss, constant: float, is_best: bool) -> float | None:
    """The least loss of a constant, if it is soon found. A solve would outlast a small fit."""
    rows, before = loss.rows, math.inf
    for _ in range(_NEWTON_STEPS):
        value, slopes = loss.core.expand(predictions := np.full(rows.height, constant))
        if is_best:
            return value
        each = cast("Vector", loss.information(rows.shifted(predictions)))
        slope, curvature = float(slopes.sum()), float(rows.weigh(np.nan_to_num(each)).sum())
        if not (value <= before and curvature > 0):
            break
        if slope * (step := slope / curvature) <= _SETTLED * value:
            return value
        constant, before = constant - step, value
    return None
