"""Some problems of a batch, as the core takes them. Each table has a row for each problem."""

import numpy as np

from reapprox import _core
from reapprox._caching import cached_property
from reapprox._checks import Indices, Vector
from reapprox._problem.batch.local import LocalRows
from reapprox._problem.batch.penalties import Penalties
from reapprox._problem.penalties.interface import PenaltyTerms
from reapprox._vectors import positive

_CANCELLED = 1e-3  # the share of a sum of squares below which a scatter has lost digits
_CONSTANT = 1e-8  # and that below which it is only rounding, once it is summed about the mean


def on_coordinates(
    terms: PenaltyTerms, columns: int, units: Vector | None, intercept: bool
) -> PenaltyTerms:
    """`terms` and `units` are each for one problem or for several in turn."""
    if units is not None:
        if terms.size < units.size:
            terms = terms.take(np.tile(np.arange(columns), units.size // columns))
        terms = terms.in_units(np.tile(units, terms.size // units.size), 1.0)
    if not intercept:
        return terms
    places = np.full((terms.size // columns, columns + 1), terms.size)
    places[:, :-1] = np.arange(terms.size).reshape(-1, columns)
    return terms.with_intercept().take(places.ravel())


class Block:
    """Its coordinates are those of `Primal`: centred, with the intercept last."""

    def __init__(self, rows: LocalRows, penalties: Penalties, numbers: Indices) -> None:
        self.rows, self.matrix, self.columns = rows, rows.smooth.matrix, penalties.columns
        self.stack = rows.tables.stack(numbers, rows.loss.has_classes)
        self.losses = rows.loss.cores(self.stack)
        units = rows.units if rows.shares_weights or not rows.standardize else self._deviations()
        self.units = np.ones((1, 1)) if units is None else units.reshape(-1, self.columns)
        self.terms = on_coordinates(penalties.block(numbers), self.columns, units, rows.intercept)
        self.penalties = _core.Penalties(self.terms.core, self.matrix.shape[1])

    @cached_property
    def squares(self) -> Vector:
        """Each column's weighted sum of squares, in one row if the weights are shared."""
        if self.rows.shares_weights:
            return self.rows.smooth.squares[None]
        return _core.squares_of(self.matrix, self.stack.row_weights())

    def coordinates(self, x: Vector, intercepts: Vector) -> Vector:
        """An intercept that is NaN is not known."""
        if (shifts := self.rows.prepared.shifts) is None:
            return x
        constants = intercepts + x @ shifts
        if (is_unknown := np.isnan(intercepts)).any():
            constants = np.where(is_unknown, self.rows.loss.constants(self.stack), constants)
        return np.column_stack([x, constants])

    def solutions(self, points: Vector) -> tuple[Vector, Vector]:
        x = points[:, : self.columns]
        return x, self.rows.uncentred(x, points[:, -1])

    def term(self, name: str) -> Vector:
        """One term of the penalties, as a table that broadcasts."""
        values: Vector = getattr(self.terms, name)
        return values.reshape(-1, min(values.size, self.matrix.shape[1]))

    @property
    def l1(self) -> Vector:
        """That of the columns."""
        return self.term("l1")[:, : self.columns]

    def _deviations(self) -> Vector:
        weights, squares = self.stack.row_weights(), self.squares[:, : self.columns]
        totals = weights.sum(axis=1, keepdims=True)
        means = _core.gradients_of(self.matrix, weights)[:, : self.columns] / totals
        scatters = squares - totals * means**2
        has_cancelled = scatters < _CANCELLED * squares
        for i in np.flatnonzero(has_cancelled.any(axis=0)).tolist():
            some = has_cancelled[:, i]
            entries = self.matrix.column(i) - means[some, i, None]
            first, second = ((weights[some] * entries**power).sum(axis=1) for power in (1, 2))
            own = second - first**2 / totals[some, 0]
            scatters[some, i] = np.where(own < _CONSTANT * second, 0.0, own)
        return np.sqrt(positive(scatters / totals)).ravel()
