"""Solves a path a stretch at a time, on the few columns that can matter along that stretch.

One pass over the matrix then checks the dual points of the whole stretch. Where they hold every
other column at 0, those columns add nothing to a gap, so it is a gap of the whole problem.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from reapprox import _core
from reapprox._checks import Indices, Mask, Vector
from reapprox._driver.loop import Driver, Solved
from reapprox._driver.options import Options
from reapprox._matrix.matrix import Matrix
from reapprox._methods.run import Context, Method
from reapprox._methods.working_set import WorkingSet
from reapprox._problem.formulation import Formulation
from reapprox._problem.gap import MOST_PROJECTED
from reapprox._problem.primal import Primal
from reapprox._problem.result import Result
from reapprox._problem.smooth import Evaluation

LEAST_COLUMNS = 1000

_SHORTEST = 3
_LONGEST_FALL = 0.6  # of the strength, over one stretch
_MARGIN = 1.15  # by which a slope may grow over a stretch and still have been foreseen


def serves(form: Primal, method: Method, options: Options, count: int) -> bool:
    """Whether a path of `count` strengths is best solved in stretches."""
    return (
        count > _SHORTEST
        and form.columns >= LEAST_COLUMNS
        and isinstance(form.smooth.matrix, Matrix)
        and form.penalty.blocks is None
        and bool(form.penalty.kinks.any())
        and isinstance(method, WorkingSet)
        and (method.inner is None or method.inner.v is None)
        and options.callback is None  # it would see gaps before they are checked
        # With more unpenalised columns, a solve may have no dual point to check.
        and int(np.broadcast_to(form.penalty.kinks == 0, form.smooth.size).sum()) <= MOST_PROJECTED
    )


class Stretches:
    def __init__(
        self,
        form: Primal,
        context: Context,
        drive: Callable[[Formulation, Evaluation, Context], Driver],
    ) -> None:
        assert isinstance(form.smooth.matrix, Matrix)
        self._form, self._matrix, self._context, self._drive = (
            form,
            form.smooth.matrix,
            context,
            drive,
        )
        self._zeros = np.zeros(form.smooth.size)
        self._is_needed = form.penalty.project(self._zeros) != 0
        self._is_needed |= form.penalty.kinks == 0

    def follow(self, at: Evaluation, strengths: Sequence[float]) -> Iterator[Solved]:
        done = 0
        while done < len(strengths):
            driver = self._drive(self._form.scaled(strengths[done]), at, self._context)
            yield Solved(driver.solve(), driver.rounds)
            at, done = driver.best.at, done + 1
            # Each column's least and greatest slope of late, over the strength that it had then.
            slopes = np.broadcast_to(at.gradient / (strengths[done - 1] or 1.0), (2, at.x.size))
            while stretch := _next_stretch(strengths, done):
                reach = _MARGIN * max(1.0, strengths[done - 1] / min(stretch))
                is_inside = self._is_needed | (at.x != 0) | self._would_move(reach * slopes)
                if not 0 < 2 * np.count_nonzero(is_inside[: self._form.columns]) <= at.x.size:
                    break
                accepted, at, slopes = self._solve(at, stretch, is_inside)
                yield from accepted
                done += len(accepted)
                if len(accepted) < len(stretch):
                    break

    def _solve(
        self, at: Evaluation, stretch: list[float], is_inside: Mask
    ) -> tuple[list[Solved], Evaluation, Vector]:
        """The solves that hold for the whole problem, the point to go on from, and the slopes."""
        columns = is_inside.nonzero()[0]
        part, context = self._form.restricted(columns), replace(self._context, memory=None)
        points, solves = [Evaluation(part.smooth, at.x[columns], at.rows)], []
        for strength in stretch:
            driver = self._drive(part.scaled(strength), points[-1], context)
            solves.append(Solved(self._widened(driver.solve(), columns), driver.rounds))
            points.append(driver.best.at)

        duals = [s.result.dual / strength for s, strength in zip(solves, stretch, strict=True)]
        slopes = self._matrix.tdot_range(duals)
        good = len(stretch)
        if (missed := (self._would_move(slopes) & ~is_inside).nonzero()[0]).size:
            matrix, penalty = self._matrix.take(missed), self._form.penalty.take(missed)
            misses = (penalty.violation(self._zeros[missed], matrix.tdot(u)).max() for u in duals)
            good = next((k for k, miss in enumerate(misses) if miss > 0), 0)
        last, x = points[min(good + 1, len(stretch))], self._zeros.copy()
        x[columns] = last.x
        return solves[:good], Evaluation(self._form.smooth, x, last.rows), slopes

    def _would_move(self, slopes: Vector) -> Mask:
        """Which columns a strength of 1 does not hold at 0 against both of their slopes."""
        low, high = (self._form.penalty.violation(self._zeros, each) for each in slopes)
        return ~(np.maximum(low, high) <= 0)

    def _widened(self, result: Result, columns: Indices) -> Result:
        x, history = np.zeros(self._form.columns), result.history
        x[columns[: result.x.size]] = result.x
        # Only the last dual point is checked on all columns, so the earlier gaps rest on it too.
        gaps = np.maximum(history.gap, history.objective - result.objective + result.gap)
        return replace(result, x=x, history=replace(history, gap=gaps))


def _next_stretch(strengths: Sequence[float], done: int) -> list[float]:
    """The next strengths that are near the last, or none if they are too few to repay a pass."""
    last, stretch = strengths[done - 1], []
    for strength in strengths[done : done + _core.batch_size]:
        if not 0 < _LONGEST_FALL * last <= strength:
            break
        stretch.append(strength)
    return stretch if len(stretch) >= _SHORTEST else []
