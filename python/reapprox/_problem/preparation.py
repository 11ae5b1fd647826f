"""From a user's matrix to the smooth part that solvers see: centred, with the intercept last."""

import math
from typing import NamedTuple

import numpy as np

from reapprox import _soundness
from reapprox._checks import Mask, Vector
from reapprox._losses.cox import CoxLoss
from reapprox._losses.interface import SmoothLoss
from reapprox._losses.multinomial import MultinomialLoss
from reapprox._losses.rows import RowLoss
from reapprox._losses.squared import ManySquaredLoss
from reapprox._matrices import storage
from reapprox._matrices.classes import ClassMatrix, ClassProducts
from reapprox._matrices.interface import LocalMatrix, local, with_entries
from reapprox._matrices.layouts import matrix_of
from reapprox._matrices.matrix import Matrix
from reapprox._matrices.operator import Operator
from reapprox._penalties.interface import PenaltyTerms
from reapprox._problem.classes import ClassSmooth, TargetsSmooth
from reapprox._problem.local import LocalSmooth
from reapprox._problem.rows import may_want_rows
from reapprox._problem.smooth import Smooth
from reapprox._problem.survival import CoxSmooth
from reapprox._vectors import greatest, least, positive

FAINT = 1e-100

# Any other loss has one prediction a row, and a diagonal Hessian in those.
_SMOOTH_PARTS: dict[type[SmoothLoss], type[LocalSmooth]] = {
    MultinomialLoss: ClassSmooth,
    ManySquaredLoss: TargetsSmooth,
    CoxLoss: CoxSmooth,
}


class Prepared(NamedTuple):
    smooth: Smooth
    shifts: Vector | None  # what has come off each column, if there is an intercept
    scatters: Vector  # each column's sum of squares about its mean, if that was needed
    scales: Vector | None = None  # what each column was multiplied by, if any was
    given: storage.Stored = None  # the matrix before it was stored by columns


def prepare_matrix(
    stored: storage.Stored,
    loss: SmoothLoss,
    intercept: bool,
    standardize: bool,
    penalty: PenaltyTerms,
) -> Prepared:
    # Under a smooth penalty, no column need be read alone.
    keeps_rows = penalty.is_smooth and not loss.ignores_shifts
    matrix = matrix_of(stored, keeps_rows, for_dual=loss.width == 1 and may_want_rows(penalty))
    prepared = _prepared(matrix, loss, intercept, standardize, penalty)
    return prepared._replace(given=stored) if prepared.scales is None else prepared


def prepare_again(prepared: Prepared, loss: SmoothLoss, standardize: bool) -> Prepared:
    """The same matrix, which is not copied, under a loss with other weights."""
    matrix, intercept = local(prepared.smooth.matrix), prepared.shifts is not None
    if not matrix.has_entries:
        return _prepared_operator(Operator(matrix.stored), loss, intercept)
    bare = with_entries(matrix).of_one_class().centred(None)
    fresh = _prepared(bare, loss, intercept, standardize, None)
    return fresh._replace(scales=prepared.scales, given=prepared.given)


def _prepared(
    matrix: Matrix,
    loss: SmoothLoss,
    intercept: bool,
    standardize: bool,
    penalty: PenaltyTerms | None,
) -> Prepared:
    """If a `penalty` is given, columns whose squares underflow are scaled up, in a copy."""
    is_centred, shifts, has_outliers = intercept or loss.ignores_shifts, None, None
    if is_centred or standardize:
        stats = matrix.column_stats(loss.weights)
        scatters, has_outliers = stats.scatters, stats.has_outliers
        shifts, squares = centring(
            stats.means, scatters, has_outliers, loss.total_weight, matrix.is_sparse, is_centred
        )
    else:
        squares, scatters = matrix.square_sums(loss.weights), np.empty(0)
    if not math.isfinite(greatest(squares)):
        _soundness.refuse_values(matrix.stored)
    if (
        penalty is not None
        and least(squares) < FAINT**2
        and (sizes := faint_sizes(matrix, squares)).any()
    ):
        scales = _magnifiers(sizes, None if standardize else penalty)
        stored = storage.scaled(matrix.stored, scales)
        prepared = _prepared(Matrix(stored), loss, intercept, standardize, None)
        return prepared._replace(scales=scales, given=stored)
    if is_centred:
        matrix = matrix.centred(shifts)
    if loss.ignores_shifts:
        matrix, squares, shifts = matrix.without_intercept(), squares[:-1], None
    smooth = smooth_over(matrix, loss, squares)
    if has_outliers is not None:
        smooth.outlying = has_outliers.repeat(loss.width).nonzero()[0]
        smooth.refuse_huge_entries()
    return Prepared(smooth, shifts, scatters)


def faint_sizes(matrix: Matrix, squares: Vector) -> Vector:
    """The 1-norm of each column whose squares may have underflowed, and 0 for the others."""
    sizes = np.zeros(matrix.shape[1])
    faint = (squares[: sizes.size] < FAINT**2).nonzero()[0]
    if faint.size:
        sizes[faint] = matrix.magnitudes(np.ones(matrix.shape[0]), faint)
    return np.where(sizes < FAINT, sizes, 0.0)


def _magnifiers(sizes: Vector, penalty: PenaltyTerms | None) -> Vector:
    """Powers of 2 that bring faint columns near 1, as far as their penalty can follow."""
    floor = 0.0 if penalty is None else FAINT * np.maximum(penalty.kinks, np.sqrt(penalty.l2))
    exponents = np.clip(-np.frexp(np.maximum(sizes, floor))[1], 0, 1000)
    return np.where(sizes > 0, np.ldexp(1.0, exponents), 1.0)


def prepare_operator(stored: storage.Stored, loss: SmoothLoss, intercept: bool) -> Prepared:
    operator = Operator(stored)
    operator.require_adjoint()
    return _prepared_operator(operator, loss, intercept)


def _prepared_operator(operator: Operator, loss: SmoothLoss, intercept: bool) -> Prepared:
    if intercept:
        means = operator.tdot(loss.row_weights()) / loss.total_weight
        operator = Operator(operator.stored, means, intercept=True)
    smooth = smooth_over(operator, loss, operator.square_sums(loss.weights), ClassProducts)
    return Prepared(smooth, operator.shifts, np.empty(0))


def centring(
    means: Vector,
    scatters: Vector,
    has_outliers: Mask,
    weight: float,
    is_sparse: bool,
    intercept: bool,
) -> tuple[Vector | None, Vector]:
    """The shifts that an intercept allows, and the sums of squares of the columns that result."""
    with np.errstate(over="ignore", invalid="ignore"):
        squares = scatters + weight * means**2
        if not intercept:
            return None, squares
        # Centring makes a sparse column dense. It is kept for those whose mean exceeds their
        # spread, whose non-zeros must already hold over half the weight.
        centred = np.isfinite(squares) & (squares > 2 * scatters if is_sparse else True)
        centred &= ~has_outliers  # a mean that huge entries set would round the others away
    return np.where(centred, means, 0.0), np.append(np.where(centred, scatters, squares), weight)


def smooth_over(
    matrix: LocalMatrix, loss: SmoothLoss, squares: Vector, wide: type[ClassProducts] = ClassMatrix
) -> LocalSmooth:
    kind = _SMOOTH_PARTS.get(type(loss), LocalSmooth)
    if loss.width == 1:
        return kind(matrix, loss, squares)
    return kind(wide(matrix, loss.width), loss, squares.repeat(loss.width))


def deviations(scatters: Vector, loss: RowLoss) -> Vector:
    """Each column's weighted standard deviation, or 1 if it is constant."""
    return np.sqrt(positive(scatters / loss.total_weight))
