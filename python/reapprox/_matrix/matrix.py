"""A matrix as the solvers see it: centred, with an intercept, or cut down to some columns."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, reduce
from operator import iadd
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from reapprox import _threads
from reapprox._checks import Indices, Mask, Vector
from reapprox._matrix import storage
from reapprox._matrix.blocks import Blocks

# Nanoseconds, roughly, on one core. They steer choices, so only their ratios matter.
DENSE_ENTRY = 0.25
BLAS_PRODUCT = 0.03

_BLOCK_ENTRIES = 2**20  # of the dense pieces that go to the BLAS

_LEAST_DWARFED = 3
_DWARFED_BY_CHANCE = 1e-4  # a share of the entries, ten times that of a normal distribution

_T = TypeVar("_T")


class ColumnStats(NamedTuple):
    means: Vector
    scatters: Vector  # the sums of squares about the means
    dwarfed: Vector  # how many non-zeros are tiny beside the column's root mean square
    entries: Vector  # how many entries are stored

    def has_outliers(self) -> Mask:
        """Where more entries are dwarfed than chance would explain."""
        enough = np.minimum(_LEAST_DWARFED + _DWARFED_BY_CHANCE * self.entries, self.entries / 4)
        return self.dwarfed >= np.maximum(enough, 1)


class Matrix:
    """A view of stored columns. Nothing here copies the whole matrix or changes it."""

    has_entries = True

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

    def take(self, columns: Indices) -> "Matrix":
        """Some columns, by index."""
        if self._source is not None:
            return self._source[0].take(self._source[1][columns])
        part = object.__new__(Matrix)
        part.is_sparse = self.is_sparse
        part.shape = (self.shape[0], len(columns))
        part.native = self.native.select(columns)
        part._source = (self, columns)
        return part

    def dot(self, x: Vector) -> Vector:
        return self.native.dot(x, _threads.for_pass(self.work / 4))  # x is often sparse

    def tdot(self, u: Vector) -> Vector:
        return self.native.tdot(u, _threads.for_pass(self.work))

    def tdot_and_magnitudes(self, u: Vector) -> Vector:
        """Two rows: A'u and |A|'|u|."""
        magnitudes = self.native.tdot_magnitudes(u, _threads.for_pass(self.work))
        return np.array([self.tdot(u), magnitudes])

    def dot_many(self, points: Vector) -> Vector:
        """The product with each row of `points`."""
        if self.is_sparse:
            return np.array([self.dot(x) for x in points])
        out, ones = np.empty((len(points), self.shape[0])), np.ones(self.shape[0])

        def product(begin: int, end: int) -> None:
            np.matmul(points, self.native.take_double(begin, end, ones), out=out[:, begin:end])

        for _ in self._by_blocks(product, _threads.for_pass(self.work)):
            pass
        return out

    def tdot_range(self, vectors: list[Vector]) -> Vector:
        """Each column's least and greatest product with a few vectors, in one pass."""
        return self.native.tdot_range(vectors, _threads.for_pass(self.work))

    def square_sums(self, weights: Vector | None) -> Vector:
        """sum_j w_j A_ji^2 for each column i."""
        return self.native.square_sums(weights, _threads.for_pass(self.work))

    def column_stats(self, weights: Vector | None) -> ColumnStats:
        """Of the stored columns, before any shift."""
        stored = self.stored
        moments = storage.native(stored).moments(weights, _threads.for_pass(self.work))
        rows, columns = stored.shape
        entries = np.diff(stored.indptr) if self.is_sparse else np.full(columns, rows)
        return ColumnStats(moments[0], moments[1], moments[2], entries)

    def has_outliers(self, weights: Vector | None) -> Mask:
        """For each column, whether some of its entries dwarf the others."""
        if self._source is not None:
            return self._source[0].has_outliers(weights)[self._source[1]]
        found = self.column_stats(weights).has_outliers()
        return np.append(found, False) if self.intercept else found

    def row_counts(self) -> Vector:
        return self.native.row_counts()

    @cached_property
    def work(self) -> float:
        """The cost of one pass, in sparse entries."""
        if self.is_sparse:
            return float(self._entries.sum())
        return DENSE_ENTRY * float(self.shape[0] * self.shape[1])

    def gram(self, weights: Vector | None, known: int = 0, *, rough: bool = False) -> Vector:
        """The rows from `known` on of A' diag(weights) A. A `rough` one may have only 6 digits."""
        by_rows, by_blas = self._gram_costs(known)
        if by_rows < by_blas:
            return self.native.gram_rows(weights, known, _threads.for_pass(by_rows / 4))

        scales = np.ones(self.shape[0]) if weights is None else np.sqrt(weights)
        take = self.native.take_single if rough else self.native.take_double

        def product(begin: int, end: int) -> Vector:
            block = take(begin, end, scales)
            new = block[known:]
            square = new @ new.T  # NumPy sees the symmetry, which halves the work
            if not known:
                return np.asarray(square, dtype=np.float64)
            return np.concatenate([new @ block[:known].T, square], axis=1, dtype=np.float64)

        return reduce(iadd, self._by_blocks(product, _threads.for_pass(by_blas / 200)))

    def gram_blocks(self, weights: Vector | None, table: Indices) -> Vector:
        """A' diag(weights) A on the columns of each row of `table`."""
        part, size = self.take(table.ravel()), table.shape[1]
        weights = np.ones(self.shape[0]) if weights is None else weights
        return part.native.gram_blocks(weights, size, _threads.for_pass(part.work * size / 2))

    def orthogonal_parts(self, blocks: Blocks) -> Blocks:
        """The blocks, cut wherever their columns are known to share no row."""
        return blocks

    def gram_cost(self, known: int = 0) -> float:
        return min(self._gram_costs(known))

    def _by_blocks(self, job: Callable[[int, int], _T], threads: int) -> Iterator[_T]:
        """`job(begin, end)` for each block of rows, in order."""
        rows, columns = self.shape
        count = threads * -(-rows // (threads * max(256, _BLOCK_ENTRIES // columns)))
        limits = [rows * block // count for block in range(count + 1)]
        if threads == 1:
            yield from map(job, limits[:-1], limits[1:])
            return
        # Threads of ours each call a one-thread BLAS, whose own workers would spin afterwards.
        with ThreadPoolExecutor(threads) as pool:
            yield from pool.map(job, limits[:-1], limits[1:])

    def _gram_costs(self, known: int) -> tuple[float, float]:
        """The costs by sparse rows, and through the BLAS."""
        rows, columns = self.shape
        new = columns - known
        by_blas = rows * columns * (0.7 + BLAS_PRODUCT * new * (1 + known / columns))
        if not self.is_sparse:
            return np.inf, by_blas
        pairs = self.work**2 / rows * min(1, 2 * new / columns)
        per_pair = 0.6 if columns < 250 else 2.0  # whether the result stays in cache
        return 5 * self.work + per_pair * pairs + 4 * new * columns, by_blas

    @cached_property
    def _entries(self) -> Indices:
        """How many entries a kernel visits in each sparse column."""
        if self._source is not None:
            return self._source[0]._entries[self._source[1]]
        counts: Indices = np.diff(self.stored.indptr)
        if self.shifts is not None:
            counts[self.shifts != 0] = self.shape[0]
        return np.append(counts, self.shape[0]) if self.intercept else counts
