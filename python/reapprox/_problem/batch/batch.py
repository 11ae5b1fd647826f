"""A batch of problems, wherever its rows are."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np

from reapprox import _threads
from reapprox._caching import cached_property
from reapprox._checks import Indices, Vector
from reapprox._messages import BadEntry
from reapprox._problem.batch.gram import Moments, SharedGram
from reapprox._problem.batch.penalties import Penalties
from reapprox._problem.constrained.form import constrained
from reapprox._problem.formulation import Solution
from reapprox._problem.losses.interface import RowLoss
from reapprox._problem.penalties.interface import PenaltyTerms, StatedPenalty
from reapprox._problem.preparation import Prepared, deviations, known_spreads
from reapprox._problem.primal import MatrixForm


class BatchRows(ABC):
    """The matrix and the losses. It keeps what their solves share, whatever the penalty is."""

    loss: RowLoss  # which lends its kind, and none of its rows
    height: int
    intercept: bool
    standardize: bool
    shares_weights: bool
    # The matrix under a squared loss, with the weights that the problems share or else their mean.
    prepared: Prepared

    @abstractmethod
    def form(self, number: int, terms: PenaltyTerms) -> MatrixForm:
        """One problem as it stands alone."""

    @abstractmethod
    def moments(self, numbers: Indices, points: Vector | None) -> Moments:
        """Of least squares with shared weights, about these coordinates or else about x = 0."""

    @abstractmethod
    def stated_loss(self, form: MatrixForm, number: int) -> RowLoss:
        """That of one problem, as it would be before a `Problem` took it."""

    def at_hand(self) -> Any:
        """Its `LocalRows`, if the core can read the matrix and make a block's losses at once."""
        return None

    def team(self, members: int) -> Callable[[], AbstractContextManager[None]]:
        """What each of so many threads enters, so that they share passes over Dask's blocks."""
        return nullcontext

    @cached_property
    def gram(self) -> SharedGram:
        return SharedGram(self.prepared.smooth, self.intercept)

    @cached_property
    def units(self) -> Vector | None:
        """What the penalty sees of each coefficient, if it standardises on shared weights."""
        if not self.standardize:
            return None
        return deviations(self.prepared.scatters, self.prepared.smooth.loss.rows)

    def uncentred(self, x: Vector, constants: Vector) -> Vector:
        """The users' intercepts, from those on the centred columns."""
        shifts = self.prepared.shifts
        return np.zeros(len(x)) if shifts is None else constants - x @ shifts


@dataclass(frozen=True, eq=False)
class Batch:
    rows: BatchRows
    penalties: Penalties

    starts_from_dual = False

    @property
    def size(self) -> int:
        """The number of problems."""
        return self.penalties.count

    @property
    def shape(self) -> tuple[int, int]:
        """That of the user's x."""
        return self.penalties.shape

    @property
    def height(self) -> int:
        return self.rows.height

    def problem(self, number: int) -> MatrixForm:
        stated, fixed = self.penalties.parts(number)
        with naming(number):
            form = constrained(
                self.rows.form(number, stated), *self.penalties.rows, self.penalties.share
            )
            form = form if fixed is None else cast("MatrixForm", form.holding(fixed))
            return form if (strength := self.penalties.strength) is None else form.scaled(strength)

    def scaled(self, strength: float) -> Self:
        return replace(self, penalties=replace(self.penalties, strength=strength))

    def holding(self, fixed: StatedPenalty) -> Self:
        (penalties := replace(self.penalties, fixed=fixed)).check()
        return replace(self, penalties=penalties)

    def penalised_units(self) -> Vector | None:
        return self.rows.units

    def known_spreads(self) -> Vector | None:
        return known_spreads(self.rows.prepared)

    def thread_limit(self, threads: int) -> AbstractContextManager[None]:
        smooth = self.rows.prepared.smooth
        if not smooth.is_remote and not smooth.matrix.has_entries:
            return _threads.limit(1, blas_threads=threads)
        return _threads.limit_for(self.rows.height * (smooth.size + self.size), threads)


def of_problem(point: Solution, number: int) -> Solution:
    """One problem's part of a point of a batch. An intercept that is NaN is not known."""
    intercepts = np.asarray(np.nan if point.intercept is None else point.intercept, np.float64)
    intercept = np.broadcast_to(intercepts, point.x.shape[1]).item(number)
    return Solution(point.x[:, number].copy(), None if np.isnan(intercept) else intercept)


@contextmanager
def naming(number: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        if type(error) is ValueError or isinstance(error, BadEntry):
            raise ValueError(f"in problem {number}: {error}") from None
        error.add_note(f"This is in problem {number}.")
        raise
