"""How good a model's predictions are, in the figures that people quote."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from reapprox import _checks
from reapprox._checks import Indices, Vector, is_lazy
from reapprox._fit import blocks
from reapprox._fit.family import Family
from reapprox._fit.fitted import Fitted
from reapprox._fit.folds import Folds
from reapprox._fit.sample import Sample, numbers_among
from reapprox._paths.validation.metrics import BY_NAME
from reapprox._problem.losses.interface import RowLoss
from reapprox._problem.losses.links import IDENTITY
from reapprox._problem.losses.multinomial import MultinomialLoss
from reapprox._problem.losses.stated import row_loss
from reapprox._problem.matrices import storage
from reapprox._solve.predictions import Table
from reapprox._vectors import positive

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


def r_squared(predicted: Any, y: Any, weights: Any, offset: Any) -> float:
    """Of y less the offset, as the mean over the targets. It is scikit-learn's, block by block."""
    found = blocks.summaries(_squares, predicted, y, weights, offset)
    masses, means, scatters, errors = map(np.array, zip(*found, strict=True))
    means -= means[masses.argmax()]  # so that a constant target has a scatter of exactly 0
    scatter = scatters.sum(axis=0) + masses @ (means - masses @ means / masses.sum()) ** 2
    error = errors.sum(axis=0)
    return float(np.where(scatter > 0, 1 - error / positive(scatter), error == 0).mean())


def _squares(predicted: Vector, y: Any, weights: Any, offset: Any) -> tuple[Any, ...]:
    rows = len(predicted)
    y = _checks.shaped("y", _checks.real_array("y", y).reshape(rows, -1), predicted.shape)
    y = y if offset is None else y - offset.reshape(rows, -1)
    weights = np.ones(rows) if weights is None else weights
    mass, origin = weights.sum(), y[weights.argmax()]
    mean = origin + weights @ (y - origin) / (mass or 1.0)
    return mass, mean, weights @ (y - mean) ** 2, weights @ (y - predicted) ** 2


def accuracy(model: Fitted, outputs: Any, y: Any, weights: Any) -> float:
    """The share of the rows whose label is predicted, or all of whose labels are."""
    right, total = np.sum(blocks.summaries(partial(_hits, model), outputs, y, weights), axis=0)
    return float(right / total)


def _hits(model: Fitted, outputs: Vector, y: Any, weights: Any) -> tuple[float, float]:
    numbers, classes = model.class_numbers(outputs), model.classes
    if classes is None:
        is_right = (numbers == y).all(axis=1)
    elif isinstance(classes[0], str) != isinstance(blocks.tally(y, y.size)[0][0], str):
        raise ValueError("either both y and the model's classes must be text, or neither")
    elif isinstance(classes[0], str):
        is_right = numbers == numbers_among(y, classes)
    else:
        is_right = np.array(classes)[numbers] == y
    weights = np.ones(len(y)) if weights is None else weights
    return weights @ is_right, weights.sum()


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
            is_tested = 1.0 * folds.tested(sample.A.shape[0]).any(axis=1)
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
    tests, masks = None, None
    if folds is not None and is_lazy(sample.A):
        masks = folds.tested(sample.A.shape[0])
    elif folds is not None:
        tests = [fold.test for fold in folds.splits]
    of_block = partial(_of_block, family, [path.finite() for path in paths], names, tests)
    parts = [
        list(filter(None, fold))
        for fold in zip(*blocks.summaries(of_block, *sample, masks), strict=True)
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
    A: Any,
    *others: Any,
) -> list[tuple[list[Any], float] | None]:
    """For each fold that has rows in this block, the metrics' summaries and the rows' weight."""
    *vectors, masks = others
    sample, stored, found = Sample(None, *vectors), storage.checked(A), list[Any]()
    for number, path in enumerate(paths):
        rows = tests[number] if tests else np.arange(len(sample.y))
        rows = rows if masks is None else rows[masks[:, number]]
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
