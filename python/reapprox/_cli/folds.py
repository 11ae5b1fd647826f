"""The folds of cross-validation: at random, by group, or in time order."""

import heapq
from argparse import Namespace
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from reapprox._checks import Indices, Vector, is_lazy
from reapprox._cli import rows
from reapprox._cli.arguments import IN_FILE_ORDER
from reapprox._cli.task import Task
from reapprox._problem.folds import Fold, by_labels, deal

_COUNT = 5
_SEED = 0
_NEVER = -1  # the fold of a row that is only trained on


@dataclass(frozen=True)
class Folds:
    count: int
    fold_of: Any  # for each row, the fold that tests on it
    splits: Any  # as `cross_validate` takes them
    manner: str = ""  # in words
    notes: tuple[str, ...] = ()

    def weights(self, of_rows: Any) -> Vector:
        """Of each fold's test rows."""
        totals = rows.summaries(partial(_totals, self.count), self.fold_of, of_rows)
        return np.asarray(np.sum(totals, axis=0))


def plan(task: Task, sides: dict[str, Any], options: Namespace) -> Folds:
    if options.groups:
        return _by_group(np.asarray(sides["groups"]), options)
    if options.time_order == IN_FILE_ORDER:
        return _in_time_order(np.arange(task.sample.y.size), options, " in the order of the rows")
    if options.time_order:
        manner = f" in the order of {options.time_order}"
        return _in_time_order(np.asarray(sides["time_order"]), options, manner)
    return _at_random(task, options)


def _at_random(task: Task, options: Namespace) -> Folds:
    """Each class is shared out evenly. The only row of a class is never held out."""
    y, event = task.sample.y, task.sample.event
    count = options.cv or max(2, min(_COUNT, y.size - len(task.classes or ())))
    if is_lazy(y):
        _require(count, y.size, "rows", task.tuned_term)
        dealer = partial(_deal_block, count, bool(task.classes), np.cumsum([0, *y.chunks[0]]))
        labels = y.map_blocks(dealer, meta=np.empty(0, np.intp))
        return Folds(count, labels, labels)
    codes = y.astype(np.intp) if task.classes else None
    dealt = np.arange(y.size) if codes is None else np.flatnonzero(np.bincount(codes)[codes] > 1)
    _require(count, dealt.size, "rows", task.tuned_term)
    strata = event if codes is None else codes[dealt]
    fold_of = np.full(y.size, _NEVER)
    fold_of[dealt] = deal(dealt.size, count, strata, _SEED)
    alone = y.size - dealt.size
    notes = (f"Rows that alone have their class are never held out: {alone}.",) if alone else ()
    return Folds(count, fold_of, by_labels(fold_of, range(count)), notes=notes)


def _deal_block(
    count: int, has_classes: bool, starts: Indices, y: Vector, block_id: tuple[int]
) -> Indices:
    """A block goes on from the fold at which the one before it stopped."""
    first = int(starts[block_id[0]])
    return (deal(y.size, count, y if has_classes else None, [_SEED, first]) + first) % count


def _by_group(groups: Any, options: Namespace) -> Folds:
    """From the largest group down, each joins the fold that has the fewest rows."""
    _, group_of, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    count = options.cv or max(2, min(_COUNT, sizes.size))
    _require(count, sizes.size, f"groups in {options.groups}")
    shuffled = np.random.default_rng(_SEED).permutation(sizes.size)
    loads, homes = [(0, fold) for fold in range(count)], np.empty(sizes.size, np.intp)
    for group in shuffled[np.argsort(-sizes[shuffled], kind="stable")].tolist():
        load, homes[group] = loads[0]
        heapq.heapreplace(loads, (load + int(sizes[group]), loads[0][1]))
    fold_of = homes[group_of]
    return Folds(count, fold_of, by_labels(fold_of, range(count)), f" grouped by {options.groups}")


def _in_time_order(times: Any, options: Namespace, manner: str) -> Folds:
    """Time is cut into periods of about equally many rows, and equal times stay together.

    Each period but the first is tested on, by a model of all the periods before it.
    """
    _, moment_of, sizes = np.unique(times, return_inverse=True, return_counts=True)
    count = options.cv or max(2, min(_COUNT, sizes.size - 1))
    _require(count, sizes.size - 1, "different times")
    steps = np.arange(1, count + 1)
    starts = np.searchsorted(sizes.cumsum() - sizes / 2, times.size * steps / (count + 1))
    # However uneven the moments are, each period has at least one.
    starts = steps + np.maximum.accumulate(np.clip(starts - steps, 0, sizes.size - 1 - count))
    fold_of = starts.searchsorted(moment_of, "right") - 1
    splits = [Fold(np.flatnonzero(fold_of < k), np.flatnonzero(fold_of == k)) for k in range(count)]
    return Folds(count, fold_of, splits, manner)


def _require(count: int, most: int, things: str, term: str = "l1") -> None:
    if count > most:
        raise ValueError(
            f"there are too few {things} for {count} folds of cross-validation; "
            f"give --{term}, or a smaller --cv"
        )


def _totals(count: int, fold_of: Indices, weights: Vector | None) -> Vector:
    return np.bincount(fold_of - _NEVER, weights, count + 1)[1:].astype(np.float64)
