"""From a data file and the flags to the problems that they describe."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

import reapprox as ra
from reapprox._checks import is_lazy
from reapprox._cli import rows
from reapprox._cli.arguments import is_on_dask
from reapprox._cli.losses import KINDS
from reapprox._files import memory
from reapprox._files.dataset import Layout, Settings, layout_of, listing
from reapprox._files.model import Label, Model, label_text
from reapprox._files.read import read_with

_MOST_ON_DASK = 1000  # distinct targets that a block reports


@dataclass(frozen=True, eq=False)
class Task:
    """A problem but for its penalty. With `classes`, `y` numbers them from 0.

    `A`, `y` and `weights` may be Dask arrays, with the same blocks of rows.
    """

    A: Any
    y: Any
    weights: Any
    loss: str
    delta: float
    classes: tuple[Label, ...] | None
    layout: Layout
    intercept: bool
    standardize: bool

    @property
    def is_one_against_rest(self) -> bool:
        return self.loss != "multinomial" and len(self.classes or ()) > 2

    def parts(self) -> list[Self]:
        """The tasks that are each one problem."""
        if not self.is_one_against_rest:
            return [self]
        return [
            replace(self, y=1.0 * (self.y == k), classes=("the rest", label))
            for k, label in enumerate(self.classes or ())
        ]

    def problem(self, l1: float, l2: float) -> ra.Problem:
        shape = {"delta": self.delta} if self.loss == "huber" else {}
        loss = KINDS[self.loss].make(self.y, weights=self.weights, **shape)
        penalty = ra.Penalty(l1=l1, l2=l2)
        return ra.Problem(
            self.A, loss, penalty, intercept=self.intercept, standardize=self.standardize
        )

    def l1_max(self) -> float:
        return max(part.problem(1, 0).l1_max() for part in self.parts())

    def model(self, results: Sequence[ra.Result]) -> Model:
        """From a result for each of the parts."""
        x = np.column_stack([result.x for result in results])
        intercept = np.hstack([result.intercept for result in results]) + np.zeros(x.shape[1])
        return Model(self.loss, self.classes, self.layout, x, intercept)


def read(options: Namespace, like: Layout | None = None) -> ra.Dataset:
    settings = Settings(
        target=options.target,
        like=like,
        distributed=is_on_dask(options),
        separator=options.separator,
        decimal=options.decimal,
        header=options.header,
        text=tuple(getattr(options, "text", None) or ()),
        sheet=options.sheet,
        index_base=options.index_base,
        threads=getattr(options, "threads", None),
    )
    return read_with(options.file, settings)


def prepare(data: ra.Dataset, options: Namespace, notes: list[str]) -> Task:
    """Adds what it chooses to `notes`."""
    if data.y is None:
        raise ValueError(
            f"{options.file} has no target; give --target, which names a second file for "
            "Matrix Market, and an array for .npz"
        )
    labels, counts = rows.distinct(data.y, _MOST_ON_DASK if is_lazy(data.y) else data.y.size)
    loss = options.loss or _choose_loss(labels, data.y.size, notes)
    if loss == "hinge" and is_lazy(data.A):
        raise ValueError(
            "--loss hinge needs all its rows at hand; on Dask use --loss squared-hinge"
        )
    if options.delta is not None and loss != "huber":
        raise ValueError("--delta goes with --loss huber")
    if KINDS[loss].has_classes:
        _check_classes(loss, labels, data.y.size, counts.sum() == data.y.size)
        size = data.A.shape[1] + (0 if is_lazy(data.A) else data.A.shape[0])
        memory.require(64 * labels.size * size, f"a model of {labels.size} classes")
        y, classes = (
            rows.mapped(lambda part: 1.0 * labels.searchsorted(part), data.y),
            tuple(labels.tolist()),
        )
    elif data.y.dtype.kind != "f":
        raise ValueError(f"--loss {loss} needs numbers, but the target has {_some(labels)}")
    elif options.balanced:
        raise ValueError(f"--balanced weighs classes, but the {loss} loss fits amounts")
    else:
        y, classes = data.y, None
    shares = y.size / (labels.size * counts)
    return Task(
        A=data.A,
        y=y,
        weights=rows.mapped(lambda part: shares[part.astype(np.intp)], y)
        if options.balanced
        else None,
        loss=loss,
        delta=1.0 if options.delta is None else options.delta,
        classes=classes,
        layout=layout_of(data),
        intercept=options.intercept,
        standardize=options.standardize,
    )


def _choose_loss(labels: NDArray[Any], rows: int, notes: list[str]) -> str:
    is_text = labels.dtype.kind != "f"
    is_whole = not is_text and bool((labels == labels.round()).all())
    if is_text or (is_whole and labels.size == 2):
        loss = "logistic" if labels.size == 2 else "multinomial"
        notes.append(f"Chose the {loss} loss, as the target has {labels.size} classes.")
        return loss
    if is_whole and 2 < labels.size <= max(20, rows / 2):
        notes.append(
            f"Chose the squared loss, taking the target's {labels.size} whole numbers as amounts; "
            "--loss multinomial takes them as classes."
        )
    else:
        notes.append("Chose the squared loss, as the target is an amount.")
    return "squared"


def _check_classes(loss: str, labels: NDArray[Any], rows: int, is_whole: bool) -> None:
    """`is_whole` says whether `labels` has them all."""
    if labels.size == 1:
        raise ValueError(f"the target has the single class {_some(labels)}; is --target right?")
    if labels.size > max(20, rows / 2) or not is_whole:
        count = labels.size if is_whole else f"over {_MOST_ON_DASK}"
        raise ValueError(
            f"the target has {count} different values in {rows} rows, too many for classes: "
            f"{_some(labels)}; is --target right?"
        )
    if labels.size > 2 and loss == "logistic":
        raise ValueError(
            f"--loss logistic takes two classes, but the target has {_some(labels)}; "
            "use --loss multinomial"
        )


def _some(labels: NDArray[Any]) -> str:
    return listing([label_text(label) for label in labels.tolist()], most=4)
