"""Points of a path, in the compact form in which they are made and kept."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from reapprox import _memory
from reapprox._checks import Indices, Vector
from reapprox._problem.formulation import Solution
from reapprox._solve.driver import Solved
from reapprox._solve.predictions import Table
from reapprox._solve.progress import Glimpse
from reapprox._solve.result import (
    Endings,
    History,
    Result,
    Status,
    with_each,
    with_lazy_dual,
    with_multipliers,
)

_NO_RESTARTS = np.empty(0)


class Points(NamedTuple):
    """Consecutive points. Each array but `places` has a row for each of them.

    Only a single point can have a history of its own, or another status than "converged".
    """

    shape: tuple[int, ...]  # of x
    places: Indices  # rising, in the flattened x; all its other entries are 0
    values: Vector
    intercepts: Vector
    objectives: Vector
    gaps: Vector
    rounds: Vector
    iterations: Vector
    epochs: Vector
    seconds: Vector
    restarts: dict[int, Vector]  # of the points that had any
    duals: Sequence[Any] | Vector | Callable[[int], Any] | None = None  # or what makes each
    status: Status = "converged"
    cause: str = ""
    history: History | None = None
    # Of a single point of a batch: each problem's objective and gap, and the fields of `Endings`.
    of_each: tuple[Vector, Vector] | None = None
    endings: tuple[Any, ...] | None = None
    multipliers: Vector | None = None  # of a single point, if its problem has rows of C

    @classmethod
    def of(cls, solved: Solved) -> "Points":
        found = solved.result
        places = np.flatnonzero(found.x)
        facts = (found.objective, found.gap, solved.rounds, found.iterations, found.epochs)
        objectives, gaps, rounds, iterations, epochs = np.array(facts)[:, None]
        return cls(
            found.x.shape,
            places,
            found.x.ravel()[None, places],
            np.array([found.intercept]),
            objectives,
            gaps,
            rounds,
            iterations,
            epochs,
            np.array([found.seconds]),
            {0: found.restarts},
            [found.dual],
            found.status,
            solved.cause,
            found.history,
            (found.objectives, found.gaps) if found.gaps.size > 1 else None,
            solved.each and tuple(solved.each),
            found.multipliers if found.multipliers.size else None,
        )

    def solution(self, row: int) -> Solution:
        x = np.zeros(self.shape)
        x.ravel()[self.places] = self.values[row]
        intercept = self.intercepts[row]
        return Solution(x, intercept.copy() if intercept.ndim else float(intercept))

    def glimpse(self, row: int) -> Glimpse:
        return Glimpse(
            partial(self.solution, row),
            partial(self.objectives.item, row),
            partial(self.gaps.item, row),
            int(self.iterations[row]),
            self.epochs.item(row),
            self.seconds.item(row),
        )

    def dual(self, row: int) -> Any:
        if callable(self.duals):
            return self.duals(row)
        return None if self.duals is None else self.duals[row]

    def solved(self, row: int) -> Solved:
        x, intercept, _ = self.solution(row)
        records = (self.epochs, self.seconds, self.objectives, self.gaps)
        result = Result(
            x=x,
            intercept=intercept,
            objective=float(self.objectives[row]),
            gap=float(self.gaps[row]),
            dual=None if callable(self.duals) else self.dual(row),
            status=self.status,
            iterations=int(self.iterations[row]),
            epochs=float(self.epochs[row]),
            seconds=float(self.seconds[row]),
            restarts=self.restarts.get(row, _NO_RESTARTS),
            history=self.history or History(*(each[row : row + 1] for each in records)),
        )
        if callable(self.duals):
            result = with_lazy_dual(result, partial(self.dual, row))
        result = result if self.of_each is None else with_each(result, *self.of_each)
        endings = None if self.endings is None else Endings(*self.endings)
        return Solved(
            with_multipliers(result, self.multipliers), int(self.rounds[row]), self.cause, endings
        )


def solution_at(segments: Sequence[Points], index: int) -> Solution:
    for points in segments:
        if index < len(points.values):
            break
        index -= len(points.values)
    return points.solution(index)


def table_of(segments: Sequence[Points]) -> Table:
    width = math.prod(segments[0].shape[1:])
    columns = np.unique(np.concatenate([points.places for points in segments]) // width)
    intercepts = np.concatenate([points.intercepts for points in segments])
    _memory.require_array((len(intercepts), width, columns.size), "a path's coefficients")
    coefficients, first = np.zeros((len(intercepts), width, columns.size)), 0
    for points in segments:
        own, classes = np.divmod(points.places, width)
        rows = slice(first, first := first + len(points.values))
        coefficients[rows, classes, columns.searchsorted(own)] = points.values
    return Table(columns, coefficients, intercepts.reshape(len(intercepts), -1))
