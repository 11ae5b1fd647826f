"""Factorises a sparse symmetric matrix [[H, C'], [C, -1 / D]].

Its few dense rows, such as an intercept or a budget, are set aside as a border. The others are
put in a narrow band if there is one, and otherwise go to SuperLU.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgbtrf, dgbtrs, dgetrf, dgetrs
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from reapprox._checks import Indices, Vector
from reapprox._tuning import tuning

_LEAST_DENSE = 30  # entries of a row of the border
_NO_ENTRIES = np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0)

Inverse = Callable[[Vector], Vector]
# From a target and shifts to a step and a change.
Solve = Callable[[Vector, Vector], tuple[Vector, Vector]]


class Saddle:
    """An order of the unknowns, for matrices with one pattern."""

    def __init__(
        self, rows: sparse.csr_array, hessian: sparse.csr_array | None = None, height: int = 0
    ) -> None:
        """H is its diagonal plus this `hessian`, or plus R'R for a dense root R of this height."""
        self._squares, (count, self._size) = rows.power(2), rows.shape
        numbers, columns, self._values = _entries(rows)
        self._numbers, self._columns = numbers + self._size, columns
        i, j = self._indices(*_entries(hessian)[:2])
        order = self._size + count
        degrees = np.bincount(i, minlength=order)
        is_dense = degrees > max(_LEAST_DENSE, min(math.sqrt(order), 10 * degrees.mean()))
        is_inner = ~(is_dense[i] | is_dense[j])
        pattern = np.ones(np.count_nonzero(is_inner), bool), (i[is_inner], j[is_inner])
        chain = reverse_cuthill_mckee(sparse.csr_array(pattern, (order, order)), True)
        self._order = np.append(chain[~is_dense[chain]], np.flatnonzero(is_dense))
        self._places = np.empty(order, np.intp)
        self._places[self._order] = np.arange(order)
        self._inner = inner = order - np.count_nonzero(is_dense)

        width = int((self._places[i[is_inner]] - self._places[j[is_inner]]).max(initial=0))
        costs, border = tuning(), order - inner + height
        banded = inner * (costs.band_row + costs.band_product * width**2)
        general = costs.sparse_factor_entry * pattern[0].size + costs.separator_product * width**3
        self.pivots = banded <= general + costs.sparse_factor_call  # which only the band does
        self.name = "a banded factorisation" if self.pivots else "a sparse factorisation"
        self.cost = min(banded, general) * (1 + costs.border_share * border) + costs.saddle_call
        self.cost += costs.core.blas_product * border**2 * (inner + border)
        if inner * border > costs.most_bordered:
            self.cost = math.inf

    def factorised(
        self,
        diagonal: Vector,
        curvatures: Vector,
        hessian: sparse.csr_array | None = None,
        root: Vector | None = None,
    ) -> Solve:
        """What solves systems with the matrix, which is first scaled to entries of at most 1."""
        size, inner, (first, second, values) = self._size, self._inner, _entries(hessian)
        across = (diagonal if hessian is None else diagonal + hessian.diagonal()) ** -0.5
        compliances = self._squares @ across**2
        stiffness = 1 + curvatures * compliances
        scales = np.append(across, np.sqrt(curvatures / stiffness))
        rows = self._values * scales[self._numbers] * across[self._columns]
        values = values * across[first] * across[second]
        values = np.concatenate([values, rows, rows, diagonal * across**2, -1 / stiffness])
        i, j = (self._places[each] for each in self._indices(first, second))

        height = 0 if root is None else len(root)
        edge = np.zeros((scales.size - inner + height, scales.size + height))  # the border's rows
        if inner < scales.size:
            is_edge = i >= inner
            np.add.at(edge, (i[is_edge] - inner, j[is_edge]), values[is_edge])
            is_inner = ~is_edge & (j < inner)
            i, j, values = i[is_inner], j[is_inner], values[is_inner]
        if root is not None:
            edge[-height:, self._places[:size]] = root * across
            edge[:-height, -height:] = edge[-height:, inner:-height].T
            np.fill_diagonal(edge[-height:, -height:], -1.0)
        inverse = (_by_band if self.pivots else _by_superlu)(inner, i, j, values)
        inverse = _bordered(inverse, edge, inner) if edge.size else inverse

        def solve(target: Vector, shifts: Vector) -> tuple[Vector, Vector]:
            both = (scales * np.append(target, shifts))[self._order]
            found = scales * inverse(np.append(both, np.zeros(height)))[self._places]
            return found[:size], found[size:]

        return solve

    def _indices(self, first: Indices, second: Indices) -> tuple[Indices, Indices]:
        """Of the entries of H, of C, of its transpose, and of the diagonal."""
        every = np.arange(sum(self._squares.shape))
        return (
            np.concatenate([first, self._numbers, self._columns, every]),
            np.concatenate([second, self._columns, self._numbers, every]),
        )


def _entries(matrix: sparse.csr_array | None) -> tuple[Indices, Indices, Vector]:
    if matrix is None:
        return _NO_ENTRIES
    rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
    return rows, matrix.indices.astype(np.intp), matrix.data


def _by_band(order: int, i: Indices, j: Indices, values: Vector) -> Inverse:
    if not order:
        return np.copy
    width = int((i - j).max())
    height = 3 * width + 1
    band = np.bincount(j * height + (2 * width + i - j), values, order * height)
    if not width:
        return lambda target: np.asarray((target.T / band).T)
    factor, pivots, _ = dgbtrf(band.reshape(order, height).T, width, width, overwrite_ab=1)
    return lambda target: np.asarray(dgbtrs(factor, width, width, target, pivots)[0])


def _by_superlu(order: int, i: Indices, j: Indices, values: Vector) -> Inverse:
    """A quasi-definite matrix needs no pivoting, which would fill its factor."""
    matrix = sparse.csc_array((values, (i, j)), (order, order))
    options = {"SymmetricMode": True, "Equil": False}
    try:
        inverse: Inverse = splu(matrix, "MMD_AT_PLUS_A", 0.0, options=options).solve
    except RuntimeError:  # a pivot is exactly 0, and the caller sees that its step is not finite
        inverse = partial(np.full_like, fill_value=math.nan)
    return inverse


def _bordered(inverse: Inverse, edge: Vector, inner: int) -> Inverse:
    """By the Schur complement of the inner unknowns."""
    side = edge[:, :inner]
    images = inverse(side.T)
    factor, pivots, _ = dgetrf(edge[:, inner:] - side @ images, overwrite_a=1)

    def solve(target: Vector) -> Vector:
        within = inverse(target[:inner])
        last = dgetrs(factor, pivots, target[inner:] - side @ within)[0]
        return np.append(within - images @ last, last)

    return solve
