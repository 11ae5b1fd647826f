"""Folds of the rows: as users state them, and what one does to a loss."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reapprox import _checks
from reapprox._checks import Indices, Vector
from reapprox._problem.losses.interface import RowLoss

AnyLoss = TypeVar("AnyLoss", bound=RowLoss)

_FORMS = "a number, one label a row, or pairs of training and test rows"


class Fold:
    """The rows to train on, which may repeat, and those to test on.

    It keeps the former as runs of rows that count equally often, so that all the folds of a
    partition together take a few numbers a row, however many they are.
    """

    __slots__ = ("_counts", "_ends", "test")

    def __init__(self, train: Indices, test: Indices) -> None:
        counts = np.bincount(train)
        lasts = np.diff(counts, append=0).nonzero()[0]
        self._counts, self._ends, self.test = counts[lasts], lasts + 1, test

    @property
    def train(self) -> Indices:
        """In rising order."""
        counts = self._counts.repeat(np.diff(self._ends, prepend=0))
        return np.arange(counts.size).repeat(counts)

    def __iter__(self) -> Iterator[Indices]:
        return iter((self.train, self.test))

    def training_weights(self, rows: int, weights: Vector | None) -> Vector:
        """A fold is a weight of 0 on the other rows, so it needs no copy of the matrix."""
        counts = np.append(self._counts, 0.0).repeat(np.diff(self._ends, prepend=0, append=rows))
        return counts if weights is None else counts * weights

    def within(self, first: int, end: int) -> "Fold":
        """On a block of rows, counted from its first."""
        return Fold(*(rows[(first <= rows) & (rows < end)] - first for rows in self))


def on_some_rows(loss: AnyLoss, rows: Indices) -> AnyLoss:
    weights, offset = (
        None if each is None else each[rows] for each in (loss.rows.weights, loss.rows.offset)
    )
    return loss.on_rows(loss.rows.targets[rows], weights, offset)


def deal(rows: int, count: int, classes: ArrayLike | None, seed: Any) -> Indices:
    """The fold of each row, at random, with each of the `classes` shared out evenly."""
    order = np.random.default_rng(seed).permutation(rows)
    if classes is not None:
        order = order[np.argsort(np.asarray(classes)[order], kind="stable")]
    fold_of = np.empty(rows, dtype=np.intp)
    fold_of[order] = np.arange(rows) % count
    return fold_of


def by_labels(labels: NDArray[Any], names: Iterable[Any]) -> list[Fold]:
    """Each fold tests on the rows that have its name, and trains on the others."""
    masks = (labels == name for name in names)
    return [Fold((~is_held).nonzero()[0], is_held.nonzero()[0]) for is_held in masks]


def is_count(folds: Any) -> bool:
    return np.isscalar(folds) or folds is None


def checked_count(folds: Any, rows: int) -> int:
    if isinstance(folds, bool) or not isinstance(folds, int | np.integer):
        raise TypeError(f"folds must be {_FORMS}, not {folds!r}")
    return _checks.integer("the number of folds", folds, 2, rows)


def checked_folds(folds: Any, rows: int, classes: Vector | None, seed: int) -> list[Fold]:
    if is_count(folds):
        count = checked_count(folds, rows)
        return by_labels(deal(rows, count, classes, seed), range(count))
    if hasattr(folds, "get_n_splits"):
        raise TypeError(f"folds must be {_FORMS}; for a splitter, pass splitter.split(A, y)")
    if not isinstance(folds, Iterable):
        raise TypeError(f"folds must be {_FORMS}, not {folds!r}")
    given = np.asarray(folds) if hasattr(folds, "__array__") else folds
    rest = iter(given)  # a splitter's pairs are taken one by one
    if not (first := list(itertools.islice(rest, 1))):
        raise ValueError(f"folds is empty; it must be {_FORMS}")
    entries = itertools.chain(first, rest)
    if is_count(first[0]) or not isinstance(first[0], Iterable):
        labels = given if isinstance(given, np.ndarray) else np.asarray(list(entries))
        return by_labels(labels, checked_names(labels, labels.shape, rows))
    return [_checked_pair(pair, number, rows) for number, pair in enumerate(entries, 1)]


def checked_names(labels: NDArray[Any], shape: tuple[int, ...], rows: int) -> NDArray[Any]:
    """The distinct labels. `shape` is that of all the labels, of which these may be a sample."""
    if shape != (rows,):
        raise ValueError(f"folds must have one label for each of the {rows} rows, not {shape[0]}")
    try:
        names = np.unique(labels) if (labels == labels).all() else None
    except TypeError:
        names = None
    if names is None:
        raise ValueError("the labels in folds must be all numbers or all text, with none missing")
    if names.size < 2:
        raise ValueError("folds gives every row the same label, which leaves none to train on")
    return names


def _checked_pair(pair: Any, number: int, rows: int) -> Fold:
    if not isinstance(pair, Iterable) or len(pair := list(pair)) != 2:
        raise ValueError(f"fold {number} must be a pair: its training rows and its test rows")
    names = (f"the {role} rows of fold {number}" for role in ("training", "test"))
    return Fold(*(_checked_rows(name, part, rows) for name, part in zip(names, pair, strict=True)))


def _checked_rows(name: str, given: Any, rows: int) -> Indices:
    chosen = np.asarray(given)
    if chosen.dtype == bool:
        if chosen.shape != (rows,):
            raise ValueError(f"as a mask, {name} must have {rows} entries, not {chosen.size}")
        chosen = chosen.nonzero()[0]
    if chosen.size == 0:
        raise ValueError(f"{name} are empty")
    if chosen.ndim != 1 or chosen.dtype.kind not in "iu":
        raise ValueError(f"{name} must be a vector of row numbers, or a mask")
    if chosen.min() < 0 or chosen.max() >= rows:
        culprit = chosen.min() if chosen.min() < 0 else chosen.max()
        raise ValueError(f"{name} include {culprit}, which is out of the range 0..{rows - 1}")
    return chosen.astype(np.intp, copy=False)
