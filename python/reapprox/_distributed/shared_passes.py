"""Folds or problems on Dask, whose solves share every pass over the blocks.

Each runs on a thread of its own. A pass starts once all of them wait for one.
"""

import copy
import itertools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any

import numpy as np

from reapprox import _checks, _dask
from reapprox._distributed.shard import Job, Shard, Summary
from reapprox._distributed.shards import Blocks, Shards
from reapprox._problem import folds as stated
from reapprox._problem.folds import Fold
from reapprox._problem.losses.interface import RowLoss

# A function of a block and its folds. Its answers add up over the blocks.
Request = Callable[[Shard, list[Fold]], Any]


class SharedPasses:
    def __init__(self, shards: Shards, folds: Sequence[Any] | None = None) -> None:
        """`folds` has a task for each block, as from `folds_of_blocks`."""
        self.shards = shards
        self._folds = [None] * len(shards.tasks) if folds is None else _dask.keep(folds)
        self._lock = threading.Lock()
        self._waiting: list[tuple[Request, Future[Any]]] = []
        self._members = 0

    def expect(self, members: int) -> Callable[[], AbstractContextManager[None]]:
        """So many threads are about to enter what this gives."""
        self._members = members
        return self._member

    @contextmanager
    def _member(self) -> Iterator[None]:
        try:
            yield
        finally:
            with self._lock:
                self._members -= 1
            self._pass_if_all_wait()

    def total(self, request: Request) -> Any:
        future: Future[Any] = Future()
        with self._lock:
            self._waiting.append((request, future))
        self._pass_if_all_wait()
        return future.result()

    def _pass_if_all_wait(self) -> None:
        with self._lock:
            if not self._waiting or len(self._waiting) < self._members:
                return
            (requests, futures), self._waiting = zip(*self._waiting, strict=True), []
        try:
            shared = _dask.task(lambda: requests)  # a task of its own, so that it is sent only once
            blocks = zip(self.shards.tasks, self._folds, strict=True)
            answers = self.shards.reduce(_added, [_dask.task(_answer, shared, *b) for b in blocks])
        except BaseException as error:
            for future in futures:
                future.set_exception(error)
            return
        for future, answer in zip(futures, answers, strict=True):
            future.set_result(answer)


class FoldBlocks(Blocks):
    """The blocks as one fold sees them, or for None as the whole problem does."""

    def __init__(self, passes: SharedPasses, fold: int | None, loss: RowLoss) -> None:
        self._passes, self._fold = passes, fold
        self.summary = passes.shards.summary
        if fold is not None:
            self.summary = Summary.merged(passes.total(partial(_summary, fold, loss)))

    @property
    def whole(self) -> Shards:
        return self._passes.shards

    def sum(self, job: Job) -> Any:
        return self._passes.total(partial(_run, self._fold, job))

    def stack(self, job: Job, width: tuple[int, ...]) -> Any:
        assert self._fold is None
        return self.whole.stack(job, width)


def _answer(requests: Sequence[Request], shard: Shard, folds: list[Fold]) -> list[Any]:
    return [request(shard, folds) for request in requests]


def _added(answers: Sequence[list[Any]]) -> list[Any]:
    return [sum(each[1:], each[0]) for each in zip(*answers, strict=True)]


def _trained_on(shard: Shard, fold: Fold) -> Shard:
    part = copy.copy(shard)
    part.weights = fold.training_weights(len(shard.targets), shard.weights)
    return part


def _summary(fold: int, loss: RowLoss, shard: Shard, folds: list[Fold]) -> list[Summary]:
    return [_trained_on(shard, folds[fold]).summarise(loss)]


def _run(fold: int | None, job: Job, shard: Shard, folds: list[Fold]) -> Any:
    return job.run(shard if fold is None else _trained_on(shard, folds[fold]))


def folds_of_blocks(shards: Shards, folds: Any, loss: RowLoss, seed: int) -> list[Any]:
    """For each block, a task that gives its part of them. The user's `loss` may have its rows."""
    ends = list(itertools.accumulate(shards.heights, initial=0))
    if _checks.is_lazy(folds):
        labels = _dask.sized(folds)
        names = stated.checked_names(_dask.distinct(labels), labels.shape, ends[-1])
        blocks = _dask.cut(labels, tuple(shards.heights))
        return [_dask.task(partial(stated.by_labels, names=names), b) for b in blocks]
    if stated.is_count(folds) and loss.lazy_rows is not None:
        count = stated.checked_count(folds, ends[-1])
        deal = partial(_deal, count, loss.has_classes, seed)
        return [_dask.task(deal, *each) for each in zip(ends, shards.tasks, strict=False)]
    classes = loss.rows.targets if loss.has_classes and loss.lazy_rows is None else None
    known = stated.checked_folds(folds, ends[-1], classes, seed)
    parts = ([fold.within(*limits) for fold in known] for limits in itertools.pairwise(ends))
    return [_dask.task(partial(list, part)) for part in parts]


def _deal(count: int, has_classes: bool, seed: int, first: int, shard: Shard) -> list[Fold]:
    """Each block deals its own rows, and goes on from the fold at which the last one stopped."""
    labels = stated.deal(
        len(shard.targets), count, shard.targets if has_classes else None, [seed, first]
    )
    return stated.by_labels(np.asarray((labels + first) % count), range(count))
