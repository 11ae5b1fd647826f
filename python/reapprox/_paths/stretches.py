"""Solves a path a stretch at a time, on the few columns that can matter along that stretch.

One pass over the matrix then checks the dual points of the whole stretch. Where they hold every
other column at 0, those columns add nothing to a gap, so it is a gap of the whole problem.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from reapprox import _core
from reapprox._certificate.allowance import MOST_CORRECTED
from reapprox._certificate.transfer import from_fewer_columns
from reapprox._checks import Indices, Mask, Vector
from reapprox._driver.loop import Solved
from reapprox._driver.result import Result
from reapprox._matrices.matrix import Matrix
from reapprox._methods.run import Method
from reapprox._methods.working_set import WorkingSet
from reapprox._paths.walk import Walk, widened
from reapprox._problem.primal import Primal

LEAST_COLUMNS = 1000

_SHORTEST = 3
_LONGEST_FALL = 0.6  # of the strength, over one stretch
_MARGIN = 1.15  # by which a slope may grow over a stretch and still have been foreseen


def serves(form: Primal, method: Method, count: int) -> bool:
    """Whether a path of `count` strengths is best solved in stretches."""
    return (
        count > _SHORTEST
        and form.columns >= LEAST_COLUMNS
        and isinstance(form.smooth.matrix, Matrix)
        and form.penalty.blocks is None
        and bool(form.penalty.kinks.any())
        and isinstance(method, WorkingSet)
        and (method.inner is None or method.inner.v is None)
        # With more unpenalised columns, a solve may have no dual point to check.
        and int(np.broadcast_to(form.penalty.kinks == 0, form.smooth.size).sum()) <= MOST_CORRECTED
    )


class Stretches:
    def __init__(self, walk: Walk) -> None:
        self._walk, self._form = walk, walk.form
        assert isinstance(walk.form.smooth.matrix, Matrix)
        self._matrix = walk.form.smooth.matrix
        self._zeros = np.zeros(self._form.smooth.size)
        self._is_needed = self._form.penalty.project(self._zeros) != 0
        self._is_needed |= self._form.penalty.kinks == 0

    def follow(self, strengths: Sequence[float]) -> Iterator[Solved]:
        walk, done = self._walk, 0
        while done < len(strengths):
            yield walk.step(last := strengths[done])
            done += 1
            # Each column's least and greatest slope of late, over the strength that it had then.
            slopes = np.broadcast_to(walk.trail.at.gradient / (last or 1.0), (2, self._zeros.size))
            earlier = None
            while stretch := _next_stretch(strengths, done):
                foreseen = _foreseen(slopes, earlier, strengths[done - 1] / min(stretch))
                is_inside = self._is_needed | (walk.trail.at.x != 0) | self._would_move(foreseen)
                if not 0 < 2 * np.count_nonzero(is_inside[: self._form.columns]) <= is_inside.size:
                    break
                earlier = slopes
                accepted, slopes = self._solve(stretch, is_inside)
                yield from accepted
                done += len(accepted)
                if len(accepted) < len(stretch):
                    break

    def _solve(self, stretch: list[float], is_inside: Mask) -> tuple[list[Solved], Vector]:
        """The solves that hold for the whole problem, and the slopes. The walk moves past them."""
        columns = is_inside.nonzero()[0]
        part, solves, trails = self._walk.on_columns(columns, len(stretch)), [], []
        for strength in stretch:
            solves.append(part.step(strength))
            trails.append(part.trail)

        duals = [s.result.dual / strength for s, strength in zip(solves, stretch, strict=True)]
        slopes = self._matrix.tdot_range(duals)
        good = len(stretch)
        if (missed := (self._would_move(slopes) & ~is_inside).nonzero()[0]).size:
            matrix, penalty = self._matrix.take(missed), self._form.penalty.take(missed)
            misses = (penalty.violation(self._zeros[missed], matrix.tdot(u)).max() for u in duals)
            good = next((k for k, miss in enumerate(misses) if miss > 0), 0)
        # A point that missed a column is still the best start for its strength.
        self._walk.trail = trails[min(good, len(stretch) - 1)].widened(self._form.smooth, columns)
        return [s._replace(result=self._widened(s.result, columns)) for s in solves[:good]], slopes

    def _would_move(self, slopes: Vector) -> Mask:
        """Which columns a strength of 1 does not hold at 0 against both of their slopes."""
        low, high = (self._form.penalty.violation(self._zeros, each) for each in slopes)
        return ~(np.maximum(low, high) <= 0)

    def _widened(self, result: Result, columns: Indices) -> Result:
        history = result.history
        if history.gap.size > 1:
            gaps = from_fewer_columns(history.gap, history.objective, result.objective - result.gap)
            history = replace(history, gap=gaps)
        return replace(result, x=widened(result.x, columns, self._form.columns), history=history)


def _foreseen(slopes: Vector, earlier: Vector | None, fall: float) -> Vector:
    """The range of each slope over the next stretch, in which the strength falls by `fall`."""
    if earlier is None:  # with no trend to follow, the gradient may stay as it is
        return _MARGIN * max(1.0, fall) * slopes
    ahead = 2 * slopes - earlier
    np.minimum(ahead[0], slopes[0], out=ahead[0])
    np.maximum(ahead[1], slopes[1], out=ahead[1])
    return _MARGIN * ahead


def _next_stretch(strengths: Sequence[float], done: int) -> list[float]:
    """The next strengths that are near the last, or none if they are too few to repay a pass."""
    last, stretch = strengths[done - 1], []
    for strength in strengths[done : done + _core.batch_size]:
        if not 0 < _LONGEST_FALL * last <= strength:
            break
        stretch.append(strength)
    return stretch if len(stretch) >= _SHORTEST else []
