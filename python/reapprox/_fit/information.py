"""Fisher's information of a fit, and the standard errors that follow from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any, NamedTuple, cast

import numpy as np

from reapprox._caching import cached_property
from reapprox._checks import Indices, Mask, Vector
from reapprox._fit import blocks
from reapprox._fit.sample import Sample
from reapprox._fit.sandwich import Sandwich
from reapprox._fit.task import Task
from reapprox._problem.batch.batch import Batch
from reapprox._problem.conditioning import inverse_of
from reapprox._problem.formulation import Solution
from reapprox._problem.hessian import Hessian, RowHessian
from reapprox._problem.inverse import Inverse
from reapprox._problem.local import LocalSmooth
from reapprox._problem.losses.interface import RowLoss
from reapprox._problem.losses.squared import Squared
from reapprox._problem.primal import MatrixForm, Primal
from reapprox._problem.smooth import NO_FLOOR
from reapprox._solve.problem import Problem, form_of
from reapprox._solve.route import first_problem
from reapprox._vectors import positive

SINGULAR = 1e-13  # a column's information, over its sum of squares, from which it is only rounding


class Inverted(NamedTuple):
    """As much of the inverse of an information as the errors of some coefficients need."""

    kept: Indices  # the coefficients that get errors, where the last of all is any intercept
    loadings: Vector  # each of them, as a combination of the basis
    support: Indices  # the coordinates that the basis moves
    basis: Vector  # directions B with B'H B = I
    rank: int
    is_open: Mask  # the coefficients that the data does not determine, and then the constant
    remarks: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Information:
    """At a dispersion of 1, on the problem's own coordinates."""

    form: Primal
    hessian: Hessian
    rows: int = 0  # that have weight
    pearson: float | None = None  # the statistic that estimates the dispersion, if it is unknown
    is_informed: Callable[[], Mask] | None = None  # the coefficients whose own is not rounding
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

    def inverted(self, is_free: Mask) -> Inverted | None:
        """With the other coefficients held in place. None if it has overflowed."""
        shifts, kept = self.form.shifts, self._kept(is_free)
        basis, is_open = np.empty((0, 0)), np.append(is_free, False)
        if kept.size:
            if (inverse := self.inverse(kept)) is None:
                return None
            basis, is_open[kept] = inverse.basis, self.aliased(is_free)[kept]
        loadings = basis.copy()
        if shifts is not None:
            loadings[-1] -= shifts[kept[:-1]] @ loadings[:-1]
        return Inverted(kept, loadings, kept, basis, basis.shape[1], is_open)

    def errors(self, inverted: Inverted, sandwich: Sandwich | None) -> tuple[Vector, float] | None:
        """And their degrees of freedom. None if no rows are left over to estimate a variance."""
        degrees = math.inf if self.pearson is None else self.rows - inverted.rank
        factor = 1.0 if sandwich is None else sandwich.factor(inverted.rank)
        if degrees < 1 or factor is None:
            return None
        if sandwich is None:
            variances = np.einsum("ij,ij->i", inverted.loadings, inverted.loadings)
            factor = 1.0 if self.pearson is None else self.pearson / degrees
        else:
            variances = self._robust(inverted, sandwich)
            if sandwich.clusters is not None and self.pearson is not None:
                degrees = sandwich.count - 1
        errors = np.full(self.hessian.size, math.nan)
        errors[inverted.kept] = np.sqrt(factor * variances)
        if (scales := self.form.prepared.scales) is not None:
            errors[: scales.size] *= scales
        return errors, degrees

    def _robust(self, inverted: Inverted, sandwich: Sandwich) -> Vector:
        form, variances = self.form, np.empty(inverted.kept.size)
        scales = 1.0 if form.prepared.scales is None else form.prepared.scales[:, None]
        for first in range(0, variances.size, sandwich.together):
            loadings = inverted.loadings[some := slice(first, first + sandwich.together)]
            directions = np.zeros((form.columns + 1, len(loadings)))
            directions[inverted.support] = inverted.basis @ loadings.T
            x, intercepts = directions[:-1], directions[-1]
            intercepts = intercepts if form.shifts is None else intercepts - form.shifts @ x
            variances[some] = sandwich.variances(x * scales, intercepts)
        return variances

    def _kept(self, is_free: Mask) -> Indices:
        is_kept = is_free if self.is_informed is None else is_free & self.is_informed()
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

    def of_fit(self, point: Solution) -> Information | None:
        """None unless the loss is a likelihood."""
        task, form, sample = self.task, self.primal, self.task.sample
        if task.family.has_events and form.local is not None:
            return _observed(form, form.local, point)
        if (loss := form.loss).information(np.zeros(1)) is None:
            return None
        if loss.is_quadratic:
            pearson = 2 * form.start(point).value
            return replace(self.of_columns, rows=self._rows(), pearson=pearson)
        weigh = partial(_fisher, loss.on_rows(np.empty(0), None))
        linear = blocks.by_rows(partial(_linear, point.x, point.intercept), sample.A, sample.offset)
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


def _linear(x: Vector, intercept: Any, A: Any, offset: Vector | None) -> Vector:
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


def _observed(form: Primal, smooth: LocalSmooth, point: Solution) -> Information:
    """The Hessian of Cox's loss."""
    everything = np.arange(point.x.size)
    hessian = RowHessian(smooth.core.model(form.start(point).point, everything, *NO_FLOOR).hessian)

    @cache
    def is_informed() -> Mask:
        """`rows` props up the diagonal of a column that is constant within each stratum."""
        columns = map(smooth.matrix.column, everything.tolist())
        variances = np.array([hessian.core.curved(column) @ column for column in columns])
        return np.asarray(variances > SINGULAR * smooth.squares)

    return Information(form, hessian, is_informed=is_informed)
