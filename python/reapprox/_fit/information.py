"""Fisher's information of a fit, and the standard errors that follow from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, cast

import numpy as np

from reapprox._caching import cached_property
from reapprox._checks import Indices, Mask, Vector
from reapprox._fit import blocks
from reapprox._fit.sample import Sample
from reapprox._fit.score_residuals import squared_residuals
from reapprox._fit.task import Task
from reapprox._problem.batch.batch import Batch
from reapprox._problem.conditioning import inverse_of
from reapprox._problem.formulation import Solution
from reapprox._problem.hessian import Hessian, RowHessian
from reapprox._problem.inverse import Inverse
from reapprox._problem.local import LocalSmooth
from reapprox._problem.losses.cox import CoxLoss
from reapprox._problem.losses.interface import RowLoss
from reapprox._problem.losses.squared import Squared
from reapprox._problem.primal import MatrixForm, Primal
from reapprox._problem.smooth import NO_FLOOR
from reapprox._solve.problem import Problem, form_of
from reapprox._solve.result import Result
from reapprox._solve.route import first_problem
from reapprox._vectors import positive

_SINGULAR = 1e-13  # a column's information, over its sum of squares, from which it is only rounding


@dataclass(frozen=True, eq=False)
class Information:
    """At a dispersion of 1, on the problem's own coordinates."""

    form: Primal
    hessian: Hessian
    rows: int = 0  # that have weight
    pearson: float | None = None  # the statistic that estimates the dispersion, if it is unknown
    meat: Vector | None = None  # the middle of a sandwich, if the variance is a robust one
    is_informed: Mask | None = None  # the coefficients whose information is more than rounding
    inverses: dict[bytes, Inverse | None] = field(default_factory=dict)  # which copies share

    def inverse(self, kept: Indices) -> Inverse | None:
        """On some coordinates, unless it has overflowed."""
        if (key := kept.tobytes()) not in self.inverses:
            is_whole = kept.size == self.hessian.size
            hessian = self.hessian if is_whole else self.hessian.on(self.hessian.matrix.take(kept))
            self.inverses[key] = inverse_of(self.form, kept, hessian, with_l2=False)
        return self.inverses[key]

    def aliased(self, is_free: Mask) -> Mask:
        """Of the user's coefficients and the intercept, with the others held in place."""
        found, kept = np.zeros(is_free.size + 1, bool), self._kept(is_free)
        if (inverse := self.inverse(kept)) is not None and inverse.null.size:
            found[kept] = inverse.aliased()
            if (shifts := self.form.shifts) is not None:
                found[-1] = inverse.is_aliased(np.append(-shifts[kept[:-1]], 1.0))
        return found

    def precision(self, is_free: Mask) -> tuple[Vector, float] | None:
        """The errors and the degrees of freedom, with the other coefficients held in place."""
        shifts, kept = self.form.shifts, self._kept(is_free)
        errors, degrees = np.full(self.hessian.size, math.nan), math.inf
        if not kept.size:
            return errors, degrees
        if (inverse := self.inverse(kept)) is None:
            return None
        if self.pearson is not None and (degrees := self.rows - inverse.basis.shape[1]) < 1:
            return None

        # Each of the user's coefficients, as a combination of the basis.
        loadings = inverse.basis.copy()
        if shifts is not None:
            loadings[-1] -= shifts[kept[:-1]] @ loadings[:-1]
        if self.meat is None:
            variances = np.einsum("ij,ij->i", loadings, loadings)
        else:
            bread = loadings @ inverse.basis.T
            variances = np.maximum((bread @ self.meat[np.ix_(kept, kept)] * bread).sum(axis=1), 0)

        if self.pearson is not None:
            variances *= self.pearson / degrees
        errors[kept] = np.where(self.aliased(is_free)[kept], math.nan, np.sqrt(variances))
        if self.form.prepared.scales is not None:
            errors[: is_free.size] *= self.form.prepared.scales
        return errors, degrees

    def _kept(self, is_free: Mask) -> Indices:
        is_kept = is_free if self.is_informed is None else is_free & self.is_informed
        return np.flatnonzero(is_kept if self.form.shifts is None else np.append(is_kept, True))


@dataclass(frozen=True, eq=False)
class Curvatures:
    """Those of one fit. Each is found when it is first asked for, and factorised once."""

    task: Task
    stated: Callable[[], MatrixForm | Batch]  # on all the columns, which a solve may have spared

    @cached_property
    def form(self) -> MatrixForm | Batch:
        return self.stated()

    @cached_property
    def primal(self) -> Primal:
        """The first problem."""
        return first_problem(self.form).as_primal()

    @cached_property
    def of_columns(self) -> Information:
        """That of least squares, which tells which columns are dependent under any loss."""
        task = self.task
        if task.family.entry.rows.is_quadratic and not task.terms.joins_targets:
            return _of_squares(self.primal)
        return self._under(task.weights)

    def of_fit(self, result: Result) -> Information | None:
        """None unless the loss is a likelihood."""
        task, form, sample = self.task, self.primal, self.task.sample
        if task.family.has_events and form.local is not None:
            return _observed(form, form.local, result.x, sample.linear(result.x, 0.0))
        if (loss := form.loss).information(np.zeros(1)) is None:
            return None
        if loss.is_quadratic:
            pearson = 2 * form.start(Solution(result.x, result.intercept)).value
            return replace(self.of_columns, rows=self._rows(), pearson=pearson)
        weigh = partial(_fisher, loss.on_rows(np.empty(0), None))
        linear = blocks.by_rows(
            partial(_linear, result.x, result.intercept), sample.A, sample.offset
        )
        weights = blocks.by_rows(weigh, linear, sample.weights)
        found = self._under(weights) if form.local is None else of_rows(form, None, weights)
        if not task.family.entry.has_dispersion:
            return found
        of_block = partial(_pearson, loss.on_rows(np.empty(0), None))
        pearson = sum(blocks.summaries(of_block, linear, sample.y, sample.weights, weights))
        return replace(found, rows=self._rows(), pearson=pearson)

    def _rows(self) -> int:
        A, _, weights, *_ = self.task.sample
        return int(A.shape[0] if weights is None else np.count_nonzero(weights))

    def _under(self, weights: Any) -> Information:
        """Least squares on the same columns, with these weights."""
        task, blank = self.task, self.task.sample.without_columns().A[:, 0]
        has_constant = task.intercept or task.family.has_events
        problem = Problem(task.sample.A, Squared(blank, weights=weights), intercept=has_constant)
        return _of_squares(first_problem(form_of(problem)).as_primal())


def of_rows(form: Primal, weights: Vector | None, each: Vector) -> Information:
    """From each row's information at a weight of 1, if the rows are in memory."""
    smooth = form.local
    assert smooth is not None
    each = each if weights is None else weights * each
    return Information(form, smooth.hessian(np.arange(smooth.size), each))


def _of_squares(form: Primal) -> Information:
    if form.local is None:
        return Information(form, form.smooth.hessian_bound)
    return of_rows(form, form.loss.rows.weights, np.ones(form.loss.rows.height))


def _linear(x: Vector, intercept: float, A: Any, offset: Vector | None) -> Vector:
    return Sample(A, None, offset=offset).linear(x, intercept)


def _fisher(kind: RowLoss, predictions: Vector, weights: Vector | None) -> Vector:
    """Each row's weighted information. The predictions of those without weight may overflow."""
    each = cast("Vector", kind.information(predictions))
    return each if weights is None else weights * np.where(weights > 0, each, 0.0)


def _pearson(kind: RowLoss, predictions: Vector, y: Any, weights: Any, fisher: Vector) -> float:
    """A row's squared Pearson residual is its squared slope over its information."""
    slopes = kind.on_rows(kind.checked_targets(y), weights).core.expand(predictions)[1]
    is_counted = slice(None) if weights is None else weights > 0
    return float(np.sum(slopes[is_counted] ** 2 / positive(fisher[is_counted])))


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
    return Information(form, hessian, meat=meat, is_informed=is_informed)
