"""A matrix as the solvers see it: centred, with an intercept, or cut down to some columns."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from reapprox import _core, _memory, _threads
from reapprox._caching import cached_property
from reapprox._checks import Indices, Mask, Vector
from reapprox._matrices import storage
from reapprox._matrices.blocks import Blocks
from reapprox._matrices.interface import EntryMatrix

_BLOCK_ENTRIES = 2**20  # of the dense pieces that go to the BLAS


class ColumnStats(NamedTuple):
    means: Vector
    scatters: Vector  # the sums of squares about the means
    has_outliers: Mask


class Matrix(EntryMatrix):
    """A view of stored columns. Nothing here copies the whole matrix or changes it."""

    def __init__(
        self, stored: storage.Stored, shifts: Vector | None = None, intercept: bool = False
    ) -> None:
        """With an `intercept`, a column of ones comes last, and `shifts` come off the others."""
        self.stored = storage.by_columns(stored)
        self.is_sparse = sparse.issparse(self.stored)
        self.shifts = shifts
        self.intercept = intercept
        self.shape = (self.stored.shape[0], self.stored.shape[1] + intercept)
        self.native = storage.native(self.stored)
        if intercept:
            self.native = self.native.with_intercept(shifts)
        self._source: tuple[Matrix, Indices] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        if self._source is not None:
            return Matrix.take, self._source
        return Matrix, (self.stored, self.shifts, self.intercept)

    def centred(self, shifts: Vector | None) -> "Matrix":
        """The stored columns less these shifts, with an intercept. None gives them as they are."""
        return Matrix(self.stored, shifts, shifts is not None)

    def for_rounds(self, resources: _core.Resources, classes: int = 1) -> _core.AnyMatrix:
        """With a copy of it for each class."""
        return self.native.for_rounds(resources, classes)

    def of_one_class(self) -> "Matrix":
        return self

    def take(self, columns: Indices) -> "Matrix":
        if self._source is not None:
            return self._source[0].take(self._source[1][columns])
        part = object.__new__(Matrix)
        vars(part).update(
            stored=self.stored,
            is_sparse=self.is_sparse,
            shape=(self.shape[0], len(columns)),
            native=self.native.select(columns),
            _source=(self, columns),
        )
        return part

    def of_rows(self, rows: Indices) -> "Matrix":
        """A copy of some rows."""
        if self._source is not None:
            return self._source[0].of_rows(rows).take(self._source[1])
        return type(self)(self.stored[rows], self.shifts, self.intercept)

    def without_intercept(self) -> "Matrix":
        """The other columns, which stay centred."""
        return self.take(np.arange(self.shape[1] - 1))

    def dot(self, x: Vector) -> Vector:
        return self.native.dot(x, _threads.for_pass(self.work / 4))  # x is often sparse

    def tdot(self, u: Vector) -> Vector:
        return self.native.tdot(u, _threads.for_pass(self.work))

    def tdot_and_magnitudes(self, u: Vector) -> Vector:
        magnitudes = self.native.tdot_magnitudes(u, _threads.for_pass(self.work))
        return np.array([self.tdot(u), magnitudes])

    def magnitudes(self, u: Vector, columns: Indices) -> Vector:
        part = self.take(columns)
        return part.native.tdot_magnitudes(u, _threads.for_pass(part.work))

    def magnitude_product(self, weights: Vector | None, x: Vector) -> Vector:
        threads = _threads.for_pass(self.work)
        sums = self.native.dot_magnitudes(x, threads)
        return self.native.tdot_magnitudes(sums if weights is None else weights * sums, threads)

    def dot_many(self, points: Vector) -> Vector:
        if self.is_sparse:
            return super().dot_many(points)
        out, ones = np.empty((len(points), self.shape[0])), np.ones(self.shape[0])

        rows, height = self.shape[0], max(256, _BLOCK_ENTRIES // self.shape[1])

        def product(begin: int) -> None:
            end = min(rows, begin + height)
            np.matmul(points, self.native.take_rows(begin, end, ones), out=out[:, begin:end])

        # Threads of ours each call a one-thread BLAS, whose own workers would spin afterwards.
        tasks = [partial(product, begin) for begin in range(0, rows, height)]
        blocks = _memory.fitting(8 * height * self.shape[1], self.work)
        _threads.run_all(tasks, min(_threads.for_pass(self.work), blocks))
        return out

    def square_sums(self, weights: Vector | None) -> Vector:
        return self.native.square_sums(weights, _threads.for_pass(self.work))

    def column_stats(self, weights: Vector | None) -> ColumnStats:
        """Of a matrix that has no intercept."""
        means, scatters, scores = self.native.moments(weights, _threads.for_pass(self.work))
        return ColumnStats(means, scatters, scores >= 1)

    def has_outliers(self, weights: Vector | None) -> Mask:
        return self.native.outlier_scores(weights, _threads.for_pass(self.work)) >= 1

    def row_counts(self) -> Vector:
        return self.native.row_counts()

    def lone_entries(self) -> tuple[Indices, Indices, Vector]:
        if self._source is not None or not self.is_sparse or self.stored.format != "csc":
            return super().lone_entries()
        is_lone = np.diff(self.stored.indptr) == 1
        if self.shifts is not None:
            is_lone &= self.shifts == 0
        places = self.stored.indptr[columns := is_lone.nonzero()[0]]
        return columns, self.stored.indices[places], self.stored.data[places].astype(np.float64)

    @cached_property
    def work(self) -> float:
        return self.native.work()

    def gram(self, weights: Vector | None, known: int = 0, *, rough: bool = False) -> Vector:
        return self.for_rounds(_threads.resources()).gram(weights, known, rough)

    def gram_blocks(self, weights: Vector | None, table: Indices) -> Vector:
        part, size = self.take(table.ravel()), table.shape[1]
        weights = np.ones(self.shape[0]) if weights is None else weights
        return part.native.gram_blocks(weights, size, _threads.for_pass(part.work * size / 2))

    def orthogonal_parts(self, blocks: Blocks) -> Blocks:
        return blocks

    def gram_cost(self, known: int = 0) -> float:
        return self.native.gram_cost(known)
