"""The Newton systems of a problem with rows of C, by the cheapest factorisation.

For a Hessian H, a diagonal E and the rows' curvatures D, a system is

    (H + E) step + C' change = target,   C step - change / D = shifts.

A factorisation may be damped, or leave out part of H. Conjugate gradients then make up for that.
"""

import math
from abc import ABC, abstractmethod
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf

from reapprox import _core
from reapprox._checks import EPS, Vector
from reapprox._problem import conjugate
from reapprox._problem.constrained.rows import RowMatrix
from reapprox._problem.constrained.saddle import Saddle, Solve
from reapprox._problem.hessian import Hessian
from reapprox._problem.matrices.interface import factor_cost
from reapprox._tuning import tuning

_PATIENCE = 5  # steps that fail to halve the residual, after an exact factorisation
_MORE_DAMPING = 100.0  # for each factorisation that fails


class _Factorised(NamedTuple):
    solve: Solve
    product: conjugate.Linear  # with H


class Systems(ABC):
    """Those on some columns, whose Hessians and curvatures all have one pattern."""

    name: str
    cost: float  # of one
    is_exact = True  # up to its damping
    most_stiffness = 1e12  # of a row, over that of its coordinates
    damping = 1e-12  # of a coordinate's curvature

    def __init__(self, rows: RowMatrix, typical: Vector) -> None:
        self._rows, self._typical = rows, typical

    @abstractmethod
    def _factor(self, hessian: Hessian, diagonal: Vector, curvatures: Vector) -> _Factorised: ...

    def factorised(
        self, hessian: Hessian, extra: Vector, curvatures: Vector, precision: float
    ) -> Solve:
        """An answer leaves the share `precision` of its target, or of its step's own force."""
        sizes = hessian.diagonal + extra + 1e-4 * self._typical
        factor = self._factor(hessian, extra + self.damping * sizes, curvatures)
        size, nothing, scales = extra.size, np.zeros(curvatures.size), sizes**-0.5
        most = int(tuning().most_conjugate_steps)
        patience = _PATIENCE if self.is_exact else most

        def force(step: Vector) -> Vector:
            return factor.product(step) + extra * step

        # Each direction carries its own change, which D times C step would not give to any digit.
        def product(both: Vector) -> Vector:
            return np.append(force(both[:size]) + self._rows.tdot(both[size:]), nothing)

        def precondition(residual: Vector) -> Vector:
            return np.concatenate(factor.solve(residual[:size], nothing))

        def solve(target: Vector, shifts: Vector) -> tuple[Vector, Vector]:
            step, change = factor.solve(target, shifts)
            residual = target - (own := force(step)) - self._rows.tdot(change)
            allowed = precision * max(_length(scales * target), _length(scales * own))
            if not (least := _length(scales * residual)) > allowed:
                return step, change
            best = np.zeros(size + nothing.size)
            iterates = conjugate.iterates(product, precondition, np.append(residual, nothing))
            mark, last = least, patience
            for count, found in enumerate(islice(iterates, most + 1)):
                if (left := _length(scales * found.residual[:size])) < least:
                    best, least = found.step, left
                if left < mark / 2:
                    mark, last = left, count + patience
                if least <= allowed or count >= last:
                    break
            return step + best[:size], change + best[size:]

        return solve


def _length(vector: Vector) -> float:
    return float(np.linalg.norm(vector))


class DenseSystems(Systems):
    """Cholesky's factor of H + E + C' D C."""

    name = "a dense factorisation"
    _kept: tuple[Hessian, Vector] | None = None

    def _factor(self, hessian: Hessian, diagonal: Vector, curvatures: Vector) -> _Factorised:
        if self._kept is None or self._kept[0] is not hessian:
            self._kept = hessian, hessian.rows()
        gram, share = self._kept[1], 2 * EPS
        while True:
            whole = _core.Hessian(self._rows.core, curvatures).rows(0, False)
            whole += gram
            np.fill_diagonal(whole, (1 + share) * whole.diagonal() + diagonal)
            lower, failure = dpotrf(whole.T, lower=1, clean=0, overwrite_a=1)
            if not failure or (share := _MORE_DAMPING * share) > 1:
                break
        inverse = lambda target: conjugate.by_factor(lower, target)  # noqa: E731
        return _Factorised(_without_changes(inverse, self._rows, curvatures), gram.dot)


class _Diagonal(Systems):
    """Only the diagonal of the same matrix."""

    name = "conjugate gradients"
    is_exact, most_stiffness = False, 1e6

    def _factor(self, hessian: Hessian, diagonal: Vector, curvatures: Vector) -> _Factorised:
        sizes = hessian.diagonal + diagonal + self._rows.core.square_sums(curvatures)
        solve = _without_changes(lambda target: target / sizes, self._rows, curvatures)
        return _Factorised(solve, hessian.product)


def _without_changes(inverse: conjugate.Linear, rows: RowMatrix, curvatures: Vector) -> Solve:
    def solve(target: Vector, shifts: Vector) -> tuple[Vector, Vector]:
        step = inverse(target + rows.tdot(curvatures * shifts))
        return step, curvatures * (rows.dot(step) - shifts)

    return solve


class _OfSaddle(Systems):
    """The system as it stands, which keeps the digits that C' D C would lose."""

    def __init__(self, saddle: Saddle, rows: RowMatrix, typical: Vector) -> None:
        super().__init__(rows, typical)
        self._saddle, self.name, self.cost = saddle, saddle.name, saddle.cost
        self.most_stiffness, self.damping = (1e20, 1e-12) if saddle.pivots else (1e10, 1e-10)


class _Sparse(_OfSaddle):
    def __init__(self, hessian: Hessian, rows: RowMatrix, typical: Vector) -> None:
        self._kept = hessian, RowMatrix.of(hessian.sparse())
        super().__init__(Saddle(rows, typical, self._kept[1]), rows, typical)
        self.cost += hessian.sparse_cost

    def _factor(self, hessian: Hessian, diagonal: Vector, curvatures: Vector) -> _Factorised:
        if self._kept[0] is not hessian:
            self._kept = hessian, RowMatrix.of(hessian.sparse())
        entries = self._kept[1]
        return _Factorised(self._saddle.factorised(diagonal, curvatures, entries), entries.dot)


class _Wide(_OfSaddle):
    """The few rows of A border the system."""

    def __init__(self, matrix: _core.Matrix, rows: RowMatrix, typical: Vector) -> None:
        super().__init__(Saddle(rows, typical, None, matrix.shape[0]), rows, typical)
        self.most_stiffness, self.damping = min(self.most_stiffness, 1e14), 1e-9
        self._entries: Vector | None = None

    def _factor(self, hessian: Hessian, diagonal: Vector, curvatures: Vector) -> _Factorised:
        matrix, weights = hessian.root() or (None, None)
        assert matrix is not None
        if self._entries is None:
            self._entries = _core.gradients_of(matrix, np.eye(matrix.shape[0])).T.copy()
        root = self._entries if weights is None else self._entries * np.sqrt(weights)
        return _Factorised(
            self._saddle.factorised(diagonal, curvatures, root=root), hessian.product
        )


class _OfRows(_OfSaddle):
    """With only the diagonal of H."""

    is_exact = False

    def __init__(self, rows: RowMatrix, typical: Vector) -> None:
        super().__init__(Saddle(rows, typical), rows, typical)
        self.name = f"conjugate gradients, with {self.name} of the rows of C"

    def _factor(self, hessian: Hessian, diagonal: Vector, curvatures: Vector) -> _Factorised:
        solve = self._saddle.factorised(hessian.diagonal + diagonal, curvatures)
        return _Factorised(solve, hessian.product)


def systems_for(
    hessian: Hessian, rows: RowMatrix, typical: Vector, most: float = math.inf
) -> Systems:
    """`typical` has a positive curvature for each coordinate. No cost above `most` would serve."""
    limits, size, matrix = tuning(), hessian.size, hessian.matrix
    best: Systems = DenseSystems(rows, typical)
    best.cost = math.inf
    if size <= limits.most_corrected:
        best.cost = factor_cost(matrix) + rows.core.gram_cost(0)
    if best.cost < limits.brief_system:
        return best
    has_room = min(size**2, hessian.sparse_cost) <= limits.most_sparse
    if has_room and hessian.sparse_cost < min(best.cost, limits.most_system, most):
        best = min(best, _Sparse(hessian, rows, typical), key=_price)
    root, height = hessian.root(), matrix.shape[0]
    is_wide = root is not None and height < size and height * size <= limits.most_bordered
    if root is not None and is_wide and best.cost > limits.core.blas_product * size * height**2:
        best = min(best, _Wide(root[0], rows, typical), key=_price)
    if best.cost > limits.most_system and most == math.inf:
        passes = limits.conjugate_passes * matrix.work
        best = _OfRows(rows, typical)
        if best.cost > limits.most_system:
            best = _Diagonal(rows, typical)
            best.cost = limits.conjugate_passes * passes
        best.cost += passes
    return best


def _price(systems: Systems) -> float:
    return systems.cost
