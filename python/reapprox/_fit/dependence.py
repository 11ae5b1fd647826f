"""The coefficients that the data leaves open, where the columns' Gram matrix would cost too much.

Each answer has an entry for every coefficient, and then one for the constant.
"""

import functools
from typing import Any

import numpy as np
from scipy import sparse

from reapprox._checks import Indices, Mask, Vector
from reapprox._fit import levels
from reapprox._fit.task import Task
from reapprox._problem.inverse import split
from reapprox._problem.matrices import storage
from reapprox._vectors import positive

_LEAST_PIVOT = 1e-12  # of the rows' Gram matrix, at a unit diagonal
_ALIASED = 1e-6  # the share of a coefficient in a random null direction that leaves it open
_PROBES = 3  # of those, which will hardly all miss a coefficient
_NESTED = 1e-10  # the share of a column's scatter that lies within levels, below which none does
_FIRST_ROWS = 4096  # in which nearly every column that varies within levels shows it


def counted_rows(task: Task) -> Indices:
    weights = task.weights
    return np.arange(task.sample.A.shape[0]) if weights is None else np.flatnonzero(weights)


def among_few_rows(task: Task, is_free: Mask, has_constant: bool) -> Mask:
    """Those that move along a direction which changes no prediction."""
    A = storage.checked(task.sample.A)
    A = (A if is_free.all() else A[:, np.flatnonzero(is_free)])[counted_rows(task)]
    Z = np.asarray(A.toarray() if storage.is_sparse(A) else A, np.float64)
    origin = Z[0] * has_constant  # unlike a mean, it leaves a constant column exactly 0
    Z -= origin
    Z /= (units := positive(np.maximum(Z.max(axis=0), -Z.min(axis=0))))
    norms = np.sqrt(positive((gram := Z @ Z.T).diagonal()))
    basis = split(gram / norms / norms[:, None], _LEAST_PIVOT)[0] / norms[:, None]
    null = np.random.default_rng(0).standard_normal((Z.shape[1], _PROBES))
    for _ in range(3):  # each removes the rounding of the one before
        null -= Z.T @ (basis @ (basis.T @ (Z @ null)))
    is_open, found = np.abs(null).max(axis=1) > _ALIASED, np.zeros(is_free.size + 1, bool)
    shifts = is_open * origin / units
    found[:-1][is_free] = is_open
    found[-1] = (np.abs(shifts @ null) > _ALIASED * np.linalg.norm(shifts)).any()
    return found


def nested(task: Task, is_free: Mask, has_constant: bool) -> Mask:
    """Those whose columns are constant within each level of a factor, and that factor's own."""
    found = np.zeros(is_free.size + 1, bool)
    factors = levels.factors_of(task.layout)
    if not (free := levels.factors_of(task.layout, is_free)) or task.is_on_dask:
        return found
    rows = counted_rows(task)
    first, whole = (_Rows(task, some, has_constant) for some in (rows[:_FIRST_ROWS], rows))
    for own in free:
        is_nested = is_free & (task.spreads() > 0)
        is_nested[own] = False
        for each in (first, whole):
            each.strike_varying(is_nested, own, factors)
        if is_nested.any():
            found[:-1] |= is_nested
            found[own] = found[-1] = True
    return found


class _Rows:
    """Some rows, of which only so much is read as a question needs."""

    def __init__(self, task: Task, rows: Indices, has_constant: bool) -> None:
        self._task, self._rows, self._has_constant = task, rows, has_constant
        self._known_codes: dict[int, Indices] = {}
        self._matrix = functools.cache(
            lambda: task.sample.A if rows.size == task.sample.A.shape[0] else task.sample.A[rows]
        )

    def strike_varying(self, is_nested: Mask, own: slice, factors: list[slice]) -> None:
        """Clears the columns that vary within some level of the factor on the columns `own`."""
        if not is_nested.any():
            return
        codes, peers = self._codes(own), np.zeros(levels.size(own) + 1, np.intp)
        peers[codes] = np.arange(codes.size)
        # Each row must equal one row of its level. Without a constant, the base's must be 0.
        peers, has_peer, is_number = (
            peers[codes],
            self._has_constant | (codes > 0),
            is_nested.copy(),
        )
        for other in factors:
            is_number[other] = False
            if is_nested[other].any():
                found = self._codes(other)
                expected = found[peers] * has_peer
                varies = np.zeros(levels.size(other) + 1, bool)
                differs = found != expected
                varies[found[differs]] = varies[expected[differs]] = True
                is_nested[other] &= ~varies[1:]
        if (numbers := np.flatnonzero(is_number)).size:
            within = self._scatters(numbers, peers, has_peer)
            whole = self._task.sample.A.shape[0] * self._task.spreads()[numbers] ** 2
            is_nested[numbers] = within <= _NESTED * whole

    def _codes(self, own: slice) -> Indices:
        if own.start not in self._known_codes:
            self._known_codes[own.start] = levels.codes(self._matrix(), own)
        return self._known_codes[own.start]

    def _scatters(self, columns: Indices, peers: Indices, has_peer: Mask) -> Vector:
        values: Any = sparse.csr_array(
            storage.checked(self._matrix())[:, columns], dtype=np.float64
        )
        differences = values - sparse.diags_array(1.0 * has_peer) @ values[peers]
        return np.asarray(differences.power(2).sum(axis=0))
