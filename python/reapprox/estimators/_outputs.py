"""What a fitted model gives besides predictions: its summary, a model file, and an ONNX graph."""

import math
from collections.abc import Mapping
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reapprox._checks import Vector
from reapprox._files.layout import Layout
from reapprox._model.model import model_of
from reapprox.estimators._after_import import AfterImport
from reapprox.estimators._columns import Columns
from reapprox.estimators._inference import Precision

if TYPE_CHECKING:
    import pandas as pd

_CONFIDENCE = 0.95
_SKL2ONNX = AfterImport("skl2onnx")


class Family(NamedTuple):
    """The loss, as a model file names it, and its link."""

    loss: str
    link: Literal["identity", "log", "logit", "hazard"] = "identity"
    parameters: Mapping[str, float | str] = {}


class Fitted(NamedTuple):
    """A fitted linear model, as plain data."""

    family: Family
    columns: Columns
    coefficients: Vector  # by output and column
    intercepts: Vector  # by output
    has_intercept: bool
    classes: NDArray[Any] | None
    spreads: Vector | None
    precision: Precision | None


class Outputs:
    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # skl2onnx looks up a wrapped estimator's class before it calls any of its methods.
        _SKL2ONNX.call(partial(_register_for_onnx, cls))

    def _fitted(self) -> Fitted:
        raise NotImplementedError

    def summary(self) -> "pd.DataFrame":
        """The intercept and the coefficients, as a pandas data frame indexed by their names.

        With several classes or targets, the index has the class or the target as its first level.

        Returns
        -------
        pandas.DataFrame
            `coefficient`, and `importance`, which is its magnitude times its column's standard
            deviation. Under a log or logit link, also `exp_coefficient`. A likelihood that was
            maximised with no penalty and no active bound adds `standard_error`, `p_value`, and
            a 95% Wald interval from `lower` to `upper`.
        """
        return _summary(self._fitted())

    def save(self, path: str | PathLike[str]) -> None:
        """Writes a model file, which `reapprox.Model.load` and `reapprox predict` read.

        Unlike a pickle, it opens without scikit-learn, and in every later release.
        """
        fitted = self._fitted()
        family, classes = fitted.family, None if fitted.classes is None else fitted.classes.tolist()
        model_of(
            family.loss,
            _layout(fitted.columns, classes),
            fitted.coefficients.T,
            np.nan_to_num(fitted.intercepts),  # JSON lacks the -inf of a class without weight
            classes=classes,
            parameters=dict(family.parameters),
        ).save(path)

    def onnx_parser(self) -> Any:
        """For skl2onnx, which calls it: declares the model's outputs."""
        from reapprox.estimators import _onnx

        return _onnx.parser(self._fitted())


def _register_for_onnx(estimator: type) -> None:
    from reapprox.estimators import _onnx

    _onnx.register(estimator)


def _layout(columns: Columns, classes: list[Any] | None) -> Layout:
    if columns.labels is None:
        return Layout(columns.width, index_base=0)
    labels = classes if classes and isinstance(classes[0], str) else None
    if columns.encoder is None:
        return Layout.of_names(columns.labels, labels=labels)
    return Layout.of_encoder(columns.encoder, labels=labels)


def _summary(fitted: Fitted) -> "pd.DataFrame":
    try:
        import pandas as pd
    except ImportError:
        raise ImportError("summary() needs pandas: install reapprox's extra 'tables'") from None
    names, values = fitted.columns.names, fitted.coefficients
    spreads = np.full(len(names), math.nan) if fitted.spreads is None else fitted.spreads
    if fitted.has_intercept:
        names, spreads = ["intercept", *names], np.append(math.nan, spreads)
        values = np.column_stack([fitted.intercepts, values])

    table = {"coefficient": values.ravel(), "importance": (np.abs(values) * spreads).ravel()}
    if fitted.family.link != "identity":
        with np.errstate(over="ignore"):
            table["exp_coefficient"] = np.exp(values.ravel())
    if fitted.precision is not None:
        errors = np.roll(fitted.precision.errors, int(fitted.has_intercept))
        table |= _wald(values.ravel(), errors, fitted.precision.degrees)
    if len(values) == 1:
        return pd.DataFrame(table, pd.Index(names))
    outputs = range(len(values)) if fitted.classes is None else fitted.classes
    level = "target" if fitted.classes is None else "class"
    return pd.DataFrame(table, pd.MultiIndex.from_product([outputs, names], names=[level, None]))


def _wald(values: Vector, errors: Vector, degrees: float) -> dict[str, Vector]:
    """By Student's distribution, which is the normal one at infinitely many degrees of freedom."""
    from scipy import stats

    law = stats.t(degrees) if degrees < math.inf else stats.norm()
    reach = law.isf((1 - _CONFIDENCE) / 2) * errors
    with np.errstate(divide="ignore", invalid="ignore"):  # an exact fit has errors of 0
        chances = 2 * law.sf(np.abs(values) / errors)
    ends = {"lower": values - reach, "upper": values + reach}
    return {"standard_error": errors, **ends, "p_value": chances}
