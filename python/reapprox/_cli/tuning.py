"""Ranges of penalties, and the choice among them by cross-validation."""

from functools import partial
from typing import Any

import numpy as np

import reapprox as ra
from reapprox._checks import Mask, Vector, is_lazy
from reapprox._cli import solving
from reapprox._cli.losses import KINDS
from reapprox._cli.rows import mapped, summaries
from reapprox._cli.task import Task
from reapprox._files.model import Model
from reapprox._matrices import storage
from reapprox._matrices.matrix import Matrix
from reapprox._validation import Fold, Scores, cross_validate, deal, k_folds

FOLDS = 5

_COUNT, _HINGE_COUNT = 30, 12
# Ranking penalties takes fewer digits than the final fit.
_TOL, _HINGE_TOL = 1e-4, 1e-2
_UNEVEN = 100


def strengths(task: Task, count: int, ratio: float | None) -> Vector:
    """Falling values of l1, or of l2 for a hinge, from one that leaves the model nearly empty."""
    if task.loss != "hinge":
        return (task.l1_max() or 1.0) * np.geomspace(1, ratio or 1e-3, count)
    # At an l2 of the data's whole sum of squares, hardly a margin can reach 1.
    rows, columns = task.A.shape
    squares = rows * columns if task.standardize else _centred_squares(task)
    return (squares or 1.0) * np.geomspace(1, ratio or 0.01 / rows, count)


def has_uneven_scales(task: Task) -> bool:
    """Whether one penalty for all columns would in effect bar the narrow ones."""
    ends = np.concatenate(summaries(_extremes, task.A))
    ranges = ends.max(axis=0) - ends.min(axis=0)
    return bool(ranges.max() > _UNEVEN * ranges.min(where=ranges > 0, initial=np.inf))


def validate(task: Task, count: int, l2: float, keywords: dict[str, Any]) -> Scores:
    """The held-out errors, negated, on `count` folds. Those of several parts are averaged."""
    rows, columns = task.A.shape
    if task.loss == "hinge":
        grid, tol = strengths(task, _HINGE_COUNT, None), _HINGE_TOL
    else:
        grid, tol = strengths(task, _COUNT, 1e-3 if rows > columns else 1e-2), _TOL
    keywords = keywords | {"tol": max(tol, keywords["tol"])}
    folds = _folds(task, count)
    values = [_validate_part(part, folds, grid, l2, keywords) for part in task.parts()]
    return Scores(grid, np.mean(values, axis=0))


def _validate_part(
    task: Task, folds: list[Fold], grid: Vector, l2: float, keywords: dict[str, Any]
) -> Vector:
    # A loss is a sum over the rows, so a fold takes its share of the penalty.
    def problem(train: Any) -> ra.Problem:
        return solving.unit_problem(task.take(train), _count(train) / task.y.size)

    if not l2:
        return cross_validate(problem, partial(_score, task), folds, grid, **keywords).values
    scores = []
    for train, test in folds:
        share = _count(train) / task.y.size
        path = solving.follow(task.take(train), share * grid, share * l2, keywords)
        scores.append(_score(task, path, test))
    return np.array(scores)


def _count(chosen: Any) -> int:
    return int(chosen.sum() if is_lazy(chosen) else chosen.size)


def _extremes(A: Any) -> Vector:
    """Each column's least and greatest entry."""
    ends = A.min(axis=0), A.max(axis=0)
    return np.array(
        [np.ravel(e.toarray() if storage.is_sparse(A) else e) for e in ends], dtype=float
    )


def _score(task: Task, path: ra.Path, test: Any) -> Vector:
    held, models = task.take(test), [task.model([result]) for result in path]
    parts = summaries(partial(_errors, models, task.delta), held.A, held.y, held.weights)
    sums = np.sum(parts, axis=0)
    return np.asarray(-sums[:-1] / sums[-1])


def _errors(models: list[Model], delta: float, A: Any, y: Vector, weights: Vector | None) -> Vector:
    """Each model's weighted sum of errors, and then the sum of the weights."""
    weights = np.ones(y.size) if weights is None else weights
    errors = (KINDS[model.loss].errors(model.outputs(A), y, delta) for model in models)
    return np.array([*(weights @ np.where(weights > 0, each, 0) for each in errors), weights.sum()])


def _deal(count: int, has_classes: bool, y: Vector) -> Vector:
    """The fold of each row of a block, or -1 for none."""
    folds = deal(y.size, count, y if has_classes else None, seed=y.size)
    return np.where(_is_lone(y, has_classes), -1.0, folds)


def _is_lone(y: Vector, has_classes: bool) -> Mask:
    """Every fold must train on every class, so the only row of a class is never held out."""
    if not has_classes:
        return np.zeros(y.size, dtype=bool)
    codes = y.astype(np.intp)
    return np.asarray(np.bincount(codes)[codes] == 1)


def _folds(task: Task, count: int) -> list[Fold]:
    """Indices, or on Dask masks."""
    if is_lazy(task.y):
        places = mapped(partial(_deal, count, bool(task.classes)), task.y)
        return [(places != k, places == k) for k in range(count)]
    is_lone = _is_lone(task.y, bool(task.classes))
    lone, others = np.flatnonzero(is_lone), np.flatnonzero(~is_lone)
    if count > others.size:
        raise ValueError(
            f"there are too few rows for {count} folds of cross-validation; "
            f"give --{solving.tuned_term(task)}, or a smaller --cv"
        )
    folds = k_folds(others.size, count, classes=task.y[others] if task.classes else None)
    return [(np.union1d(others[train], lone), others[test]) for train, test in folds]


def _centred_squares(task: Task) -> float:
    return float(Matrix(storage.checked(task.A)).column_stats(None).scatters.sum())
