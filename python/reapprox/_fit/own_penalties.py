"""The penalties and the constraints that the terms of a formula state for themselves."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from reapprox._checks import Vector
from reapprox._data.encoder import Encoder
from reapprox._data.formula.formula import Formula
from reapprox._data.formula.products import Product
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
        for axis, variable in enumerate(each.variables):
            order, weight = variable.roughness, strength * factors[own].max()
            if not 0 < order < variable.ordered or kind == "free":
                continue
            matrices.append(_used(_along(each, axis, order) @ _cells(each, own, factors.size)))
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
    """Rows that must not be negative. An interaction is monotone together with its margins."""
    for each, _ in placed:
        for axis, (variable, sign) in enumerate(zip(each.variables, each.directions, strict=True)):
            if sign and (variable.is_dense or variable.ordered > 1):
                total = sum(
                    _spread(other, each) @ _cells(other, own, width)
                    for other, own in placed
                    if variable in other.variables and _is_margin(other, each)
                )
                yield sign * _along(each, axis, int(not variable.is_dense)) @ total


def _is_margin(part: Product, whole: Product) -> bool:
    rest = set(whole.variables) - set(part.variables)
    is_within = set(part.variables) <= set(whole.variables)
    return is_within and all(variable.dropped is not None for variable in rest)


def _spread(part: Product, whole: Product) -> sparse.csr_array:
    """From the cells of a margin to those of the whole."""
    count = whole.has_column.size
    codes = dict(
        zip(whole.variables, np.unravel_index(range(count), whole.sizes, "F"), strict=True)
    )
    cells = np.ravel_multi_index([codes[each] for each in part.variables], part.sizes, order="F")
    return sparse.csr_array(
        (np.ones(count), cells, np.arange(count + 1)), (count, part.has_column.size)
    )


def _cells(term: Product, own: slice, width: int) -> sparse.csr_array:
    """From the coefficients to the term's cells. One that has no column is 0."""
    cells = np.flatnonzero(term.has_column)
    entries = np.ones(cells.size), (cells, np.arange(own.start, own.stop))
    return sparse.csr_array(entries, (term.has_column.size, width))


def _along(term: Product, axis: int, order: int) -> Any:
    """The differences of a term's cells along one variable."""
    parts: list[Any] = [sparse.eye_array(size, format="csr") for size in term.sizes]
    if order:
        count = term.variables[axis].ordered
        parts[axis] = differences(count, order) @ parts[axis][:count]
    return reduce(lambda slow, fast: sparse.kron(slow, fast, "csr"), reversed(parts))


def _used(rows: Any) -> sparse.csr_array:
    (rows := sparse.csr_array(rows)).eliminate_zeros()
    return sparse.csr_array(rows[np.flatnonzero(np.diff(rows.indptr))])
