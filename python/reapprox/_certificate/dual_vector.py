"""A dual point on one block of rows, and the steps that move it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from reapprox._checks import Indices, Mask, Vector
from reapprox._problem.hessian import RowHessian
from reapprox._problem.local import LocalSmooth
from reapprox._problem.smooth import Evaluation, Floor
from reapprox._vectors import VANISHED, positive

# An entry that one step shrinks by this factor may be on its way to the edge of the domain.
_SINKING = 0.1


@dataclass(frozen=True, eq=False)
class DualVector:
    """u = loss'(p) + h (A d), for the predictions p of a point, curvatures h and any steps d.

    It is kept apart from p, so its entries can be far more exact than the rounding of p allows.
    """

    at: Evaluation[LocalSmooth]
    u: Vector
    curvatures: Vector | None = None  # h, once `movable` has set it
    sinking: Mask | None = None  # the entries that the last step took to an edge at 0, or nearly

    @classmethod
    def of(cls, at: Evaluation) -> Self:
        return cls(at, at.rows.derivative)

    @property
    def _smooth(self) -> LocalSmooth:
        return self.at.smooth

    def movable(self, floor: Floor) -> Self:
        curvatures = self._smooth.loss.core.model_curvatures(self.at.point, *floor)
        return type(self)(self.at, self.u, curvatures, self.sinking)

    def moved(self, columns: Indices, step: Vector) -> Self:
        """After a step on some columns."""
        hessian = self.hessian(columns)
        return self.plus(hessian.core.curved(hessian.matrix.dot(step)))

    def plus(self, change: Vector) -> Self:
        """An entry stops at 0 if the domain ends there."""
        u, loss = self.u + change, self._smooth.loss
        with np.errstate(all="ignore"):
            shares = u / self.u
        # Only the few entries that shrank, changed sides or left 0 can have met an edge.
        few = (~((shares >= _SINKING) & (shares < np.inf))).nonzero()[0]
        before, after = np.abs(self.u[few]), np.abs(u[few])
        u[few[after <= VANISHED * before]] = 0
        if not (sides := loss.sides).any():
            return type(self)(self.at, u, self.curvatures, self.sinking)
        is_outside, sinking = sides[few] * u[few] > 0, np.zeros(u.size, bool)
        u[few[is_outside]] = 0
        sinking[few] = is_outside | ((after < _SINKING * before) & (sides[few] != 0))
        return type(self)(self.at, loss.core.balanced(u), self.curvatures, sinking)

    def count_sinking(self) -> int:
        return 0 if self.sinking is None else int(np.count_nonzero(self.sinking))

    def pinned(self) -> Self:
        """With the sinking entries at 0 for good."""
        if self.sinking is None or self.curvatures is None:
            return self
        u, curvatures = (np.where(self.sinking, 0.0, v) for v in (self.u, self.curvatures))
        return replace(self, u=self._smooth.loss.core.balanced(u), curvatures=curvatures)

    def clear_weights(self, columns: Indices) -> Vector:
        """|A|'1 on these columns, over the rows whose entries have not all but vanished."""
        loss = self._smooth.loss
        sizes = np.abs(self.u) / positive(loss.rows.all_weights())
        typical = float(np.abs(self.u).sum()) / (loss.rows.total_weight * loss.rows.width or 1.0)
        is_clear = sizes > VANISHED * typical
        return self._smooth.matrix.magnitudes(is_clear.astype(np.float64), columns)

    def emptied(self, columns: Indices) -> Self:
        """With the entries in these columns' rows at 0 for good."""
        matrix = self._smooth.matrix.take(columns)
        curvatures = np.ones(self.u.size) if self.curvatures is None else self.curvatures
        sinking = matrix.dot(np.exp(np.linspace(0, 1, columns.size))) != 0  # no entries cancel
        if (loss := self._smooth.loss).rows.has_rival_classes:
            # The entry of a row's own class is minus the sum of the others.
            is_own = (sinking & (loss.sides == 0)).reshape(loss.rows.width, -1)
            sinking |= np.tile(is_own.any(axis=0), loss.rows.width)
        return replace(self, curvatures=curvatures, sinking=sinking).pinned()

    def hessian(self, columns: Indices) -> RowHessian:
        return self._smooth.hessian(columns, self.curvatures)

    def slopes(self, columns: Indices, means: Vector | None = None) -> Vector:
        """Two rows: A'u on these columns, and |A|'|u|, with any `means` added to |A|."""
        matrix = self._smooth.matrix.take(columns)
        measured = np.array([matrix.tdot(self.u), matrix.tdot_magnitudes(self.u)])
        if means is not None:
            measured[1] += mean_terms(self.u, columns, means, self._smooth.loss.rows.width)
        return measured

    def gradient(self) -> Vector:
        return self._smooth.matrix.tdot(self.u)

    def overshoot(self) -> float:
        """The least t for which u / (1 + t) is in the domain of the loss's conjugate."""
        return self._smooth.loss.core.overshoot(self.u)

    def fenchel_young(self, x: Vector, scale: float) -> float:
        """The loss's part of the gap between x and `scale` times u."""
        is_own = x is self.at.x or np.array_equal(x, self.at.x)
        return self.fenchel_young_at(self.at if is_own else self._smooth.evaluate(x), scale)

    def fenchel_young_at(self, at: Evaluation, scale: float) -> float:
        return self._smooth.loss.core.fenchel_young(at.point, scale * self.u)

    def for_user(self, scale: float) -> Vector:
        return self._smooth.loss.rows.by_rows(scale * self.u)


def mean_terms(duals: Vector, columns: Indices, means: Vector, width: int) -> Vector:
    """What centring would add to |A|'|u|, so that a sparse column is judged as a dense one is."""
    totals = np.abs(duals).reshape(*duals.shape[:-1], width, -1).sum(axis=-1)
    return np.asarray(means * totals[..., columns % width])
