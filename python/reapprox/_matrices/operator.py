"""A matrix that is known only through its products."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks
from reapprox._checks import Indices, Mask, Vector
from reapprox._matrices.interface import LocalMatrix

_EXACT_COLUMNS = 64
_PROBES = 16


class Operator(LocalMatrix):
    """A SciPy `LinearOperator`, perhaps centred, with an intercept, or cut down to some columns."""

    has_entries = False

    def __init__(
        self,
        stored: Any,
        shifts: Vector | None = None,
        intercept: bool = False,
        columns: Indices | None = None,
    ) -> None:
        self.stored, self.shifts, self.intercept = stored, shifts, intercept
        self._columns = np.arange(stored.shape[1] + intercept) if columns is None else columns
        self._is_whole = columns is None
        self.shape = (stored.shape[0], self._columns.size)
        self.is_sparse = False

    @property
    def work(self) -> float:
        return 10.0 * float(sum(self.stored.shape))  # a guess, which only spaces the checks

    def take(self, columns: Indices) -> "Operator":
        return Operator(self.stored, self.shifts, self.intercept, self._columns[columns])

    def dot(self, x: Vector) -> Vector:
        rows, columns = self.stored.shape
        whole = np.zeros(columns + self.intercept)
        whole[slice(None) if self._is_whole else self._columns] = x
        offset = 0.0 if self.shifts is None else whole[-1] - self.shifts @ whole[:-1]
        return _product("matvec", self.stored.matvec(whole[:columns]), rows) + offset

    def tdot(self, u: Vector) -> Vector:
        try:
            image = _product("rmatvec", self.stored.rmatvec(u.copy()), self.stored.shape[1])
        except NotImplementedError:
            raise ValueError("A must define rmatvec, the product with its transpose") from None
        if self.shifts is not None:
            image = np.append(image - self.shifts * u.sum(), u.sum())
        return image if self._is_whole else image[self._columns]

    def tdot_and_magnitudes(self, u: Vector) -> Vector:
        """Two rows: A'u and |A|'|u|, at one product a column."""
        terms = (self.dot(unit) * u for unit in np.eye(self.shape[1]))
        return np.array([(each.sum(), np.abs(each).sum()) for each in terms]).T

    def has_outliers(self, weights: Vector | None) -> Mask:
        return np.zeros(self.shape[1], dtype=bool)  # that is not known without the entries

    def square_sums(self, weights: Vector | None) -> Vector:
        """sum_j w_j A_ji^2 for each column i: exact for a few columns, else an estimate."""
        rows, columns = self.shape
        scales = np.ones(rows) if weights is None else np.sqrt(weights)
        if columns <= _EXACT_COLUMNS:
            return np.array([np.square(scales * self.dot(unit)).sum() for unit in np.eye(columns)])
        rng = np.random.default_rng(0)
        sums = np.zeros(columns)
        for _ in range(_PROBES):
            sums += self.tdot(scales * rng.standard_normal(rows)) ** 2 / _PROBES
        # Differences that the probes' own noise explains would only spoil the step sizes.
        typical = float(np.median(sums))
        return np.where((sums > typical / 8) & (sums < typical * 4), typical, sums)

    def gram(self, weights: Vector | None, known: int = 0, *, rough: bool = False) -> Vector:
        """The rows from `known` on of A' diag(weights) A, at two products each."""
        images = (self.dot(unit) for unit in np.eye(self.shape[1])[known:])
        return np.array([self.tdot(p if weights is None else weights * p) for p in images])

    def gram_cost(self, known: int = 0) -> float:
        return 2 * self.work * (self._columns.size - known)


def _product(name: str, values: ArrayLike, size: int) -> Vector:
    return _checks.vector(f"A.{name}(x)", values, size)
