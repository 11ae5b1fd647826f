"""The strengths that are worth trying for a task."""

from typing import Any, NamedTuple

import numpy as np

from reapprox import _memory, _threads
from reapprox._checks import Vector
from reapprox._fit.task import Task
from reapprox._paths.follow import falling_from, follower_for
from reapprox._paths.validation import search as engine
from reapprox._solve.problem import form_of
from reapprox._solve.route import first_problem

_NEARLY_EMPTY = 10  # times the curvature of all the columns, an l2 weight leaves little of x
_HARDLY_SHRUNK = 0.01  # of the l2 weight that halves a column's effect


class Range(NamedTuple):
    """Falling strengths. By `patient_to`, if that is known, every column has had its chance."""

    strengths: Vector
    patient_to: float | None = None

    @classmethod
    def given(cls, strengths: Any) -> "Range":
        return cls(-np.sort(-np.array(strengths, dtype=np.float64, ndmin=1)))

    @classmethod
    def of(cls, task: Task, count: int, ratio: float | None = None) -> "Range":
        """From the least strength that empties the model, down to `ratio` times that.

        With l2 alone it runs from one that leaves the model nearly empty to one that shrinks a
        typical column by `ratio`.
        """
        _memory.require_strengths(count)
        ratio, form = ratio or engine.RATIO, form_of(task.unit_problem)
        if (first := least_empty(task)) is not None:
            grid = falling_from(first, count, ratio)
            return cls(grid, engine.last_chance(grid[0], form, task.spreads(form)))
        variances, l2 = task.spreads(form) ** 2, task.terms.in_units(task.units).l2
        if not (is_shrunk := (l2 > 0) & (variances > 0)).any():  # so any range serves
            return cls(np.geomspace(1, ratio, count))
        squares = (1.0 if task.standardize else variances) / np.where(is_shrunk, l2, 1.0)
        loss = first_problem(form).loss
        halving = loss.rows.total_weight * loss.curvature_bound * squares[is_shrunk]
        grid = np.geomspace(_NEARLY_EMPTY * halving.sum(), ratio * np.median(halving), count)
        return cls(grid, _HARDLY_SHRUNK * halving.min())


def least_empty(task: Task) -> float | None:
    """The least strength at which every penalised coefficient is 0, if there is one."""
    with _threads.limit(_threads.available()):
        first = follower_for(form_of(task.unit_problem, task.fixed_penalty)).first_point()
    return first and first[0]
