"""A matrix as the solvers see it: in a layout that the core reads, perhaps centred."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from reapprox import _core
from reapprox._checks import Indices, Mask, Vector
from reapprox._problem.matrices import storage
from reapprox._problem.matrices.operator import Operator
from reapprox._tuning import tuning

_FEW_COLUMNS = 8  # which are copied at a time
_SAMPLED_ROWS = 256
_CANCELLED = 1e-3  # the share of a sum of squares below which a scatter has lost digits
_UNLIKE_SAMPLE = 1e3  # the ratio of mean squares from which a column may hold a huge entry


class ColumnStats(NamedTuple):
    means: Vector
    scatters: Vector  # the sums of squares about the means
    has_outliers: Mask


class Design(NamedTuple):
    """It borrows `stored`, and is plain data, so it can be sent and pickled."""

    stored: storage.Stored  # by columns, dense by rows, coded, or an operator
    shifts: Vector | None = None  # if given, they come off the columns, and ones come last

    @classmethod
    def of(cls, stored: storage.Stored, keeps_rows: bool = False) -> "Design":
        """It is copied to columns, unless it `keeps_rows` and is coded, or large and in C order."""
        if storage.is_coded(stored):
            is_kept = stored.shape[0] >= tuning().least_coded
        else:
            is_kept = storage.is_dense_by_rows(stored) and stored.size >= tuning().least_by_rows
        return cls(stored if keeps_rows and is_kept else storage.by_columns(stored))

    @property
    def layout(self) -> str:
        if storage.is_operator(self.stored):
            return "an operator"
        if storage.is_sparse(self.stored):
            return "sparse columns"
        if storage.is_coded(self.stored):
            return "factors as codes"
        return "dense rows" if storage.is_dense_by_rows(self.stored) else "dense columns"

    def matrix(self) -> _core.Matrix:
        stored, shifts = storage.aligned(self.stored), self.shifts
        intercept = shifts is not None
        if storage.is_dense_by_rows(stored):
            return _core.dense_rows(
                stored, shifts if intercept else np.zeros(stored.shape[1]), intercept
            )
        if isinstance(stored, np.ndarray):
            return _core.dense_columns(stored, shifts, intercept)
        if storage.is_sparse(stored):
            return _core.sparse_columns(*storage.arrays_of(stored), shifts, intercept)
        if storage.is_tabulated(stored):
            table = sparse.block_diag([stored.table, [[1.0]]], "csc") if intercept else stored.table
            own = None if shifts is None else stored.table @ shifts  # as only numbers have any
            levels, table = Design(stored.coded, own), Design(storage.checked(table))
            return _core.tabulated_matrix(levels.matrix(), table.matrix())
        if storage.is_coded(stored):
            places = np.append(stored.places, stored.shape[1]) if intercept else stored.places
            numbers = Design(stored.numbers, None if shifts is None else shifts[stored.places])
            factors = stored.codes, stored.firsts, stored.levels
            return _core.coded_matrix(numbers.matrix(), places, *factors)
        return _core.foreign_matrix(Operator(stored, shifts))

    def of_rows(self, rows: Indices) -> "Design":
        """A copy of some rows."""
        return Design.of(self.stored[rows], keeps_rows=True)._replace(shifts=self.shifts)

    def dense(self) -> Vector:
        """A copy of the stored columns, less their shifts."""
        stored = self.stored
        values = stored if isinstance(stored, np.ndarray) else storage.by_columns(stored).toarray()
        return np.subtract(values, 0.0 if self.shifts is None else self.shifts, dtype=np.float64)

    def column_stats(self, weights: Vector | None) -> ColumnStats:
        """Of the stored columns."""
        if storage.is_dense_by_rows(stored := storage.aligned(self.stored)):
            return _stats_by_rows(stored, weights)
        if storage.is_coded(stored):
            return _stats_of_coded(stored, weights)
        if isinstance(stored, np.ndarray):
            means, scatters, scores = _core.dense_moments(stored, weights)
        else:
            means, scatters, scores = _core.sparse_moments(*storage.arrays_of(stored), weights)
        return ColumnStats(means, scatters, scores >= 1)

    def is_level(self) -> Mask | np.bool_:
        """The columns that are held as codes, and so cannot be centred."""
        if not storage.is_coded(self.stored):
            return np.False_
        is_level = np.ones(self.stored.shape[1], bool)
        is_level[self.stored.places] = False
        return is_level

    def lone_entries(self) -> tuple[Indices, Indices, Vector]:
        """The columns that are known to hold only one entry, with its row and its value."""
        stored = self.stored
        if not storage.is_sparse(stored):
            return np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0)
        is_lone = np.diff(stored.indptr) == 1
        if self.shifts is not None:
            is_lone &= self.shifts == 0
        places = stored.indptr[columns := is_lone.nonzero()[0]]
        return columns, stored.indices[places], stored.data[places].astype(np.float64)


def _stats_of_coded(stored: storage.Stored, weights: Vector | None) -> ColumnStats:
    total = stored.shape[0] if weights is None else float(weights.sum())
    coded = stored.coded if storage.is_tabulated(stored) else stored
    sums = squares = Design(coded).matrix().square_sums(weights)
    if coded is not stored:
        sums, squares = sums @ stored.table, sums @ stored.table.power(2)
    # A level that all the rows have is constant, although two sums of their weights may differ.
    with np.errstate(all="ignore"):  # in the numbers, which are measured apart
        scatters = squares - sums * (sums / total)
        scatters[scatters <= _core.rounding_of_sums(stored.shape[0]) * squares] = 0
    stats = ColumnStats(sums / total, scatters, np.zeros(sums.size, bool))
    for each, own in zip(stats, Design(coded.numbers).column_stats(weights), strict=True):
        each[stored.places] = own
    return stats


def _stats_by_rows(stored: Vector, weights: Vector | None) -> ColumnStats:
    """One pass, about the means of a sample. Columns that look odd are then read alone."""
    sample = stored[:: -(-len(stored) // _SAMPLED_ROWS)]
    rough = Design.of(sample).column_stats(None)
    sums, squares = _core.power_sums(stored, rough.means, weights)
    total = len(stored) if weights is None else float(weights.sum())
    with np.errstate(all="ignore"):
        stats = ColumnStats(rough.means + sums / total, squares - sums * (sums / total), rough[2])
        is_plain = (stats.scatters > _CANCELLED * squares) & ~rough.has_outliers
        is_plain &= squares / total < _UNLIKE_SAMPLE * rough.scatters / len(sample)
    odd = np.flatnonzero(~is_plain & (squares != 0))
    for first in range(0, odd.size, _FEW_COLUMNS):
        columns = odd[first : first + _FEW_COLUMNS]
        exact = Design.of(stored[:, columns]).column_stats(weights)
        for each, own in zip(stats, exact, strict=True):
            each[columns] = own
    return stats
