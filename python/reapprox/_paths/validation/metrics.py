"""The one table of scores. Each judges the predictions of many models at once, as along a path."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from reapprox import _checks
from reapprox._checks import EPS, Vector
from reapprox._problem.losses.cox import concordances
from reapprox._problem.losses.interface import RowLoss

# Of the targets, the linear predictions and the weights of some rows. Lower is better.
OwnMetric = Callable[[Vector, Vector, Vector], float]


class Metric(ABC):
    """A fold's rows may come in blocks. Each gives a summary, and the summaries give the errors."""

    name: str
    is_gain = False  # whether higher is better
    is_pooled = True  # or else it ranks rows, which only the predictions of one model can do
    needs_both_classes = False
    skips_folds_without_pairs = False  # on which its errors are NaN
    is_difference = False  # between its sums on all of a fold's rows and on the training rows
    skips_unseen_classes = False  # the rows of a class that a fold has not trained on

    @abstractmethod
    def summary(self, loss: RowLoss, predictions: Vector) -> Any:
        """`loss` holds the block's rows, and `predictions` has a row for each strength."""

    @abstractmethod
    def errors(self, summaries: list[Any]) -> Vector:
        """One for each strength. They are NaN if these rows do not define them."""


class _Mean(Metric):
    """For each unit of weight."""

    def __init__(self, name: str, of_rows: Callable[[RowLoss, Vector], Any]) -> None:
        self.name, self._of_rows = name, of_rows

    def summary(self, loss: RowLoss, predictions: Vector) -> Vector:
        with np.errstate(over="ignore"):
            totals = self._of_rows(loss, predictions) @ loss.rows.row_weights()
        return np.append(totals, loss.rows.total_weight)

    def errors(self, summaries: list[Vector]) -> Vector:
        sums = np.sum(summaries, axis=0)
        return np.asarray(sums[:-1] / sums[-1])


class _RootMean(_Mean):
    def errors(self, summaries: list[Vector]) -> Vector:
        return np.sqrt(super().errors(summaries))


class _Deviance(_Mean):
    skips_unseen_classes = True  # their loss is infinite at every strength

    def __init__(self, is_difference: bool = False) -> None:
        self.name, self.is_difference = "deviance", is_difference

    def summary(self, loss: RowLoss, predictions: Vector) -> Vector:
        return np.append(2 * loss.core.values(predictions), loss.rows.total_weight)


class _BalancedAccuracy(Metric):
    name = "balanced_accuracy"

    def summary(self, loss: RowLoss, predictions: Vector) -> Vector:
        by_class = np.eye(loss.rows.width)[loss.rows.classes] * loss.rows.row_weights()[:, None]
        return np.vstack([_hits(loss, predictions) @ by_class, by_class.sum(axis=0)])

    def errors(self, summaries: list[Vector]) -> Vector:
        sums = np.sum(summaries, axis=0)
        return np.asarray(np.mean(sums[:-1] / np.where(sums[-1], sums[-1], np.nan), axis=1))


def _hits(loss: RowLoss, predictions: Vector) -> Any:
    if (width := loss.rows.width) == 1:
        return (predictions > 0) == loss.rows.classes
    return predictions.reshape(len(predictions), width, -1).argmax(axis=1) == loss.rows.classes


def _misses(loss: RowLoss, predictions: Vector) -> Any:
    return ~_hits(loss, predictions)


def _distances(loss: RowLoss, predictions: Vector) -> Vector:
    return loss.absolute_errors(predictions)


def _squares(loss: RowLoss, predictions: Vector) -> Vector:
    return np.square(loss.link.inverse(predictions) - loss.rows.targets)


def _are_covered(loss: RowLoss, predictions: Vector) -> Any:
    return loss.link.inverse(predictions) >= loss.rows.targets


def _chances(loss: RowLoss, predictions: Vector) -> Vector:
    """Of each row's own class, from a prediction for each class."""
    chances = special.softmax(predictions.reshape(len(predictions), loss.rows.width, -1), axis=1)
    return np.asarray(chances[:, loss.rows.classes, np.arange(loss.rows.height)])


def _clipped_log_losses(loss: RowLoss, predictions: Vector) -> Vector:
    return np.asarray(-np.log(_chances(loss, predictions).clip(EPS, 1 - EPS)))


def _brier_scores(loss: RowLoss, predictions: Vector) -> Vector:
    return np.square(1 - _chances(loss, predictions)) * (1.0 if loss.rows.width == 2 else np.nan)


class _OfAllRows(Metric):
    is_pooled = False

    @abstractmethod
    def _errors(self, targets: Vector, predictions: Vector, weights: Vector) -> Vector:
        """`predictions` are indexed by strength, class and row."""

    def summary(self, loss: RowLoss, predictions: Vector) -> tuple[Vector, Vector, Vector]:
        by_class = predictions.reshape(len(predictions), loss.rows.width, -1)
        return loss.rows.targets.T, by_class, loss.rows.row_weights()

    def errors(self, summaries: list[tuple[Vector, Vector, Vector]]) -> Vector:
        targets, *rest = (np.concatenate(each, axis=-1) for each in zip(*summaries, strict=True))
        return self._errors(targets.T, *rest)


class _Auc(_OfAllRows):
    name = "auc"
    is_gain = needs_both_classes = True

    def _errors(self, targets: Vector, predictions: Vector, weights: Vector) -> Vector:
        if predictions.shape[1] > 2 or np.unique(targets[weights > 0]).size != 2:
            return np.full(len(predictions), np.nan)
        margins = predictions[:, -1] - predictions[:, :-1].sum(axis=1)
        return _areas_under_roc(targets > 0, margins, weights)


class _Concordance(_OfAllRows):
    name = "concordance"
    is_gain = skips_folds_without_pairs = True

    def _errors(self, targets: Vector, predictions: Vector, weights: Vector) -> Vector:
        return concordances(targets, predictions[:, 0], weights)


class _Own(_OfAllRows):
    def __init__(self, function: OwnMetric, lowest_label: float | None) -> None:
        self._function, self._lowest_label = function, lowest_label
        self.name = getattr(function, "__name__", "metric").strip("<>")

    def __reduce__(self) -> tuple[Any, ...]:
        """A block needs only `summary`, and the function may not pickle."""
        return _Auc, ()

    def _errors(self, targets: Vector, predictions: Vector, weights: Vector) -> Vector:
        if self._lowest_label is not None:
            targets = np.where(targets > 0, 1.0, self._lowest_label)
        by_row = predictions[:, 0] if predictions.shape[1] == 1 else predictions.swapaxes(1, 2)
        answers = [self._function(targets.copy(), each, weights.copy()) for each in by_row]
        errors = _checks.real_array("the metric's answer", answers).astype(np.float64)
        if errors.ndim != 1:
            raise ValueError(
                f"metric must return a number, not an array of shape {errors.shape[1:]}"
            )
        return errors


# `cross_validate` offers those that a loss lists. The others score a fitted model.
BY_NAME = {
    metric.name: metric
    for metric in (
        _Deviance(),
        _Mean("absolute", _distances),
        _Mean("error", _misses),
        _Auc(),
        _Concordance(),
        _Mean("accuracy", _hits),
        _BalancedAccuracy(),
        _Mean("log_loss", _clipped_log_losses),
        _Mean("brier", _brier_scores),
        _Mean("squared", _squares),
        _RootMean("rmse", _squares),
        _Mean("coverage", _are_covered),
    )
}
_OFFERED = ("deviance", "absolute", "error", "auc", "concordance")


def _lowest_label(loss: RowLoss) -> float:
    """The number by which the user named the first of two classes, which is -1 here."""
    is_zero = loss.has_label_zero if loss.lazy_rows is None else np.min(loss.lazy_rows[0]) == 0
    return 0.0 if is_zero else -1.0


def metric_for(loss: RowLoss, metric: str | OwnMetric) -> Metric:
    if callable(metric):
        is_binary = loss.has_classes and "auc" in loss.metrics
        return _Own(metric, _lowest_label(loss) if is_binary else None)
    if not isinstance(metric, str) or metric not in loss.metrics:
        problem = (
            "does not suit this loss"
            if isinstance(metric, str) and metric in _OFFERED
            else "is unknown"
        )
        raise ValueError(
            f"the metric {metric!r} {problem}; use {', '.join(map(repr, loss.metrics))}, or a "
            "function of targets, predictions and weights"
        )
    # Under Cox's loss, the test rows alone would have risk sets that are too small.
    return BY_NAME[metric] if loss.is_sum_over_rows or metric != "deviance" else _Deviance(True)


def _areas_under_roc(is_positive: Any, scores: Vector, weights: Vector) -> Vector:
    """For each row of `scores`: how often a positive outranks a negative. A tie counts half."""
    order = scores.argsort(axis=1)
    is_new = np.diff(np.take_along_axis(scores, order, axis=1), axis=1) != 0
    positives, negatives = weights * is_positive, weights * ~is_positive
    upto = negatives[order].cumsum(axis=1)
    # Tied rows share the weight of the negatives before their run, and of those up to its end.
    below = np.zeros_like(upto)
    np.maximum.accumulate(upto[:, :-1] * is_new, axis=1, out=below[:, 1:])
    upto[:, :-1][~is_new] = np.inf
    upto = np.minimum.accumulate(upto[:, ::-1], axis=1)[:, ::-1]
    wins = (positives[order] * (below + upto)).sum(axis=1) / 2
    return np.asarray(wins / (positives.sum() * negatives.sum()))
