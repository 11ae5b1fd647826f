"""What a fitted model gives besides predictions: its summary, a model file, and an ONNX graph."""

# ruff: noqa: SLF001 (these are methods of the estimators)

from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reapprox._fit import summary
from reapprox.estimators._after_import import AfterImport

if TYPE_CHECKING:
    import pandas as pd

_SKL2ONNX = AfterImport("skl2onnx")


class Outputs:
    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # skl2onnx looks up a wrapped estimator's class before it calls any of its methods.
        _SKL2ONNX.call(partial(_register_for_onnx, cls))

    def _model(self) -> Any:
        """The estimator that has the coefficients."""
        return self

    def summary(self) -> "pd.DataFrame":
        """The intercept and the coefficients, as a pandas data frame indexed by their names.

        With several classes, labels or targets, those are the first level of the index.

        Returns
        -------
        pandas.DataFrame
            `coefficient`, and `importance`, which is its magnitude times its column's standard
            deviation. Under a log or logit link, also `exp_coefficient`, and with factors each
            level's `ratio` `against` a named one. A likelihood that was maximised with no penalty,
            no constraints and no active bound adds `standard_error`, `p_value`, and a 95% Wald
            interval from `lower` to `upper`. A coefficient that the data does not determine is NaN,
            with a `note`. The name of the columns says if the fit is penalised, and
            `attrs["notes"]` why it has no standard errors.
        """
        try:
            import pandas as pd
        except ImportError:
            raise ImportError("summary() needs pandas: install reapprox's extra 'tables'") from None
        estimator = self._model()
        model = estimator._fitted()
        names = ["intercept"] * model.has_intercept + estimator._columns.names
        index: Any = pd.Index(names)
        if model.intercept.size > 1:
            outputs = model.classes or range(model.intercept.size)
            level = "class" if model.classes else "label" if model.is_multilabel else "target"
            index = pd.MultiIndex.from_product([outputs, names], names=[level, None])
        table = pd.DataFrame({k: v.ravel() for k, v in summary.columns_of(model).items()}, index)
        table.columns.name, table.attrs["notes"] = (
            estimator._penalised or None,
            summary.why_no_errors(model),
        )
        return table

    def save(self, path: str | PathLike[str]) -> None:
        """Writes a model file, which `reapprox.Model.load` and `reapprox predict` read.

        Unlike a pickle, it opens without scikit-learn, and in every later release.
        """
        self._model()._fitted().save(Path(path))

    def onnx_parser(self) -> Any:
        """For skl2onnx, which calls it: declares the model's outputs."""
        from reapprox.estimators import _onnx

        return _onnx.parser(self._model()._fitted())


def _register_for_onnx(estimator: type) -> None:
    from reapprox.estimators import _onnx

    _onnx.register(estimator)
