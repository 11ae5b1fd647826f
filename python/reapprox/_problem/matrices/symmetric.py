"""A symmetric matrix that is given entry by entry, and its principal submatrices."""

from typing import Any

import numpy as np
from scipy import sparse

from reapprox import _core
from reapprox._caching import cached_property
from reapprox._checks import Indices, Vector
from reapprox._problem.matrices.design import Design
from reapprox._tuning import tuning


class Symmetric:
    """Q on some coordinates. Their entries are gathered only when they are needed."""

    has_entries = True

    def __init__(self, whole: Any, columns: Indices | None = None) -> None:
        """`whole` is an array of doubles in C order, or a canonical CSR array of them."""
        self._whole, self.is_sparse = whole, sparse.issparse(whole)
        self._columns = np.arange(whole.shape[0]) if columns is None else columns
        self.shape = (self._columns.size, self._columns.size)

    def take(self, columns: Indices) -> "Symmetric":
        """Some columns, and the same rows."""
        return Symmetric(self._whole, self._columns[columns])

    @cached_property
    def work(self) -> float:
        if self.is_sparse:
            return float(np.diff(self._whole.indptr)[self._columns].sum() + self.shape[0])
        return tuning().core.dense_entry * self.shape[0] ** 2

    def gram_cost(self, known: int) -> float:
        return tuning().core.gram_entry * (self.shape[0] - known) * self.shape[0]

    @cached_property
    def entries(self) -> Any:
        is_whole = np.array_equal(self._columns, np.arange(self._whole.shape[0]))
        return self._whole if is_whole else self._gathered(0)

    @cached_property
    def columns(self) -> _core.Matrix:
        """For the core's products, which skip the zeros of a vector."""
        return Design.of(self.entries.T).matrix()

    def rows(self, known: int) -> Vector:
        """The rows from `known` on, as an array."""
        rows = self._gathered(known)
        return np.asarray(rows.toarray() if self.is_sparse else rows)

    def blocks(self, table: Indices) -> Vector:
        """The principal submatrix on each row of `table`."""
        rows, columns = np.broadcast_arrays(table[:, :, None], table[:, None, :])
        return np.asarray(self.entries[rows.ravel(), columns.ravel()]).reshape(rows.shape)

    def magnitudes(self, x: Vector) -> Vector:
        """|Q| |x|."""
        return self.columns.tdot_magnitudes(x)

    def form(self, origin: Vector, gradient: Vector) -> _core.Form:
        """The quadratic with this Hessian, and with this gradient at `origin`."""
        Q = self.entries
        if self.is_sparse:
            return _core.sparse_gram_form(Q.indptr, Q.indices, Q.data, origin, gradient)
        return _core.gram_form(Q, origin, gradient)

    def _gathered(self, known: int) -> Any:
        rows, columns = self._columns[known:], self._columns
        if self.is_sparse:
            return self._whole[rows][:, columns].sorted_indices()
        return self._whole[np.ix_(rows, columns)]
