"""A ridge task as plain least squares: with weights of 1, and the same l2 weight on each column."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg, sparse

from reapprox import _memory
from reapprox._checks import Indices, Vector
from reapprox._fit.task import Task
from reapprox._problem.matrices import storage
from reapprox._vectors import positive

EPS = float(np.finfo(np.float64).eps)
_BLOCK = 2**20  # entries, which keep the BLAS busy
_LEAST_LINES = 64  # of a block, below which a product waits for memory
_FULL = 0.05  # the share of non-zeros from which a column is multiplied faster as a dense one


def in_blocks(count: int, length: int) -> Iterator[slice]:
    """Cuts `count` rows or columns of this length into nearly equal runs."""
    runs = max(1, -(-count // max(_LEAST_LINES, _BLOCK // max(1, length))))
    return (slice(k * count // runs, (k + 1) * count // runs) for k in range(runs))


def norms(M: Vector) -> Vector:
    """Of the columns."""
    return np.asarray(np.sqrt(np.einsum("ji,ji->i", M, M)))


def rank_of(triangle: Any, height: int) -> int:
    """From the pivoted QR factor of columns whose norms are about 1."""
    return int(np.count_nonzero(np.abs(triangle.diagonal()) > 16 * EPS * np.sqrt(height)))


class Whitened:
    """The penalised columns and the targets, less their fit by all that is not penalised.

    The first `height` rows have weight, and are multiplied by its root. The others follow them
    unscaled, and are only predicted. `free` is an orthonormal basis of that fit, on the former.
    """

    def __init__(self, task: Task) -> None:
        self._task, self._A = task, storage.checked(task.sample.A)
        self.rows, width = self._A.shape
        if storage.is_sparse(self._A):
            self._A = storage.by_columns(self._A)
        weights = np.ones(self.rows) if task.weights is None else task.weights
        self.height = int(np.count_nonzero(weights))
        self.order: Any = (
            slice(None) if self.height == self.rows else np.argsort(weights == 0, kind="stable")
        )
        self._shares = weights[self.order] / weights.sum()
        self.roots = np.sqrt(positive(weights[self.order]))

        terms = task.terms.in_units(task.units)
        l2 = np.broadcast_to(terms.l2, width)
        self._penalised = np.flatnonzero((l2 > 0) & (terms.lower < terms.upper))
        self.width = self._penalised.size
        self._scales = 1 / np.sqrt(positive(l2))
        if task.standardize:
            self._scales /= positive(task.spreads())
        self._basis = self._basis_of(np.flatnonzero(terms.is_unpenalised(width)))
        constant = self.roots[:, None] / np.sqrt(weights.sum())
        self.free = np.hstack([constant[:, : int(task.intercept)], self._basis])

    def targets(self, some: slice) -> Vector:
        sample = self._task.sample
        y = sample.y.reshape(self.rows, -1)[:, some]
        if sample.offset is not None:
            offset = sample.offset
            y = y - (offset[:, None] if offset.ndim == 1 else offset[:, some])
        return self._projected(self._centred(y))

    def columns(self) -> Vector:
        """All at once, as a dense matrix."""
        return self._columns(self._penalised)

    def blocks(self) -> Iterator[Vector]:
        """The same, a few at a time."""
        return self._blocks(self._penalised)

    def kernel(self) -> tuple[Vector, float]:
        """The rows' inner products, and the size of the terms that were added up for them."""
        A, dense, size = self._A, self._penalised, 0.0
        kernel = np.zeros((self.rows, self.rows))
        if storage.is_sparse(A):
            is_full = np.diff(A.indptr)[dense] > _FULL * self.height
            dense, thin = dense[is_full], dense[~is_full]
            part = storage.scaled(A[:, thin], self._scales[thin]).tocsr()[self.order]
            part = sparse.diags_array(self.roots) @ part
            transposed = part.T.tocsr()
            for some in in_blocks(self.rows, self.rows):
                kernel[some] = (part[some] @ transposed).toarray()
            size = float(np.linalg.norm(kernel))
            for side in (kernel, kernel.T):
                side -= self.free @ (self.free[: self.height].T @ side[: self.height])
        for block in self._blocks(dense):
            kernel += block @ block.T
        return kernel, max(size, float(np.linalg.norm(kernel)))

    def _blocks(self, columns: Indices) -> Iterator[Vector]:
        return (self._columns(columns[some]) for some in in_blocks(columns.size, self.rows))

    def _columns(self, columns: Indices) -> Vector:
        M = self._projected(self._centred(self._read(columns)))
        if ((scales := self._scales[columns]) != 1).any():
            M *= scales
        return M

    def _read(self, columns: Indices) -> Any:
        is_run = columns.size and columns[-1] - columns[0] == columns.size - 1
        part = self._A[:, slice(columns[0], columns[-1] + 1) if is_run else columns]
        return part.toarray() if storage.is_sparse(part) else part

    def _centred(self, given: Any) -> Vector:
        """A weighted copy in double precision."""
        given = given[self.order]
        if self._task.intercept:
            # Taking off a row first is exact where the mean is large, and the mean is then small.
            M = np.subtract(given, given[self._shares.argmax()], dtype=np.float64)
            M -= self._shares @ M
        else:
            M = np.array(given, dtype=np.float64)
        if self._task.weights is not None:
            M *= self.roots[:, None]
        return np.asarray(M)

    def _projected(self, M: Vector) -> Vector:
        for _ in range(2 if self._basis.size else 0):  # the second removes the first's rounding
            M -= self._basis @ (self._basis[: self.height].T @ M[: self.height])
        return M

    def _basis_of(self, columns: Indices) -> Vector:
        if not columns.size:
            return np.zeros((self.rows, 0))
        _memory.require_array((3, self.rows, columns.size), "the unpenalised columns")
        M = self._centred(self._read(columns))
        M /= positive(norms(M[: self.height]))
        Q, R, pivots = linalg.qr(M[: self.height], mode="economic", pivoting=True)
        rank = rank_of(R, self.height)
        idle = M[self.height :, pivots[:rank]] @ np.linalg.inv(R[:rank, :rank])
        return np.vstack([Q[:, :rank], idle])
