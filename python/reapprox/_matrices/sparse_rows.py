"""A wide CSR matrix, which is read where it lies, as the columns of its transpose."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from reapprox import _core, _threads
from reapprox._caching import cached_property
from reapprox._checks import Indices, Vector
from reapprox._matrices.by_rows import CANCELLED, MatrixByRows
from reapprox._matrices.matrix import ColumnStats, Matrix


class SparseRows(MatrixByRows):
    """Centring fills a column, so the few that are shifted are read from a copy by columns."""

    is_sparse = True

    @cached_property
    def _transposed(self) -> Matrix:
        return Matrix(self.stored.T)

    @cached_property
    def _full(self) -> tuple[Indices, Matrix]:
        """The places of the shifted columns and of the intercept, and a matrix of those alone."""
        rows, count = self.stored.shape
        shifts = np.zeros(count) if self.shifts is None else self.shifts
        shifted = shifts.nonzero()[0]
        stored = self.stored[:, shifted] if shifted.size else sparse.csc_array((rows, 0))
        places = np.append(shifted, count) if self.intercept else shifted
        return places, Matrix(stored, shifts[shifted], self.intercept)

    def dot(self, x: Vector) -> Vector:
        (places, full), others = self._full, x.copy()
        others[places] = 0
        predictions = full.dot(x[places])
        if others.any():
            predictions += self._transposed.tdot(others[: self.stored.shape[1]])
        return predictions

    def tdot(self, u: Vector) -> Vector:
        return self._with_full(self._transposed.dot(u), lambda full: full.tdot(u))

    def _all_magnitudes(self, u: Vector) -> Vector:
        sums = self._transposed.native.dot_magnitudes(np.abs(u), _threads.for_pass(self.work))
        return self._with_full(sums, lambda full: full.tdot_and_magnitudes(u)[1])

    def square_sums(self, weights: Vector | None) -> Vector:
        return self._with_full(self._summaries(weights)[1], lambda full: full.square_sums(weights))

    def column_stats(self, weights: Vector | None) -> ColumnStats:
        """One pass. Columns that are nearly constant, or have a tiny entry, are then read alone."""
        sums, squares, least = self._summaries(weights)
        total = self.shape[0] if weights is None else float(weights.sum())
        with np.errstate(all="ignore"):
            means = sums / total
            stats = ColumnStats(means, squares - sums * means, np.zeros(means.size, dtype=bool))
            is_odd = least < _core.dwarfed_share * np.sqrt(squares / total)
            is_odd |= least < _core.far_below_mean * np.abs(means)
            is_odd |= stats.scatters < CANCELLED * squares
        if is_odd.any():
            self._read_alone(is_odd.nonzero()[0], weights, stats)
        return stats

    @property
    def work(self) -> float:
        return float(self.stored.nnz + self.intercept * self.shape[0])

    def _summaries(self, weights: Vector | None) -> Vector:
        """Each column's weighted sum, weighted sum of squares, and least non-zero magnitude."""
        return self._transposed.native.row_summaries(weights, _threads.for_pass(self.work)).T

    def _with_full(self, of_stored: Vector, of_full: Callable[[Matrix], Vector]) -> Vector:
        """A number for each column, of which those of the full columns come from their copy."""
        (places, full), out = self._full, np.empty(self.shape[1])
        out[: of_stored.size] = of_stored
        out[places] = of_full(full)
        return out
