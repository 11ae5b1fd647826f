"""Solves a least-squares path on tall data with no pass over the rows at each strength."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from time import perf_counter

from reapprox._certificate.transfer import from_fewer_rows
from reapprox._checks import Vector
from reapprox._driver.loop import Solved
from reapprox._matrices.matrix import Matrix
from reapprox._paths.walk import Walk
from reapprox._problem.compression import Compression, compress
from reapprox._threads import TUNING

_LEAST_SAVING = 2e4  # on one pass, in sparse entries
_LARGEST_ERROR = 1e-6
_BATCH = 25  # strengths whose dual points come from one product


def compression_for(walk: Walk, count: int) -> Compression | None:
    """The walk's loss on few rows, if `count` strengths repay that and it is exact enough."""
    smooth, options = walk.form.smooth, walk.options
    matrix = smooth.matrix
    if not (smooth.is_quadratic and isinstance(matrix, Matrix) and walk.takes_shortcuts):
        return None
    n, saving = smooth.size, matrix.work - TUNING.dense_entry * smooth.size**2
    if n > TUNING.largest_gram or saving < max(_LEAST_SAVING, matrix.work / 2):
        return None
    if matrix.gram_cost() + 0.05 * n**3 > min(2 * count * saving, 1e9 * options.max_time):
        return None
    if (compression := compress(walk.trail.at)) is None:
        return None
    return compression if compression.error <= min(options.tol / 10, _LARGEST_ERROR) else None


def follow(
    walk: Walk, compression: Compression, strengths: Sequence[float], started: float
) -> Iterator[Solved]:
    """Each gap gains the compression's error, and so is a gap of the whole problem.

    The results of a batch share its time equally. That of the first runs from `started`.
    """
    short, error = walk.on_rows(compression.smooth, compression.error), compression.error
    for first in range(0, len(strengths), _BATCH):
        solves = [short.step(strength) for strength in strengths[first : first + _BATCH]]
        duals: Sequence[Vector | None] = [None] * len(solves)
        if walk.options.needs_duals:
            duals = compression.duals([solved.result.dual for solved in solves])
        seconds = (perf_counter() - started) / len(solves)
        for solved, dual in zip(solves, duals, strict=True):
            result, history = solved.result, solved.result.history
            gap = float(from_fewer_rows(result.gap, result.objective, error))
            history = replace(history, gap=from_fewer_rows(history.gap, history.objective, error))
            result = replace(result, gap=gap, dual=dual, seconds=seconds, history=history)
            yield solved._replace(result=result)
        started = perf_counter()
