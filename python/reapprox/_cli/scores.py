"""How good predictions are, in the figures that people quote."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import reapprox as ra
from reapprox._checks import Vector
from reapprox._cli import rows
from reapprox._cli.columns import Moments
from reapprox._cli.sample import Sample
from reapprox._losses.metrics import areas_under_roc
from reapprox._model.predictor import Predictor, class_numbers

_NULL_TOL = 1e-10


class Block(NamedTuple):
    """Some rows with a model's outputs. The sample has weights, and no matrix."""

    predictor: Predictor
    outputs: Vector
    sample: Sample

    @property
    def errors(self) -> Vector:
        return np.asarray(self.predictor.values(self.outputs)[:, 0] - self.sample.y)


class Score(ABC):
    """Rows come in folds, and a fold may come in blocks. Each block gives a summary."""

    key: str  # in JSON
    name: str
    style = ".4f"
    is_share_of_rows = False

    @abstractmethod
    def summary(self, block: Block) -> Any: ...

    @abstractmethod
    def value(self, folds: list[list[Any]]) -> float:
        """NaN where the rows do not define it."""


class _Mean(Score):
    """Over the rows of all folds."""

    @abstractmethod
    def _of_rows(self, block: Block) -> Any: ...

    def summary(self, block: Block) -> tuple[float, float]:
        with np.errstate(over="ignore"):
            return block.sample.weights @ self._of_rows(block), block.sample.weights.sum()

    def value(self, folds: list[list[Any]]) -> float:
        total, weight = np.sum([each for fold in folds for each in fold], axis=0)
        return float(total / weight)


class Accuracy(_Mean):
    key = name = "accuracy"
    style = ".2%"
    is_share_of_rows = True

    def _of_rows(self, block: Block) -> Any:
        return class_numbers(block.outputs) == block.sample.y


class Coverage(_Mean):
    key, name, style = "coverage", "targets at or below the prediction", ".2%"

    def _of_rows(self, block: Block) -> Any:
        return block.errors >= 0


class RootMeanSquare(_Mean):
    key, name, style = "rmse", "root mean squared error", ".6g"

    def _of_rows(self, block: Block) -> Any:
        return block.errors**2

    def value(self, folds: list[list[Any]]) -> float:
        return math.sqrt(super().value(folds))


class RSquared(Score):
    """Against the null model of the rows that are scored, which no held-out model knows.

    That is the best intercept beside their offset. Under a link it takes a fit, of the loss of
    this class, and otherwise it is a mean.
    """

    key, name = "r_squared", "R squared"

    def __init__(self, linked_class: str | None = None) -> None:
        self._linked_class = linked_class

    def summary(self, block: Block) -> tuple[float, Moments | Block]:
        squares, sample = RootMeanSquare().summary(block)[0], block.sample
        if sample.offset is not None and self._linked_class is not None:
            return squares, block
        rest = sample.y if sample.offset is None else sample.y - sample.offset
        return squares, Moments.of_block(rest[:, np.newaxis], sample.weights)

    def value(self, folds: list[list[Any]]) -> float:
        squares, parts = zip(*(each for fold in folds for each in fold), strict=True)
        is_fitted = isinstance(parts[0], Block)
        null = self._null_squares(parts) if is_fitted else Moments.merged(parts).scatters.item()
        return float(1 - sum(squares) / null) if null else math.nan

    def _null_squares(self, blocks: Sequence[Block]) -> float:
        predictor, sample = blocks[0].predictor, _joined([block.sample for block in blocks])
        make = partial(getattr(ra, str(self._linked_class)), **predictor.parameters)
        try:
            loss = make(sample.y, weights=sample.weights)
            problem = ra.Problem(
                np.zeros((sample.y.size, 1)), loss, intercept=True, offset=sample.offset
            )
            outputs = sample.offset + ra.solve(problem, tol=_NULL_TOL).intercept
        except ValueError:  # these targets have no best intercept, as when all are 0
            return math.nan
        return RootMeanSquare().summary(Block(predictor, outputs[:, np.newaxis], sample))[0]


class _OfPairs(Score):
    """Averaged over folds, since only outputs of one model can be ranked against each other."""

    @abstractmethod
    def _of_fold(self, outputs: Vector, sample: Sample) -> float:
        """NaN if there is no pair to compare."""

    def summary(self, block: Block) -> Any:
        return (block.outputs, block.sample) if block.outputs.shape[1] <= 2 else None

    def value(self, folds: list[list[Any]]) -> float:
        total = weight = 0.0
        for blocks in folds:
            if blocks and blocks[0] is not None:
                outputs, samples = zip(*blocks, strict=True)
                sample = _joined(samples)
                if not math.isnan(found := self._of_fold(np.concatenate(outputs), sample)):
                    total += found * sample.weights.sum()
                    weight += sample.weights.sum()
        return float(total / weight) if weight else math.nan


class Auc(_OfPairs):
    key, name = "auc", "AUC"

    def _of_fold(self, outputs: Vector, sample: Sample) -> float:
        if set(np.unique(sample.y)) != {0, 1}:
            return math.nan
        margins = outputs[:, 0] if outputs.shape[1] == 1 else outputs[:, 1] - outputs[:, 0]
        return float(areas_under_roc(sample.y > 0, margins[np.newaxis], sample.weights)[0])


class Concordance(_OfPairs):
    key = name = "concordance"

    def _of_fold(self, outputs: Vector, sample: Sample) -> float:
        if not sample.event.any():
            return math.nan
        loss = sample.survival(sample.weights)
        try:
            return float(loss.concordance(outputs[:, 0]))
        except ValueError:  # no row outlives an event
            return math.nan


def measure(
    scores: Sequence[Score], predictors: Sequence[Predictor], sample: Sample, fold_of: Any = None
) -> dict[Score, float]:
    """Each predictor is judged on the rows that have its number in `fold_of`, by default 0."""
    blocks = rows.summaries(partial(_summaries, scores, predictors), fold_of, *sample)
    folds = [[each for each in fold if each is not None] for fold in zip(*blocks, strict=True)]
    if not any(folds):
        return {}
    values = {
        score: score.value([[each[number] for each in fold] for fold in folds])
        for number, score in enumerate(scores)
    }
    return {score: value for score, value in values.items() if not math.isnan(value)}


def in_words(values: dict[Score, float], sample: Sample, count: int) -> str:
    """Of `count` rows of this sample."""
    words = []
    for score, value in values.items():
        is_counted = score.is_share_of_rows and sample.weights is None
        tally = f" ({round(value * count)} of {count})" if is_counted else ""
        words.append(f"{score.name} {value:{score.style}}{tally}")
    return ", ".join(words)


def _joined(samples: Sequence[Sample]) -> Sample:
    parts = zip(*samples, strict=True)
    return Sample(*(None if part[0] is None else np.concatenate(part) for part in parts))


def _summaries(
    scores: Sequence[Score], predictors: Sequence[Predictor], fold_of: Any, A: Any, *vectors: Any
) -> list[list[Any] | None]:
    """For each fold, the scores' summaries of its rows in this block, if it has any."""
    sample = Sample(None, *vectors)
    if sample.weights is None:
        sample = sample._replace(weights=np.ones(sample.y.size))
    found: list[list[Any] | None] = []
    for fold, predictor in enumerate(predictors):
        chosen = (sample.weights > 0) & (fold_of is None or fold_of == fold)
        block = Block(predictor, predictor.outputs(A, sample.offset)[chosen], sample.take(chosen))
        found.append([score.summary(block) for score in scores] if chosen.any() else None)
    return found
