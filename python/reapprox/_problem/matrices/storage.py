"""Turns whatever holds a user's matrix into a checked layout that the core can read."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from reapprox import _checks, _core, _memory
from reapprox._checks import MOST_COLUMNS, Indices, Mask, Vector
from reapprox._data import frames
from reapprox._data.coded import Coded, Tabulated
from reapprox._soundness import require_matrix, require_sound

# A two-dimensional array of numbers, a canonical CSC or CSR matrix of floats, or an operator.
# Under a smooth penalty it may also be `Coded` or `Tabulated`.
Stored = Any

_PIECE = 2**15  # indices, which NumPy widens in a copy that then stays in cache


def checked(
    A: Any,
    name: str = "A",
    admit: Callable[[int, int], None] | None = None,
    *,
    keeps_codes: bool = False,
) -> Stored:
    """`A` with a sound structure and a native type of float. Its values are not yet read.

    `admit` sees the shape, and may refuse it, before a sparse matrix is converted.
    """
    if is_coded(A):
        if admit is not None:
            admit(*A.shape)
        return A if keeps_codes else _checked_sparse(A.tocsc())
    if not isinstance(A, np.ndarray) and frames.is_frame(A):
        A = frames.to_matrix(A)
    if is_sparse(A) or is_operator(A):
        _checks.require_real(name, np.dtype(A.dtype))
    else:
        A = _checks.real_array(name, A)
    require_matrix(A, name)
    if max(A.shape) > MOST_COLUMNS:
        raise ValueError(
            f"{name} can have at most {MOST_COLUMNS} rows or columns, not {max(A.shape)}"
        )
    if admit is not None:
        admit(*A.shape)
    if isinstance(A, np.ndarray):
        return A
    require_sound(A, name, reads_compressed=False)
    return _checked_sparse(A, name) if sparse.issparse(A) else A


def at_hand(**given: Any) -> list[Any]:
    """Arguments that have an entry for each row, made safe for any other library to read.

    Those on Dask are computed together, and the indices of sparse ones are checked.
    """
    if any(map(_checks.is_lazy, given.values())):
        from reapprox import _dask

        given = _dask.together(given, require_sound)
    return [require_sound(values, name) for name, values in given.items()]


def side_by_side(pieces: Sequence[Any]) -> Stored:
    """One checked matrix from its ranges of columns."""
    # Joining them first would drop masks, and trust the indices of sparse ones.
    parts = [checked(piece) for piece in pieces if np.shape(piece)[1:] != (0,)]
    if len(parts) == 1:
        return parts[0]
    if any(map(is_sparse, parts)):
        return checked(sparse.hstack([sparse.csc_array(part) for part in parts]))
    return np.hstack(parts)


def is_sparse(A: Any) -> bool:
    return sparse.issparse(A)


def is_coded(A: Any) -> bool:
    return isinstance(A, Coded | Tabulated)


def is_tabulated(A: Any) -> bool:
    return isinstance(A, Tabulated)


def is_operator(A: Any) -> bool:
    return isinstance(A, LinearOperator)


def is_dense_by_rows(stored: Stored) -> bool:
    """Whether it is in C order, and of a type that the core reads."""
    if not isinstance(stored, np.ndarray) or (flags := stored.flags).f_contiguous:
        return False
    return flags.c_contiguous and flags.aligned and stored.dtype == _float_type(stored.dtype)


def by_columns(stored: Stored) -> Stored:
    """The same matrix in a native layout. It is copied only if it has another."""
    if is_coded(stored):
        return checked(stored)
    if is_sparse(stored):
        if stored.format != "csc":
            _memory.require(4 * stored.shape[1] + 8 * stored.nnz, "a copy of A by columns")
        return stored.tocsc()
    dtype = np.dtype(_float_type(stored.dtype))
    if not stored.flags.f_contiguous or stored.dtype != dtype:
        _memory.require_array(stored.shape, "a copy by columns of a matrix", dtype.itemsize)
    if is_dense_by_rows(stored):
        return _core.transposed(stored).T
    array = np.asfortranarray(stored, dtype)
    return aligned(array)


def some_rows(stored: Stored, rows: Indices) -> Stored:
    """A copy of some rows, in the same layout."""
    if is_sparse(stored):
        return _checked_sparse(stored[rows])
    if not is_coded(stored) and stored.flags.f_contiguous:
        return _core.transposed_part(stored, rows, np.arange(stored.shape[1])).T
    return stored[rows]


def filled_columns(stored: Stored) -> Mask:
    """Those in which a CSC or a CSR matrix has any entry."""
    if stored.format == "csc":
        return np.asarray(stored.indptr[1:] > stored.indptr[:-1])
    is_filled = np.zeros(stored.shape[1], bool)
    for first in range(0, stored.nnz, _PIECE):
        is_filled[stored.indices[first : first + _PIECE].astype(np.intp)] = True
    return is_filled


def without_empty_columns(stored: Stored, kept: Indices) -> Stored:
    """A CSC or a CSR matrix on these columns, which have all its entries. It shares the values."""
    indices, starts = stored.indices, stored.indptr
    if stored.format == "csc":
        starts = starts[np.append(kept, -1)]
    else:
        places, indices = np.empty(stored.shape[1], indices.dtype), np.empty_like(indices)
        places[kept] = np.arange(kept.size)
        for first in range(0, stored.nnz, _PIECE):
            own = slice(first, first + _PIECE)
            places.take(stored.indices[own], out=indices[own], mode="clip")
    narrow = type(stored)((stored.shape[0], kept.size))
    narrow.data, narrow.indices, narrow.indptr = stored.data, indices, starts
    return narrow


def products(stored: Stored, rows: Indices | None, columns: Indices, points: Vector) -> Vector:
    """A x on some rows, or all, for each x in `points`, whose entries are those of `columns`."""
    if is_coded(stored) and rows is not None:
        stored, rows = stored[rows], None
    if is_operator(stored) or is_coded(stored):
        whole = np.zeros((stored.shape[1], len(points)))
        whole[columns] = points.T
        found = np.asarray(stored @ whole, dtype=np.float64)
        return np.ascontiguousarray((found if rows is None else found[rows]).T)
    if columns.size < stored.shape[1] and (is_sparse(stored) or rows is None):
        stored = stored[:, columns]
    if is_sparse(stored):
        return np.ascontiguousarray(((stored if rows is None else stored[rows]) @ points.T).T)
    if rows is not None and is_dense_by_rows(stored.T):
        stored = _core.transposed_part(stored, rows, columns).T
    elif rows is not None:
        stored = stored[rows]
        stored = stored.take(columns, axis=1) if columns.size < stored.shape[1] else stored
    return np.asarray(points @ stored.T)


def scaled(stored: Stored, scales: NDArray[np.float64]) -> Stored:
    """A copy of a matrix, with each column times its scale."""
    if isinstance(stored, np.ndarray):
        return stored * scales
    copy = stored.tocsc().astype(np.float64)
    copy.data *= scales.repeat(np.diff(copy.indptr))
    return copy


def arrays_of(stored: Stored) -> tuple[int, NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The height and the arrays of a CSC matrix, as the core takes them."""
    return stored.shape[0], aligned(stored.indptr), aligned(stored.indices), aligned(stored.data)


def aligned(stored: Stored) -> Stored:
    """An array that was unpickled from a buffer may start at any byte, and is then copied."""
    is_astray = isinstance(stored, np.ndarray) and not stored.flags.aligned
    return stored.copy(order="K") if is_astray else stored


@functools.cache
def _float_type(dtype: np.dtype[Any]) -> type[np.floating[Any]]:
    """float32 where that holds every value exactly."""
    return np.float32 if np.can_cast(dtype, np.float32) else np.float64


def _checked_sparse(A: Any, name: str = "A") -> Stored:
    stored = _summed(A, name)
    if A.dtype == bool:  # to SciPy, True plus True is True
        np.minimum(stored.data, 1, out=stored.data)
    return stored


def _summed(A: Any, name: str) -> Stored:
    """A canonical matrix of floats, in which duplicate entries have been added up."""
    if A.format not in ("csr", "csc"):
        lines = A.shape[A.format == "coo"]
        _memory.require(8 * lines + 12 * A.nnz, f"{name} in a compressed format")
    if A.format == "coo":
        values = A.data.astype(np.float64, copy=False) if A.dtype.kind != "f" else A.data
        A = sparse.csc_array((values.astype(_float_type(values.dtype)), (A.row, A.col)), A.shape)
    return _canonical(A if A.format == "csc" else A.tocsr(), name)


def _canonical(A: Any, name: str) -> Stored:
    """A matrix that has the arrays of a CSC or a CSR one, sorted and without duplicates."""
    narrow = A.indices.dtype == A.indptr.dtype == np.int32
    index_type = np.int32 if narrow else np.int64
    size, is_by_rows = A.indptr[-1], A.format == "csr"
    # Made as a copy is: the constructor is slow, and would copy indices to another width.
    own = object.__new__(sparse.csr_array if is_by_rows else sparse.csc_array)
    vars(own).update(vars(A))
    own.data = aligned(np.ascontiguousarray(A.data[:size], _float_type(A.dtype)))
    own.indices = aligned(np.ascontiguousarray(A.indices[:size], index_type))
    own.indptr = aligned(np.ascontiguousarray(A.indptr, index_type))

    verdict = _core.inspect_indices(A.shape[is_by_rows], own.indptr, own.indices, own.data)
    if verdict == _core.Indices.out_of_range:
        require_sound(own, name)
    is_ordered = own.has_sorted_indices = verdict != _core.Indices.unordered
    own.has_canonical_format = is_ordered
    if not is_ordered:
        own = own.copy()
        own.sum_duplicates()
    return own
