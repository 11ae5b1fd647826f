"""What cross-validation asks of a problem's rows, wherever they are."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from reapprox._checks import Indices, Mask, Vector
from reapprox._paths.validation.metrics import Metric
from reapprox._problem.compression import Compression
from reapprox._problem.folds import Fold, on_some_rows
from reapprox._problem.formulation import Formulation
from reapprox._problem.losses.interface import RowLoss
from reapprox._problem.matrices import storage
from reapprox._solve.options import Options
from reapprox._solve.predictions import Table

Outcome = TypeVar("Outcome")

_PREDICTIONS_AT_ONCE = 2**21


class Folding(NamedTuple):
    """How the user asked for the rows to be split."""

    folds: Any
    loss: RowLoss  # as it was stated, so its rows may be at hand when the matrix's are not
    seed: int
    jobs: int | None  # the folds that run at once


class Weights(NamedTuple):
    """Of a fold's rows: one for each class, or else one for all."""

    train: Vector
    test: Vector


class Training(NamedTuple):
    form: Formulation
    compression: Compression | None = None


class Splits(ABC):
    """A problem with its folds. The fold None stands for all the rows."""

    loss: RowLoss  # of all the rows, or on Dask a digest of them
    weights: list[Weights]

    # Whether the folds wait for the path on all the rows, and start from its points.
    follows_whole: bool

    @abstractmethod
    def whole(self, options: Options, strengths: Vector) -> Training: ...

    @abstractmethod
    def training(self, fold: int, share: float, classes: Mask | None, options: Options) -> Training:
        """With this share of the penalty, and only these classes if they are given."""

    @abstractmethod
    def summaries(self, fold: int, judge: "Judge") -> list[Any]:
        """The judge's summaries of the fold's test rows."""

    @abstractmethod
    def run(self, tasks: Sequence[Callable[[Options], Outcome]], options: Options) -> list[Outcome]:
        """Runs tasks together, each with its share of the threads."""


class Judge(NamedTuple):
    """Summarises a path's errors on some rows. Only the rows of `classes` count, if it is given."""

    table: Table
    metric: Metric
    classes: Mask | None

    def summaries(self, stored: storage.Stored, loss: RowLoss, rows: Indices) -> list[Any]:
        if loss.rows.weights is not None:
            rows = rows[loss.rows.weights[rows] > 0]
        if self.classes is not None:
            rows = rows[self.classes[loss.rows.classes[rows]]]
        count, width, _ = self.table.coefficients.shape
        height = max(1, _PREDICTIONS_AT_ONCE // (count * width))
        parts = (rows[first : first + height] for first in range(0, rows.size, height))
        return [
            self._summary(on_some_rows(loss, part), self.table.predictions(stored, part))
            for part in parts
        ]

    def differences(self, stored: storage.Stored, loss: RowLoss, fold: Fold) -> list[Any]:
        """For a metric that `is_difference`."""
        both = Fold(np.append(*fold), fold.test)
        whole, training = (
            loss.on_rows(
                loss.rows.targets,
                each.training_weights(loss.rows.height, loss.rows.weights),
                loss.rows.offset,
            )
            for each in (both, fold)
        )
        columns, coefficients, intercepts = self.table
        count, totals = max(1, _PREDICTIONS_AT_ONCE // loss.rows.height), []
        for some in (slice(first, first + count) for first in range(0, len(intercepts), count)):
            predictions = Table(columns, coefficients[some], intercepts[some]).predictions(stored)
            found = self._summary(whole, predictions) - self._summary(training, predictions)
            totals.append(found[:-1])
        return [np.append(np.concatenate(totals), weights_of(loss, fold.test))]

    def _summary(self, loss: RowLoss, predictions: Vector) -> Any:
        """A metric sees the predictions with their offset."""
        shifted = loss.rows.shifted(predictions.reshape(len(predictions), -1))
        bare = (
            loss if loss.rows.offset is None else loss.on_rows(loss.rows.targets, loss.rows.weights)
        )
        return self.metric.summary(bare, shifted)


def weights_of(loss: RowLoss, rows: Indices) -> Vector:
    weights = None if loss.rows.weights is None else loss.rows.weights[rows]
    if not loss.has_classes:
        return np.array([rows.size if weights is None else weights.sum()], dtype=np.float64)
    totals = np.bincount(loss.rows.classes[rows], weights, max(2, loss.rows.width))
    return totals.astype(np.float64)
