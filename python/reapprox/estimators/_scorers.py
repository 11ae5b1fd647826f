"""The commonest of scikit-learn's scorers, computed for all the models of a path at once."""

from collections.abc import Callable

import numpy as np
from scipy import special

from reapprox._checks import EPS, Indices, Vector
from reapprox._losses.metrics import areas_under_roc

# Of each row's class; of scores by model, class and row; and of the rows' weights. Of two classes
# only the second is scored. None says that scikit-learn must decide what these rows deserve.
Scorer = Callable[[Indices, Vector, Vector], Vector | None]


def _hits(codes: Indices, scores: Vector) -> Vector:
    predicted = scores[:, 0] > 0 if scores.shape[1] == 1 else scores.argmax(axis=1)
    return np.asarray(predicted == codes, dtype=np.float64)


def _accuracy(codes: Indices, scores: Vector, weights: Vector) -> Vector:
    return np.asarray(np.average(_hits(codes, scores), axis=1, weights=weights))


def _balanced_accuracy(codes: Indices, scores: Vector, weights: Vector) -> Vector | None:
    totals = np.bincount(codes, weights, max(2, scores.shape[1]))
    return _accuracy(codes, scores, weights / totals[codes]) if totals.all() else None


def _neg_log_loss(codes: Indices, scores: Vector, weights: Vector) -> Vector:
    if scores.shape[1] == 1:
        chances = special.expit((2 * codes - 1) * scores[:, 0])
    else:
        chances = special.softmax(scores, axis=1)[:, codes, np.arange(codes.size)]
    return np.asarray(np.log(chances.clip(EPS, 1 - EPS)) @ weights / weights.sum())


def _neg_brier_score(codes: Indices, scores: Vector, weights: Vector) -> Vector | None:
    if scores.shape[1] > 1:
        return None
    return np.asarray(-((special.expit(scores[:, 0]) - codes) ** 2) @ weights / weights.sum())


def _roc_auc(codes: Indices, scores: Vector, weights: Vector) -> Vector | None:
    if scores.shape[1] > 1 or not np.bincount(codes, weights, 2).all():
        return None
    return areas_under_roc(codes == 1, scores[:, 0], weights)


ON_PATHS: dict[str, Scorer] = {
    "accuracy": _accuracy,
    "balanced_accuracy": _balanced_accuracy,
    "neg_brier_score": _neg_brier_score,
    "neg_log_loss": _neg_log_loss,
    "roc_auc": _roc_auc,
}
