"""A matrix with a copy of each column for each class: A (x) I, without the copies."""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Self

import numpy as np

from reapprox import _core, _threads
from reapprox._caching import cached_property
from reapprox._checks import Indices, Mask, Vector
from reapprox._matrices.blocks import Blocks
from reapprox._matrices.interface import EntryMatrix, LocalMatrix
from reapprox._matrices.matrix import Matrix
from reapprox._threads import TUNING

_LEAST_SHARED = 16  # columns; with fewer, a pass for each class costs no more
_CALL = 5e4  # nanoseconds, beside the arithmetic of one Gram matrix


class ClassProducts(LocalMatrix):
    """Column i k + c is column i of `base` in class c, of k. It needs only the products of `base`.

    Its rows are those of `base` for class 0, then those for class 1, and so on.
    """

    has_entries = False

    def __init__(self, base: LocalMatrix, classes: int, columns: Indices | None = None) -> None:
        self.base, self.classes, self.stored = base, classes, base.stored
        self._columns = np.arange(base.shape[1] * classes) if columns is None else columns
        self._is_whole = columns is None
        self.class_of = self._columns % classes
        self.shape = (base.shape[0] * classes, self._columns.size)
        self.is_sparse = base.is_sparse

    def take(self, columns: Indices) -> Self:
        return type(self)(self.base, self.classes, self._columns[columns])

    @property
    def sources(self) -> Indices:
        """The number in `base` of each column."""
        return self._columns // self.classes

    @cached_property
    def work(self) -> float:
        if self._is_whole:
            return self.classes * self.base.work
        return sum(part.work for _, _, part in self._parts)

    def dot(self, x: Vector) -> Vector:
        if together := self.for_rounds(_threads.resources()):
            return together.dot(x)
        out = np.zeros((self.classes, self.base.shape[0]))
        for c, places, part in self._parts:
            out[c] = part.dot(x[places])
        return out.ravel()

    def tdot(self, u: Vector) -> Vector:
        if together := self.for_rounds(_threads.resources()):
            return together.tdot(u)
        out = np.empty(self.shape[1])
        for places, part, rows in self._with_rows(u):
            out[places] = part.tdot(rows)
        return out

    def tdot_and_magnitudes(self, u: Vector) -> Vector:
        out = np.empty((2, self.shape[1]))
        for places, part, rows in self._with_rows(u):
            out[:, places] = part.tdot_and_magnitudes(rows)
        return out

    def has_outliers(self, weights: Vector | None) -> Mask:
        """`weights` are those of the rows of `base`."""
        return self.base.has_outliers(weights)[self.sources]

    def square_sums(self, weights: Vector | None) -> Vector:
        out = np.empty(self.shape[1])
        for places, part, rows in self._with_rows(weights):
            out[places] = part.square_sums(rows)
        return out

    def gram(self, weights: Vector | None, known: int = 0, *, rough: bool = False) -> Vector:
        size = self.shape[1]
        out = np.zeros((size - known, size))
        for places, part, rows in self._with_rows(weights):
            if (old := int(np.searchsorted(places, known))) < places.size:
                out[np.ix_(places[old:] - known, places)] = part.gram(rows, old)
        return out

    def folded_gram(self, factors: Vector, known: int) -> Vector:
        """The rows from `known` on of B'B, where B sums the classes' rows, times `factors`."""
        by_class, units = self._by_class(factors), np.eye(self.shape[1])[known:]
        sums = (self.dot(unit).reshape(by_class.shape) * by_class for unit in units)
        return np.array([self.tdot((by_class * p.sum(axis=0)).ravel()) for p in sums])

    def gram_cost(self, known: int = 0) -> float:
        """Of `gram` and `folded_gram` together."""
        size: int = self.shape[1]
        return float(self.base.shape[0] * size) * (
            3 + TUNING.blas_product * (size - known) * (1 + known / size)
        )

    @cached_property
    def _parts(self) -> list[tuple[int, Indices, LocalMatrix]]:
        """For each class that has columns: the class, their places, and their matrix."""
        places = ((self.class_of == c).nonzero()[0] for c in range(self.classes))
        sources = self.sources
        return [(c, p, self.base.take(sources[p])) for c, p in enumerate(places) if p.size]

    def _by_class(self, values: Vector | None) -> Vector:
        return (np.ones(self.shape[0]) if values is None else values).reshape(self.classes, -1)

    def _with_rows(self, values: Vector | None) -> Iterator[tuple[Indices, LocalMatrix, Vector]]:
        by_class = self._by_class(values)
        return ((places, part, by_class[c]) for c, places, part in self._parts)


class ClassMatrix(ClassProducts, EntryMatrix):
    """The same over stored columns, of which one pass can serve all the classes."""

    base: Matrix
    has_entries = True

    def of_one_class(self) -> Matrix:
        return self.base

    def for_rounds(self, resources: _core.Resources) -> _core.AnyMatrix | None:
        return None if self._shared is None else self._shared.for_rounds(resources, self.classes)

    def row_counts(self) -> Vector:
        counts = np.zeros((self.classes, self.base.shape[0]))
        for c, places, _ in self._parts:
            counts[c] = self._behind.take(places).row_counts()
        return counts.ravel()

    def magnitude_product(self, weights: Vector | None, x: Vector) -> Vector:
        out = np.empty(self.shape[1])
        for places, _, rows in self._with_rows(weights):
            out[places] = self._behind.take(places).magnitude_product(rows, x[places])
        return out

    def folded_gram(self, factors: Vector, known: int) -> Vector:
        if self._pairs_cost < self._panels_cost(known):
            return self._folded_by_pairs(factors)[known:]
        (rows, _), size, by_class = self.base.shape, self.shape[1], self._by_class(factors)
        out, ones = np.zeros((size - known, size)), np.ones(rows)
        step = max(256, 2**18 // size)
        for begin in range(0, rows, step):
            end = min(rows, begin + step)
            block = self._behind.native.take_rows(begin, end, ones)
            block *= by_class[self.class_of, begin:end]
            out += (block[known:] if known else block) @ block.T
        return out

    def gram_cost(self, known: int = 0) -> float:
        return min(self._pairs_cost, self._panels_cost(known))

    def _panels_cost(self, known: int) -> float:
        return super().gram_cost(known)

    @cached_property
    def _pairs_cost(self) -> float:
        if not self.is_sparse:
            return math.inf
        one = self.base.take(np.unique(self.sources)).gram_cost() + _CALL
        return (self.classes * (self.classes + 3) / 2) * one

    def _folded_by_pairs(self, factors: Vector) -> Vector:
        """Each pair of classes has a Gram matrix of the stored columns, which stay sparse."""
        distinct, among = np.unique(self.sources, return_inverse=True)
        matrix, by_class = self.base.take(distinct), self._by_class(factors)
        out = np.empty((self.shape[1], self.shape[1]))
        for (c, mine, _), (d, theirs, _) in combinations_with_replacement(self._parts, 2):
            block = matrix.gram(by_class[c] * by_class[d])[np.ix_(among[mine], among[theirs])]
            out[np.ix_(mine, theirs)], out[np.ix_(theirs, mine)] = block, block.T
        return out

    def orthogonal_parts(self, blocks: Blocks) -> Blocks:
        return Blocks(blocks.labels * self.classes + self.class_of)

    def gram_blocks(self, weights: Vector | None, table: Indices) -> Vector:
        out = np.empty((*table.shape, table.shape[1]))
        for c, rows in enumerate(self._by_class(weights)):
            if (chosen := self.class_of[table[:, 0]] == c).any():
                out[chosen] = self._behind.gram_blocks(rows, table[chosen])
        return out

    @cached_property
    def _behind(self) -> Matrix:
        """The column of `base` behind each column."""
        return self.base.take(self.sources)

    @cached_property
    def _shared(self) -> Matrix | None:
        """The columns of `base` that all the classes have, if none has any other."""
        if self._is_whole:
            return self.base
        sources = self.sources[:: self.classes]
        in_full = (sources[:, None] * self.classes + np.arange(self.classes)).ravel()
        is_shared = sources.size >= _LEAST_SHARED and np.array_equal(self._columns, in_full)
        return self.base.take(sources) if is_shared else None
