"""The shortest coefficients that give some predictions. They lie in the span of the rows."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsmr

from reapprox._checks import Vector
from reapprox._fit.sample import Sample
from reapprox._problem.batch.gram import inverse_factor
from reapprox._problem.matrices import storage

_PROJECTED = 1e-14  # the tolerance of the iterations
_STEPS_A_COLUMN = 10  # that they may take, as rounding slows them on uneven columns
_REFINED = 1e-3  # the share of their residual that a second run leaves
_MILD = 100  # the means' squared norm, over that of a typical centred row
_MET, _SOLVED = 1, (0, 1, 2)  # LSMR's endings: the targets are met, or least squares is solved
_REFINEMENTS = 3
_INTERPOLATED = 1e-11  # the largest residual, over the largest target


class RowSpan:
    """Of the rows that have weight, centred if there is an intercept. Targets are in columns."""

    def __init__(self, sample: Sample, centres: bool) -> None:
        X, weights = storage.checked(sample.A), sample.weights
        self._columns, self._centres = X.shape[1], centres
        self._used: Any = slice(None)
        if storage.is_sparse(X):
            self._used = np.flatnonzero(storage.filled_columns(X))
            X = storage.without_empty_columns(X, self._used)
        self._rows = X
        self._counts = np.ones(X.shape[0]) if weights is None else (weights > 0).astype(float)
        self._shares = centres * self._counts / self._counts.sum()
        self._means = self._shares @ X
        counts, means = self._counts, self._means
        self._operator = LinearOperator(
            X.shape,
            matvec=lambda z: counts * (X @ z - means @ z),
            rmatvec=lambda u: (counts * u) @ X - (counts @ u) * means,
            dtype=np.float64,
        )
        self.is_wide = X.shape[1] > X.shape[0]

    def projected(self, x: Vector, intercepts: Vector) -> tuple[Vector, Vector]:
        least = np.zeros(x.shape)
        for own, each in zip(least.T, x[self._used].T, strict=True):
            own[self._used] = self._lsmr(self._operator @ each, btol=_PROJECTED, conlim=0)[0]
        return least, intercepts + self._means @ (x - least)[self._used]

    def iterated(self, targets: Vector) -> tuple[Vector, Vector] | None:
        """The shortest least-squares fit and its intercepts, if LSMR surely finds them."""
        X, found = self._rows, []
        probe = self._operator @ np.random.default_rng(0).standard_normal(X.shape[1])
        # The rounding of large means would pass for a direction of the rows.
        if not self._means @ self._means * self._counts.sum() <= _MILD * (probe @ probe):
            return None
        for wanted in self._centred(targets).T:
            x, ending = self._lsmr(wanted, btol=_PROJECTED)[:2]
            if ending not in _SOLVED:
                return None
            if ending == _MET:
                step, ending = self._lsmr(
                    self._centred(wanted - self._operator @ x), btol=_REFINED
                )[:2]
                x = x + step * (ending == _MET)
            found.append(x)
        return self._whole(np.column_stack(found), targets)

    def interpolated(self, targets: Vector) -> tuple[Vector, Vector] | None:
        """The same by a factorisation of dense rows' Gram matrix, if that meets the targets."""
        rows, wanted = self._rows - self._means, self._centred(targets)
        rows[self._counts == 0] = 0
        gram = rows @ rows.T
        typical = gram.diagonal().mean()  # for the directions that centring and weights remove
        gram += typical * np.outer(self._shares, self._counts)
        if not 0 < gram.trace() < np.inf:
            return None
        basis = inverse_factor(gram, typical * (1 - self._counts))
        x, misses = np.zeros((rows.shape[1], targets.shape[1])), wanted
        for _ in range(_REFINEMENTS):
            x += rows.T @ (basis @ (basis.T @ misses))
            misses = wanted - rows @ x
        is_met = np.abs(misses).max(axis=0) <= _INTERPOLATED * np.abs(wanted).max(axis=0)
        return self._whole(x, targets) if is_met.all() else None

    def _lsmr(self, wanted: Vector, **limits: Any) -> tuple[Any, ...]:
        most = _STEPS_A_COLUMN * min(self._rows.shape)
        return tuple(lsmr(self._operator, wanted, atol=_PROJECTED, maxiter=most, **limits))

    def _centred(self, targets: Vector) -> Vector:
        return np.asarray(self._counts * (targets - self._shares @ targets).T).T

    def _whole(self, x: Vector, targets: Vector) -> tuple[Vector, Vector]:
        whole = np.zeros((self._columns, x.shape[1]))
        whole[self._used] = x
        return whole, self._shares @ targets - self._means @ x
