"""A dense matrix in C order, which is read where it lies."""

import numpy as np

from reapprox import _core, _threads
from reapprox._caching import cached_property
from reapprox._checks import Vector
from reapprox._matrices.by_rows import CANCELLED, FEW_COLUMNS, MatrixByRows
from reapprox._matrices.matrix import ColumnStats, Matrix

_SAMPLED_ROWS = 256
_UNLIKE_SAMPLE = 1e3  # the ratio of mean squares from which a column may hold a huge entry


class DenseRows(MatrixByRows):
    is_sparse = False

    @cached_property
    def _rows(self) -> _core.ByRows:
        taken_off = np.zeros(self.stored.shape[1]) if self.shifts is None else self.shifts
        return _core.ByRows(self.stored, taken_off, self.intercept)

    def for_rounds(self, resources: _core.Resources, classes: int = 1) -> _core.AnyMatrix:
        return self._rows.for_rounds(resources, classes)

    def dot(self, x: Vector) -> Vector:
        return self._passes().dot(x)

    def tdot(self, u: Vector) -> Vector:
        return self._passes().tdot(u)

    def _all_magnitudes(self, u: Vector) -> Vector:
        return self._passes().tdot_magnitudes(u)

    def gram_product(self, weights: Vector | None, x: Vector) -> Vector:
        return self._rows.gram_product(weights, x, _threads.for_pass(self.work))

    def square_sums(self, weights: Vector | None) -> Vector:
        return self._passes().square_sums(weights)

    def column_stats(self, weights: Vector | None) -> ColumnStats:
        """One pass, about the means of a sample. Columns that look odd are then read alone."""
        sample = self.stored[:: -(-self.shape[0] // _SAMPLED_ROWS)]
        rough = Matrix(sample).column_stats(None)
        shifted = _core.ByRows(self.stored, rough.means, False)
        sums, squares = shifted.power_sums(weights, _threads.for_pass(self.work))
        total = self.shape[0] if weights is None else float(weights.sum())
        with np.errstate(all="ignore"):
            stats = ColumnStats(
                rough.means + sums / total, squares - sums * (sums / total), rough[2]
            )
            is_plain = (stats.scatters > CANCELLED * squares) & ~rough.has_outliers
            is_plain &= squares / total < _UNLIKE_SAMPLE * rough.scatters / len(sample)
        odd = np.flatnonzero(~is_plain & (squares != 0))
        for first in range(0, odd.size, FEW_COLUMNS):
            self._read_alone(odd[first : first + FEW_COLUMNS], weights, stats)
        return stats

    @property
    def work(self) -> float:
        return _threads.TUNING.dense_entry * self.shape[0] * self.shape[1]

    def gram(self, weights: Vector | None, known: int = 0, *, rough: bool = False) -> Vector:
        return self._passes().gram(weights, known, rough)

    def gram_cost(self, known: int = 0) -> float:
        return self._passes().gram_cost(known)

    def _passes(self) -> _core.AnyMatrix:
        return self.for_rounds(_threads.resources())
