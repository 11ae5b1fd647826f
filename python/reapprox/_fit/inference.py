"""What the training rows say of a fit: standard errors, and which coefficients they leave open."""

import math
from typing import Any

import numpy as np

from reapprox._checks import Indices, Mask
from reapprox._fit import dependence
from reapprox._fit.information import Curvatures
from reapprox._fit.precision import UNBOUNDED, UNDETERMINED, Inference
from reapprox._fit.task import Task
from reapprox._solve.driver import Solved
from reapprox._solve.result import Result

MOST_COLUMNS = 2000  # beyond which inverting the information would outlast the fit
_FEW_COLUMNS = 300  # whose information is cheap, however few the rows
_TOO_FEW = "too few rows are left over"


def infer(curvatures: Curvatures, strength: Any, solved: Solved, tol: float) -> Inference:
    """All that needs the rows, which no model keeps. The rest waits for the summary."""
    task, result = curvatures.task, solved.result
    terms = task.terms_at(float(np.asarray(strength).max()))
    if (
        not np.count_nonzero(terms.sizes == 0)
        or not (is_free := terms.is_unpenalised(task.layout.width)).any()
    ):
        return Inference(None, reason="the fit is penalised")
    if terms.constraints is not None:  # which may also settle what the data leaves open
        return Inference(None, reason="the fit is constrained")
    is_inside = (terms.lower < result.x.T) & (terms.upper > result.x.T)
    if not (is_inside | ~is_free).all():
        return Inference(None, reason="a coefficient lies at its bound")
    causes = _without_inverse(task, is_free)
    reason = _obstacle(task, is_free | (terms.lower == terms.upper), result, tol)
    if not reason and causes is not None and causes[: is_free.size][is_free].all():
        return Inference(None, causes=_with_unbounded(causes, solved), reason=_TOO_FEW)
    information = None if reason else curvatures.of_fit(result)
    if information is None or (found := information.precision(is_free)) is None:
        reason = reason or (_TOO_FEW if information else "the loss is no likelihood")
        if causes is None:
            causes = _causes(task, curvatures.of_columns.aliased(is_free))
        return Inference(None, causes=causes, reason=reason)
    errors, degrees = found
    is_open = np.isnan(errors) & np.append(is_free, True)[: errors.size]
    causes = _with_unbounded(_causes(task, is_open), solved)
    return Inference(np.where(causes, math.nan, errors), degrees, causes)


def is_unique(found: Inference) -> bool:
    """Whether the data is known to determine every coefficient."""
    causes = found.causes
    return (
        causes is not None
        and causes.size <= MOST_COLUMNS + (found.errors is not None)
        and not causes.any()
    )


def _obstacle(task: Task, is_unshrunk: Mask, result: Result, tol: float) -> str:
    """What rules the usual theory out, if anything. Separated rows leave it to the others."""
    is_settled = result.status == "no_minimiser" and result.gap <= tol * result.objective
    obstacles = {
        "the fit is penalised": not is_unshrunk.all(),
        "there are several classes or targets": task.outputs > 1,
        "the classes are weighted": task.class_weights is not None,
        "the fit did not converge": not (result.converged or is_settled),
        f"there are over {MOST_COLUMNS:,} columns": is_unshrunk.size > MOST_COLUMNS,
    }
    return next((reason for reason, holds in obstacles.items() if holds), "")


def _without_inverse(task: Task, is_free: Mask) -> Indices | None:
    """The causes, if the columns are too many to invert, or far more than the rows."""
    count, has_constant = np.count_nonzero(is_free), task.intercept or task.family.has_events
    if count > MOST_COLUMNS:
        return _causes(task, dependence.nested(task, is_free, has_constant))
    if count > max(2 * task.sample.A.shape[0], _FEW_COLUMNS) and not task.is_on_dask:
        return _causes(task, dependence.among_few_rows(task, is_free, has_constant))
    return None


def _causes(task: Task, is_open: Mask) -> Indices:
    return np.asarray(UNDETERMINED * is_open[: task.layout.width + task.intercept])


def _with_unbounded(causes: Indices, solved: Solved) -> Indices:
    if solved.result.status == "no_minimiser":
        causes[getattr(solved.cause, "columns", [])] = UNBOUNDED
    return causes
