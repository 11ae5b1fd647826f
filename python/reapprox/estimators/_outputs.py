"""What a fitted model gives besides predictions: tables, pictures and files."""

# ruff: noqa: SLF001 (these are methods of the estimators)

import math
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _plot
from reapprox._fit import summary
from reapprox._fit.summary import Inference
from reapprox.estimators._after_import import AfterImport

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_SKL2ONNX = AfterImport("skl2onnx")


class Outputs:
    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # skl2onnx looks up a wrapped estimator's class before it calls any of its methods.
        _SKL2ONNX.call(partial(_register_for_onnx, cls))

    def _model(self) -> Any:
        """The estimator that has the coefficients."""
        return self

    @property
    def deviance_(self) -> float:
        """The deviance of a generalised linear model on its training rows, as in R's `glm`."""
        return self._with_deviance().deviance

    @property
    def null_deviance_(self) -> float:
        """The deviance of the best intercept beside the offset, or of the offset alone."""
        return self._with_deviance().null_deviance

    @property
    def aic_(self) -> float:
        """Akaike's criterion, as in R's `glm`. Only a fit that has standard errors has one."""
        if math.isnan((found := self._with_deviance()).aic):
            reason = found.reason or "its likelihood has no closed form"
            raise AttributeError(f"this model has no aic_, as {reason}")
        return found.aic

    def _with_deviance(self) -> Inference:
        found: Inference | None = self._model()._fitted(is_named=False).inference
        if found is None or math.isnan(found.deviance):
            raise AttributeError(
                "this model has no deviance, as it is no generalised linear model of one target, "
                "or was fitted by an earlier release"
            )
        return found

    def summary(
        self,
        X: Any = None,
        y: ArrayLike | None = None,
        *,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        robust: bool = False,
        cluster: ArrayLike | str | None = None,
    ) -> "DataFrame":
        """The intercept and the coefficients, as a pandas data frame indexed by their names.

        With several classes, labels or targets, those are the first level of the index.

        Parameters
        ----------
        X, y, sample_weight, offset, strata
            What `fit` was given, with the rows in any order. Other data is refused. Robust and
            clustered errors need it, and so do all errors beside factors of thousands of levels.
        robust
            Whether each row may have a variance of its own, as in R's `vcovHC(type="HC1")`, or
            in `coxph(robust=TRUE)`.
        cluster
            A label for each row, or the name of a column of X, which the fit need not have had.
            Rows that share a label may be dependent, as in R's `vcovCL`, or `coxph(cluster=)`.

        Returns
        -------
        pandas.DataFrame
            `coefficient`, and `importance`, which is its magnitude times its column's standard
            deviation. Under a log or logit link, also `exp_coefficient`, and with factors each
            level's `ratio` `against` a named one. A likelihood that was maximised with no penalty,
            no constraints and no active bound adds `standard_error`, `p_value`, and a 95% Wald
            interval from `lower` to `upper`. A coefficient that the data does not determine is NaN,
            with a `note`. The name of the columns says if the fit is penalised, and
            `attrs["notes"]` what kind its standard errors are, or why it has none. `attrs["aic"]`
            is its AIC, or NaN.
        """
        pd, estimator = _pandas(), self._model()
        given = {"y": y, "sample_weight": sample_weight, "offset": offset, "strata": strata}
        if not isinstance(robust, bool | np.bool_):
            raise TypeError(f"robust must be True or False, not {robust!r}")
        if X is not None and y is not None:
            model = estimator._with_rows(X, robust, cluster, **given)
        elif robust or any(each is not None for each in (X, cluster, *given.values())):
            raise ValueError(
                "a model keeps no rows, so give X and y as they were in the fit, as in "
                "summary(X, y, robust=True)"
            )
        else:
            model = estimator._fitted()
        names = ["intercept"] * model.has_intercept + estimator._columns.names
        index: Any = pd.Index(names)
        if model.intercept.size > 1:
            level, outputs = summary.outputs_of(model)
            index = pd.MultiIndex.from_product([outputs, names], names=[level, None])
        table: DataFrame = pd.DataFrame(
            {k: v.ravel() for k, v in summary.columns_of(model).items()}, index
        )
        aic = math.nan if model.inference is None else model.inference.aic
        table.columns.name = estimator._penalised or None
        table.attrs = {"notes": summary.notes_on(model), "aic": aic}
        return table

    def effects(self) -> "DataFrame":
        """The rating table: the effect of each term, at each of its levels or along its curve.

        A row's linear prediction is the intercept plus one effect of each term. That of a plain
        number is for one unit, and so is multiplied by the number.

        Returns
        -------
        pandas.DataFrame
            Indexed by `term` and `level`, after any class or target. `effect` is 0 where `base` is
            true, and under a log or logit link `factor` is its exponential. `weight` is that of
            the training rows at the level, or nearest to that point of a curve. Under a log link
            with an offset, `exposure` sums its exponential likewise. Both are NaN after a fit on
            Dask.
        """
        estimator = self._model()
        columns = summary.rating_table(estimator._fitted(), estimator._census)
        table: DataFrame = _pandas().DataFrame(columns)
        return table.set_index(list(columns)[: list(columns).index("base")])

    def plot_effects(self) -> "Figure":
        """Draws each term of `effects()` in a panel of a new figure, over its weights."""
        estimator = self._model()
        model, figure = estimator._fitted(), _plot.figure()
        summary.draw_effects(figure, model, estimator._census)
        return figure

    def save(self, path: str | PathLike[str]) -> None:
        """Writes a model file, which `reapprox.Model.load` and `reapprox predict` read.

        Unlike a pickle, it opens without scikit-learn, and in every later release.
        """
        self._model()._fitted().save(Path(path))

    def onnx_parser(self) -> Any:
        """For skl2onnx, which calls it: declares the model's outputs."""
        from reapprox.estimators import _onnx

        return _onnx.parser(self._model()._fitted())


def _pandas() -> Any:
    try:
        import pandas as pd
    except ImportError:
        raise ImportError("a table needs pandas: install reapprox's extra 'tables'") from None
    return pd


def _register_for_onnx(estimator: type) -> None:
    from reapprox.estimators import _onnx

    _onnx.register(estimator)
