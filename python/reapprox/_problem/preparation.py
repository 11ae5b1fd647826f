"""From a user's matrix to the smooth part that solvers see: centred, with the intercept last."""

import math
from typing import NamedTuple

import numpy as np

from reapprox import _soundness
from reapprox._checks import Mask, Vector
from reapprox._problem.local import LocalSmooth
from reapprox._problem.losses.interface import RowLoss
from reapprox._problem.losses.rows import Rows
from reapprox._problem.matrices import storage
from reapprox._problem.matrices.design import Design
from reapprox._problem.matrices.operator import Operator
from reapprox._problem.penalties.interface import PenaltyTerms
from reapprox._problem.smooth import Smooth
from reapprox._vectors import greatest, least, positive

FAINT = 1e-100

# The core's bound on Cox's part of the gap excuses the last digits of a dual point, which an entry
# that is this many times its column's typical one could magnify into an error of the gap.
_LARGEST_RATIO = 1e10


class Prepared(NamedTuple):
    smooth: Smooth
    local: LocalSmooth | None  # the same, unless its rows are on Dask
    shifts: Vector | None  # what has come off each column, if there is an intercept
    scatters: Vector  # each column's sum of squares about its mean, if that was needed
    scales: Vector | None = None  # what each column was multiplied by, if any was
    given: storage.Stored = None  # the matrix before it was stored by columns


def prepare_matrix(
    stored: storage.Stored,
    loss: RowLoss,
    intercept: bool,
    standardize: bool,
    penalty: PenaltyTerms,
    keeps_rows: bool,
) -> Prepared:
    prepared = _prepared(Design.of(stored, keeps_rows), loss, intercept, standardize, penalty)
    return prepared._replace(given=stored) if prepared.scales is None else prepared


def prepare_again(
    prepared: Prepared, stored: storage.Stored, loss: RowLoss, standardize: bool
) -> Prepared:
    """The matrix that it has `stored`, which is not copied, under a loss with other weights."""
    intercept = prepared.shifts is not None
    if storage.is_operator(stored):
        return _prepared_operator(stored, loss, intercept)
    fresh = _prepared(Design(stored), loss, intercept, standardize, None)
    return fresh._replace(scales=prepared.scales, given=prepared.given)


def _prepared(
    design: Design,
    loss: RowLoss,
    intercept: bool,
    standardize: bool,
    penalty: PenaltyTerms | None,
) -> Prepared:
    """If a `penalty` is given, columns whose squares underflow are scaled up, in a copy."""
    is_centred, shifts, has_outliers = intercept or loss.ignores_shifts, None, None
    stored, rows = design.stored, loss.rows
    if is_centred or standardize:
        means, scatters, has_outliers = design.column_stats(rows.weights)
        is_barred = has_outliers | design.is_level()
        shifts, squares = centring(
            means, scatters, is_barred, rows.total_weight, storage.is_sparse(stored), is_centred
        )
    else:
        squares, scatters = design.matrix().square_sums(rows.weights), np.empty(0)
    if not math.isfinite(greatest(squares)):
        _soundness.refuse_values(storage.by_columns(stored) if storage.is_coded(stored) else stored)
    if (
        penalty is not None
        and least(squares) < FAINT**2
        and (sizes := faint_sizes(design, squares)).any()
    ):
        scales = _magnifiers(sizes, None if standardize else penalty)
        stored = storage.scaled(stored, scales)
        prepared = _prepared(Design.of(stored), loss, intercept, standardize, None)
        return prepared._replace(scales=scales, given=stored)
    if loss.ignores_shifts:  # centred, but without the intercept
        smooth = LocalSmooth(Design(stored, shifts), loss, squares[:-1], np.arange(stored.shape[1]))
        shifts = None
    else:
        smooth = LocalSmooth(Design(stored, shifts), loss, squares)
    if has_outliers is not None:
        smooth.outlying = has_outliers.repeat(rows.width).nonzero()[0]
    if not loss.is_sum_over_rows:
        _refuse_huge_entries(smooth)
    return Prepared(smooth, smooth, shifts, scatters)


def _refuse_huge_entries(smooth: LocalSmooth) -> None:
    for column in smooth.outlying.tolist():
        entries = smooth.matrix.column(column)
        sizes = np.abs(entries - np.median(entries)) * smooth.loss.rows.counted()
        if np.count_nonzero(sizes) > 1 and (
            sizes.max() > _LARGEST_RATIO * np.quantile(sizes[sizes > 0], 0.5, method="lower")
        ):
            raise ValueError(
                f"A[{sizes.argmax()}, {column}] dwarfs the rest of its column, which "
                f"{smooth.loss.name} cannot certify; "
                "if it is a code for a missing value, replace it"
            )


def faint_sizes(design: Design, squares: Vector) -> Vector:
    """The 1-norm of each column whose squares may have underflowed, and 0 for the others."""
    height, width = design.stored.shape
    sizes, faint = np.zeros(width), (squares[:width] < FAINT**2).nonzero()[0]
    if faint.size:
        sizes[faint] = design.matrix().magnitudes(np.ones(height), faint)
    return np.where(sizes < FAINT, sizes, 0.0)


def _magnifiers(sizes: Vector, penalty: PenaltyTerms | None) -> Vector:
    """Powers of 2 that bring faint columns near 1, as far as their penalty can follow."""
    floor = 0.0 if penalty is None else FAINT * np.maximum(penalty.thresholds, np.sqrt(penalty.l2))
    exponents = np.clip(-np.frexp(np.maximum(sizes, floor))[1], 0, 1000)
    return np.where(sizes > 0, np.ldexp(1.0, exponents), 1.0)


def prepare_operator(stored: storage.Stored, loss: RowLoss, intercept: bool) -> Prepared:
    Operator(stored).require_adjoint()
    return _prepared_operator(stored, loss, intercept)


def _prepared_operator(stored: storage.Stored, loss: RowLoss, intercept: bool) -> Prepared:
    weights = loss.rows.row_weights()
    shifts = Operator(stored).tdot(weights) / loss.rows.total_weight if intercept else None
    smooth = LocalSmooth(
        Design(stored, shifts), loss, Operator(stored, shifts).square_sums(weights)
    )
    return Prepared(smooth, smooth, shifts, np.empty(0))


def centring(
    means: Vector,
    scatters: Vector,
    is_barred: Mask,
    weight: float,
    is_sparse: bool,
    intercept: bool,
) -> tuple[Vector | None, Vector]:
    """The shifts that an intercept allows, and the sums of squares of the columns that result.

    A column with huge entries `is_barred`, as a mean that they set would round the others away.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        squares = scatters + weight * means**2
        if not intercept:
            return None, squares
        # Centring makes a sparse column dense. It is kept for those whose mean exceeds their
        # spread, whose non-zeros must already hold over half the weight.
        centred = np.isfinite(squares) & (squares > 2 * scatters if is_sparse else True)
        centred &= ~is_barred
    return np.where(centred, means, 0.0), np.append(np.where(centred, scatters, squares), weight)


def deviations(scatters: Vector, rows: Rows) -> Vector:
    """Each column's weighted standard deviation, or 1 if it is constant."""
    return np.sqrt(positive(scatters / rows.total_weight))


def known_spreads(prepared: Prepared) -> Vector | None:
    """Each column's standard deviation, if preparing the matrix has found them."""
    if prepared.scales is not None or not prepared.scatters.size:
        return None
    return np.sqrt(prepared.scatters / prepared.smooth.loss.rows.total_weight)
