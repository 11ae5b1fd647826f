"""The factors of a matrix: each row's level, and how many effects their levels determine."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from reapprox._checks import Indices, Mask, Vector
from reapprox._data.layout import Layout
from reapprox._fit import products

_FEW_LEVELS = 100
_MOST_PROBES = 100
_FOUND = 1e-6  # of a random direction, from which what is left of it is more than rounding


class Factor(NamedTuple):
    columns: slice
    codes: Indices  # of the rows that count


def factors_of(layout: Layout, is_free: Mask | None = None) -> list[slice]:
    """The columns of each, if they are all free."""
    found = (own for term, own in layout.terms if term.has_levels and own.stop > own.start)
    return [own for own in found if is_free is None or is_free[own].all()]


def large_factors(layout: Layout, is_free: Mask | None = None) -> list[slice]:
    """Those whose levels are too many for a sparse system each. The largest comes first."""
    factors = sorted(factors_of(layout, is_free), key=size, reverse=True)
    return [own for own in factors if size(own) > _FEW_LEVELS]


def size(own: slice) -> int:
    return int(own.stop - own.start)


def codes(A: Any, own: slice) -> Indices:
    """Each row's level in the factor on these columns, counted from 1. The base is 0."""
    x = np.zeros((A.shape[1], 1))
    x[own, 0] = np.arange(1, size(own) + 1)
    return products.times(A, x)[:, 0].astype(np.intp)


def is_within(levels: Indices, groups: Indices) -> bool:
    """Whether all the rows of each level are in one group."""
    homes = np.zeros(levels.max() + 1, np.intp)
    homes[levels] = groups
    return bool((homes[levels] == groups).all())


def distinct(factors: list[Factor], has_constant: bool) -> list[Factor]:
    """Without those that only group the levels of an earlier one, and so add nothing to it."""
    found: list[Factor] = []
    for factor in factors:
        is_spanned = (
            is_within(other.codes, factor.codes)
            and (has_constant or not factor.codes[other.codes == 0].any())
            for other in found
        )
        found += [] if any(is_spanned) else [factor]
    return found


def rank(factors: list[Factor], has_constant: bool, null: Callable[[], Vector]) -> tuple[int, bool]:
    """Of their columns and any constant, and whether that is exact, or else an upper bound.

    That of the first two follows from a graph. The others lose a dimension for each that they
    have in the null space, of which `null` gives random directions.
    """
    found = _rank_of_two(factors[0], factors[:2][-1], has_constant)
    if not (further := factors[2:]):
        return found, True
    used = np.concatenate(
        [each.columns.start + np.flatnonzero(np.bincount(each.codes)[1:]) for each in further]
    )
    basis = np.empty((0, used.size))
    while len(basis) < _MOST_PROBES:
        direction = null()[used]
        for _ in range(2):
            direction = direction - basis @ direction @ basis
        if (length := np.linalg.norm(direction)) < _FOUND:
            return found + used.size - len(basis), True
        basis = np.vstack([basis, direction / length])
    gains = (
        min(
            _rank_of_two(other, factor, has_constant) - _rank_of_two(other, other, has_constant)
            for other in factors[:place]
        )
        for place, factor in enumerate(further, 2)
    )
    return found + min(sum(gains), used.size - len(basis)), False


def _rank_of_two(first: Factor, second: Factor, has_constant: bool) -> int:
    """Rows link levels. In each linked set, one factor can rise by as much as the other falls.

    Without a constant the base levels have no column, which holds their sets in place.
    """
    from scipy.sparse.csgraph import connected_components  # which is slow to import

    base = size(first.columns) + 1
    nodes, ends = base + size(second.columns) + 1, (first.codes, base + second.codes)
    links = sparse.coo_array((np.ones(first.codes.size), ends), (nodes, nodes))
    count, sets = connected_components(links, directed=False)  # an unused level is one by itself
    return int(nodes - count - (not has_constant and sets[0] == sets[base]))
