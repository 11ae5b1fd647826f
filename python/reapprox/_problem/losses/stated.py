"""A loss as users hold it, which hides the loss that solvers work with."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reapprox._problem.losses.interface import RowLoss, given_rows


class StatedLoss(ABC):
    """A loss as users state it."""

    @abstractmethod
    def _state(self) -> RowLoss: ...


class BuiltInLoss(StatedLoss):
    def __init__(self, rows: RowLoss) -> None:
        self._rows = rows

    def __repr__(self) -> str:
        return described(self, *given_rows(self._rows).values())

    def _state(self) -> RowLoss:
        return self._rows


class Entry(NamedTuple):
    """A built-in loss, as a fitted model knows it.

    People quote its `error`, which is `share` times the deviance, beside its `scores`.
    """

    name: str
    stated: Callable[..., BuiltInLoss]
    rows: type[RowLoss]  # which has its link
    predicts: str  # as in "the mean"
    scores: tuple[str, ...]
    error: str | None = "deviance"  # None if it would only repeat a score
    share: float = 1.0
    metric: str = "deviance"  # by which a search chooses
    has_dispersion: bool = False  # whether its likelihood has a scale that is yet to be estimated


OF_MEANS = ("rmse", "r_squared")
OF_CLASSES = ("accuracy", "auc")


def described(loss: StatedLoss, targets: ArrayLike, weights: ArrayLike | None) -> str:
    weighted = "" if weights is None else ", weighted"
    return f"{type(loss).__name__}({np.shape(targets)[0]} rows{weighted})"


def row_loss(loss: StatedLoss) -> RowLoss:
    return loss._state()  # noqa: SLF001 (users' objects show no internals)
