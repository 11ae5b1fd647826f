"""The client's handle on all the blocks."""

import copy
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from reapprox import _checks, _dask
from reapprox._distributed.shard import Job, Shard, Summary
from reapprox._problem.losses.interface import RowLoss

_FAN_IN = 16


class Blocks(ABC):
    summary: Summary

    @property
    @abstractmethod
    def whole(self) -> "Shards":
        """The same blocks, with all their rows."""

    @abstractmethod
    def sum(self, job: Job) -> Any:
        """The sum over the blocks of a job's answers, in one round trip and a fixed order."""

    @abstractmethod
    def stack(self, job: Job, width: tuple[int, ...]) -> Any:
        """A job's answers, which have an entry for each row, as a Dask array."""


class Shards(Blocks):
    """Checks and summarises the blocks, in one pass. They are then kept, if they fit in memory."""

    def __init__(
        self, A: Any, loss: RowLoss, given: Mapping[str, Any], kind: type[Shard] = Shard
    ) -> None:
        """`given` has the targets, the weights and the offset, which are aligned with A."""
        self.trips = 0
        self.heights = [height for height in A.chunks[0] if height]
        self.tasks = _shards_of(A, loss, given, kind)
        if is_kept := _dask.is_kept(A):
            self.tasks = _dask.keep(self.tasks)
        summaries = [_dask.task(attrgetter("summary"), shard) for shard in self.tasks]
        self.summary = self.reduce(Summary.merged, summaries)
        if not is_kept and _dask.fits(self.summary.size):
            self.tasks = _dask.keep(self.tasks)

    @property
    def whole(self) -> "Shards":
        return self

    def mapped(self, function: Callable[[Any], Shard], summary: Summary) -> "Shards":
        """The same blocks, each as a cheap function makes it anew in every pass."""
        other = copy.copy(self)
        other.tasks, other.summary = [_dask.task(function, each) for each in self.tasks], summary
        return other

    def sum(self, job: Job) -> Any:
        return self.reduce(sum, self._run(job))

    def stack(self, job: Job, width: tuple[int, ...]) -> Any:
        return _dask.stack(self._run(job), self.heights, width, np.empty((0, *width)))

    def _run(self, job: Job) -> list[Any]:
        shared = _dask.task(partial(Job, *job))  # a task of its own, so that it is sent only once
        return [_dask.task(Job.run, shared, shard) for shard in self.tasks]

    def reduce(self, combine: Callable[[Any], Any], terms: Sequence[Any]) -> Any:
        while True:
            terms = [
                _dask.task(combine, terms[k : k + _FAN_IN]) for k in range(0, len(terms), _FAN_IN)
            ]
            if len(terms) == 1:
                self.trips += 1
                return _dask.gather(terms)[0]


def _shards_of(A: Any, loss: RowLoss, given: Mapping[str, Any], kind: type[Shard]) -> list[Any]:
    others = [None if values is None else _like(A, name, values) for name, values in given.items()]
    firsts = list(itertools.accumulate(A.chunks[0], initial=0))
    checks = loss.on_rows(np.empty(0), None)
    makers = {
        index: partial(kind, f"block {index}, whose row 0 is row {first} of the whole", checks)
        for index, (first, end) in enumerate(itertools.pairwise(firsts))
        if end > first
    }
    return _dask.on_blocks(makers, A, others)


def _like(A: Any, name: str, values: Any) -> Any:
    """A vector, or a few columns, in the blocks of A's rows."""
    values = values if _checks.is_lazy(values) else np.asarray(values)
    if values.shape[:1] != A.shape[:1] or values.ndim > 2:
        raise ValueError(f"A has {A.shape[0]} rows, but {name} has the shape {values.shape}")
    return _dask.in_blocks(values, A.chunks[0])
