"""A batch whose rows are on Dask. Each block keeps the targets of all its problems."""

import copy
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, Self

import numpy as np

from reapprox import _dask, _threads
from reapprox._checks import Indices, Vector, is_lazy
from reapprox._distributed.shard import Job, Shard, Summary
from reapprox._distributed.shards import Blocks, Shards
from reapprox._distributed.shared_passes import SharedPasses
from reapprox._distributed.smooth import prepare_blocks
from reapprox._problem.batch.batch import BatchRows
from reapprox._problem.batch.gram import Moments
from reapprox._problem.batch.local import moments_on
from reapprox._problem.folds import Fold
from reapprox._problem.losses.interface import RowLoss, given_rows
from reapprox._problem.losses.squared import SquaredLoss
from reapprox._problem.losses.tables import Tables, as_array, is_table, offset_of_each
from reapprox._problem.matrices.design import Design
from reapprox._problem.penalties.interface import PenaltyTerms
from reapprox._problem.primal import MatrixForm, Primal

_SQUARED = SquaredLoss(np.zeros(1), None)

# Those that this thread shares with the other members of its team.
_passes: ContextVar[SharedPasses | None] = ContextVar("passes", default=None)


class TableShard(Shard):
    """Its own rows are those of `BatchRows.prepared`."""

    def __init__(self, place: str, loss: RowLoss, pieces: list[Any], *rows: Any) -> None:
        try:
            targets, weights, offset = map(as_array, (loss.target_name, "weights", "offset"), rows)
            checked = loss.checked_tables(targets, weights, is_whole=False)
            self.tables = Tables(*checked, offset_of_each(offset, len(targets)))
        except ValueError as error:
            raise ValueError(f"in {place}: {error}") from None
        super().__init__(
            place, _SQUARED, pieces, np.zeros(len(targets)), self.tables.mean_weights, None
        )
        size = self.summary.size + sum(each.nbytes for each in self.tables if each is not None)
        self.summary = self.summary._replace(size=size)

    def of_problem(self, loss: RowLoss, number: int) -> Self:
        part = copy.copy(self)
        part.take_rows(loss, *self.tables.column(number))
        return part

    def moments(self, shifts: Vector | None, numbers: Indices, points: Vector | None) -> Vector:
        """The gradients, and beside them the sums of squares."""
        with _threads.limit(1):
            matrix, origin = Design(self.stored, shifts).matrix(), (np.zeros(numbers.size), points)
            return np.column_stack(moments_on(matrix, self.tables, numbers, origin)[:2])


class RemoteRows(BatchRows):
    def __init__(
        self, A: Any, loss: RowLoss, given: Mapping[str, Any], shape: tuple[bool, bool]
    ) -> None:
        self.height, (self.intercept, self.standardize) = A.shape[0], shape
        self.loss, self.shares_weights = loss, not is_table(given["weights"])
        self._shards = Shards(A, loss, given, TableShard)
        self.prepared = prepare_blocks(self._shards, self.height, _SQUARED, self.intercept)

    def form(self, number: int, terms: PenaltyTerms) -> Primal:
        passes = _passes.get() or SharedPasses(self._shards)
        blocks = _ProblemBlocks(passes, self.loss.on_rows(np.empty(0), None), number)
        prepared = prepare_blocks(blocks, self.height, self.loss, self.intercept)
        return Primal(prepared, terms, self.standardize)

    def stated_loss(self, form: MatrixForm, number: int) -> RowLoss:
        targets, weights = given_rows(self.loss).values()
        targets, weights, _ = Tables(targets, weights, None).column(number)
        if not (is_lazy(targets) or is_lazy(weights)):
            return self.loss.of_problem(Tables(targets, weights, None), number)
        loss = copy.copy(self.loss)
        loss.lazy_rows = targets, weights
        return loss

    def moments(self, numbers: Indices, points: Vector | None) -> Moments:
        of_block = partial(
            TableShard.moments, shifts=self.prepared.shifts, numbers=numbers, points=points
        )
        sums = self._shards.reduce(sum, [_dask.task(of_block, each) for each in self._shards.tasks])
        return Moments(np.ascontiguousarray(sums[:, :-1]), sums[:, -1], np.zeros(numbers.size))

    def team(self, members: int) -> Callable[[], AbstractContextManager[None]]:
        sharing = (passes := SharedPasses(self._shards)).expect(members)

        @contextmanager
        def member() -> Iterator[None]:
            token = _passes.set(passes)
            try:
                with sharing():
                    yield
            finally:
                _passes.reset(token)

        return member


class _ProblemBlocks(Blocks):
    """The blocks as one problem sees them."""

    def __init__(self, passes: SharedPasses, loss: RowLoss, number: int) -> None:
        self._passes, self._own = passes, partial(TableShard.of_problem, loss=loss, number=number)
        self.summary = Summary.merged(passes.total(partial(_summary, self._own, loss)))

    @property
    def whole(self) -> Shards:
        return self._passes.shards.mapped(self._own, self.summary)

    def sum(self, job: Job) -> Any:
        return self._passes.total(partial(_run, self._own, job))

    def stack(self, job: Job, width: tuple[int, ...]) -> Any:
        return self.whole.stack(job, width)


def _summary(
    own: Callable[[Any], Shard], loss: RowLoss, shard: Shard, _: list[Fold]
) -> list[Summary]:
    return [own(shard).summarise(loss)]


def _run(own: Callable[[Any], Shard], job: Job, shard: Shard, _: list[Fold]) -> Any:
    return job.run(own(shard))
