"""Smaller problems that stand in for a path's own: on fewer rows, or on fewer columns."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from reapprox._certificate.segment import from_fewer_rows
from reapprox._checks import Indices
from reapprox._paths.points import Points
from reapprox._problem.compression import Compression, compress
from reapprox._problem.formulation import Solution
from reapprox._problem.local import LocalSmooth
from reapprox._problem.primal import Primal
from reapprox._solve import route
from reapprox._solve.options import Options
from reapprox._solve.progress import Glimpse

_LARGEST_ERROR = 1e-6
_DUALS_AT_ONCE = 2**22  # entries


class Stage(NamedTuple):
    """A problem to walk on. `restore` turns its points into those of the user's problem."""

    form: Primal
    smooth: LocalSmooth  # the form's
    options: Options
    guess: Solution | None
    guide: Callable[[int], Solution] | None
    restore: Callable[[Iterator[Points]], Iterator[Points]] = iter


def compression_for(stage: Stage, count: int) -> Compression | None:
    """The loss on few rows, if `count` strengths repay that and it is exact enough."""
    if not route.compresses(stage.form, count, stage.options):
        return None
    origin = stage.smooth.evaluate(stage.form.coordinates(stage.guess))
    return if_exact_enough(compress(origin), stage.options)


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

    def restore(segments: Iterator[Points]) -> Iterator[Points]:
        for points in segments:
            if history := points.history:
                history = replace(
                    history, gap=from_fewer_rows(history.gap, history.objective, error)
                )
            started, duals = perf_counter(), None
            if stage.options.needs_duals:
                duals = compression.duals(stage.smooth, np.asarray(points.duals))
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
    form = whole.with_parts(compression.smooth, whole.penalty, compression.smooth)
    return stage._replace(
        form=form,
        smooth=compression.smooth,
        options=options,
        restore=lambda p: stage.restore(restore(p)),
    )


def without_spare_columns(stage: Stage) -> Stage:
    """A column that is empty or dominated adds nothing to a gap."""
    if (kept := route.used_columns(stage.form)) is None:
        return stage
    smooth = stage.smooth.take(kept)
    form, size, guide = stage.form.restricted(smooth, kept), stage.form.columns, stage.guide

    def narrowed(point: Solution) -> Solution:
        return point._replace(x=point.x[kept[: form.columns]])

    def relay(seen: Glimpse) -> Glimpse:
        return seen._replace(solution=lambda: widened(seen.solution(), kept, size))

    return Stage(
        form,
        smooth,
        _relayed(stage.options, relay),
        stage.guess and narrowed(stage.guess),
        guide and (lambda index: narrowed(guide(index))),
        lambda segments: (p._replace(shape=(size,), places=kept[p.places]) for p in segments),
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
