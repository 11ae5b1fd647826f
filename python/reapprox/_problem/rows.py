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
from reapprox._losses.squared import SquaredLoss
from reapprox._matrices import storage
from reapprox._matrices.matrix import Matrix
from reapprox._penalties.interface import PenaltyTerms
from reapprox._problem.local import LocalSmooth, here
from reapprox._problem.smooth import Evaluation

# A larger step of the multiplier would round the margins in an updated gradient, and so a gap.
_MILD_PULL = 1e2
_FEW_COLUMNS = 200  # their own Gram matrix is cheap


def may_want_rows(penalty: PenaltyTerms) -> bool:
    """Whether a smooth loss with this penalty has a dual that could be the easier problem."""
    return penalty.size > _FEW_COLUMNS and penalty.is_ridge


def over_rows(stored: storage.Stored, l2: Vector, intercept: bool) -> tuple[LocalSmooth, Vector]:
    """The dual's smooth part for z = 0, and what has come off each feature.

    The derivative of its loss is the primal point.
    """
    rows, features = stored.shape
    matrix, shifts = Matrix(stored.T), np.zeros(features)
    squares = matrix.square_sums(None)
    if not math.isfinite(squares.max()):
        _soundness.refuse_values(stored)
    if intercept:
        matrix, shifts = _centred(matrix, squares)
    weights = None if l2.min() == l2.max() else l2.max() / l2
    if weights is not None or shifts.any():
        squares = matrix.square_sums(weights)
    norm = SquaredLoss(np.zeros(features), weights)
    coupling = (float(squares.mean()) or 1.0) if intercept else 0.0
    return LocalSmooth(matrix, norm, squares).plus(np.zeros(rows), coupling), shifts


def tightened(at: Evaluation, shift: Vector | float = 0.0) -> Evaluation:
    """The same point after a step of the multiplier, with `shift` added to the linear part."""
    before = here(at.smooth)
    smooth = before.plus(before.extra_gradient(at.x) + shift, before.coupling)
    moved = smooth.at(at.x, at.rows)
    if abs(pull := smooth.pull(at.x)) <= _MILD_PULL:
        moved.gradient = at.gradient + (pull + shift)
    return moved


def _centred(transposed: Matrix, squares: Vector) -> tuple[Matrix, Vector]:
    """Centres the features, in a copy, if their means are most of a typical row."""
    features, rows = transposed.shape
    means = transposed.dot(np.full(rows, 1 / rows))
    if means @ means <= 0.75 * squares.mean():
        return transposed, np.zeros(features)
    if not transposed.is_sparse:
        return Matrix(transposed.stored - means[:, None]), means
    means[transposed.row_counts() <= rows / 2] = 0  # sparse features stay sparse
    shifts = sparse.csc_array(means[:, None]) @ sparse.csc_array(np.ones((1, rows)))
    return Matrix(storage.checked(transposed.stored - shifts)), means
