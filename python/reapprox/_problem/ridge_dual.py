"""What the duals of all problems with an l2 penalty share. Their coordinates are the rows.

For minus the loss's slopes, beta, such a dual minimises sum_i (A'beta)_i^2 / (2 l2_i) - z'beta
plus a separable term: a squared loss on A' with a linear part. The coordinates here are
beta / max(l2), so that a scalar l2 needs no weights. An intercept adds the constraint
sum(beta) = 0, which the method of multipliers enforces. Its multiplier is the intercept.
"""

import math

import numpy as np
from scipy import sparse

from reapprox import _soundness
from reapprox._checks import Vector
from reapprox._problem.local import LocalSmooth
from reapprox._problem.losses.interface import RowLoss
from reapprox._problem.losses.squared import SquaredLoss
from reapprox._problem.matrices import storage
from reapprox._problem.matrices.design import Design
from reapprox._problem.penalties.interface import PenaltyTerms
from reapprox._problem.smooth import Evaluation
from reapprox._tuning import tuning

# A larger step of the multiplier would round the margins in an updated gradient, and so a gap.
_MILD_PULL = 1e2


def may_want_rows(loss: RowLoss, penalty: PenaltyTerms) -> bool:
    """Whether a smooth loss with this penalty has a dual that could be the easier problem."""
    is_wide = penalty.size > tuning().dual_columns
    return is_wide and loss.is_parabolic and loss.rows.width == 1 and penalty.is_ridge


def over_rows(stored: storage.Stored, l2: Vector, intercept: bool) -> tuple[LocalSmooth, Vector]:
    """The dual's smooth part for z = 0, and what has come off each feature.

    The derivative of its loss is the primal point.
    """
    rows, features = stored.shape
    design, shifts = Design.of(stored.T), np.zeros(features)
    squares = design.matrix().square_sums(None)
    if not math.isfinite(squares.max()):
        _soundness.refuse_values(stored)
    if intercept:
        design, shifts = _centred(design, squares)
    weights = None if l2.min() == l2.max() else l2.max() / l2
    if weights is not None or shifts.any():
        squares = design.matrix().square_sums(weights)
    norm = SquaredLoss(np.zeros(features), weights)
    coupling = (float(squares.mean()) or 1.0) if intercept else 0.0
    return LocalSmooth(design, norm, squares).plus(np.zeros(rows), coupling), shifts


def tightened(at: Evaluation[LocalSmooth]) -> Evaluation:
    """The same point after a step of the multiplier."""
    before, pull = at.smooth, at.smooth.core.pull(at.x)
    smooth = before.plus(np.asarray(before.linear) + pull, before.coupling)
    gradient = at.gradient + pull if abs(pull) <= _MILD_PULL else None
    return smooth.evaluation(smooth.core.point_like(at.point, gradient))


def _centred(transposed: Design, squares: Vector) -> tuple[Design, Vector]:
    """Centres the features, in a copy, if their means are most of a typical row."""
    stored, matrix = transposed.stored, transposed.matrix()
    features, rows = stored.shape
    means = matrix.dot(np.full(rows, 1 / rows))
    if means @ means <= 0.75 * squares.mean():
        return transposed, np.zeros(features)
    if not matrix.is_sparse:
        return Design.of(stored - means[:, None]), means
    means[matrix.row_counts() <= rows / 2] = 0  # sparse features stay sparse
    shifts = sparse.csc_array(means[:, None]) @ sparse.csc_array(np.ones((1, rows)))
    return Design.of(storage.checked(stored - shifts)), means
