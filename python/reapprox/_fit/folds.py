"""The folds of a search: at random, by group, in time order, or as they are given."""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reapprox._checks import Indices, Vector, is_lazy
from reapprox._fit import blocks
from reapprox._fit.task import Task
from reapprox._paths.validation.validation import BadFolds
from reapprox._problem.folds import Fold, by_labels, deal

_COUNT = 5
_NEVER = -1  # the fold of a row that is only trained on


@dataclass(frozen=True)
class Folds:
    """`splits` are as `cross_validate` takes them: a list of folds, or on Dask a label a row."""

    count: int
    splits: Any
    alone: int = 0  # the rows that are never held out, as they alone have their class

    @classmethod
    def given(cls, pairs: Iterable[tuple[Any, Any]], height: int) -> "Folds":
        rows = np.arange(height)  # a split may come as lists or masks
        pairs = ((rows[train], rows[test]) for train, test in pairs)
        folds = [Fold(train, test) if train.size and test.size else None for train, test in pairs]
        if not folds or None in folds:
            raise ValueError("cv must give at least one split, each with rows to train and test on")
        return cls(len(folds), folds)

    @classmethod
    def at_random(cls, task: Task, count: int | None, seed: int = 0) -> "Folds":
        """Each class is shared out evenly, and so are events."""
        y, rows = task.sample.y, task.sample.A.shape[0]
        count = count or max(2, min(_COUNT, rows - len(task.classes or ())))
        if is_lazy(y):
            _require(count, rows, "rows")
            y = y if y.ndim == 1 else y[:, 0]
            dealer = partial(
                _deal_block, count, bool(task.classes), seed, np.cumsum([0, *y.chunks[0]])
            )
            return cls(count, y.map_blocks(dealer, meta=np.empty(0, np.intp)))
        codes = y.astype(np.intp) if task.classes else None
        dealt = np.arange(rows) if codes is None else np.flatnonzero(np.bincount(codes)[codes] > 1)
        _require(count, dealt.size, "rows")
        fold_of = np.full(rows, _NEVER)
        fold_of[dealt] = deal(
            dealt.size, count, task.sample.event if codes is None else codes[dealt], seed
        )
        return cls(count, by_labels(fold_of, range(count)), rows - dealt.size)

    @classmethod
    def in_order(cls, task: Task, count: int | None) -> "Folds":
        """Those of scikit-learn's KFold, or for classes its StratifiedKFold, for a y on Dask."""
        y, count, width = task.sample.y, count or _COUNT, len(task.classes or [0])
        codes = y if task.classes else blocks.by_rows(lambda part: np.zeros(len(part)), y)
        found = blocks.summaries(partial(_classes_in, width), codes)
        counts = np.array([each for each, _ in found])
        sizes, heights = counts.sum(axis=0), counts.sum(axis=1)
        _require(count, int(sizes.max()), "rows of any class" if task.classes else "rows")
        # The classes are lined up as they first appear, and that line is dealt out in turn.
        order, starts = (
            list(dict.fromkeys(k for _, seen in found for k in seen)),
            np.zeros_like(sizes),
        )
        starts[order] = sizes[order].cumsum() - sizes[order]
        turns = (np.arange(count) - starts[:, None]) % count
        ends = (sizes[:, None] // count + (turns < sizes[:, None] % count)).cumsum(axis=1)
        cutter = partial(_cut_block, ends, counts.cumsum(axis=0) - counts)
        codes = codes.rechunk((tuple(heights.tolist()),))  # without the empty blocks
        return cls(count, codes.map_blocks(cutter, meta=np.empty(0, np.intp)))

    @classmethod
    def by_group(cls, groups: NDArray[Any], count: int | None, seed: int = 0) -> "Folds":
        """From the largest group down, each joins the fold that has the fewest rows."""
        _, group_of, sizes = np.unique(groups, return_inverse=True, return_counts=True)
        count = count or max(2, min(_COUNT, sizes.size))
        _require(count, sizes.size, "groups")
        shuffled = np.random.default_rng(seed).permutation(sizes.size)
        loads, homes = [(0, fold) for fold in range(count)], np.empty(sizes.size, np.intp)
        for group in shuffled[np.argsort(-sizes[shuffled], kind="stable")].tolist():
            load, homes[group] = loads[0]
            heapq.heapreplace(loads, (load + int(sizes[group]), loads[0][1]))
        return cls(count, by_labels(homes[group_of], range(count)))

    @classmethod
    def in_time_order(cls, times: NDArray[Any], count: int | None) -> "Folds":
        """Time is cut into periods of about equally many rows, and equal times stay together.

        Each period but the first is tested on, by a model of all the periods before it.
        """
        _, moment_of, sizes = np.unique(times, return_inverse=True, return_counts=True)
        count = count or max(2, min(_COUNT, sizes.size - 1))
        _require(count, sizes.size - 1, "different times")
        steps = np.arange(1, count + 1)
        starts = np.searchsorted(sizes.cumsum() - sizes / 2, times.size * steps / (count + 1))
        # However uneven the moments are, each period has at least one.
        starts = steps + np.maximum.accumulate(np.clip(starts - steps, 0, sizes.size - 1 - count))
        fold_of = starts.searchsorted(moment_of, "right") - 1
        periods = (
            (np.flatnonzero(fold_of < k), np.flatnonzero(fold_of == k)) for k in range(count)
        )
        return cls(count, [Fold(*period) for period in periods])

    def tested(self, height: int) -> Any:
        """A mask with a row for each row, and a column for each fold."""
        if is_lazy(self.splits):
            return self.splits[:, None] == np.arange(self.count)
        is_tested = np.zeros((height, self.count), bool)
        for number, fold in enumerate(self.splits):
            is_tested[fold.test, number] = True
        return is_tested


def _classes_in(width: int, codes: Any) -> tuple[Indices, list[int]]:
    """The rows of each class in a block, and its classes in the order of their first rows."""
    seen, firsts = np.unique(codes := codes.astype(np.intp), return_index=True)
    return np.bincount(codes, minlength=width), seen[np.argsort(firsts)].tolist()


def _cut_block(ends: Indices, before: Indices, codes: Any, block_id: tuple[int]) -> Indices:
    """Each class's rows fill the folds one after another, up to its `ends`."""
    fold_of = np.empty(len(codes), np.intp)
    for number, first in enumerate(before[block_id[0]].tolist()):
        rows = np.flatnonzero(codes == number)
        fold_of[rows] = ends[number].searchsorted(first + np.arange(rows.size), "right")
    return fold_of


def _deal_block(
    count: int, has_classes: bool, seed: int, starts: Indices, y: Vector, block_id: tuple[int]
) -> Indices:
    """A block goes on from the fold at which the one before it stopped."""
    first = int(starts[block_id[0]])
    return (deal(y.size, count, y if has_classes else None, [seed, first]) + first) % count


def _require(count: int, most: int, things: str) -> None:
    if count > most:
        raise BadFolds(f"there are too few {things} for {count} folds, only {most}")
