"""What the training rows say of a fit: standard errors, and which coefficients they leave open."""

import math
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import sparse

from reapprox._checks import EPS, Indices, Mask, Vector
from reapprox._fit.fitted import UNBOUNDED, UNDETERMINED, Inference
from reapprox._fit.score_residuals import squared_residuals
from reapprox._fit.task import Task
from reapprox._problem.batch.batch import Batch
from reapprox._problem.conditioning import inverse_of
from reapprox._problem.formulation import Solution
from reapprox._problem.hessian import Hessian, RowHessian
from reapprox._problem.inverse import Inverse
from reapprox._problem.local import LocalSmooth
from reapprox._problem.losses.cox import CoxLoss
from reapprox._problem.losses.squared import Squared
from reapprox._problem.matrices import storage
from reapprox._problem.primal import MatrixForm, Primal
from reapprox._problem.smooth import NO_FLOOR
from reapprox._solve.driver import Solved
from reapprox._solve.problem import Problem, form_of
from reapprox._solve.result import Result
from reapprox._solve.route import first_problem
from reapprox._vectors import positive

MOST_COLUMNS = 2000  # beyond which inverting the information would outlast the fit
_SINGULAR = 1e-13  # a column's information, over its sum of squares, from which it is only rounding
_NESTED = 1e-10  # the share of a column's scatter that lies within levels, below which none does


def infer(
    task: Task, strength: Any, form: MatrixForm | Batch, solved: Solved, tol: float
) -> Inference:
    terms, (result, _, cause, _) = task.terms_at(float(np.max(strength))), solved
    is_free = terms.is_unpenalised(task.layout.width)
    is_held = np.broadcast_to(terms.lower == terms.upper, is_free.shape)
    if not is_free.any():
        return Inference(None, reason="the fit is penalised")
    if task.is_on_dask:
        return Inference(None, reason="the rows are on Dask")
    is_inside = (terms.lower < result.x.T) & (terms.upper > result.x.T)
    if not (is_inside | ~is_free).all():
        return Inference(None, reason="a coefficient lies at its bound")
    reason = _obstacle(task, is_free | is_held, result, tol)
    information = None if reason else _information(task, first_problem(form).as_primal(), result)
    if information is None or (found := information.precision(is_free)) is None:
        reason = reason or (
            "too few rows are left over" if information else "the loss is no likelihood"
        )
        return Inference(None, causes=_undetermined(task, is_free), reason=reason)
    errors, degrees = found
    causes = UNDETERMINED * (
        np.isnan(errors) & np.append(is_free, [True] * task.intercept).astype(bool)
    )
    if result.status == "no_minimiser":
        causes[getattr(cause, "columns", [])] = UNBOUNDED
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


class Information(NamedTuple):
    """Fisher's information at a dispersion of 1, on the problem's own coordinates."""

    form: Primal
    hessian: Hessian
    rows: int
    pearson: float | None = None  # the statistic that estimates the dispersion, if it is unknown
    meat: Vector | None = None  # the middle of a sandwich, if the variance is a robust one
    is_informed: Mask | None = None  # the coefficients whose information is more than rounding

    def inverse(self, kept: Indices) -> Inverse | None:
        """On some coordinates, unless it has overflowed."""
        is_whole = kept.size == self.hessian.size
        hessian = self.hessian if is_whole else self.hessian.on(self.hessian.matrix.take(kept))
        return inverse_of(self.form, kept, hessian, with_l2=False)

    def precision(self, is_free: Mask) -> tuple[Vector, float] | None:
        """The errors and the degrees of freedom, with the other coefficients held in place."""
        shifts = self.form.shifts
        is_kept = is_free if self.is_informed is None else is_free & self.is_informed
        kept = np.flatnonzero(is_kept if shifts is None else np.append(is_kept, True))
        errors, degrees = np.full(self.hessian.size, math.nan), math.inf
        if not kept.size:
            return errors, degrees
        if (inverse := self.inverse(kept)) is None:
            return None

        # Each of the user's coefficients, as a combination of the basis.
        loadings, is_aliased = inverse.basis.copy(), inverse.aliased()
        if shifts is not None:
            loadings[-1] -= shifts[kept[:-1]] @ loadings[:-1]
            is_aliased[-1] = inverse.is_aliased(np.append(-shifts[kept[:-1]], 1.0))
        if self.meat is None:
            variances = np.square(loadings).sum(axis=1)
        else:
            bread = loadings @ inverse.basis.T
            variances = np.maximum((bread @ self.meat[np.ix_(kept, kept)] * bread).sum(axis=1), 0)

        if self.pearson is not None:
            degrees = self.rows - inverse.basis.shape[1]
            if degrees < 1:
                return None
            variances *= self.pearson / degrees
        errors[kept] = np.where(is_aliased, math.nan, np.sqrt(variances))
        if self.form.prepared.scales is not None:
            errors[: is_free.size] *= self.form.prepared.scales
        return errors, degrees


def of_rows(form: Primal, weights: Vector | None, each: Vector) -> Information | None:
    """From each row's information at a weight of 1. None on Dask."""
    if (smooth := form.local) is None:
        return None
    weights = np.ones(each.size) if weights is None else weights
    is_counted = weights > 0  # the other rows' predictions may have overflowed
    hessian = smooth.hessian(np.arange(smooth.size), weights * np.where(is_counted, each, 0.0))
    return Information(form, hessian, int(is_counted.sum()))


def _information(task: Task, form: Primal, result: Result) -> Information | None:
    sample, loss = task.sample, form.loss
    predictions = sample.A @ result.x + result.intercept
    if task.family.has_events and form.local is not None:
        return _observed(form, form.local, result.x, loss.rows.shifted(predictions))
    if (each := loss.information(loss.rows.shifted(predictions))) is None:
        return None
    information = of_rows(form, loss.rows.weights, each)
    if information is None or not task.family.entry.has_dispersion:
        return information
    # A row's squared Pearson residual is its squared slope over its information.
    is_counted = loss.rows.counted()
    slopes = loss.core.expand(predictions)[1][is_counted]
    return information._replace(
        pearson=float(np.sum(slopes**2 / positive(loss.rows.weigh(each)[is_counted])))
    )


def _observed(form: Primal, smooth: LocalSmooth, x: Vector, predictions: Vector) -> Information:
    """The Hessian of Cox's loss. As in R, the variance is robust unless weights count rows."""
    at, everything = form.start(Solution(x, 0.0)), np.arange(x.size)
    hessian = RowHessian(smooth.core.model(at.point, everything, *NO_FLOOR).hessian)
    # `rows` props up the diagonal of a column that is constant within each stratum.
    columns = map(smooth.matrix.column, range(x.size))
    variances = np.array([hessian.core.curved(column) @ column for column in columns])
    loss, is_informed = cast("CoxLoss", smooth.loss), variances > _SINGULAR * smooth.squares
    is_robust = loss.rows.weights is not None and (loss.rows.weights % 1).any()
    meat = squared_residuals(loss, smooth.matrix, predictions) if is_robust else None
    return Information(form, hessian, loss.rows.height, meat=meat, is_informed=is_informed)


def _undetermined(task: Task, is_free: Mask) -> Indices:
    """The unpenalised coefficients that others could stand in for, under any loss."""
    has_constant, columns = task.intercept or task.family.has_events, np.flatnonzero(is_free)
    A, causes = storage.checked(task.sample.A), np.zeros(is_free.size + 1, np.intp)
    if columns.size > MOST_COLUMNS:
        causes[:] = _nested(task, A, is_free, has_constant)
    else:
        A, rows = A if is_free.all() else A[:, columns], A.shape[0]
        loss = Squared(np.zeros(rows), weights=task.weights)
        form = first_problem(form_of(Problem(A, loss, intercept=has_constant))).as_primal()
        information = of_rows(form, task.weights, np.ones(rows))
        if information and (found := information.precision(np.ones(columns.size, bool))):
            causes[np.append(columns, -1)[: found[0].size]] = np.isnan(found[0])
    return UNDETERMINED * causes[: is_free.size + task.intercept]


def _nested(task: Task, A: Any, is_free: Mask, has_constant: bool) -> Mask:
    """Among too many columns to invert: those that are constant within each level of a factor."""
    found = np.zeros(is_free.size + 1, bool)
    factors = [own for term, own in task.layout.terms if term.has_levels and is_free[own].all()]
    if not factors:
        return found
    weights = np.ones(A.shape[0]) if task.weights is None else task.weights
    A = sparse.csc_array(A)
    weighted = sparse.diags_array(weights) @ A
    sums, squares = weighted.sum(axis=0), weighted.multiply(A).sum(axis=0)
    scatters = weights.sum() * task.spreads() ** 2
    for own in factors:
        by_level, sizes = A[:, own].T @ weighted, sums[own]
        within = squares - (1 / positive(sizes)) @ by_level.power(2)
        if (
            has_constant
            and (rest := weights.sum() - sizes.sum()) > EPS * weights.size * weights.sum()
        ):
            within -= (sums - by_level.sum(axis=0)) ** 2 / rest
        is_nested = is_free & (scatters > 0) & (within <= _NESTED * scatters + 100 * EPS * squares)
        is_nested[own] = False
        if is_nested.any():
            found[:-1] |= is_nested
            found[own] = found[-1] = True
    return found
