"""The folds of a problem on Dask."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from reapprox import _memory
from reapprox._checks import Mask, Vector
from reapprox._distributed.shard import Shard
from reapprox._distributed.shared_passes import FoldBlocks, SharedPasses
from reapprox._distributed.smooth import RemoteSmooth, prepare_blocks
from reapprox._paths.validation.splits import (
    Folding,
    Judge,
    Outcome,
    Splits,
    Training,
    Weights,
    weights_of,
)
from reapprox._paths.validation.threads import in_threads, own_memory
from reapprox._problem.folds import Fold
from reapprox._problem.losses.interface import RowLoss
from reapprox._problem.primal import Primal
from reapprox._solve.options import Options

_MOST_AT_ONCE = 32  # solves that share a pass
_SHARED_MEMORY = 2**30  # that those may take together


class RemoteSplits(Splits):
    loss: RowLoss
    follows_whole = False

    def __init__(self, form: Primal, smooth: RemoteSmooth, folding: Folding) -> None:
        self._form, self._smooth, self.loss = form, smooth, smooth.loss
        self._passes = SharedPasses(smooth.shards.whole, folding.folds, folding.loss, folding.seed)
        totals = self._passes.total(partial(_weights, self.loss))
        self.weights = [Weights(*fold) for fold in totals]

    def whole(self, options: Options, strengths: Vector) -> Training:
        smooth = self._smooth.on(FoldBlocks(self._passes, None, self.loss), self.loss)
        return Training(self._form.with_parts(smooth, self._form.penalty))

    def training(self, fold: int, share: float, classes: Mask | None, options: Options) -> Training:
        blocks = FoldBlocks(self._passes, fold, self.loss)
        rows, intercept = sum(self._passes.shards.heights), self._form.shifts is not None
        loss = self.loss if classes is None else self.loss.restated(present=classes)
        return Training(self._form.restated(prepare_blocks(blocks, rows, loss, intercept), share))

    def summaries(self, fold: int, judge: Judge) -> list[Any]:
        return list(self._passes.total(partial(_summaries, fold, judge, self.loss)))

    def run(self, tasks: Sequence[Callable[[Options], Outcome]], options: Options) -> list[Outcome]:
        def as_member(task: Callable[[Options], Outcome], own: Options) -> Outcome:
            with self._passes.member():
                return task(own)

        outcomes: list[Outcome] = []
        size = self._smooth.size
        most = min(_MOST_AT_ONCE, _memory.fitting(own_memory(size, size), _SHARED_MEMORY))
        for first in range(0, len(tasks), most):
            group = [partial(as_member, task) for task in tasks[first : first + most]]
            self._passes.expect(len(group))
            outcomes += in_threads(group, options, len(group), options.threads)
        return outcomes


def _weights(loss: RowLoss, shard: Shard, folds: list[Fold]) -> Vector:
    own = shard.loss(loss)
    return np.array([[weights_of(own, rows) for rows in fold] for fold in folds])


def _summaries(fold: int, judge: Judge, loss: RowLoss, shard: Shard, folds: list[Fold]) -> Any:
    return judge.summaries(shard.stored, shard.loss(loss), folds[fold].test)
