"""Turns what `fit` is given into the matrices, weights and labels that problems take."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from reapprox import _checks
from reapprox._checks import Indices, Vector
from reapprox._matrices import storage


def training_data(estimator: Any, X: Any, y: Any, **about_y: bool) -> tuple[Any, NDArray[Any]]:
    """Checks shapes and types, and notes the columns' names. X's values are left to `Problem`."""
    X, y = validate_data(estimator, X, y, accept_sparse=True, ensure_all_finite=False, **about_y)
    if storage.is_sparse(y):
        raise TypeError("y must be dense; convert it with y.toarray()")
    return X, y


def shared(X: Any, *, by_rows: bool = False) -> storage.Stored:
    """X in the layout that problems borrow, so that several need only one conversion."""
    stored = storage.checked(X)
    return storage.by_columns(stored.T).T if by_rows else storage.by_columns(stored)


def row_weights(sample_weight: ArrayLike | None, rows: int) -> Vector | None:
    if sample_weight is None:
        return None
    if isinstance(sample_weight, numbers.Real):
        sample_weight = np.full(rows, sample_weight)
    weights = _checks.non_negative("sample_weight", sample_weight, rows)
    if not weights.any():
        raise ValueError("every sample_weight is zero; at least one sample must count")
    return weights


def total(weights: Vector | None, rows: int) -> float:
    return rows if weights is None else float(weights.sum())


def column_factors(penalty_factor: ArrayLike | None, columns: int) -> Vector | float:
    if penalty_factor is None:
        return 1.0
    return _checks.non_negative("penalty_factor", penalty_factor, columns)


def encode(y: NDArray[Any]) -> tuple[NDArray[Any], Indices]:
    """The sorted classes, and each row's place among them."""
    check_classification_targets(y)
    classes = np.unique(y)
    if classes.size < 2:
        raise ValueError(f"y must hold at least 2 classes, but it has one class: {classes[0]}")
    return classes, np.searchsorted(classes, y)


def class_weights(
    class_weight: Mapping[Any, float] | str | None,
    classes: NDArray[Any],
    codes: Indices,
    weights: Vector | None,
) -> Vector | None:
    """One weight for each class. "balanced" gives the classes equal totals."""
    if class_weight is None:
        return None
    if isinstance(class_weight, str):
        totals = np.bincount(codes, weights)
        each = totals.sum() / np.count_nonzero(totals)
        return np.asarray(each / np.where(totals > 0, totals, each))
    labels = classes.tolist()
    # A fold may lack a class, so a stray key is a slip only if some class goes without.
    strays = [key for key in class_weight if key not in labels]
    missing = [label for label in labels if label not in class_weight]
    if strays and missing:
        raise ValueError(f"the classes {missing} are not in class_weight, and {strays} not in y")
    return np.array([class_weight.get(label, 1.0) for label in labels], dtype=np.float64)


def reweigh(weights: Vector | None, by_class: Vector | None, codes: Indices) -> Vector | None:
    """The rows' weights times those of their classes."""
    if by_class is None:
        return weights
    return by_class[codes] if weights is None else weights * by_class[codes]
