"""What the training rows say of a fit: standard errors, and which coefficients they leave open."""

import math
from functools import partial
from typing import Any

import numpy as np

from reapprox._checks import Indices, Mask, Vector
from reapprox._fit import absorbed, dependence, levels
from reapprox._fit.fitted import Fitted
from reapprox._fit.information import Curvatures, Information, Inverted
from reapprox._fit.precision import UNBOUNDED, UNDETERMINED, Inference
from reapprox._fit.sandwich import Sandwich, numbered
from reapprox._fit.task import Task
from reapprox._problem.formulation import Solution
from reapprox._solve.driver import Solved
from reapprox._solve.problem import form_of
from reapprox._solve.result import Result

MOST_COLUMNS = 2000  # beyond which inverting the information would outlast the fit
_FEW_COLUMNS = 300  # whose information is cheap, however few the rows
_SAME = 1e-9  # of the objective, by which it may differ on the training rows
_ROUNDED = 1e-13  # of the null model's, for an objective that came from a Gram matrix
_TOO_FEW = "too few rows are left over"
_NO_LIKELIHOOD = "the loss is no likelihood"
_WAITS = "a fit with so many levels leaves that work to summary(X, y), given the rows"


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
    if not reason and is_free.size > MOST_COLUMNS:
        reason = _too_wide(task, is_free)
    if not reason and causes is not None and causes[: is_free.size][is_free].all():
        return Inference(None, causes=_with_unbounded(causes, solved), reason=_TOO_FEW)
    point = Solution(result.x, result.intercept)
    if not reason and (information := curvatures.of_fit(point)) is not None:
        inverted = information.inverted(is_free)
        found = _inference(task, information, inverted, _usual_sandwich(task, point))
        if found.causes is not None:
            return _with_causes(found, _with_unbounded(found.causes, solved))
        reason = found.reason
    if causes is None:
        causes = _causes(task, curvatures.of_columns.aliased(is_free))
    if reason == _WAITS:
        return Inference(None, math.inf, _with_unbounded(causes, solved), reason, _height(task))
    return Inference(None, causes=causes, reason=reason or _NO_LIKELIHOOD)


def from_rows(
    task: Task, strength: float, model: Fitted, robust: bool = False, cluster: Any = None
) -> Inference | None:
    """The model's inference, with what its fit left for later. The task's rows are in memory."""
    clusters = None if cluster is None else numbered(cluster, task.sample)
    if (known := model.inference) is None or not known.rows:
        return known
    curvatures = Curvatures(task, partial(form_of, task.problem(strength)))
    point = Solution(model.x[:, 0], model.intercept.item())
    _require_training_rows(curvatures, model, point, known.rows)
    if robust or clusters is not None:
        sandwich: Sandwich | None = Sandwich(task, _linear(task, point), clusters)
    elif known.errors is None:
        sandwich = _usual_sandwich(task, point)
    else:
        return known
    is_free = task.terms_at(strength).is_unpenalised(task.layout.width)
    information = curvatures.of_fit(point)
    assert information is not None
    if is_free.size > MOST_COLUMNS:
        inverted = absorbed.inverted(task, information, is_free)
        if inverted is None:
            return known._replace(reason="the equations of the levels could not be solved")
    else:
        inverted = information.inverted(is_free)
    found = _inference(task, information, inverted, sandwich)
    assert known.causes is not None
    causes = known.causes
    if found.causes is not None:  # which are exact, where those of a wide fit are cautious
        causes = np.where(causes == UNBOUNDED, UNBOUNDED, found.causes)
    remarks = () if found.errors is None else _on_sandwich(task, sandwich, found.errors)
    found = known._replace(
        errors=found.errors,
        degrees=found.degrees,
        reason=found.reason,
        rank=found.rank,
        remarks=remarks + found.remarks,
    )
    return _with_causes(found, causes)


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
    }
    return next((reason for reason, holds in obstacles.items() if holds), "")


def _too_wide(task: Task, is_free: Mask) -> str:
    """Why a fit of many columns finds no errors."""
    large = levels.large_factors(task.layout, is_free)
    others = np.count_nonzero(is_free) - sum(map(levels.size, large))
    if not large or others > MOST_COLUMNS:
        return f"there are over {MOST_COLUMNS:,} columns"
    is_likelihood = task.family.has_events or task.family.entry.rows.has_deviance
    return _WAITS if is_likelihood else _NO_LIKELIHOOD


def _usual_sandwich(task: Task, point: Solution) -> Sandwich | None:
    """As in R, the variance of Cox's model is robust unless its weights count rows."""
    weights = task.sample.weights
    is_robust = task.family.has_events and weights is not None and (weights % 1).any()
    return Sandwich(task, _linear(task, point)) if is_robust else None


def _inference(
    task: Task, information: Information, inverted: Inverted | None, sandwich: Sandwich | None
) -> Inference:
    if inverted is None or (found := information.errors(inverted, sandwich)) is None:
        return Inference(None, reason=_TOO_FEW)
    causes = _causes(task, inverted.is_open)
    return Inference(*found, causes, "", _height(task), inverted.rank, inverted.remarks)


def _with_causes(found: Inference, causes: Indices) -> Inference:
    errors = None if found.errors is None else np.where(causes, math.nan, found.errors)
    return found._replace(errors=errors, causes=causes)


def _linear(task: Task, point: Solution) -> Vector:
    return task.sample.linear(point.x, np.asarray(point.intercept).item())


def _height(task: Task) -> int:
    return int(task.sample.A.shape[0])


def _require_training_rows(
    curvatures: Curvatures, model: Fitted, point: Solution, rows: int
) -> None:
    """Other rows, weights or offsets would show in the objective. Their order does not matter."""
    if (given := _height(curvatures.task)) != rows:
        raise ValueError(
            f"standard errors need the {rows:,} rows of the fit, but these are {given:,}"
        )
    form = curvatures.primal
    at, expected = form.start(point), model.fit["objective"]
    slack = _SAME * expected + _ROUNDED * form.typical_loss + 2 * at.value_error
    if not abs(form.objective(at) - expected) <= slack:
        raise ValueError(
            "standard errors need the data of the fit, but the model's loss on this is another; "
            "give the same rows, targets, weights, offset and strata, and leave the model unchanged"
        )


def _on_sandwich(task: Task, sandwich: Sandwich | None, errors: Vector) -> tuple[str, ...]:
    if sandwich is None or sandwich.clusters is None:
        return ("The standard errors are robust.",) * (sandwich is not None)
    remarks = [f"The standard errors allow for {sandwich.count:,} clusters."]
    rows = dependence.counted_rows(task)
    for term, own in task.layout.terms:
        if (
            term.has_levels
            and not np.isnan(errors[own]).all()
            and levels.is_within(levels.codes(task.sample.A, own)[rows], sandwich.clusters[rows])
        ):
            remarks.append(
                f"Each level of {term.name} lies within one cluster, so the errors of those "
                "levels and of any intercept are too small."
            )
    return tuple(remarks)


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
