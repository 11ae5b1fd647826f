"""Checks what `fit` and `predict` are given, by scikit-learn's rules and in its words."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import assert_all_finite
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_X_y, validate_data

from reapprox import _checks
from reapprox._checks import Indices, Mask, Vector
from reapprox._fit.columns import Columns, Survey, is_frame, labels_of
from reapprox._fit.sample import usual_spellings
from reapprox._problem.matrices import storage
from reapprox.estimators import _sklearn
from reapprox.estimators._warning import warn

_ANY_VALUES = {"accept_sparse": True, "ensure_all_finite": False}


def survey(estimator: Any, X: Any) -> Survey | None:
    """Of a data frame, whose columns the estimator notes."""
    if _is_plain(X) or not is_frame(X):
        return None
    _sklearn.check_labels(estimator, X, labels_of(X), reset=True)
    if 0 in X.shape:
        raise ValueError(f"X must have rows and columns, but its shape is {X.shape}")
    return Survey(X)


def training_data(
    estimator: Any, X: Any, y: Any, is_encoded: bool, **about_y: bool
) -> tuple[Any, NDArray[Any]]:
    """Checks shapes and types. X's values are left to `Problem`."""
    if not is_encoded:  # or else the estimator has noted the frame's own columns
        if not _is_plain(X):
            X, y = validate_data(estimator, X, y, **_ANY_VALUES, **about_y)
            return X, _dense(y)
        estimator.n_features_in_ = X.shape[1]
        vars(estimator).pop("feature_names_in_", None)
    return X, _targets(estimator, y, X.shape[0], **about_y)


def _is_plain(X: Any) -> bool:
    """Whether scikit-learn would hand it back as it is, after checks that outlast a small fit."""
    is_matrix = type(X) is np.ndarray or (storage.is_sparse(X) and X.format in ("csr", "csc"))
    return is_matrix and X.ndim == 2 and X.dtype.kind in "biuf" and 0 not in X.shape


def _targets(estimator: Any, y: Any, rows: int, **about_y: bool) -> NDArray[Any]:
    if isinstance(kind := getattr(y, "dtype", None), np.dtype) and kind.kind in "biufU":
        array = np.asarray(y)
        has_shape = array.ndim == 1 or (array.ndim == 2 and about_y.get("multi_output"))
        fits = has_shape and len(array) == rows and array.size
        if fits and (kind.kind != "f" or np.isfinite(array).all()):
            return array
    if y is None:
        name = type(estimator).__name__
        raise ValueError(
            f"This {name} estimator requires y to be passed, but the target y is None."
        )
    blank = np.broadcast_to(0.0, (rows, 1))  # it lends only its height
    return _dense(check_X_y(blank, y, estimator=estimator, **_ANY_VALUES, **about_y)[1])


def _dense(y: Any) -> Any:
    if storage.is_sparse(y):
        raise TypeError("y must be dense; convert it with y.toarray()")
    return y


def new_data(estimator: Any, X: Any, columns: Columns) -> Any:
    """The matrix of rows to predict. Its values are left to `require_finite`."""
    is_known = columns.labels is None and _is_plain(X) and X.shape[1] == columns.given
    if is_known and X.dtype != bool:  # whose repeated entries in a sparse matrix do not add up
        return X
    if is_frame(X):
        if not columns.is_encoded:
            _sklearn.check_labels(estimator, X, labels_of(X), reset=False)
        matrix, warning = columns.matrix(X)
        warn(warning)
        if columns.encoder is not None and X.shape[0]:
            return matrix
        return check_array(matrix, estimator=estimator, input_name="X", **_ANY_VALUES)
    if columns.is_encoded:
        raise ValueError(
            f"X must be a data frame, as {type(estimator).__name__} was fitted on one with text, "
            "categories, dates, ids or missing cells"
        )
    if storage.is_sparse(X) and X.ndim == 2 and 0 not in X.shape:
        X = storage.checked(X, "X")
    X = validate_data(estimator, X, reset=False, **_ANY_VALUES)
    _checks.require_real("X", X.dtype)  # scikit-learn lets durations and dates pass
    return X


def require_finite(estimator: Any, A: Any) -> None:
    """It takes a pass, so it waits for a sign that the matrix is not."""
    assert_all_finite(storage.checked(A), estimator_name=type(estimator).__name__, input_name="X")


def offsets(offset: ArrayLike | None, rows: int, outputs: int | None = None) -> Vector | None:
    """One for each row, or a row of them for several targets or classes. A number serves all."""
    if offset is None:
        return None
    array = _checks.real_array("offset", offset)
    if array.ndim == 2 and array.shape[1] > 1:
        return _checks.shaped("offset", array, (rows, outputs or array.shape[1]))
    return _checks.vector("offset", array if array.ndim else np.full(rows, array), rows)


def row_weights(sample_weight: ArrayLike | None, rows: int) -> Vector | None:
    if sample_weight is None:
        return None
    if isinstance(sample_weight, numbers.Real):
        sample_weight = np.full(rows, sample_weight)
    weights = _checks.non_negative("sample_weight", sample_weight, rows)
    if not weights.any():
        raise ValueError("every sample_weight is zero; at least one sample must count")
    return weights


def encode(y: NDArray[Any], given: Any) -> tuple[NDArray[Any], Indices]:
    """The sorted classes, and each row's place among them. A category is taken as it is written."""
    if y.dtype.kind not in "biufU":
        check_classification_targets(y)
    classes = np.unique(y)
    are_whole = y.dtype.kind != "f" or (classes == classes.round().clip(-(2**15), 2**15)).all()
    if y.dtype.kind in "biufU" and not (are_whole and 2 * classes.size <= y.size):
        check_classification_targets(y)
    codes = np.searchsorted(classes, y)
    if isinstance(classes[0], str) and not _is_category(given):
        usual = usual_spellings(classes, np.bincount(codes))
        if others := classes[usual != classes].tolist():
            warn(f"In y, {others} count as other spellings; to keep them apart, make y a category")
            classes, places = np.unique(usual, return_inverse=True)
            codes = places[codes]
    if classes.size < 2:
        raise ValueError(f"y must hold at least 2 classes, but it has one class: {classes[0]}")
    return classes, codes


def _is_category(y: Any) -> bool:
    return str(getattr(y, "dtype", "")).lower().startswith(("categor", "enum"))


def has_many_columns(y: Any) -> bool:
    shape = y.shape if hasattr(y, "shape") else np.asarray(y).shape
    return len(shape) == 2 and shape[1] > 1


def label_matrix(y: Any) -> Mask:
    """A y of several columns as booleans, which take a byte each."""
    y = check_array(y, accept_sparse="csr", dtype=None, input_name="y")
    if is_sparse := storage.is_sparse(y):
        (y := y.copy()).sum_duplicates()
    values = y.data if is_sparse else y
    if values.dtype != bool and (is_other := (values != 0) & (values != 1)).any():
        raise ValueError(
            "a y of several columns is a matrix of labels, and must hold only 0 and 1 or booleans, "
            f"but it has {values.item(is_other.argmax())!r}; for several classes in each column, "
            "use scikit-learn's MultiOutputClassifier"
        )
    labels = y.astype(bool, copy=False)
    return np.asarray(labels.toarray() if is_sparse else labels)


def label_weights(class_weight: Mapping[Any, float] | str | None) -> Vector | str | None:
    """Another key suggests that the columns of y were meant."""
    if isinstance(class_weight, Mapping) and (
        strays := [k for k in class_weight if k not in (0, 1)]
    ):
        raise ValueError(
            "for a matrix of labels, class_weight weighs the values 0 and 1 in every column, "
            f"so it cannot have the keys {strays}"
        )
    return class_weights(class_weight, np.arange(2))


def class_weights(
    class_weight: Mapping[Any, float] | str | None, classes: NDArray[Any]
) -> Vector | str | None:
    if not isinstance(class_weight, Mapping):
        return class_weight
    labels = classes.tolist()
    # A fold may lack a class, so a stray key is a slip only if some class goes without.
    strays = [key for key in class_weight if key not in labels]
    missing = [label for label in labels if label not in class_weight]
    if strays and missing:
        raise ValueError(f"the classes {missing} are not in class_weight, and {strays} not in y")
    return np.array([class_weight.get(label, 1.0) for label in labels], dtype=np.float64)
