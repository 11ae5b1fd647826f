"""scikit-learn's scorers, as judges of the folds of `LogisticRegressionCV`."""

from typing import Any

import numpy as np

from reapprox._checks import Indices, Vector
from reapprox._fit import scores
from reapprox._fit.family import Family
from reapprox._fit.sample import Sample
from reapprox._fit.search import Search
from reapprox._fit.task import Task
from reapprox._problem.matrices import storage
from reapprox.estimators import _inputs
from reapprox.estimators._logistic import LogisticRegression
from reapprox.estimators._parameters import inverse

# Those that the table of scores has, each with its name there and its sign.
ON_PATHS = {
    "accuracy": ("accuracy", 1),
    "balanced_accuracy": ("balanced_accuracy", 1),
    "neg_brier_score": ("brier", -1),
    "neg_log_loss": ("log_loss", -1),
    "roc_auc": ("auc", 1),
}
_WITH_NULL_MODEL = ("d2_log_loss_score", "d2_brier_score")
# These learn the classes from the labels that they are given, so they must see them all.
_OF_PROBABILITIES = ("neg_log_loss", "neg_brier_score", *_WITH_NULL_MODEL)
_CERTAIN = 1e6  # stands for an infinite intercept


class Scoring:
    """`name` is the scorer's if it has one, and its `keywords` cover all the rows."""

    def __init__(self, estimator: Any, name: Any, scorer: Any, keywords: dict[str, Any]) -> None:
        self._classes, self._name, self._scorer = estimator.classes_, name, scorer
        self._keywords = keywords

    def errors(self, found: Search) -> Vector:
        """By fold and strength. The scorer itself judges the folds that the table cannot."""
        task, keywords = found.task, dict(self._keywords)
        weights = _inputs.row_weights(keywords.pop("sample_weight", None), len(task.sample.y))
        sample, values = (
            task.sample._replace(weights=weights),
            np.nan + np.zeros((found.folds.count, found.strengths.size)),
        )
        if isinstance(self._name, str) and self._name in ON_PATHS:
            metric, sign = ON_PATHS[self._name]
            values = (
                sign * scores.by_fold(task.family, found.paths(), sample, found.folds, metric)[0]
            )
        if (left := np.flatnonzero(np.isnan(values).any(axis=1))).size:
            tables, terms = found.models(), task.terms
            ratio = float(np.sum(terms.l1) / (np.sum(terms.l1 + terms.l2) or 1.0))
            for k in left.tolist():
                if task.is_on_dask:
                    finite = np.nan_to_num(tables[k], posinf=_CERTAIN, neginf=-_CERTAIN)
                    values[k] = self._of_tested(*found.tested(k, finite, sample), task, keywords)
                    continue
                pairs = zip(tables[k], inverse(found.strengths).tolist(), strict=True)
                models = [self._model(table, C=C, l1_ratio=ratio) for table, C in pairs]
                values[k] = self._of_fold(models, sample, found.folds.splits[k].test, keywords)
        return -values

    def of_predictions(
        self, outputs: Vector, offset: Any, y: Any, keywords: dict[str, Any]
    ) -> Vector:
        """The scorer's value for linear predictions by model, row and class, with any offset."""
        # A scorer passes no offset, so it gets a model whose X holds the predictions themselves.
        model = self._model(np.eye(outputs.shape[2], outputs.shape[2] + 1))
        found = np.array([self._scorer(model, each, y, **keywords) for each in outputs])
        if offset is None or self._name not in _WITH_NULL_MODEL:
            return found
        weights = _inputs.row_weights(keywords.get("sample_weight"), len(offset))
        codes, count = self._classes.searchsorted(y), self._classes.size
        is_seen = np.bincount(codes, weights, count) > 0
        if is_seen.sum() < 2:
            return found  # with or without an offset, the null model is then exact
        # The scorer's own null model has no offset. Its loss cancels in this ratio.
        shifts = np.broadcast_to(offset.reshape(len(offset), -1), outputs.shape[1:])
        is_seen, places = is_seen[-outputs.shape[2] :], np.maximum(np.cumsum(is_seen) - 1, 0)
        null, seen = (
            np.full(is_seen.size, -_CERTAIN),
            Sample(None, places[codes], weights, shifts[:, is_seen]),
        )
        null[is_seen] = Family.of_classes(count).null_intercept(seen)
        return np.asarray(1 - (1 - found) / (1 - self._scorer(model, shifts + null, y, **keywords)))

    def _of_fold(
        self, models: list[Any], sample: Sample, rows: Indices, keywords: dict[str, Any]
    ) -> Any:
        weights = None if sample.weights is None else sample.weights[rows]
        if self._name in _OF_PROBABILITIES:
            rows, weights = _with_every_class(rows, sample.y, weights)
        keywords = {name: on_rows(value, rows, len(sample.y)) for name, value in keywords.items()}
        keywords |= {} if weights is None else {"sample_weight": weights}
        X, labels = storage.some_rows(sample.A, rows), self._classes[sample.y[rows]]
        if sample.offset is None:
            return [self._scorer(model, X, labels, **keywords) for model in models]
        offset = sample.offset[rows]
        outputs = [model.decision_function(X, offset).reshape(rows.size, -1) for model in models]
        return self.of_predictions(np.array(outputs), offset, labels, keywords)

    def _of_tested(
        self, rows: Indices, own: Sample, task: Task, keywords: dict[str, Any]
    ) -> Vector:
        """From a fold's predictions. A row without weight stands for each class that it lacks."""
        lacking = np.setdiff1d(np.arange(self._classes.size), own.y)
        if self._name in _OF_PROBABILITIES and lacking.size:
            places = np.append(np.arange(rows.size), np.zeros_like(lacking))
            weights = np.ones(rows.size) if own.weights is None else own.weights
            rows, own = (
                rows[places],
                Sample(
                    own.A[:, places],
                    np.append(own.y, lacking),
                    np.append(weights, np.zeros(lacking.size)),
                    None if own.offset is None else own.offset[places],
                ),
            )
        keywords = {
            name: on_rows(each, rows, len(task.sample.y)) for name, each in keywords.items()
        }
        keywords |= {} if own.weights is None else {"sample_weight": own.weights}
        return self.of_predictions(own.A, own.offset, self._classes[own.y], keywords)

    def _model(self, table: Vector, **parameters: Any) -> LogisticRegression:
        """A fold that has one of two classes is certain of it."""
        model = LogisticRegression(**parameters)
        model.classes_, model.n_features_in_ = self._classes, table.shape[1] - 1
        model.coef_, model.intercept_ = table[:, :-1], table[:, -1].clip(-_CERTAIN, _CERTAIN)
        return model


def on_rows(value: Any, rows: Indices, count: int) -> Any:
    """Metadata that has an entry for each of `count` rows is cut down to some of them."""
    return np.asarray(value)[rows] if np.shape(value)[:1] == (count,) else value


def _with_every_class(
    rows: Indices, codes: Indices, weights: Vector | None
) -> tuple[Indices, Vector | None]:
    """The rows, with one of no weight for each class that they lack, and their weights."""
    lacking = np.flatnonzero(np.bincount(codes[rows], minlength=codes.max() + 1) == 0)
    if lacking.size == 0:
        return rows, weights
    stand_ins = np.unique(codes, return_index=True)[1][lacking]
    weights = np.ones(rows.size) if weights is None else weights
    return np.append(rows, stand_ins), np.append(weights, np.zeros(lacking.size))
