"""The strengths that are worth trying for a task."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from reapprox import _memory, _threads
from reapprox._checks import Vector
from reapprox._fit.task import Task
from reapprox._paths.follow import falling_from, follower_for
from reapprox._paths.validation import search as engine
from reapprox._problem.losses.interface import RowLoss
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
        typical column by `ratio`. It also covers what takes a smooth term from a line to a wiggle.
        """
        _memory.require_strengths(count)
        ratio, form = ratio or engine.RATIO, form_of(task.unit_problem)
        variances, terms = task.spreads(form) ** 2, task.terms.in_units(task.units)
        halving = partial(_halving, first_problem(form).loss, variances)
        bends, rough = np.empty((2, 0))
        if terms.differences is not None:
            bends, rough = map(
                halving, (terms.differences.softest, terms.differences.by_column("l2"))
            )
            rough = np.median(rough, keepdims=True) if bends.size else bends  # not a spline's ends
        if (first := least_empty(task)) is not None:
            grid = falling_from(first, count, ratio)
            patient_to = engine.last_chance(grid[0], form, task.spreads(form))
            if not bends.size:
                return cls(grid, patient_to)
            ends = max(first, bends.max()), min(grid[-1], rough.item())
            return cls(np.geomspace(*ends, count), min(patient_to, _HARDLY_SHRUNK * rough.item()))
        own = np.append(halving(terms.l2 * (variances if task.standardize else 1.0)), rough)
        if not own.size:  # so any range serves
            return cls(np.geomspace(1, ratio, count))
        first = max(_NEARLY_EMPTY * own.sum(), bends.max(initial=0.0))
        return cls(np.geomspace(first, ratio * np.median(own), count), _HARDLY_SHRUNK * own.min())


def _halving(loss: RowLoss, variances: Vector, l2: Any) -> Vector:
    """For each column that has an l2 weight, the strength that halves its effect."""
    is_shrunk = (l2 > 0) & (variances > 0)
    squares = (variances / np.where(is_shrunk, l2, 1.0))[is_shrunk]
    return np.asarray(loss.rows.total_weight * loss.curvature_bound * squares)


def least_empty(task: Task) -> float | None:
    """The least strength at which every penalised coefficient is 0, if there is one."""
    with _threads.limit(_threads.available()):
        first = follower_for(form_of(task.unit_problem, task.fixed_penalty)).first_point()
    return first and first[0]
