"""Turns what `fit` is given into the matrices, weights and labels that problems take."""

import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_X_y, validate_data

from reapprox import _checks, _memory
from reapprox._checks import Indices, Vector
from reapprox._matrices import storage
from reapprox._tables import frames
from reapprox._tables.encoder import Choices, Encoder
from reapprox._tables.rules import Number
from reapprox.estimators import _sklearn
from reapprox.estimators._columns import Columns
from reapprox.estimators._warning import warn

_KEPT_VECTORS = 3  # of each side of the matrix, by a problem and its answer


class Sample(NamedTuple):
    """The checked arguments of `fit`. A classifier's y holds the numbers of its classes."""

    X: Any
    y: Any
    weights: Vector | None
    offset: Vector | None
    given: tuple[Any, Any]  # X and y as they came
    strata: ArrayLike | None = None

    @property
    def total(self) -> float:
        """The weight of all the rows."""
        return self.X.shape[0] if self.weights is None else float(self.weights.sum())

    def linear(self, x: Vector, intercept: float) -> Vector:
        """The linear predictions of a model with one output."""
        predictions = np.asarray(self.X @ x + intercept)
        return predictions if self.offset is None else predictions + self.offset

    def offset_of(self, output: int, outputs: int) -> Vector | None:
        """For one of several targets or classes that are fitted on their own."""
        if self.offset is None or self.offset.ndim == 1:
            return self.offset
        return _checks.shaped("offset", self.offset, (len(self.offset), outputs))[:, output]


def learn_columns(
    estimator: Any, X: Any, choices: Choices, notes: list[str]
) -> tuple[Any, list[str] | None, Encoder | None]:
    """X with numbers only. For a data frame, also its columns' labels and their encoder."""
    if not frames.is_frame(X):
        return X, None, None
    _sklearn.check_labels(estimator, X, column_labels(X), reset=True)
    if 0 in X.shape:
        raise ValueError(f"X must have rows and columns, but its shape is {X.shape}")
    labels = [str(label) for label in column_labels(X)]
    frames.require_distinct(labels)
    if frames.is_plain(X):  # to survey thousands of columns one by one would outlast the fit
        matrix = frames.to_matrix(X)
        with np.errstate(over="ignore", invalid="ignore"):
            means = matrix.mean(axis=0, dtype=np.float64)
        if np.isfinite(means).all():
            return matrix, labels, Encoder(tuple(map(Number, labels, means.tolist())))
    table = frames.table(X)
    encoder = Encoder.fit(table, choices, notes)
    return encoder.transform(table, []), labels, encoder


def column_labels(frame: Any) -> list[Any]:
    """Arrow's `columns` are the values themselves."""
    return list(frame.column_names if hasattr(type(frame), "column_names") else frame.columns)


def training_data(
    estimator: Any, X: Any, y: Any, is_frame: bool, **about_y: bool
) -> tuple[Any, NDArray[Any]]:
    """Checks shapes and types. X's values are left to `Problem`."""
    options = {"accept_sparse": True, "ensure_all_finite": False, **about_y}
    if is_frame:  # the estimator has noted the frame's own columns
        X, y = check_X_y(X, y, estimator=estimator, **options)
    else:
        X, y = validate_data(estimator, X, y, **options)
    if storage.is_sparse(y):
        raise TypeError("y must be dense; convert it with y.toarray()")
    require_room(X, y[0].size if y.ndim > 1 else 1)
    return X, y


def require_room(X: Any, outputs: int) -> None:
    """For a model of so many classes or targets, which may each be stated and solved apart."""
    rows, columns = X.shape
    _memory.require_problem(rows, columns)
    size = 8 * _KEPT_VECTORS * outputs * (rows + columns)
    _memory.require(size, f"a model of {outputs:,} classes or targets on {rows:,} x {columns:,}")


def new_data(estimator: Any, X: Any, columns: Columns) -> Any:
    """The matrix of rows to predict."""
    if frames.is_frame(X):
        return _from_frame(estimator, X, columns)
    if columns.is_encoded:
        raise ValueError(
            f"X must be a data frame, as {type(estimator).__name__} was fitted on one with text, "
            "categories, dates or missing cells"
        )
    if storage.is_sparse(X) and X.ndim == 2 and 0 not in X.shape:
        X = storage.checked(X, "X")
    X = validate_data(estimator, X, accept_sparse=True, reset=False)
    _checks.require_real("X", X.dtype)  # scikit-learn lets durations and dates pass
    return X


def _from_frame(estimator: Any, frame: Any, columns: Columns) -> Any:
    """Only `frames` reads its cells, since NumPy would take a duration for its count of ticks."""
    encoder, labels = columns.encoder, column_labels(frame)
    if not columns.is_encoded:
        _sklearn.check_labels(estimator, frame, labels, reset=False)
    # scikit-learn checks the order only of labels that are text.
    names, trained = [str(label) for label in labels], columns.labels or []
    is_shuffled = names != trained and set(names) == set(trained)
    if encoder is None or (not (columns.is_encoded or is_shuffled) and frames.is_plain(frame)):
        matrix = frames.to_matrix(frame)
        return check_array(matrix, accept_sparse=True, estimator=estimator, input_name="X")
    notes: list[str] = []
    matrix = encoder.transform(frames.table(frame), notes)
    if notes:
        warn(" ".join(notes))
    return matrix


def offsets(offset: ArrayLike | None, rows: int) -> Vector | None:
    """One for each row, or a row of them for several targets or classes."""
    if offset is None:
        return None
    array = _checks.real_array("offset", offset)
    is_table = array.ndim == 2 and array.shape[1] > 1
    return _checks.shaped("offset", array, (rows, array.shape[1]) if is_table else (rows,))


def plus_offset(predictions: Vector, offset: ArrayLike) -> Vector:
    values = offsets(offset, len(predictions))
    assert values is not None
    if values.ndim == 2:
        return predictions + _checks.shaped("offset", values, (len(values), predictions[0].size))
    return predictions + (values if predictions.ndim == 1 else values[:, None])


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
