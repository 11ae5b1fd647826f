"""Ranges of penalties, and the choice among them by cross-validation."""

from typing import Any, NamedTuple

import numpy as np

import reapprox as ra
from reapprox._checks import Indices, Vector
from reapprox._cli.folds import Folds
from reapprox._cli.task import Task
from reapprox._validation.result import Curve

_COUNT, _L2_COUNT = 30, 12
_RATIO, _WIDE_RATIO = 1e-3, 1e-2  # the last l1 over the first
_LEAST_L2 = 0.01  # as a share of a row's mean sum of squares
_FURTHER_DECADES = 3
# Ranking penalties takes fewer digits than the final fit, and counting errors fewer still.
_RANKING_TOL, _COUNTING_TOL = 1e-4, 1e-2


class Search(NamedTuple):
    """The held-out error at each strength, and the non-zeros of the model on all the rows."""

    curve: Curve
    nonzeros: Indices

    @property
    def ends_at_best(self) -> bool:
        return self.curve.best() == self.nonzeros.size - 1


def strengths(task: Task, count: int, ratio: float | None) -> Vector:
    """Falling values of the tuned term, from one that leaves the model empty, or nearly so."""
    if task.tuned_term == "l1":
        return (task.l1_max() or 1.0) * np.geomspace(1, ratio or _RATIO, count)
    # At an l2 of the data's whole sum of squares, hardly a margin can reach 1.
    weight, _, scatters = task.moments
    squares = weight * scatters.size if task.standardize else scatters.sum()
    return (squares or 1.0) * np.geomspace(1, ratio or _LEAST_L2 / task.sample.y.size, count)


def search(task: Task, folds: Folds, keywords: dict[str, Any]) -> Search:
    """Goes on for a few decades past its range, while the weakest penalty is the best."""
    rows, columns = task.sample.A.shape
    enough = _COUNTING_TOL if task.kind.metric == "error" else _RANKING_TOL
    keywords = keywords | {"tol": max(enough, keywords["tol"])}
    if task.tuned_term == "l1":
        grid = strengths(task, _COUNT, _RATIO if rows > columns else _WIDE_RATIO)
    else:
        grid = strengths(task, _L2_COUNT, None)
    step = grid[1] / grid[0]
    decade = step ** np.arange(1, max(1, round(-1 / np.log10(step))) + 1)
    found = validate(task, folds, grid, keywords)
    for _ in range(_FURTHER_DECADES):
        if not found.ends_at_best:
            break
        # From the top again, as a cold start would leave a step in the curve where it is flattest.
        found = validate(task, folds, grid := np.append(grid, grid[-1] * decade), keywords)
    return found


def validate(task: Task, folds: Folds, grid: Vector, keywords: dict[str, Any]) -> Search:
    """With a problem for each class, errors are averaged and non-zeros are added."""
    kind = task.kind
    keywords = keywords | {"fixed": task.fixed_penalty, "metric": kind.metric}
    each, nonzeros = [], []
    for problem in map(task.unit_problem, task.losses()):
        found = ra.cross_validate(problem, grid, folds=folds.splits, **keywords)
        each.append(found.errors)
        nonzeros.append(found.path.nonzeros)
    errors = kind.share * np.mean(each, axis=0)
    # A fold has no errors if it tests only on classes that it did not train on.
    weights = folds.weights(task.weights) * ~np.isnan(errors).all(axis=1)
    return Search(Curve(grid, errors, weights), np.sum(nonzeros, axis=0))
