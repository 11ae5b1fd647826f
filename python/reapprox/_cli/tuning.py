"""Ranges of penalties, and the choice among them by cross-validation."""

from typing import Any

import numpy as np

import reapprox as ra
from reapprox._checks import Vector, is_lazy
from reapprox._cli import solving
from reapprox._cli.losses import KINDS
from reapprox._cli.rows import summaries
from reapprox._cli.task import Task
from reapprox._matrices import storage
from reapprox._matrices.matrix import Matrix
from reapprox._problem.folds import Fold, checked_folds
from reapprox._validation.result import Curve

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


def validate(task: Task, count: int, l2: float, keywords: dict[str, Any]) -> Curve:
    """The held-out errors on `count` folds. Those of several parts are averaged."""
    rows, columns = task.A.shape
    if task.loss == "hinge":
        grid, tol = strengths(task, _HINGE_COUNT, None), _HINGE_TOL
    else:
        grid, tol = strengths(task, _COUNT, 1e-3 if rows > columns else 1e-2), _TOL
    keywords = keywords | {"tol": max(tol, keywords["tol"])}
    kind, fixed = KINDS[task.loss], solving.fixed_penalty(l2)
    keywords |= {"folds": _folds(task, count), "metric": kind.metric, "fixed": fixed}
    problems = map(solving.unit_problem, task.parts())
    errors = np.mean([ra.cross_validate(p, grid, **keywords).errors for p in problems], axis=0)
    return Curve(grid, kind.share * errors[~np.isnan(errors).all(axis=1)])


def _extremes(A: Any) -> Vector:
    """Each column's least and greatest entry."""
    ends = A.min(axis=0), A.max(axis=0)
    return np.array(
        [np.ravel(e.toarray() if storage.is_sparse(A) else e) for e in ends], dtype=float
    )


def _folds(task: Task, count: int) -> list[Fold] | int:
    """So that every fold trains on every class, the only row of a class is never held out."""
    if is_lazy(task.y):
        return count
    codes = task.y.astype(np.intp) if task.classes else None
    is_lone = np.zeros(task.y.size, bool) if codes is None else np.bincount(codes)[codes] == 1
    lone, others = np.flatnonzero(is_lone), np.flatnonzero(~is_lone)
    if count > others.size:
        raise ValueError(
            f"there are too few rows for {count} folds of cross-validation; "
            f"give --{solving.tuned_term(task)}, or a smaller --cv"
        )
    folds = checked_folds(count, others.size, task.y[others] if task.classes else None, seed=0)
    return [Fold(np.union1d(others[train], lone), others[test]) for train, test in folds]


def _centred_squares(task: Task) -> float:
    return float(Matrix(storage.checked(task.A)).column_stats(None).scatters.sum())
