"""A sparse matrix by rows, above all C. SciPy's checks would outweigh a small solve."""

from typing import Any

import numpy as np
from scipy import sparse

from reapprox import _core
from reapprox._caching import cached_property
from reapprox._checks import Indices, Mask, Vector
from reapprox._problem.matrices.design import Design


class RowMatrix:
    """Its entries are in order of their rows, which `numbers` holds, and then of their columns."""

    def __init__(
        self, shape: tuple[int, int], numbers: Indices, columns: Indices, values: Vector
    ) -> None:
        self.count, self.size = self.shape = shape
        self.numbers, self.columns, self.values = numbers, columns, values
        self.starts = np.searchsorted(numbers, np.arange(self.count + 1))
        self.lengths = np.diff(self.starts)
        self._transposed = _core.sparse_columns(
            self.size, self.starts, columns, values, None, False
        )

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "RowMatrix":
        numbers = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
        return cls(matrix.shape, numbers, matrix.indices.astype(np.intp), matrix.data)

    def __reduce__(self) -> tuple[Any, ...]:
        return RowMatrix, (self.shape, self.numbers, self.columns, self.values)

    @cached_property
    def entries(self) -> sparse.csr_array:
        return sparse.csr_array((self.values, self.columns, self.starts), self.shape)

    @cached_property
    def core(self) -> _core.Matrix:
        """By columns, as Hessians need it."""
        return Design(self.entries.tocsc()).matrix()

    @cached_property
    def are_ties(self) -> Mask:
        """The rows that are 0 just where two coefficients are equal."""
        return np.asarray((self.lengths == 2) & (self.dot(np.ones(self.size)) == 0))

    @cached_property
    def diagonal(self) -> Vector:
        return np.asarray(self.entries.diagonal())

    def part(self, is_row: Mask, is_column: Mask | None = None) -> "RowMatrix":
        is_column = np.ones(self.size, bool) if is_column is None else is_column
        if is_row.all() and is_column.all():
            return self
        kept = np.flatnonzero(is_row[self.numbers] & is_column[self.columns])
        numbers, columns = np.cumsum(is_row) - 1, np.cumsum(is_column) - 1
        shape = int(numbers[-1]) + 1, int(columns[-1]) + 1
        return RowMatrix(
            shape, numbers[self.numbers[kept]], columns[self.columns[kept]], self.values[kept]
        )

    def merged(self, labels: Indices, count: int) -> "RowMatrix":
        """With the columns that share a label summed."""
        if count == self.size:
            return self
        arrays = self.values.copy(), labels[self.columns], self.starts.copy()
        matrix = sparse.csr_array(arrays, (self.count, count))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return RowMatrix.of(matrix)

    def dot(self, x: Vector) -> Vector:
        return self._transposed.tdot(x)

    def precise_dot(self, x: Vector) -> Vector:
        """By pairs. A running sum of many equal terms would be off by more than `roundings`."""
        terms = np.append(self.values * x[self.columns], 0.0)
        return np.asarray(np.add.reduceat(terms, self.starts)[:-1] * (self.lengths > 0))

    def tdot(self, v: Vector) -> Vector:
        return self._transposed.dot(v)

    def magnitudes(self, x: Vector) -> Vector:
        """|C| |x|."""
        return self._transposed.tdot_magnitudes(x)

    def tdot_magnitudes(self, v: Vector) -> Vector:
        return self._transposed.dot_magnitudes(np.abs(v))

    def roundings(self, x: Vector) -> Vector:
        """By how much each entry of C x may be off."""
        return self._rounding * self.magnitudes(x)

    def square_sums(self, weights: Vector) -> Vector:
        """Of each row."""
        return self._transposed.square_sums(weights)

    def stiffnesses(self, curvatures: Vector) -> Vector:
        """How strongly coordinates with these curvatures resist a change of each row."""
        compliances = self.square_sums(1 / curvatures)
        return np.asarray(1 / np.where(compliances > 0, compliances, 1 / curvatures.mean()))

    @cached_property
    def _rounding(self) -> Vector:
        lengths = np.flatnonzero(counts := np.bincount(self.lengths))
        table = np.zeros(counts.size)
        table[lengths] = [_core.rounding_of_sums(length) for length in lengths.tolist()]
        return np.asarray(table[self.lengths])
