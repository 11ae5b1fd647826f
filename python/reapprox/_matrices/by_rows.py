"""A dense matrix in C order, which is read where it lies."""

from typing import Any

import numpy as np

from reapprox import _core, _threads
from reapprox._caching import cached_property
from reapprox._checks import Indices, Mask, Vector
from reapprox._matrices import storage
from reapprox._matrices.matrix import ColumnStats, Matrix

_LEAST_ENTRIES = 2**17  # a smaller matrix is copied, which takes no time
_FEW_COLUMNS = 8  # which are copied alone when they are taken
_SAMPLED_ROWS = 256
_CANCELLED = 1e-3  # the share of a sum of squares below which a scatter has lost digits
_UNLIKE_SAMPLE = 1e3  # the ratio of mean squares from which a column may hold a huge entry


class MatrixByRows(Matrix):
    """Passes over all the columns need no copy. The first use of `native`, as by a coordinate
    method, makes one by columns."""

    is_sparse = False

    def __init__(self, stored: Any, shifts: Vector | None = None, intercept: bool = False) -> None:
        self.stored, self.shifts, self.intercept, self._source = stored, shifts, intercept, None
        self.shape = (stored.shape[0], stored.shape[1] + intercept)
        taken_off = np.zeros(stored.shape[1]) if shifts is None else shifts
        self._few: tuple[Indices, Matrix] | None = None  # the last few columns that were taken
        self._rows = _core.ByRows(stored, taken_off, intercept)

    def __reduce__(self) -> tuple[Any, ...]:
        return MatrixByRows, (self.stored, self.shifts, self.intercept)

    @cached_property
    def native(self) -> _core.Matrix:  # type: ignore[override]
        return Matrix(self.stored, self.shifts, self.intercept).native

    def for_rounds(self, resources: _core.Resources, classes: int = 1) -> _core.AnyMatrix:
        return self._rows.for_rounds(resources, classes)

    def take(self, columns: Indices) -> Any:
        if columns.size == self.shape[1] and (columns == np.arange(columns.size)).all():
            return self
        stored = np.unique(columns[columns < self.stored.shape[1]])
        if stored.size > _FEW_COLUMNS or "native" in vars(self):
            return super().take(columns)
        if (kept := self._few) is None or not np.array_equal(kept[0], stored):
            shifts = None if self.shifts is None else self.shifts[stored]
            copy = Matrix(np.asfortranarray(self.stored[:, stored]), shifts, self.intercept)
            kept = self._few = stored, copy
        return kept[1].take(stored.searchsorted(columns))

    def dot(self, x: Vector) -> Vector:
        return self._passes().dot(x)

    def tdot(self, u: Vector) -> Vector:
        return self._passes().tdot(u)

    def tdot_and_magnitudes(self, u: Vector) -> Vector:
        return np.array([self.tdot(u), self._passes().tdot_magnitudes(u)])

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
            is_plain = (stats.scatters > _CANCELLED * squares) & ~rough.has_outliers
            is_plain &= squares / total < _UNLIKE_SAMPLE * rough.scatters / len(sample)
        odd = np.flatnonzero(~is_plain & (squares != 0))
        for first in range(0, odd.size, _FEW_COLUMNS):
            columns = odd[first : first + _FEW_COLUMNS]
            exact = Matrix(self.stored[:, columns]).column_stats(weights)
            for each, own in zip(stats, exact, strict=True):
                each[columns] = own
        return stats

    def has_outliers(self, weights: Vector | None) -> Mask:
        flags = MatrixByRows(self.stored).column_stats(weights).has_outliers
        return np.append(flags, False) if self.intercept else flags

    @property
    def work(self) -> float:
        return _threads.TUNING.dense_entry * self.shape[0] * self.shape[1]

    def gram(self, weights: Vector | None, known: int = 0, *, rough: bool = False) -> Vector:
        return self._passes().gram(weights, known, rough)

    def gram_cost(self, known: int = 0) -> float:
        return self._passes().gram_cost(known)

    def _passes(self) -> _core.AnyMatrix:
        return self.for_rounds(_threads.resources())


def matrix_of(stored: storage.Stored, keeps_rows: bool, shifts: Vector | None = None) -> Matrix:
    """If it `keeps_rows`, a large matrix in C order is borrowed as it is.

    With `shifts` it gets an intercept.
    """
    is_by_rows = keeps_rows and storage.is_dense_by_rows(stored) and stored.size >= _LEAST_ENTRIES
    return (MatrixByRows if is_by_rows else Matrix)(stored, shifts, shifts is not None)
