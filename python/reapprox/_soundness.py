"""Checks a matrix's shape and values, and the indices that SciPy's sparse products trust."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from reapprox import _checks


class _Corrupt(ValueError):
    pass


def require_matrix(A: Any, name: str = "A") -> None:
    if A.ndim != 2 or 0 in A.shape:
        raise ValueError(
            f"{name} must be a matrix with rows and columns, but its shape is {A.shape}"
        )


def refuse_values(A: Any, name: str = "A") -> None:
    """Explains why a sum of squares of the matrix was not finite."""
    entries = sparse.coo_array(A.astype(np.result_type(A.dtype, np.float32), copy=False))
    worst = int(np.argmax(np.abs(entries.data)))  # a NaN counts as the largest
    value = float(entries.data[worst])
    place = f"row {entries.row[worst]}, column {entries.col[worst]}"
    if np.isfinite(value):
        raise ValueError(f"the squares of A overflow: it holds {value:g} at {place}; scale it down")
    raise ValueError(f"{name} must be finite, but it holds {_checks.describe(value)} at {place}")


def require_finite(A: Any, name: str = "A") -> None:
    """For a matrix whose products were not finite, which huge coefficients can cause too."""
    with np.errstate(invalid="ignore"):
        zeros = A @ np.zeros(A.shape[1])
    if not np.isfinite(zeros).all():
        refuse_values(A, name)


def require_sound(A: Any, name: str = "A", *, reads_compressed: bool = True) -> Any:
    """Gives back A, which may be anything. The core checks CSR's and CSC's indices faster."""
    if isinstance(A, LinearOperator):
        for operand in getattr(A, "args", ()):  # as `aslinearoperator`, sums and products keep them
            require_sound(operand, name)
    elif sparse.issparse(A):
        try:
            _check(A, reads_compressed)
        except _Corrupt as fault:
            raise ValueError(f"{name} is corrupt: {fault}") from None
    return A


def _check(A: Any, reads_compressed: bool) -> None:
    if reads_compressed or A.format not in ("csr", "csc"):
        _CHECKS[A.format](A)
    else:
        _check_pointers(A, _lines(A)[0])


def _lines(A: Any) -> tuple[int, int]:
    """How many rows or columns are stored one after another, and their length."""
    rows, columns = (1, *A.shape)[-2:]
    return (columns, rows) if A.format == "csc" else (rows, columns)


def _check_compressed(A: Any, block: tuple[int, ...] = ()) -> None:
    (count, length), (height, width) = _lines(A), block or (1, 1)
    _check_pointers(A, count // height, 1 + len(block))
    _check_range(A.indices[: A.indptr[-1]], length // width)


def _check_blocks(A: Any) -> None:
    block = np.shape(A.data)[1:]
    if len(block) != 2 or 0 in block or np.remainder(A.shape, block).any():
        raise _Corrupt(f"blocks of the shape {block} do not tile it")
    _check_compressed(A, block)


def _check_coordinates(A: Any) -> None:
    if len(A.coords) != A.ndim or any(np.shape(c) != np.shape(A.data) for c in A.coords):
        raise _Corrupt("its coordinates and its data must have the same length")
    for indices, limit in zip(A.coords, A.shape, strict=True):
        _check_range(indices, limit)


def _check_diagonals(A: Any) -> None:
    offsets = _integers(A.offsets)
    if (
        np.ndim(A.data) != 2
        or len(A.data) != np.unique(offsets).size
        or len(A.data) != len(offsets)
    ):
        raise _Corrupt("it must have one offset for each row of its data, and none twice")
    # SciPy ignores a diagonal outside the matrix, unless its sums with the shape overflow.
    if offsets.size and max(-int(offsets.min()), int(offsets.max())) > max(2**30, *A.shape):
        raise _Corrupt("one of its offsets is out of range")


def _check_lists(A: Any) -> None:
    if len(A.rows) != A.shape[0] or list(map(len, A.rows)) != list(map(len, A.data)):
        raise _Corrupt("each of its rows must have a list of indices, and as many values")
    if indices := list(itertools.chain.from_iterable(A.rows)):
        _check_range(np.array(indices), A.shape[1])


def _check_keys(A: Any) -> None:
    if keys := list(A.keys()):
        for indices, limit in zip(np.reshape(keys, (len(keys), -1)).T, A.shape, strict=False):
            _check_range(indices, limit)


_CHECKS: dict[str, Callable[[Any], None]] = {
    "csr": _check_compressed,
    "csc": _check_compressed,
    "bsr": _check_blocks,
    "coo": _check_coordinates,
    "dia": _check_diagonals,
    "lil": _check_lists,
    "dok": _check_keys,
}


def _check_pointers(A: Any, count: int, axes: int = 1) -> None:
    pointers, indices = _integers(A.indptr), _integers(A.indices)
    if pointers.size != count + 1 or pointers[0] != 0:
        raise _Corrupt(f"its indptr must have {count + 1} entries and start at 0")
    falls = pointers[1:] < pointers[:-1]
    if falls.any():
        raise _Corrupt(f"its indptr is not monotone at entry {falls.argmax() + 1}")
    if np.ndim(A.data) != axes or pointers[-1] > min(len(indices), len(A.data)):
        raise _Corrupt("its indptr points past the end of its indices or data")


def _integers(indices: Any) -> Any:
    if not isinstance(indices, np.ndarray) or indices.dtype.kind not in "iu" or indices.ndim != 1:
        raise _Corrupt("its indices must be integers, in arrays of one axis")
    return indices


def _check_range(indices: Any, limit: int) -> None:
    if _integers(indices).size and not 0 <= indices.min() <= indices.max() < limit:
        entry = ((indices < 0) | (indices >= limit)).argmax()
        raise _Corrupt(
            f"stored entry {entry} has the index {indices[entry]}, "
            f"which is out of the range 0..{limit - 1}"
        )
