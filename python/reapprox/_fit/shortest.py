"""Of all the coefficients that fit least squares equally well, the shortest."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from reapprox._checks import Mask, Vector
from reapprox._fit import inference
from reapprox._fit.information import Curvatures
from reapprox._fit.row_span import RowSpan
from reapprox._fit.task import Task
from reapprox._problem.batch.batch import Batch
from reapprox._problem.formulation import Solution
from reapprox._problem.inverse import surplus_in
from reapprox._problem.null_space import sampled_null_space
from reapprox._problem.primal import MatrixForm, Primal
from reapprox._solve.batch import queries
from reapprox._solve.driver import Solved
from reapprox._solve.result import Result, with_each
from reapprox._solve.route import as_batch
from reapprox._tuning import tuning

Solve = Callable[[MatrixForm, Solution], Solved]
# From coefficients and intercepts, with a column for each problem, to others.
Shortener = Callable[[Vector, Vector], tuple[Vector, Vector]]

_NEGLIGIBLE = 1e-12  # an l2 term, over the sum of squares of a typical column
_FEW_COLUMNS = 300  # whose null space is cheap, however few the rows
_UNMOVED = 1e-10  # of the coefficients' norm
_UNCHANGED = 1e-12  # of the objective


@np.errstate(all="ignore")  # what overflows is refused by the solve
def first_guess(task: Task, strength: Any) -> Solution | None:
    """The shortest answer to wide least squares, which the rounds would reach only slowly."""
    sample, (rows, columns) = task.sample, task.sample.A.shape
    if np.any(strength) or columns <= max(rows, tuning().least_interpolated) or task.is_on_dask:
        return None
    is_factorised = rows <= tuning().core.largest_gram
    if (task.outputs > 1 and is_factorised) or not _is_open(task, strength).all():
        return None  # a batch has a stage for this
    if not (span := RowSpan(sample, task.intercept)).is_wide:
        return None
    targets = np.reshape(sample.y, (rows, -1)).astype(float)
    targets -= 0 if sample.offset is None else sample.offset.reshape(rows, -1)
    is_direct = is_factorised and isinstance(sample.A, np.ndarray)
    found = (span.interpolated(targets) if is_direct else None) or span.iterated(targets)
    return found and task.start(found[0].T, found[1])


def of_all(
    curvatures: Curvatures, strength: Any, solved: Solved, solve: Solve, guess: Solution | None
) -> Solved:
    """The same solve, with the shortest answer to each problem that has many."""
    if not (is_open := _is_open(curvatures.task, strength)).any():
        return solved
    if guess is not None:
        moves, sizes = (np.linalg.norm(x, axis=0) for x in (solved.result.x - guess.x, guess.x))
        is_open &= ~(moves <= _UNMOVED * sizes)
    if solved.each is not None:
        is_open &= ~np.asarray(solved.each.is_shortest)
    if not is_open.any():
        return solved
    batch, first, fit = as_batch(curvatures.form), curvatures.primal, solved.result
    if not (shorten := _shortener(curvatures)):
        return solved
    x, intercepts = shorten(
        fit.x.reshape(len(fit.x), -1)[:, is_open], np.ravel(fit.intercept)[is_open]
    )
    if batch is None:
        return _certified(first, solved, Solution(x[:, 0], intercepts.item()), solve)
    shorter = Solution(fit.x.copy(), fit.intercept.copy())
    shorter.x[:, is_open], np.asarray(shorter.intercept)[is_open] = x, intercepts
    return solved._replace(result=_certified_together(batch, fit, shorter, solve))


def _certified_together(batch: Batch, fit: Result, shorter: Solution, solve: Solve) -> Result:
    """Only a problem whose objective has risen is judged alone."""
    before, after = (
        queries.objectives(batch, each) for each in (Solution(fit.x, fit.intercept), shorter)
    )
    x, intercepts, objectives = shorter.x, np.asarray(shorter.intercept), fit.objectives.copy()
    gaps = fit.gaps + np.maximum(after - before, 0)
    for k in np.flatnonzero(~(after - before <= _UNCHANGED * before)).tolist():
        point = {"x": fit.x[:, k].copy(), "intercept": fit.intercept[k]}
        own = Solved(replace(fit, objective=objectives[k], gap=fit.gaps[k], **point), 0)
        found = _certified(
            batch.problem(k).as_primal(), own, Solution(x[:, k].copy(), intercepts[k]), solve
        ).result
        x[:, k], intercepts[k], objectives[k], gaps[k] = (
            found.x,
            found.intercept,
            found.objective,
            found.gap,
        )
    whole = replace(
        fit, x=x, intercept=intercepts, objective=objectives.sum().item(), gap=gaps.sum().item()
    )
    return with_each(whole, objectives, gaps)


def _is_open(task: Task, strength: Any) -> Mask:
    """The problems that may have many answers.

    Rounding hides a negligible penalty. If that is even, its answer is the shortest too.
    """
    terms, strengths, none = task.terms, np.ravel(strength), np.zeros(task.outputs, bool)
    if not task.family.entry.rows.is_quadratic or terms.joins_targets:
        return none
    if (terms.selects or terms.differences is not None) and strengths.all():
        return none
    l2 = strengths * np.max(terms.l2) + task.fixed_l2
    is_even = not (task.standardize or np.ndim(terms.l2) or terms.is_confined)
    least = _NEGLIGIBLE * task.sample.total if is_even else 0.0
    if l2.min() > least * task.spreads().max() ** 2:  # a median is slow
        return none
    hidden = least * np.median(task.spreads()) ** 2
    is_open = (l2 <= hidden) & (strengths * terms.selects == 0) & (not terms.is_confined)
    return np.resize(is_open, task.outputs)


def _shortener(curvatures: Curvatures) -> Shortener | None:
    """What takes a fit to the shortest with the same predictions. None if there is no other."""
    task, form = curvatures.task, curvatures.primal
    rows, columns = task.sample.A.shape
    if columns > inference.MOST_COLUMNS and (null := sampled_null_space(form)) is not None:
        return partial(_off_null_space, form, partial(surplus_in, null)) if null.size else None
    if columns > min(max(rows, _FEW_COLUMNS), inference.MOST_COLUMNS):
        return None if task.is_on_dask else RowSpan(task.sample, task.intercept).projected
    inverse = curvatures.of_columns.inverse(np.arange(form.smooth.size))
    return (
        None
        if inverse is None or not inverse.null.size
        else partial(_off_null_space, form, inverse.surplus)
    )


def _certified(form: Primal, solved: Solved, shorter: Solution, solve: Solve) -> Solved:
    """The shorter point if it is as good as the fit, and otherwise a solve from there."""
    fit = solved.result
    before, after = form.start(Solution(fit.x, fit.intercept)), form.start(shorter)
    rise = form.objective(after) - (objective := form.objective(before))
    if rise <= _UNCHANGED * objective + before.value_error:
        point = replace(fit, x=shorter.x, intercept=shorter.intercept, gap=fit.gap + max(rise, 0.0))
        return solved._replace(result=point)
    if fit.converged and (again := solve(form, shorter)).result.converged:
        return again._replace(rounds=solved.rounds)
    return solved


def _off_null_space(
    form: Primal, surplus: Callable[[Vector, Vector], Vector], x: Vector, intercepts: Vector
) -> tuple[Vector, Vector]:
    n, shifts = form.columns, form.shifts
    units = np.zeros(form.smooth.size)  # the intercept does not count
    units[:n] = 1.0 if form.prepared.scales is None else form.prepared.scales
    z = x * (form.smooth.squares[:n] > 0)[:, None] / units[:n, None]
    z = z if shifts is None else np.vstack([z, shifts @ z + intercepts])
    for _ in range(2):  # a long surplus leaves its rounding behind
        z = z - surplus(z, units)
    return z[:n] * units[:n, None] + 0.0, intercepts if shifts is None else z[n] - shifts @ z[:n]
