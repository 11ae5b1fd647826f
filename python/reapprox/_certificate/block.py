"""The gaps of a block of problems, from two products with the matrix."""

import math
from typing import NamedTuple

import numpy as np

from reapprox import _core
from reapprox._certificate.diagnosis.escape import ZERO_DUAL
from reapprox._checks import Mask, Vector
from reapprox._problem.batch.block import Block


class Verdicts(NamedTuple):
    objectives: Vector
    gaps: Vector
    duals: Vector  # behind the gaps


def certify(block: Block, points: Vector, duals: Vector) -> Verdicts:
    """Any dual points serve. One that no scaling makes feasible gives way to u = 0."""
    penalties, duals = block.penalties, np.where(np.isfinite(duals), duals, 0.0)
    gradients = _gradients(block, points, duals)
    predictions = _core.predictions_of(block.matrix, points)

    # A row's Fenchel-Young term is about (1 - s)^2 times its loss, which tells the better scale s.
    losses, of_rows = block.losses.terms(predictions, duals).reshape(2, -1)
    options = np.array([penalties.dual_scales(points, gradients, each) for each in (False, True)])
    of_columns = np.array([penalties.fenchel_young(points, gradients, each) for each in options])
    with np.errstate(invalid="ignore"):
        better = (of_columns + (1 - options) ** 2 * losses).argmin(axis=0), np.arange(len(points))
    if ((scales := options[better]) < 1).any():
        duals *= scales[:, None]
        of_rows = block.losses.terms(predictions, duals)[len(points) :]

    objectives, gaps = losses + penalties.values(points), of_rows + of_columns[better]
    is_useless = ~(gaps <= objectives)
    duals[is_useless] = 0
    return Verdicts(objectives, np.where(is_useless, objectives, gaps), duals)


def may_lack_minimiser(block: Block, duals: Vector) -> Mask:
    """A small gap does not rule that out. But every feasible dual point is 0 on separated rows."""
    is_open = _unpenalised(block)[:, : block.columns].any(axis=1)
    if not (block.rows.loss.separated_rows and is_open.any()):
        return np.zeros(len(duals), bool)
    return np.asarray(is_open & (block.losses.least_shares(duals) <= ZERO_DUAL))


def _unpenalised(block: Block) -> Mask:
    l1, l2, lower, upper = map(block.term, ("l1", "l2", "lower", "upper"))
    is_open = (lower == -math.inf) | (upper == math.inf)
    return np.asarray((l1 == 0) & (l2 == 0) & is_open & (block.squares > 0))


def _gradients(block: Block, points: Vector, duals: Vector) -> Vector:
    """A'u. Where a coordinate needs a slope of 0, one that is only rounding counts as that."""
    gradients = _core.gradients_of(block.matrix, duals)
    is_free = (points > block.term("lower")) & (points < block.term("upper"))
    if (columns := np.flatnonzero((_unpenalised(block) & is_free).any(axis=0))).size:
        found = _core.products_and_magnitudes(block.matrix.take(columns), duals)
        sums, sizes = found.reshape(2, len(points), -1)
        rounding = _core.rounding_of_sums(block.matrix.shape[0])
        gradients[:, columns] = np.where(np.abs(sums) <= rounding * sizes, 0.0, sums)
    return gradients
