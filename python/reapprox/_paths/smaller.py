"""Smaller problems that stand in for a path's own: on fewer rows, or on fewer columns."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from reapprox._certificate.transfer import from_fewer_rows
from reapprox._checks import Indices
from reapprox._driver.options import Options
from reapprox._driver.progress import Glimpse
from reapprox._paths.points import Points
from reapprox._problem.compression import Compression, compress
from reapprox._problem.formulation import Solution
from reapprox._problem.primal import Primal
from reapprox._threads import TUNING

_LEAST_SAVING = 2e4  # on one pass, in sparse entries
_LARGEST_ERROR = 1e-6
_FACTOR_COST = 0.05  # nanoseconds, over the cube of the order
_DUALS_AT_ONCE = 2**22  # entries
_LEAST_SPARED = 1000  # columns


class Stage(NamedTuple):
    """A problem to walk on. `restore` turns its points into those of the user's problem."""

    form: Primal
    options: Options
    guess: Solution | None
    guide: Callable[[int], Solution] | None
    restore: Callable[[Iterator[Points]], Iterator[Points]] = iter


def compression_for(stage: Stage, count: int) -> Compression | None:
    """The loss on few rows, if `count` strengths repay that and it is exact enough."""
    form, options = stage.form, stage.options
    matrix, n = form.smooth.matrix, form.smooth.size
    if not form.smooth.is_quadratic or form.width > 1 or n > TUNING.largest_gram:
        return None
    saving = matrix.work - TUNING.dense_entry * n**2
    if saving < max(_LEAST_SAVING, matrix.work / 2):
        return None
    if matrix.gram_cost() + _FACTOR_COST * n**3 > min(2 * count * saving, 1e9 * options.max_time):
        return None
    return if_exact_enough(compress(form.start(stage.guess)), options)


def if_exact_enough(compression: Compression | None, options: Options) -> Compression | None:
    most = min(options.tol / 10, _LARGEST_ERROR)
    return compression if compression is not None and compression.error <= most else None


def on_fewer_rows(stage: Stage, compression: Compression) -> Stage:
    """Each gap gains the compression's error, and so is a gap of the whole problem."""
    error, whole = compression.error, stage.form

    def relay(seen: Glimpse) -> Glimpse:
        return seen._replace(
            gap=lambda: float(from_fewer_rows(seen.gap(), seen.objective(), error))
        )

    def restore(stretches: Iterator[Points]) -> Iterator[Points]:
        for points in stretches:
            if history := points.history:
                history = replace(
                    history, gap=from_fewer_rows(history.gap, history.objective, error)
                )
            started, duals = perf_counter(), None
            if stage.options.needs_duals:
                duals = compression.duals(whole.smooth, np.asarray(points.duals))
            yield points._replace(
                gaps=from_fewer_rows(points.gaps, points.objectives, error),
                seconds=points.seconds + (perf_counter() - started) / points.seconds.size,
                duals=duals,
                history=history,
            )

    most_points = max(1, _DUALS_AT_ONCE // whole.smooth.matrix.shape[0])
    options = replace(_relayed(stage.options, relay), tol=stage.options.tol - error)
    if stage.options.needs_duals:
        options = replace(options, most_points=most_points)
    form = whole.with_parts(compression.smooth, whole.penalty)
    return stage._replace(form=form, options=options, restore=lambda p: stage.restore(restore(p)))


def used_columns(form: Primal) -> Indices | None:
    """The coordinates that may be needed, if many are not, as with hashed features."""
    squares, penalty = form.smooth.squares, form.penalty
    if squares.size <= _LEAST_SPARED:
        return None
    if not (form.width == 1 and form.has_columns and form.for_dual is None):
        return None
    is_used = squares > 0
    is_used[_dominated(form)] = False
    used = np.count_nonzero(is_used)
    if used <= 1 or squares.size - used <= max(_LEAST_SPARED, used / 2):
        return None
    if penalty.has_bounds:
        is_used |= (penalty.lower > 0) | (penalty.upper < 0)
    return is_used.nonzero()[0]


def _dominated(form: Primal) -> Indices:
    """Of the columns whose only entry is in one row, all but that which the l1 term charges least.

    Rare words give many such columns, over which the support would spread. A dual point that is
    feasible for the cheapest is feasible for the others.
    """
    if not form.has_only_l1:
        return np.empty(0, np.intp)
    columns, rows, entries = form.smooth.matrix.lone_entries()
    l1 = np.broadcast_to(form.penalty.l1, form.smooth.size)[columns]
    order = (l1 > 0).nonzero()[0]
    with np.errstate(over="ignore"):
        gains = np.abs(entries[order]) / l1[order]
    order = order[np.lexsort((-gains, rows[order]))]
    return np.delete(columns[order], np.unique(rows[order], return_index=True)[1])


def without_spare_columns(stage: Stage) -> Stage:
    """A column that is empty or dominated adds nothing to a gap."""
    if (kept := used_columns(stage.form)) is None:
        return stage
    form, size, guide = stage.form.restricted(kept), stage.form.columns, stage.guide

    def narrowed(point: Solution) -> Solution:
        return point._replace(x=point.x[kept[: form.columns]])

    def relay(seen: Glimpse) -> Glimpse:
        return seen._replace(solution=lambda: widened(seen.solution(), kept, size))

    return Stage(
        form,
        _relayed(stage.options, relay),
        stage.guess and narrowed(stage.guess),
        guide and (lambda index: narrowed(guide(index))),
        lambda stretches: (p._replace(shape=(size,), places=kept[p.places]) for p in stretches),
    )


def widened(point: Solution, columns: Indices, size: int) -> Solution:
    """From the entries of x on some columns, which may go on to an intercept."""
    x = np.zeros(size)
    x[columns[: point.x.size]] = point.x
    return point._replace(x=x)


def _relayed(options: Options, relay: Callable[[Glimpse], Glimpse]) -> Options:
    """With a callback that sees the user's problem."""
    if (callback := options.callback) is None:
        return options
    return replace(options, callback=lambda seen: callback(relay(seen)))
