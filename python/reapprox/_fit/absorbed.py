"""The information on the columns beside factors of many levels, as their Schur complement.

Each column has its fit by the levels taken off, which is one sparse system. The levels' own block
of the inverse is dense, and is never formed.
"""

from itertools import chain, islice, repeat
from typing import cast

import numpy as np

from reapprox import _core, _memory
from reapprox._caching import cached_property
from reapprox._checks import Indices, Mask, Vector
from reapprox._fit import dependence, levels
from reapprox._fit.information import SINGULAR, Information, Inverted
from reapprox._fit.task import Task
from reapprox._messages import series
from reapprox._problem.conjugate import iterates
from reapprox._problem.hessian import RowHessian
from reapprox._problem.inverse import Inverse, Products
from reapprox._vectors import positive

_SOLVED = 1e-15  # the share of a column's information that may be left to the levels
# The share of the error that the first elimination leaves, and each that checks or mends it.
_FIRST, _LATER = 1e-17, 1e-5
_MOST_ELIMINATIONS, _MOST_STEPS = 200, 10_000
_ALIASED = 1e-6  # the share of a coefficient in a null direction that leaves it open


class _Unsolved(Exception):
    pass


class _Levels:
    """Systems with the block of a Hessian that the levels and any intercept have."""

    def __init__(self, whole: RowHessian, columns: Indices) -> None:
        self._whole, self._columns, self._own = whole, columns, whole.take(columns)
        # Cox's Hessian is dense, but lies below one of weighted rows. Any other is such a one.
        self._bound = RowHessian(_core.Hessian(*whole.root()))
        self.norms = np.sqrt(positive(self._bound.diagonal))

    @cached_property
    def _system(self) -> _core.Elimination:
        return cast("RowHessian", self._bound.take(self._columns)).eliminated

    def partialled(self, direction: Vector) -> Vector:
        """The direction, less the moves of the levels that come nearest to its predictions."""
        size, target = np.sum((self.norms * direction) ** 2), self._whole.product(direction)
        shares = chain([_FIRST], repeat(_LATER))
        steps = iterates(
            self._own.product, lambda r: self._eliminate(r, next(shares)), target[self._columns]
        )
        found = (each for each in islice(steps, _MOST_ELIMINATIONS) if each.error <= _SOLVED * size)
        if (best := next(found, None)) is None:
            raise _Unsolved
        rest = direction.copy()
        rest[self._columns] -= best.step
        return rest

    def null(self, rng: np.random.Generator) -> Vector:
        """A random move of the levels that changes no prediction, at a unit diagonal."""
        direction = np.zeros(self.norms.size)
        direction[self._columns] = rng.standard_normal(self._columns.size)
        direction /= self.norms
        for _ in range(2):  # what one leaves is small, but lies where the levels are barely linked
            image = self._own.product(direction[self._columns])
            direction[self._columns] -= self._eliminate(image, _FIRST)
        return self.norms * self.partialled(direction)

    def _eliminate(self, target: Vector, share: float) -> Vector:
        return self._system.solve(target, share, None, _MOST_STEPS)


def inverted(task: Task, information: Information, is_free: Mask) -> Inverted | None:
    """For the free columns outside the large factors. None if some system could not be solved."""
    try:
        return _inverted(task, information, is_free)
    except _Unsolved:
        return None


def _inverted(task: Task, information: Information, is_free: Mask) -> Inverted:
    slices = levels.large_factors(task.layout, is_free)
    form, hessian = information.form, cast("RowHessian", information.hessian)
    rows, has_constant = dependence.counted_rows(task), form.has_intercept
    factors = [levels.Factor(own, levels.codes(task.sample.A, own)[rows]) for own in slices]
    is_level = np.arange(hessian.size) == is_free.size  # the intercept goes with them
    for own in slices:
        is_level[own] = True
    columns, others = np.flatnonzero(is_level), np.flatnonzero(is_free & ~is_level[: is_free.size])
    system = _Levels(hessian, columns)
    kept, directions, inverse = _complement(hessian, system, others)

    # Separated rows have almost no information, but they determine their levels, as in R.
    assert form.local is not None
    counted = form.local.hessian(np.arange(hessian.size), form.loss.rows.counted().astype(float))
    plain, rng = _Levels(counted, columns), np.random.default_rng(0)
    distinct = levels.distinct(factors, has_constant)
    rank, is_exact = levels.rank(distinct, has_constant, lambda: plain.null(rng))

    is_open = np.zeros(is_free.size + 1, bool)
    if rank < columns.size:
        is_open |= _moved(information, plain.null(rng) / plain.norms, plain.norms, 1.0)
    mix = rng.standard_normal(others.size) / system.norms[others] * ~np.isin(others, others[kept])
    if inverse is not None and inverse.null.size:
        null = inverse.null / np.abs(inverse.null * system.norms[others[kept], None]).max(axis=0)
        mix[kept] = (null * inverse.aliased()[:, None]) @ rng.standard_normal(null.shape[1])
    if mix.any():
        null = directions @ mix
        is_open |= _moved(information, null, system.norms, np.abs(null * system.norms).max())
        is_open[others] = mix != 0

    names = series([term.name for term, own in task.layout.terms if own in slices])
    remarks = [f"The levels of {names} are too many for errors of their own, or of an intercept."]
    if not is_exact:
        remarks.append(
            "Some of them may be redundant, which would leave the errors a little large."
        )
    loadings = np.empty((0, 0)) if inverse is None else inverse.basis
    basis, everything = directions[:, kept] @ loadings, np.arange(hessian.size)
    rank += loadings.shape[1]
    return Inverted(others[kept], loadings, everything, basis, rank, is_open, tuple(remarks))


def _complement(
    hessian: RowHessian, system: _Levels, others: Indices
) -> tuple[Indices, Vector, Inverse | None]:
    """Which of the others the levels leave something of, what they leave, and its inverse."""
    _memory.require_array((3 * hessian.size, others.size), "the levels' fits to the other columns")
    directions = np.zeros((hessian.size, others.size), order="F")
    for place, column in enumerate(others.tolist()):
        directions[column, place] = 1
        directions[:, place] = system.partialled(directions[:, place].copy())
    if not others.size:
        return others, directions, None
    gram, norms = directions.T @ hessian.images(directions), system.norms[others]
    if not (kept := np.flatnonzero(gram.diagonal() > SINGULAR * norms**2)).size:
        return kept, directions, None
    gram, norms, own = gram[np.ix_(kept, kept)], norms[kept], directions[:, kept]
    products = Products(
        lambda x: own.T @ hessian.images(own @ x),
        lambda x: SINGULAR * (norms @ np.abs(x)) ** 2,
        hessian.matrix.work,
    )
    return kept, directions, Inverse((gram + gram.T) / 2, products, norms, lambda: True)


def _moved(information: Information, null: Vector, norms: Vector, size: float) -> Mask:
    """The user's coefficients, and then the constant, that a null direction of this size moves."""
    form, found = information.form, np.zeros(information.form.columns + 1, bool)
    null = np.where(np.abs(null * norms) > _ALIASED * size, null, 0.0)
    found[: null.size] = null != 0
    if form.shifts is not None:
        terms = np.append(-form.shifts, 1.0) * null
        found[-1] = abs(terms.sum()) > _ALIASED * np.abs(terms).sum()
    return found
