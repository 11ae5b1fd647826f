"""The folds of a problem on Dask."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from reapprox._checks import Mask, Vector
from reapprox._distributed.shard import Shard
from reapprox._distributed.shared_passes import FoldBlocks, SharedPasses, folds_of_blocks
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
from reapprox._problem.folds import Fold
from reapprox._problem.losses.interface import RowLoss
from reapprox._problem.primal import Primal
from reapprox._solve.options import Options
from reapprox._solve.threads import in_teams, most_at_once


class RemoteSplits(Splits):
    loss: RowLoss
    follows_whole = False

    def __init__(self, form: Primal, smooth: RemoteSmooth, folding: Folding) -> None:
        self._form, self._smooth, self.loss = form, smooth, smooth.loss
        shards = smooth.shards.whole
        self._passes = SharedPasses(shards, folds_of_blocks(shards, *folding[:3]))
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
        return in_teams(tasks, options, most_at_once(self._smooth), self._passes.expect)


def _weights(loss: RowLoss, shard: Shard, folds: list[Fold]) -> Vector:
    own = shard.loss(loss)
    return np.array([[weights_of(own, rows) for rows in fold] for fold in folds])


def _summaries(fold: int, judge: Judge, loss: RowLoss, shard: Shard, folds: list[Fold]) -> Any:
    return judge.summaries(shard.stored, shard.loss(loss), folds[fold].test)
