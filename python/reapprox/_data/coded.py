"""The matrix of a table that has factors, each of which is held as one integer a row."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from reapprox._checks import Indices, Vector


@dataclass(frozen=True, eq=False)
class Coded:
    """Row j has a 1 in the column `firsts[f] + codes[f, j]` of each factor f, unless that is -1.

    Its other columns are dense. It offers as much of a SciPy sparse array as a fit needs.
    """

    numbers: Vector  # in Fortran order
    places: Indices  # of their columns
    codes: NDArray[np.int32]
    firsts: Indices
    levels: Indices  # how many columns each factor has

    ndim = 2
    dtype = np.dtype(np.float64)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.numbers), self.places.size + int(self.levels.sum())

    @property
    def T(self) -> Any:
        return self.tocsc().T

    def __getitem__(self, rows: Any) -> Self:
        numbers, codes = self.numbers.T[:, rows], self.codes[:, rows]
        return replace(
            self, numbers=np.ascontiguousarray(numbers).T, codes=np.ascontiguousarray(codes)
        )

    def __matmul__(self, x: Vector) -> Vector:
        products = self.numbers @ x[self.places]
        for codes, first, count in zip(self.codes, self.firsts, self.levels, strict=True):
            effects = np.concatenate([x[first : first + count], np.zeros((1, *x.shape[1:]))])
            products += effects.take(codes, axis=0)
        return products

    def tocsc(self) -> Any:
        parts = dict(zip(self.firsts, map(indicators, self.codes, self.levels), strict=True))
        parts |= dict(zip(self.places, map(sparse_numbers, self.numbers.T), strict=True))
        return sparse.hstack([parts[first] for first in sorted(parts)], "csc", np.float64)


@dataclass(frozen=True, eq=False)
class Tabulated:
    """`coded @ table`, whose columns each draw on one number, or on the levels of one factor.

    So a spline costs one integer a row, and a row of the table for each distinct value.
    """

    coded: Coded
    table: sparse.csc_array

    ndim = 2
    dtype = np.dtype(np.float64)

    @property
    def shape(self) -> tuple[int, int]:
        return self.coded.shape[0], self.table.shape[1]

    @property
    def places(self) -> Indices:
        """Of the columns that are the numbers of `coded`."""
        return self.table[self.coded.places].tocsr().indices.astype(np.intp)

    @property
    def T(self) -> Any:
        return self.tocsc().T

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, coded=self.coded[rows])

    def __matmul__(self, x: Vector) -> Vector:
        return self.coded @ np.asarray(self.table @ x, np.float64)

    def tocsc(self) -> Any:
        (product := self.coded.tocsc() @ self.table).sort_indices()
        return product


def indicators(codes: NDArray[np.int32], levels: int) -> Any:
    rows = np.flatnonzero(codes >= 0).astype(np.int32)
    return sparse.csc_array((np.ones(rows.size), (rows, codes[rows])), (codes.size, levels))


def sparse_numbers(values: NDArray[Any]) -> Any:
    return sparse_column(rows := np.flatnonzero(values), values[rows], values.size)


def sparse_column(rows: Any, values: Any, height: int) -> "sparse.csc_array[np.float64]":
    pointers = np.array([0, rows.size], np.int32)
    entries = values.astype(np.float64, copy=False), rows.astype(np.int32, copy=False), pointers
    return sparse.csc_array(entries, (height, 1))
