"""Factorises a sparse symmetric matrix [[H, C'], [C, -1 / D]].

Its few dense rows, such as an intercept or a budget, are set aside as a border. The others are
put in a narrow band if there is one, and otherwise go to SuperLU.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from reapprox import _core
from reapprox._caching import cached_property
from reapprox._checks import Indices, Mask, Vector
from reapprox._problem.constrained.rows import RowMatrix
from reapprox._tuning import tuning

_LEAST_DENSE = 30  # entries of a row of the border

Inverse = Callable[[Vector], Vector]
# From a target and shifts to a step and a change.
Solve = Callable[[Vector, Vector], tuple[Vector, Vector]]


@dataclass
class _Layout:
    """Where the entries of one pattern go."""

    hessian: RowMatrix | None
    inner: Indices | slice  # those that are in no dense row or column,
    i: Indices  # with their rows
    j: Indices  # and columns
    width: int
    edge: Indices  # those of the dense columns,
    in_edge: Indices  # with their places in a table of those

    @cached_property
    def in_band(self) -> Indices:
        return 3 * self.width * self.i + (self.width + self.j)


class Saddle:
    """An order of the unknowns, for matrices with one pattern."""

    def __init__(
        self, rows: RowMatrix, typical: Vector, hessian: RowMatrix | None = None, height: int = 0
    ) -> None:
        """H is its diagonal plus this `hessian`, or plus R'R for a dense root R of this height."""
        self._rows, self._typical, self._height, costs = rows, typical, height, tuning()
        order, (i, j) = sum(rows.shape), self._indices(hessian)
        degrees = np.bincount(i, minlength=order)
        is_dense = degrees > max(_LEAST_DENSE, min(math.sqrt(order), 10 * degrees.mean()))
        is_dense |= order < costs.least_banded
        self._inner = inner = order - int(np.count_nonzero(is_dense))
        self._arrange(np.append(_chain(i, j, is_dense), np.flatnonzero(is_dense)))
        self._layout = self._laid_out(hessian, i, j)

        width, border = self._layout.width, order - inner + height
        banded = inner * (costs.band_row + costs.band_product * width**2)
        general = costs.sparse_factor_entry * self._layout.i.size
        general += costs.separator_product * width**3
        self.pivots = banded <= general + costs.sparse_factor_call  # which only the band does
        self.name = "a banded factorisation" if self.pivots else "a sparse factorisation"
        self.cost = min(banded, general) * (1 + costs.border_share * border) + costs.saddle_call
        self.cost += costs.core.blas_product * border**2 * (inner + border)
        if inner * border > costs.most_bordered:
            self.cost = math.inf
        self._inverse: Callable[[int, _Layout, Vector], Inverse] = _by_band
        if not self.pivots:
            self._arrange(np.argsort(is_dense, kind="stable"))
            self._layout = self._laid_out(hessian, i, j)
            self._inverse = partial(_by_superlu, int((~is_dense[: rows.size]).sum()))

    def factorised(
        self,
        diagonal: Vector,
        curvatures: Vector,
        hessian: RowMatrix | None = None,
        root: Vector | None = None,
    ) -> Solve:
        """What solves systems with the matrix. The `root` is given transposed."""
        if self._layout.hessian is not hessian:
            self._layout = self._laid_out(hessian, *self._indices(hessian))
        layout, size, inner, height = self._layout, self._rows.size, self._inner, self._height
        scales, values = self._scaled(diagonal, curvatures, hessian)
        inverse = self._inverse(inner, layout, values[layout.inner])
        if border := (total := scales.size + height) - inner:
            edge = np.zeros((total, border))
            np.add.at(edge.ravel(), layout.in_edge, values[layout.edge])
            if root is not None:
                edge[self._places[:size], -height:] = root * scales[:size, None]
                edge[-height:, :-height] = edge[inner:-height, -height:].T
                np.fill_diagonal(edge[-height:, -height:], -1.0)
            inverse = _bordered(inverse, edge[:inner], edge[inner:])

        def solve(target: Vector, shifts: Vector) -> tuple[Vector, Vector]:
            both = (scales * np.concatenate([target, shifts]))[self._order]
            found = scales * inverse(np.concatenate([both, np.zeros(height)]))[self._places]
            return found[:size], found[size:]

        return solve

    def _arrange(self, order: Indices) -> None:
        self._order, self._places = order, np.empty(order.size, np.intp)
        self._places[order] = np.arange(order.size)

    def _scaled(
        self, diagonal: Vector, curvatures: Vector, hessian: RowMatrix | None
    ) -> tuple[Vector, Vector]:
        """Scales of the unknowns that bring each entry to at most 1, and the entries."""
        rows, own = self._rows, np.empty(0)
        # A coordinate without curvature must stay a poor pivot, or it would swamp its rows.
        sizes = diagonal if hessian is None else diagonal + hessian.diagonal
        inverses = 1 / np.maximum(sizes, self._typical)
        stiffness, across = 1 + curvatures * rows.square_sums(inverses), np.sqrt(inverses)
        down = np.sqrt(curvatures / stiffness)
        values = rows.values * down[rows.numbers] * across[rows.columns]
        if hessian is not None:
            own = hessian.values * across[hessian.numbers] * across[hessian.columns]
        entries = np.concatenate([own, values, values, diagonal * inverses, -1 / stiffness])
        return np.concatenate([across, down]), entries

    def _indices(self, hessian: RowMatrix | None) -> tuple[Indices, Indices]:
        """Of the entries of H, of C, of its transpose, and of the diagonal."""
        rows = self._rows
        every, numbers = np.arange(sum(rows.shape)), rows.numbers + rows.size
        first, second = (every[:0],) * 2 if hessian is None else (hessian.numbers, hessian.columns)
        return (
            np.concatenate([first, numbers, rows.columns, every]),
            np.concatenate([second, rows.columns, numbers, every]),
        )

    def _laid_out(self, hessian: RowMatrix | None, i: Indices, j: Indices) -> _Layout:
        i, j, count = self._places[i], self._places[j], self._inner
        edge, border = np.flatnonzero(j >= count), self._places.size + self._height - count
        in_edge = i[edge] * border + (j[edge] - count)
        inner = np.flatnonzero(np.maximum(i, j) < count) if edge.size else slice(None)
        i, j = i[inner], j[inner]
        width = int((i - j).max(initial=0))
        return _Layout(hessian, inner, i, j, width, edge, in_edge)


def _chain(i: Indices, j: Indices, is_dense: Mask) -> Indices:
    """The other unknowns, in an order that keeps linked ones near each other."""
    links = np.flatnonzero((i != j) & ~(is_dense[i] | is_dense[j]))
    if not links.size:
        return np.flatnonzero(~is_dense)
    graph = sparse.csr_array((np.ones(links.size, bool), (i[links], j[links])), is_dense.shape * 2)
    chain = reverse_cuthill_mckee(graph, True)
    return np.asarray(chain[~is_dense[chain]])


def _by_band(order: int, layout: _Layout, values: Vector) -> Inverse:
    return _core.BandFactor(order, layout.width, layout.in_band, values).solve


def _by_superlu(size: int, order: int, layout: _Layout, values: Vector) -> Inverse:
    """After the first `size` unknowns come the rows of C. Eliminated, they leave it definite."""
    matrix: Any = sparse.csr_array((values, (layout.i, layout.j)), (order, order))
    rows, curvatures = matrix[size:, :size], -1 / matrix.diagonal()[size:]
    matrix = sparse.csc_array(matrix[:size, :size] + rows.T @ (rows * curvatures[:, None]))
    options = {"SymmetricMode": True, "Equil": False}
    try:
        factor = splu(matrix, "MMD_AT_PLUS_A", 0.0, relax=1, panel_size=4, options=options)
    except RuntimeError:  # a pivot is exactly 0, and the caller sees that its step is not finite
        return partial(np.full_like, fill_value=math.nan)

    def solve(both: Vector) -> Vector:
        target, shifts = both[:size], both[size:]
        step = factor.solve(target + rows.T @ (curvatures * shifts.T).T)
        return np.concatenate([step, (curvatures * (rows @ step - shifts).T).T])

    return solve


def _bordered(inverse: Inverse, side: Vector, corner: Vector) -> Inverse:
    """By the Schur complement of the inner unknowns."""
    images, inner = inverse(side), len(side)
    factor, pivots, _ = dgetrf(corner - side.T @ images, overwrite_a=1)

    def solve(target: Vector) -> Vector:
        within = inverse(target[:inner])
        last = dgetrs(factor, pivots, target[inner:] - within @ side)[0]
        return np.concatenate([within - images @ last, last])

    return solve
