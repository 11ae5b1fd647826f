"""Steps past the rows that hold huge entries, where Newton's method can only creep.

Such a row owns its column's curvature. If its loss flattens, each Newton step raises its margin
by about 1, while the other rows may want the coefficient to be 1e20 times larger.
"""

import math

import numpy as np

from reapprox._checks import EPS, Indices, Vector
from reapprox._problem.losses.base import Floor
from reapprox._problem.penalty import Separable
from reapprox._problem.quadratic import positive
from reapprox._problem.smooth import Evaluation

_RATIO = 16.0  # between the lengths that a search tries
_FLATTER = 100.0  # by which a leap must lower the curvature; Newton's method does the rest
_LONGEST = 1e100
_BARRIER = Floor(1.0, 0.0)  # under which a row's curvature falls as its margin grows


def leap(at: Evaluation, penalty: Separable, column: int, slack: float) -> Evaluation:
    """Moves a coordinate so that the rows of its huge entries get flatter, as far as that pays.

    The objective may rise by `slack`. The room that this buys lets tied classes move together.
    """
    smooth, columns = at.smooth, penalty.whole_groups(np.array([column]))
    part, own = penalty.take(columns), smooth.matrix.take(np.array([column]))
    unit = math.sqrt(smooth.loss._total_weight / smooth.matrix.shape[0]) / smooth.norms[column]
    move = max(unit, 4 * EPS * abs(at.x[column])) * (columns == column)
    ends = [_search(at, part, columns, sign * move, slack) for sign in (1, -1)]
    stiffness = [smooth.hessian(end, own, _BARRIER).diagonal[0] for end in (at, *ends)]
    if not min(stiffness) < stiffness[0] / _FLATTER:
        return at
    moved = ends[int(np.argmin(stiffness[1:]))]
    if columns.size == 1:
        return moved
    # A group that the other rows want may wake only as a whole.
    x, hessian = moved.x[columns], smooth.hessian(moved, smooth.matrix.take(columns), None)
    step = part.step(x, moved.gradient[columns], positive(hessian.diagonal)) - x
    return _search(moved, part, columns, step / _RATIO**2, 0.0)


def _search(
    at: Evaluation, penalty: Separable, columns: Indices, move: Vector, slack: float
) -> Evaluation:
    """Tries growing multiples of a move until the objective rises, and takes the last before."""
    origin = at.x[columns]
    best, least = at, at.value + penalty.value(origin)
    while 0 < np.abs(move).max() < _LONGEST:
        x = at.x.copy()
        x[columns] = penalty.project(origin + move)
        trial = at.smooth.moved(at, x)
        objective = trial.value + penalty.value(x[columns])
        if not objective <= least * (1 + 8 * EPS) + slack or (x == best.x).all():
            break
        best, least, move = trial, min(least, objective), _RATIO * move
    return best
