"""The left singular vectors of a whitened task, from which every ridge fit of it follows."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from reapprox import _memory
from reapprox._checks import Vector
from reapprox._fit.whitening import EPS, Whitened, in_blocks, norms, rank_of
from reapprox._vectors import positive

_ACCURACY = 1e-7  # the most that a Gram matrix's rounding may change a residual, relatively


class Spectrum(NamedTuple):
    """The `vectors` go on over the rows without weight, as the fit's predictions do."""

    vectors: Vector
    squares: Vector  # of the singular values
    is_orthonormal: bool  # to the last digits

    @classmethod
    def of(cls, data: Whitened, weakest: float) -> "Spectrum":
        """From the smaller Gram matrix, unless that loses digits which this strength needs."""
        side = min(data.rows, data.width)
        _require(data, side * (data.rows + 3 * side))
        if not side:
            return cls(np.zeros((data.rows, 0)), np.zeros(0), True)
        by_gram = _of_rows if data.width >= data.rows else _of_columns
        return by_gram(data, weakest) or _by_factors(data)


def leverages(vectors: Vector, shares: Vector) -> Vector:
    """The diagonal of U diag(s) U', for each row s of `shares`."""
    return np.hstack([shares @ np.square(vectors[some]).T for some in in_blocks(*vectors.shape)])


def _of_columns(data: Whitened, weakest: float) -> Spectrum | None:
    M = data.columns()
    squares, right = _eigenpairs(M[: data.height].T @ M[: data.height])
    noise = EPS * squares[-1] or EPS * weakest
    squares = np.maximum(squares, noise)
    if (error := noise / (squares[0] + weakest)) > _ACCURACY:
        return None
    right /= np.sqrt(squares)
    for some in in_blocks(*M.shape):
        M[some] = M[some] @ right
    # A residual is divided by 1 less its row's leverage, and so is its error.
    own = leverages(M[: data.height], (squares / (squares + weakest))[None])[0]
    slack = 1 - (own + norms(data.free[: data.height].T) ** 2).max()
    return Spectrum(M, squares, False) if error + EPS < _ACCURACY * slack else None


def _of_rows(data: Whitened, weakest: float) -> Spectrum | None:
    (kernel, size), height, free = data.kernel(), data.height, data.free[: data.height]
    # This lifts the unpenalised directions above all others, where they can be told apart.
    kernel[:height, :height] += (2 * size or weakest) * free @ free.T
    squares, left = _eigenpairs(kernel[:height, :height])
    count, noise = height - free.shape[1], EPS * (size or weakest)
    squares, left = np.maximum(squares[:count], noise), left[:, :count]
    if count and noise > _ACCURACY * (squares[0] + weakest):
        return None
    return Spectrum(np.vstack([left, kernel[height:, :height] @ left / squares]), squares, True)


def _by_factors(data: Whitened) -> Spectrum:
    """Several times slower, but it squares nothing, and the columns' units do not matter."""
    side, height, known = min(data.rows, data.width), data.height, data.free.shape[1]
    _require(data, (side + known) * (4 * data.rows + 4 * side))
    if data.width > data.rows:  # a square matrix with the same inner products of rows serves
        M = np.zeros((data.rows, 0))
        for block in data.blocks():
            M = np.hstack([M, block])
            largest_first = np.argsort(-norms(M))  # or reflections would round the small away
            M = linalg.qr(M.T[largest_first], mode="r")[0][: data.rows].T
    else:
        M = data.columns()
    sizes = positive(norms(M[:height]))
    # Doubled, the unpenalised directions are the first pivots.
    both = np.hstack([2 * data.free[:height], M[:height] / sizes])
    Q, R, pivots = linalg.qr(both, overwrite_a=True, mode="economic", pivoting=True)
    if (rank := rank_of(R, height)) == known:
        return Spectrum(np.zeros((data.rows, 0)), np.zeros(0), True)
    columns = pivots[known:] - known
    factor = R[known:rank, known:] * sizes[columns]
    # Jacobi's method finds small singular values beside huge ones.
    values, right, left, scale, _, failed = linalg.lapack.dgejsv(factor.T, joba=2, jobr=0, jobp=1)
    if failed:
        raise ValueError("the singular values of X could not be found; give a number as cv")
    values = values * (scale[0] / scale[1])
    idle = M[height:, columns] @ right / positive(values)
    return Spectrum(np.vstack([Q[:, known:rank] @ left, idle]), values**2, True)


def _eigenpairs(gram: Vector) -> tuple[Vector, Vector]:
    if not np.isfinite(gram).all():
        raise ValueError("the squares of X overflow; scale its columns down")
    return np.linalg.eigh(gram)


def _require(data: Whitened, numbers: int) -> None:
    what = f"leaving out each row of {data.rows:,} x {data.width:,}, unlike a few folds,"
    _memory.require(8 * numbers, what)
