"""What the matrices that are stored by rows, and read where they lie, have in common."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from reapprox import _core
from reapprox._caching import cached_property
from reapprox._checks import Indices, Mask, Vector
from reapprox._matrices import storage
from reapprox._matrices.matrix import ColumnStats, Matrix

FEW_COLUMNS = 8  # which are copied alone when they are taken
CANCELLED = 1e-3  # the share of a sum of squares below which a scatter has lost digits

Copy = Callable[[], storage.Stored]


class MatrixByRows(Matrix):
    """Passes over all the columns need no copy. The first use of `native`, as by a coordinate
    method, makes one by columns."""

    def __init__(
        self,
        stored: storage.Stored,
        shifts: Vector | None = None,
        intercept: bool = False,
        by_columns: Copy | None = None,
    ) -> None:
        """Matrices with the same entries share `by_columns`, and so make one copy at most."""
        self.stored, self.shifts, self.intercept, self._source = stored, shifts, intercept, None
        self.shape = (stored.shape[0], stored.shape[1] + intercept)
        self._by_columns = by_columns or cache(partial(storage.by_columns, stored))
        self._few: tuple[Indices, Matrix] | None = None  # the last few columns that were taken

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.stored, self.shifts, self.intercept)

    def centred(self, shifts: Vector | None) -> Matrix:
        return type(self)(self.stored, shifts, shifts is not None, self._by_columns)

    @cached_property
    def native(self) -> _core.Matrix:  # type: ignore[override]
        return Matrix(self._by_columns(), self.shifts, self.intercept).native

    def take(self, columns: Indices) -> Any:
        if columns.size == self.shape[1] and (columns == np.arange(columns.size)).all():
            return self
        stored = columns[columns < self.stored.shape[1]]
        if "native" in vars(self) or (stored := np.unique(stored)).size > FEW_COLUMNS:
            return super().take(columns)
        if (kept := self._few) is None or not np.array_equal(kept[0], stored):
            shifts = None if self.shifts is None else self.shifts[stored]
            kept = self._few = stored, Matrix(self.stored[:, stored], shifts, self.intercept)
        return kept[1].take(stored.searchsorted(columns))

    def tdot_and_magnitudes(self, u: Vector) -> Vector:
        return np.array([self.tdot(u), self._all_magnitudes(u)])

    def magnitudes(self, u: Vector, columns: Indices) -> Vector:
        return self._all_magnitudes(u)[columns]

    def has_outliers(self, weights: Vector | None) -> Mask:
        flags = self.centred(None).column_stats(weights).has_outliers
        return np.append(flags, False) if self.intercept else flags

    @abstractmethod
    def _all_magnitudes(self, u: Vector) -> Vector: ...

    def _read_alone(self, columns: Indices, weights: Vector | None, stats: ColumnStats) -> None:
        """Replaces the statistics of columns for which one pass by rows is not exact enough."""
        exact = Matrix(self.stored[:, columns]).column_stats(weights)
        for each, own in zip(stats, exact, strict=True):
            each[columns] = own
