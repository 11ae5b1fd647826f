"""What a `Problem` tells of a batch without solving it."""

import math
from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np

from reapprox import _core
from reapprox._checks import Indices, Vector
from reapprox._problem.batch.batch import Batch, of_problem
from reapprox._problem.batch.block import Block
from reapprox._problem.formulation import Solution
from reapprox._problem.primal import MatrixForm
from reapprox._solve.gaps import gap_at
from reapprox._solve.rest import l1_max_of
from reapprox._tuning import tuning


def blocks(batch: Batch) -> list[Indices]:
    """The numbers of all the problems, in blocks whose tables are small."""
    entries = batch.size * (batch.rows.height + batch.penalties.columns)
    count = min(math.ceil(entries / tuning().block_entries), batch.size // tuning().least_block + 1)
    return np.array_split(np.arange(batch.size), count)


def objective(batch: Batch, point: Solution) -> float:
    return float(objectives(batch, point).sum())


def objectives(batch: Batch, point: Solution) -> Vector:
    rows = batch.rows.at_hand()
    if rows is None or not batch.penalties.are_plain:
        return np.array([form.objective_at(own) for form, own in _each(batch, point)])
    found = np.empty(batch.size)
    for numbers in blocks(batch):
        block = Block(rows, batch.penalties, numbers)
        points = block.coordinates(point.x.T[numbers], np.asarray(point.intercept)[numbers])
        is_outside = ((points < block.term("lower")) | (points > block.term("upper"))).any(axis=1)
        predictions = _core.predictions_of(block.matrix, points)
        losses = block.losses.terms(predictions, np.zeros(predictions.shape))[: numbers.size]
        found[numbers] = np.where(is_outside, math.inf, losses + block.penalties.values(points))
    return found


def gap(batch: Batch, point: Solution) -> float:
    """At any point, so each problem gets its tightest certificate."""
    return sum(gap_at(form, own) for form, own in _each(batch, point))


def feasible(batch: Batch, point: Solution) -> Solution:
    """The nearest point within the bounds."""
    x = point.x.T.copy()
    for numbers in blocks(batch):
        terms = batch.penalties.block(numbers)
        x[numbers] = terms.project(x[numbers].reshape(-1, terms.size)).reshape(numbers.size, -1)
    return point._replace(x=x.T)


def _each(batch: Batch, point: Solution) -> Iterator[tuple[MatrixForm, Solution]]:
    return ((batch.problem(k), of_problem(point, k)) for k in range(batch.size))


def l1_max(batch: Batch) -> float:
    """The greatest of the problems'."""
    is_scalar = batch.penalties.parts(0)[0].has_scalar_l1
    found = _greatest_pull(
        batch, lambda block: block.units if is_scalar else block.units * (block.l1 > 0)
    )
    if found is not None:
        return found
    return max(l1_max_of(batch.problem(number)) for number in range(batch.size))


def least_strength(batch: Batch) -> float | None:
    """That at which every x is 0, if a few products can tell."""
    return _greatest_pull(batch, lambda block: block.l1)


def _greatest_pull(batch: Batch, thresholds: Callable[[Block], Vector]) -> float | None:
    """Of the slopes at x = 0 over their thresholds, if only an exact intercept moves there."""
    rows, loss, greatest = batch.rows.at_hand(), batch.rows.loss, 0.0
    if rows is None or not batch.penalties.are_plain or batch.penalties.fixed or not loss.is_smooth:
        return None
    is_exact = loss.is_quadratic or (loss.has_exact_constant and rows.tables.offset is None)
    if rows.intercept and not is_exact:
        return None
    for numbers in blocks(batch):
        block, n = Block(rows, batch.penalties, numbers), batch.penalties.columns
        lower, upper = (block.term(name)[:, :n] for name in ("lower", "upper"))
        if not ((own := thresholds(block)).min() > 0 and lower.max() <= 0 <= upper.min()):
            return None
        points = block.coordinates(np.zeros((numbers.size, n)), np.full(numbers.size, np.nan))
        slopes = block.losses.slopes(_core.predictions_of(block.matrix, points))
        gradients = _core.gradients_of(block.matrix, slopes)[:, :n]
        pulls = np.maximum(gradients * (lower < 0), -gradients * (upper > 0))
        greatest = max(greatest, float((pulls / own).max()))
    return greatest


def eso(batch: Batch, of_one: Callable[[MatrixForm], Vector]) -> Vector:
    """Step sizes that are safe in every problem."""
    is_same = batch.rows.shares_weights and batch.rows.loss.is_parabolic
    each = (of_one(batch.problem(k)) for k in range(1 if is_same else batch.size))
    return reduce(np.maximum, each)
