"""The penalties and the constraints that the terms of a formula state for themselves."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from reapprox._checks import Vector
from reapprox._data.encoder import Encoder
from reapprox._data.formula.formula import MOST_CELLS, Formula
from reapprox._data.formula.products import Product
from reapprox._data.formula.variables import Variable
from reapprox._fit.constraints import Constraints
from reapprox._fit.differences import Differences
from reapprox._fit.terms import Terms
from reapprox._problem.penalties.differences import differences

_Placed = tuple[Product, slice]


def with_own_penalties(terms: Terms, encoder: Encoder | None) -> Terms:
    """They take the place of the common `terms`, whose sizes multiply them."""
    if not isinstance(encoder, Formula):
        return terms
    width = encoder.width
    placed = [(each, own) for each, (_, own) in zip(encoder.products, encoder.terms, strict=True)]
    placed = [(each, own) for each, own in placed if own.stop > own.start]
    factors = np.full(width, terms.sizes, np.float64)
    terms = _monotone(_on_columns(terms, placed, factors), placed, width)
    return replace(terms, differences=_on_differences(placed, factors))


def _on_columns(terms: Terms, placed: Sequence[_Placed], factors: Vector) -> Terms:
    if not (
        placed := [(each, own) for each, own in placed if each.shrinkage.kind or each.is_rough]
    ):
        return terms
    width = factors.size
    weights = {"lasso": terms.l1, "ridge": terms.l2, "group": terms.norms}
    weights = {kind: np.full(width, each, np.float64) for kind, each in weights.items()}
    groups, is_own = np.arange(width), np.zeros(width, bool)
    groups[:] = groups if terms.groups is None else terms.groups + width
    for each, own in placed:
        kind, strength, group = each.shrinkage
        groups[own] = -1 - group if kind == "group" else np.arange(own.start, own.stop)
        is_own[own] = True
        for name, values in weights.items():
            values[own] = strength * factors[own] * (name == kind and not each.is_rough)
    l1, l2, norms = weights.values()
    terms = replace(terms, l1=l1, l2=l2, norms=norms, is_own=is_own)
    if terms.groups is None and not norms.any():
        return terms
    groups = np.unique(groups, return_inverse=True)[1]
    np.maximum.at(largest := np.zeros(width), groups, norms)  # as a column may be held at 0
    return replace(terms, groups=groups, norms=largest[groups])


def _on_differences(placed: Sequence[_Placed], factors: Vector) -> Differences | None:
    matrices, l1, l2, softest = [], [], [], np.zeros(factors.size)
    for each, own in placed:
        kind, strength, _ = each.shrinkage
        for variable in each.variables:
            order, weight = variable.roughness, strength * factors[own].max()
            if not 0 < order < variable.ordered or kind == "free":
                continue
            matrices.append(_used(_along(each, variable, order) @ _cells(each, own, factors.size)))
            is_l1 = kind == "lasso" or (order == 1 and kind != "ridge")
            l1.append(np.full(matrices[-1].shape[0], weight * is_l1))
            l2.append(np.full(matrices[-1].shape[0], weight * (not is_l1)))
            softest[own] = weight * (not is_l1) * (math.pi / variable.ordered) ** (2 * order)
    if not sum(map(len, l1)):
        return None
    matrix = sparse.csr_array(sparse.vstack(matrices))
    return Differences(matrix, np.concatenate(l1), np.concatenate(l2), softest)


def _monotone(terms: Terms, placed: Sequence[_Placed], width: int) -> Terms:
    """A row with one entry becomes a bound, which needs no multiplier."""
    if not (slopes := list(_slopes(placed, width))):
        return terms
    rows = _used(sparse.vstack(slopes))
    lower, upper = (np.full(width, each, np.float64) for each in (terms.lower, terms.upper))
    bounds = rows[np.flatnonzero(is_bound := np.diff(rows.indptr) == 1)]
    np.maximum.at(lower, bounds.indices[bounds.data > 0], 0.0)
    np.minimum.at(upper, bounds.indices[bounds.data < 0], 0.0)
    if (lower > upper).any():
        raise ValueError("a monotone term of the formula conflicts with lower or upper")
    count, rows = np.count_nonzero(~is_bound), rows[np.flatnonzero(~is_bound)]
    constraints = Constraints(rows, np.zeros(count), np.full(count, math.inf)) if count else None
    return replace(terms, lower=lower, upper=upper, constraints=constraints)


def _slopes(placed: Sequence[_Placed], width: int) -> Iterator[Any]:
    """Rows that must not be negative.

    A variable's terms are monotone in their sum, at each combination of what multiplies it.
    """
    signed = {
        (variable, sign): None
        for each, _ in placed
        for variable, sign in zip(each.variables, each.directions, strict=True)
        if sign and (variable.is_dense or variable.ordered > 1)
    }
    for axis, sign in signed:
        own = [(each, columns) for each, columns in placed if axis in each.variables]
        marked = (each for each, _ in own if each.directions[each.variables.index(axis)] == sign)
        corners = {v: _corners(v) for each in marked for v in each.variables}
        corners[axis] = _differences(axis, int(not axis.is_dense))
        if math.prod(each.shape[0] for each in corners.values()) > MOST_CELLS:
            raise ValueError(f"{axis.label} has too many interactions to be kept monotone")
        terms = ((each, columns) for each, columns in own if corners.keys() >= set(each.variables))
        yield sign * sum(
            _at(corners, each) @ _cells(each, columns, width) for each, columns in terms
        )


def _corners(variable: Variable) -> Any:
    """The values of its functions, of which every row's are an average. A flag is 0 or 1."""
    return (
        sparse.csr_array([[0.0], [1.0]]) if variable.is_dense else sparse.eye_array(variable.size)
    )


def _at(corners: Mapping[Variable, Any], term: Product) -> Any:
    """From a term's cells to its values at each combination of the corners."""
    sizes = [each.shape[0] for each in corners.values()]
    codes = dict(zip(corners, np.unravel_index(range(math.prod(sizes)), sizes), strict=True))
    own = [corners[each].shape[0] for each in term.variables]
    rows = np.ravel_multi_index([codes[each] for each in term.variables], own, order="F")
    return _crossed([corners[each] for each in term.variables])[rows]


def _cells(term: Product, own: slice, width: int) -> sparse.csr_array:
    """From the coefficients to the term's cells. One that has no column is 0."""
    cells = np.flatnonzero(term.has_column)
    entries = np.ones(cells.size), (cells, np.arange(own.start, own.stop))
    return sparse.csr_array(entries, (term.has_column.size, width))


def _along(term: Product, axis: Variable, order: int) -> Any:
    """The differences of a term's cells along one variable."""
    return _crossed([_differences(each, order * (each is axis)) for each in term.variables])


def _differences(variable: Variable, order: int) -> Any:
    identity, count = sparse.eye_array(variable.size, format="csr"), variable.ordered
    return differences(count, order) @ identity[:count] if order else identity


def _crossed(parts: Sequence[Any]) -> sparse.csr_array:
    """Kronecker's product, with the first varying fastest."""
    return sparse.csr_array(reduce(lambda slow, fast: sparse.kron(slow, fast, "csr"), parts[::-1]))


def _used(rows: Any) -> sparse.csr_array:
    (rows := sparse.csr_array(rows)).eliminate_zeros()
    return sparse.csr_array(rows[np.flatnonzero(np.diff(rows.indptr))])
