"""A user's matrix times coefficients, in double precision, in one read and without a copy."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from reapprox._checks import Vector
from reapprox._problem.matrices import storage
from reapprox._problem.matrices.design import Design

_ENTRIES = 2**16  # that are converted at a time, and so stay in the cache
_LINES = 256  # of a block, from which a product with many outputs runs at its full speed


def times(A: Any, x: Vector) -> Vector:
    """`x` has a column for each output. A NaN or an infinity in A spoils its row's products."""
    with np.errstate(invalid="ignore", over="ignore"):
        if isinstance(A, np.ndarray):
            if A.size > _ENTRIES and not _is_whole(A, np.float64):
                return _of_dense(A, x)
        elif storage.is_sparse(A) and A.dtype != np.float64 and A.format in ("csr", "csc"):
            return _of_compressed(A, np.ascontiguousarray(x))
        return np.asarray(A @ x, dtype=np.float64)


def are_finite(products: Vector) -> bool:
    """If they are, so is the matrix that gave them."""
    return bool(np.isfinite(products[:, 0]).all())


def _is_whole(A: Any, kind: type) -> bool:
    return bool(A.dtype == kind and A.flags.forc and A.flags.aligned)


def _of_dense(A: Any, x: Vector) -> Vector:
    """The longer side is cut, so that a block's runs in memory are long in either order."""
    # The core converts as it reads, but it passes over the columns whose coefficient is 0.
    if _is_whole(A, np.float32) and x.shape[1] == 1 and x.all():
        return Design(A).matrix().dot(np.array(x[:, 0], np.float64))[:, None]
    (rows, columns), found = A.shape, np.zeros((len(A), x.shape[1]))
    step = max(_ENTRIES // min(A.shape), min(x.shape[1], _LINES))
    for first in range(0, max(A.shape), step):
        some = slice(first, first + step)
        if rows >= columns:
            np.matmul(A[some].astype(np.float64), x, out=found[some])
        else:
            found += A[:, some].astype(np.float64) @ x[some]
    return found


def _of_compressed(A: Any, x: Vector) -> Vector:
    """SciPy would convert all the values at once."""
    (rows, columns), pointers, by_rows = A.shape, A.indptr, A.format == "csr"
    step = 2 * _ENTRIES + (0 if by_rows else rows)  # a block of columns pays for every row
    if pointers[-1] <= step:
        return np.asarray(A @ x, dtype=np.float64)
    found, starts = (
        np.zeros((rows, x.shape[1])),
        np.arange(0, pointers[-1], step, dtype=pointers.dtype),
    )
    for first, end in pairwise(np.unique([*pointers.searchsorted(starts), pointers.size - 1])):
        own = slice(pointers[first], pointers[end])
        arrays = (
            A.data[own].astype(np.float64),
            A.indices[own],
            pointers[first : end + 1] - own.start,
        )
        if by_rows:
            found[first:end] = sparse.csr_array(arrays, (end - first, columns)) @ x
        else:
            found += sparse.csc_array(arrays, (rows, end - first)) @ x[first:end]
    return found
