"""A batch whose rows are in this process."""

from collections.abc import Callable
from typing import Self

import numpy as np

from reapprox import _core
from reapprox._caching import cached_property
from reapprox._checks import Indices, Vector
from reapprox._problem.batch.batch import BatchRows, naming
from reapprox._problem.batch.gram import Moments
from reapprox._problem.local import LocalSmooth
from reapprox._problem.losses.interface import RowLoss, first_constant
from reapprox._problem.losses.squared import SquaredLoss
from reapprox._problem.losses.tables import Tables, is_table
from reapprox._problem.matrices import storage
from reapprox._problem.penalties.interface import PenaltyTerms
from reapprox._problem.preparation import prepare_matrix, prepare_operator
from reapprox._problem.primal import MatrixForm

Formulate = Callable[[storage.Stored, RowLoss, PenaltyTerms, bool, bool], MatrixForm]

_TYPICAL_ROWS = 8  # whose mean is near enough to that of all


class LocalRows(BatchRows):
    smooth: LocalSmooth

    def __init__(
        self,
        stored: storage.Stored,
        loss: RowLoss,
        tables: Tables,
        shape: tuple[bool, bool],
        penalty: PenaltyTerms,
        formulate: Formulate,
    ) -> None:
        """`shape` is `intercept` and `standardize`. `penalty` is that of a typical problem."""
        self.loss, self.tables, self._penalty, self._formulate = loss, tables, penalty, formulate
        self.height, (self.intercept, self.standardize) = stored.shape[0], shape
        self.shares_weights = not is_table(tables.weights)
        squared = SquaredLoss(np.zeros(self.height), tables.mean_weights)
        if storage.is_operator(stored):
            self.prepared = prepare_operator(stored, squared, self.intercept)
        else:
            is_tall = loss.is_quadratic and self.shares_weights and self.height >= stored.shape[1]
            keeps_rows = is_tall or penalty.is_smooth  # so that every pass reads all the columns
            self.prepared = prepare_matrix(stored, squared, *shape, penalty, keeps_rows)
        assert self.prepared.local is not None
        self.smooth, self.given = self.prepared.local, stored
        self.stored = stored if self.prepared.scales is not None else self.smooth.design.stored
        if self.intercept and (loss.has_classes or loss.separated_rows):
            self._refuse_single_outcomes()

    def reweighed(self, weights: Vector) -> "LocalRows":
        """The same problems on other weights, which they share."""
        tables, shape = self.tables._replace(weights=weights), (self.intercept, self.standardize)
        return LocalRows(self.stored, self.loss, tables, shape, self._penalty, self._formulate)

    def at_hand(self) -> Self | None:
        is_plain = self.smooth.matrix.has_entries and self.prepared.scales is None
        return self if is_plain and self.loss.has_stacks else None

    def form(self, number: int, terms: PenaltyTerms) -> MatrixForm:
        if not self.loss.is_smooth and terms.is_ridge:
            stored = self.by_rows
        else:
            stored = self.stored if terms.is_smooth else self._by_columns
        loss = self.loss.of_problem(self.tables, number)
        return self._formulate(stored, loss, terms, self.intercept, self.standardize)

    def stated_loss(self, form: MatrixForm, number: int) -> RowLoss:
        return form.loss

    def moments(self, numbers: Indices, points: Vector | None) -> Moments:
        return moments_on(self.smooth.matrix, self.tables, numbers, self._origin(numbers, points))

    @cached_property
    def by_rows(self) -> storage.Stored:
        return storage.by_columns(self.given.T).T

    @cached_property
    def _by_columns(self) -> storage.Stored:
        return self.stored if storage.is_operator(self.stored) else storage.by_columns(self.stored)

    def _origin(self, numbers: Indices, points: Vector | None) -> tuple[Vector, Vector | None]:
        """Targets far from 0 would lose their digits in a sum of squares."""
        if points is not None or not self.intercept:
            return np.zeros(numbers.size), points
        weights = self.tables.weights
        rows = np.arange(self.height) if weights is None else weights.nonzero()[0]
        rows = rows[:: -(-rows.size // _TYPICAL_ROWS)]
        return self.tables.centres(numbers, rows).mean(axis=0), None

    def _refuse_single_outcomes(self) -> None:
        targets, weights = (np.reshape(each, (self.height, -1)) for each in self._outcomes())
        targets, is_counted = np.broadcast_arrays(targets, weights > 0)
        firsts = np.take_along_axis(targets, is_counted.argmax(axis=0)[None], axis=0)
        for number in np.flatnonzero(~((targets != firsts) & is_counted).any(axis=0)).tolist():
            with naming(number):
                first_constant(self.loss.of_problem(self.tables, number))

    def _outcomes(self) -> tuple[Vector, Vector]:
        targets, weights, _ = self.tables
        return targets, np.ones(self.height) if weights is None else weights


def moments_on(
    matrix: _core.Matrix, tables: Tables, numbers: Indices, origin: tuple[Vector, Vector | None]
) -> Moments:
    """The `origin` is a constant for each problem, and perhaps its coordinates."""
    constants, points = origin
    found = _core.moments_of(matrix, tables.centres(numbers), tables.weights, constants, points)
    return Moments(*found, constants)
