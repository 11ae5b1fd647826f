"""How good a model's predictions are, in the figures that people quote."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from reapprox._checks import Indices, Vector, is_lazy
from reapprox._fit import blocks
from reapprox._fit.family import Family
from reapprox._fit.fitted import Fitted
from reapprox._fit.folds import Folds
from reapprox._fit.sample import Sample
from reapprox._paths.validation.metrics import BY_NAME
from reapprox._problem.losses.interface import RowLoss
from reapprox._problem.losses.links import IDENTITY
from reapprox._problem.losses.multinomial import MultinomialLoss
from reapprox._problem.losses.stated import row_loss
from reapprox._problem.matrices import storage
from reapprox._solve.predictions import Table

# Each of these is the share of the null model's error that a model removes.
_SHARES = {"r_squared": "squared", "d_squared": "deviance"}
_SHOWN = {
    "accuracy": ("accuracy", ".2%"),
    "auc": ("AUC", ".4f"),
    "concordance": ("concordance", ".4f"),
    "coverage": ("targets at or below the prediction", ".2%"),
    "rmse": ("root mean squared error", ".6g"),
    "r_squared": ("R squared", ".4f"),
}


class Judged(NamedTuple):
    """A metric's summaries of the blocks of one fold, and the weight of their rows."""

    summaries: list[Any]
    weight: float


def shown(name: str, value: float) -> tuple[str, str]:
    """A score's title and its figure."""
    title, style = _SHOWN.get(name, (name, ".6g"))
    return title, format(value, style)


def of_model(model: Fitted, sample: Sample, names: Sequence[str]) -> dict[str, float]:
    """Those that the rows define."""
    return pooled(model.family, [Table.of(model.x.T[None], model.intercept)], sample, None, names)


def of_predictions(family: Family, sample: Sample, names: Sequence[str]) -> dict[str, float]:
    """The same, if the sample's matrix is the one column of a model's linear predictions."""
    return pooled(family, [Table.of(np.ones((1, 1, 1)), 0.0)], sample, None, names)


def pooled(
    family: Family,
    models: Sequence[Table],
    sample: Sample,
    folds: Folds | None,
    names: Sequence[str],
) -> dict[str, float]:
    """Each fold's test rows are predicted by its own model. A ranking is averaged over folds."""
    metrics = [_SHARES.get(name, name) for name in names]
    values = dict(zip(names, _over_folds(family, models, sample, folds, metrics), strict=True))
    for name in values.keys() & _SHARES.keys():
        rows, null = sample, Family("squared") if family.link is IDENTITY else family
        if folds is not None:
            is_tested = 1.0 * (folds.labels(sample.A.shape[0]) >= 0)
            rows = sample._replace(
                weights=is_tested if sample.weights is None else is_tested * sample.weights
            )
        constant = Table.of(np.zeros((1, 1, 1)), null.null_intercept(rows))
        (error,) = _over_folds(family, [constant], rows.without_columns(), None, [_SHARES[name]])
        values[name] = 1 - values[name] / error if error else math.nan
    return {name: value for name, value in values.items() if not math.isnan(value)}


def by_fold(
    family: Family, paths: Sequence[Table], sample: Sample, folds: Folds, metric: str
) -> tuple[Vector, Vector]:
    """The metric for each fold and each model of its path, and the weights of the folds."""
    (found,), blank = (
        _judged(family, paths, sample, folds, [metric]),
        paths[0].intercepts[:, 0] * math.nan,
    )
    errors = [BY_NAME[metric].errors(fold.summaries) if fold.summaries else blank for fold in found]
    return np.array(errors), np.array([fold.weight for fold in found])


def _over_folds(
    family: Family,
    models: Sequence[Table],
    sample: Sample,
    folds: Folds | None,
    names: Sequence[str],
) -> list[float]:
    values = []
    for name, found in zip(names, _judged(family, models, sample, folds, names), strict=True):
        metric, found = BY_NAME[name], [fold for fold in found if fold.summaries]
        if metric.is_pooled and found:
            found = [Judged([each for fold in found for each in fold.summaries], 1.0)]
        errors = np.array([metric.errors(fold.summaries).item() for fold in found])
        weights = np.array([fold.weight for fold in found])[is_known := ~np.isnan(errors)]
        values.append(
            float(errors[is_known] @ weights / weights.sum()) if is_known.any() else math.nan
        )
    return values


def _judged(
    family: Family,
    paths: Sequence[Table],
    sample: Sample,
    folds: Folds | None,
    names: Sequence[str],
) -> list[list[Judged]]:
    """By metric and fold."""
    tests, labels = None, None
    if folds is not None and is_lazy(sample.A):
        labels = folds.labels(sample.A.shape[0])
    elif folds is not None:
        tests = [fold.test for fold in folds.splits]
    of_block = partial(_of_block, family, [path.finite() for path in paths], names, tests)
    parts = [
        list(filter(None, fold))
        for fold in zip(*blocks.summaries(of_block, labels, *sample), strict=True)
    ]
    return [
        [Judged([each[k] for each, _ in fold], sum(weight for _, weight in fold)) for fold in parts]
        for k in range(len(names))
    ]


def _of_block(
    family: Family,
    paths: Sequence[Table],
    names: Sequence[str],
    tests: Sequence[Indices] | None,
    labels: Indices | None,
    A: Any,
    *vectors: Any,
) -> list[tuple[list[Any], float] | None]:
    """For each fold that has rows in this block, the metrics' summaries and the rows' weight."""
    sample, stored, found = Sample(None, *vectors), storage.checked(A), list[Any]()
    for number, path in enumerate(paths):
        rows = tests[number] if tests else np.arange(len(sample.y))
        rows = rows if labels is None else rows[labels == number]
        own = sample.take(
            rows := rows if sample.weights is None else rows[sample.weights[rows] > 0]
        )
        if not rows.size or (family.has_events and not own.event.any()):
            found.append(None)
            continue
        outputs = path.predictions(stored, rows if tests or rows.size < len(sample.y) else None)
        outputs = outputs if own.offset is None else outputs + own.offset.T
        if family.has_classes and outputs.shape[1] == 1:
            outputs = np.concatenate([np.zeros_like(outputs), outputs], axis=1)
        loss, flat = _loss_on(family, own, outputs.shape[1]), outputs.reshape(len(outputs), -1)
        found.append(
            ([BY_NAME[name].summary(loss, flat) for name in names], loss.rows.total_weight)
        )
    return found


def _loss_on(family: Family, rows: Sample, outputs: int) -> RowLoss:
    """Any model of classes is judged by its output for each. The class -1 is one that it lacks."""
    if not family.has_classes:
        return row_loss(family.loss(rows))
    return MultinomialLoss(np.arange(outputs), None).on_rows(1.0 * rows.y, rows.weights)
