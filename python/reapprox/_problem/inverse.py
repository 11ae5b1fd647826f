"""The inverse of a Hessian whose columns may be dependent, or nearly so.

A Gram matrix squares the condition number, and so rounds away the directions in which columns
nearly cancel. Products with the rows still resolve them, about as well as a QR factorisation
would. So a pivoted Cholesky factor takes the clear directions, and products take the few others.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from reapprox._checks import EPS, Mask, Vector
from reapprox._vectors import positive

_CLEAR = 1e-7  # the least pivot, at a unit diagonal, that the Gram matrix is trusted with
_LEAST_PIVOT = 1e-13  # the same, if there are too many other directions to resolve
_LEVEL = 1e-2  # of the largest pivot that is left, down to which one round of products is trusted
_ULPS = 4  # of its terms, within which a combination of columns cancels
_ALIASED = 1e-5  # the share of a coefficient in the null space that leaves it undetermined
_FEW = 64  # directions, that are resolved at any cost
_MOST_WORK = 3e8  # of one pass for each of more


class Products(NamedTuple):
    """A Hessian M, as its rows give it. Both functions take a direction x in each column."""

    times: Callable[[Vector], Vector]
    cancellations: Callable[[Vector], Vector]  # what rounding adds to x'M x, beyond that of A x
    work: float  # of one pass


class Inverse:
    """`basis` has B'M B = I, and `null` spans the directions in which M is rounding."""

    def __init__(
        self, gram: Vector, products: Products, sizes: Vector, columns_cancel: Callable[[], bool]
    ) -> None:
        """`sizes` are the norms of the columns before centring, which set their last digits.

        A loss that has flattened out also leaves faint directions, which are many and lead nowhere.
        So products are spent only if the `columns_cancel` by themselves.
        """
        self._norms = norms = np.sqrt(positive(gram.diagonal()))
        self._products, self._sizes = products, np.maximum(sizes, norms)
        scaled = gram / norms / norms[:, None]
        self._split(scaled, _CLEAR)
        self.has_faint_directions = self._has_curvature()
        self.is_ill_conditioned = self.has_faint_directions and columns_cancel()
        if self.is_ill_conditioned and self.null.shape[1] <= max(_FEW, _MOST_WORK / products.work):
            while self.null.size and self._resolve_level():
                pass
        elif self.has_faint_directions:
            self._split(scaled, _LEAST_PIVOT)

    def solve(self, target: Vector, slack: Vector | None = None) -> Vector:
        """The shortest step d with M d = target, but for the part that no step can meet.

        That part is left on each entry in proportion to its `slack`.
        """
        if not self.null.size:
            return np.asarray(self.basis @ (target @ self.basis))
        slack = self._norms if slack is None else slack
        unmet = linalg.lstsq((self.null * slack[:, None]).T, target @ self.null)[0] * slack
        step = self.basis @ ((target - unmet) @ self.basis)
        return np.asarray(step - self.surplus(step, self._norms))

    def surplus(self, x: Vector, units: Vector) -> Vector:
        """The null direction whose removal leaves `units * x` shortest, or one for each column."""
        return surplus_in(self.null * self.aliased()[:, None], x, units)

    def aliased(self) -> Mask:
        """The coordinates that the data does not determine."""
        scaled = np.abs(self.null * self._norms[:, None])
        return np.asarray((scaled > _ALIASED * scaled.max(axis=0)).any(axis=1))

    def is_aliased(self, combination: Vector) -> bool:
        """The same for one combination of them, such as the intercept before centring."""
        null = self.null * self.aliased()[:, None]
        sizes = np.abs(null * self._norms[:, None]).max(axis=0)
        terms = np.abs(combination / self._norms) @ self.aliased()
        return bool((np.abs(combination @ null) > _ALIASED * terms * sizes).any())

    def _split(self, scaled: Vector, least_pivot: float) -> None:
        self.basis, self.null = (each / self._norms[:, None] for each in split(scaled, least_pivot))

    def _has_curvature(self) -> bool:
        """Whether any direction in `null` has, as one random combination shows."""
        if not self.null.size:
            return False
        mix = np.random.default_rng(0).standard_normal((self.null.shape[1], 1))
        probe, curvature = self._decoupled(self.null @ mix)
        return bool(curvature[0, 0] > self._noise(probe)[0] ** 2)

    def _resolve_level(self) -> bool:
        """Moves the most curved directions of `null` to the basis. Tells whether there were any."""
        self.null, curvatures = self._decoupled(self.null)
        noise = self._noise(self.null)
        curvatures = curvatures / noise / noise[:, None]
        if not (largest := curvatures.diagonal().max()) > 1:
            return False
        found, rest = split(curvatures, max(_LEVEL * largest, 1.0))
        directions = self.null / noise
        self.basis, self.null = np.hstack([self.basis, directions @ found]), directions @ rest
        return True

    def _decoupled(self, directions: Vector) -> tuple[Vector, Vector]:
        """The directions less their parts in the basis, and M on them."""
        for _ in range(2):  # the first pass leaves the rounding of a far larger image
            images = self._products.times(directions)
            parts = self.basis.T @ images
            curvatures = directions.T @ images - parts.T @ parts
            directions = directions - self.basis @ parts
        return directions, (curvatures + curvatures.T) / 2

    def _noise(self, directions: Vector) -> Vector:
        """For each, the root of the curvature that rounding alone could give it."""
        cancelled = self._products.cancellations(directions)
        return np.asarray(_ULPS * EPS * (self._sizes @ np.abs(directions)) + np.sqrt(cancelled))


def surplus_in(null: Vector, x: Vector, units: Vector) -> Vector:
    """`Inverse.surplus`, among the combinations of these directions."""
    moves = null * units[:, None]
    lengths = positive(np.linalg.norm(moves, axis=0))
    shares = linalg.lstsq(moves / lengths, (units * x.T).T, lapack_driver="gelsy")[0]
    return np.asarray(null @ (shares.T / lengths).T)


def split(matrix: Vector, least_pivot: float) -> tuple[Vector, Vector]:
    """B with B'M B = I, down to this pivot, and a basis N of the rest with B'M N = 0."""
    size = len(matrix)
    factor, pivots, rank, _ = lapack.dpstrf(matrix, tol=least_pivot)
    if not matrix.diagonal().max() > least_pivot:  # LAPACK takes any positive first pivot
        return np.empty((size, 0)), np.eye(size)
    chosen, others = pivots[:rank] - 1, pivots[rank:] - 1
    inverse = lapack.dtrtri(np.triu(factor[:rank, :rank]))[0]
    basis, rest = np.zeros((size, rank)), np.zeros((size, size - rank))
    basis[chosen], rest[chosen] = inverse, -inverse @ factor[:rank, rank:]
    rest[others, np.arange(others.size)] = 1
    return basis, rest
