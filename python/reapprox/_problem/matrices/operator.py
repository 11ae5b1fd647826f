"""A matrix that is known only through its products."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from reapprox import _checks
from reapprox._checks import Indices, Vector
from reapprox._vectors import positive

_EXACT_COLUMNS = 64
_PROBES = 16
_SIGNS = 4
# The test of the transpose. It forgives the mismatch of a double or a single precision product.
_TRIALS = 4
_MISMATCH = {False: 1e-8, True: 2e-5}
_EVENNESS = 1e-5


class Operator:
    """A SciPy `LinearOperator`, perhaps centred with an intercept, or cut down to some columns.

    The core's `foreign_matrix` calls it back once a pass.
    """

    has_entries = is_sparse = False

    def __init__(
        self,
        stored: Any,
        shifts: Vector | None = None,
        columns: Indices | None = None,
    ) -> None:
        self.stored, self.shifts, self.intercept = stored, shifts, shifts is not None
        self._columns = np.arange(stored.shape[1] + self.intercept) if columns is None else columns
        self._is_whole = columns is None
        self.shape = (stored.shape[0], self._columns.size)

    @property
    def work(self) -> float:
        return 10.0 * float(sum(self.stored.shape))  # a guess, which only spaces the checks

    def take(self, columns: Indices) -> "Operator":
        return Operator(self.stored, self.shifts, self._columns[columns])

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

    def tdot_magnitudes(self, u: Vector) -> Vector:
        """|A|'|u| or, for many columns, a lower bound from a few signs."""
        if self.shape[1] <= _SIGNS:
            return np.array([np.abs(column * u).sum() for column in self._each_column()])
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (_SIGNS - 1, u.size))
        return np.asarray(
            np.abs([self.tdot(each) for each in (np.abs(u), *(signs * u))]).max(axis=0)
        )

    def square_sums(self, weights: Vector) -> Vector:
        """sum_j w_j A_ji^2 for each column i: exact for a few columns, else an estimate."""
        rows, columns = self.shape
        scales = np.sqrt(weights)
        if columns <= _EXACT_COLUMNS:
            return np.array([np.square(scales * each).sum() for each in self._each_column()])
        rng = np.random.default_rng(0)
        sums = np.zeros(columns)
        for _ in range(_PROBES):
            sums += self.tdot(scales * rng.standard_normal(rows)) ** 2 / _PROBES
        # Differences that the probes' own noise explains would only spoil the step sizes.
        typical = float(np.median(sums))
        return np.where((sums > typical / 8) & (sums < typical * 4), typical, sums)

    def require_adjoint(self) -> None:
        """The gap rests on `rmatvec` being the transpose, so u'(A x) must equal (A'u)'x."""
        (rows, columns), rng = self.shape, np.random.default_rng(0)
        slopes = np.array([self.tdot(rng.standard_normal(rows)) for _ in range(_TRIALS)])
        images = np.array([self.dot(rng.standard_normal(columns)) for _ in range(_TRIALS)])
        is_single = self.stored.dtype == np.float32 or _is_single(slopes) or _is_single(images)
        # Large columns or rows would hide a fault in small ones.
        evenness = 1.0 if is_single else _EVENNESS
        across, down = _evening(slopes, evenness), _evening(images, evenness)
        differences, sizes = np.zeros((2, _TRIALS))
        for k in range(_TRIALS):
            x = across * rng.standard_normal(columns) if k % 2 else rng.standard_normal(columns)
            u = rng.standard_normal(rows) if k % 2 else down * rng.standard_normal(rows)
            forward, backward = u * self.dot(x), x * self.tdot(u)
            differences[k] = abs(forward.sum() - backward.sum())
            sizes[k] = max(linalg.norm(forward), linalg.norm(backward))
        if (error := float((differences / positive(sizes)).max())) > _MISMATCH[is_single]:
            raise ValueError(
                f"A.rmatvec is not the transpose of A.matvec: for random vectors, u @ A.matvec(x) "
                f"and x @ A.rmatvec(u) differ by {error:.1e} of their size. Both must be linear; "
                "check their scaling, and how each treats the boundary"
            )

    def _each_column(self) -> Iterator[Vector]:
        for column in range(self.shape[1]):
            yield self.take(np.array([column])).dot(np.ones(1))


def _is_single(values: Vector) -> bool:
    """Whether products of random doubles came out in single precision."""
    with np.errstate(over="ignore"):
        return bool(values.any() and (values.astype(np.float32) == values).all())


def _evening(products: Vector, floor: float) -> Vector:
    """Factors that bring the entries of such products to about the size of the largest."""
    sizes = np.abs(products).max(axis=0)
    return np.asarray(1 / np.maximum(sizes / (sizes.max() or 1.0), floor))


def _product(name: str, values: ArrayLike, size: int) -> Vector:
    return _checks.vector(f"A.{name}(x)", values, size)
