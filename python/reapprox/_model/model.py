"""`Model`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reapprox._checks import Vector
from reapprox._files.layout import Layout
from reapprox._model import format as model_file
from reapprox._model.inputs import matrix_and_offset
from reapprox._model.predictor import Label, Predictor, class_numbers, probabilities


class Model:
    """A saved model, which predicts without scikit-learn.

    `reapprox fit --model` and the estimators write the file, and `Model.load` opens it. Every
    later release can read it, which is not so for a pickle of an estimator.

    Attributes
    ----------
    loss : str
        Its name, as `--loss` takes it.
    parameters : dict
        Those of the loss, such as a Tweedie's `power`.
    classes : ndarray or None
        The labels of a classifier.
    names : list of str
        One for each column of the matrix, after text and dates are encoded.
    x : ndarray
        The coefficients, with a row for each of the `names` and a column for each output.
        There is one output, unless each class or each of several targets has its own.
    intercept : ndarray
        One for each output.
    """

    def __init__(self, predictor: Predictor) -> None:
        self._predictor = predictor

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Opens a model file of this release or an earlier one. It runs no code from the file."""
        return cls(model_file.load(Path(path)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the model file, whole or not at all."""
        model_file.save(self._predictor, Path(path))

    @property
    def loss(self) -> str:
        return self._predictor.loss

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self._predictor.parameters)

    @property
    def classes(self) -> NDArray[Any] | None:
        return None if self._predictor.classes is None else np.array(self._predictor.classes)

    @property
    def names(self) -> list[str]:
        layout = self._predictor.layout
        return [layout.name(column) for column in range(layout.width)]

    @property
    def x(self) -> Vector:
        return self._predictor.x

    @property
    def intercept(self) -> Vector:
        return self._predictor.intercept

    def predict(
        self, data: Any, *, offset: ArrayLike | None = None, exposure: ArrayLike | None = None
    ) -> NDArray[Any]:
        """The label or the value that the model predicts for each row.

        Under a log or logit link the value is the mean. Under "cox" it is the logarithm of the
        relative hazard.

        Parameters
        ----------
        data
            A pandas or polars frame, or the path of a data file. Their columns are matched by
            name, and encoded as in training. Or an array or a sparse matrix, with a column for
            each of the `names`.
        offset, exposure
            A number, or one for each row. The offset is added to the linear prediction, and the
            exposure multiplies the mean. If the model was fitted with a column for either, that
            column of `data` is the default.
        """
        outputs = self._outputs(data, offset, exposure)
        if (classes := self.classes) is not None:
            return classes[class_numbers(outputs)]
        return _flat(self._predictor.values(outputs))

    def predict_proba(self, data: Any, *, offset: ArrayLike | None = None) -> Vector:
        """For each row, the probability of each of the `classes`.

        Only the logistic and the multinomial loss give any. The arguments are those of `predict`.
        """
        self._predictor.require_probabilities()
        return probabilities(self._outputs(data, offset, None))

    def predict_linear(
        self, data: Any, *, offset: ArrayLike | None = None, exposure: ArrayLike | None = None
    ) -> Vector:
        """The linear prediction for each row, with a column for each output if there are several.

        The arguments are those of `predict`.
        """
        return _flat(self._outputs(data, offset, exposure))

    def __repr__(self) -> str:
        used = np.count_nonzero(self.x)
        return f"Model({self.loss} loss, {len(self.x)} columns, {used} non-zero)"

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the model file's content, so it stays readable too."""
        return model_file.document_of(self._predictor)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._predictor = model_file.predictor_of(state)

    def _outputs(self, data: Any, offset: ArrayLike | None, exposure: ArrayLike | None) -> Vector:
        return self._predictor.outputs(*matrix_and_offset(self._predictor, data, offset, exposure))


def model_of(
    loss: str,
    layout: Layout,
    x: ArrayLike,
    intercept: ArrayLike,
    *,
    classes: Sequence[Label] | NDArray[Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    fit: Mapping[str, Any] | None = None,
) -> Model:
    """`x` has a row for each column of the layout."""
    coefficients = np.array(x, dtype=np.float64).reshape(layout.width, -1)
    intercepts = np.zeros(coefficients.shape[1]) + np.asarray(intercept, dtype=np.float64)
    labels = None if classes is None else tuple(map(_plain_label, classes))
    return Model(
        Predictor(loss, labels, layout, coefficients, intercepts, parameters or {}, {}, fit or {})
    )


def _plain_label(label: Any) -> Label:
    plain = label.item() if isinstance(label, np.generic) else label
    if not isinstance(plain, Label):
        raise ValueError(f"a model file's classes are text, numbers or booleans, not {label!r}")
    return plain


def _flat(outputs: Vector) -> Vector:
    return outputs[:, 0] if outputs.shape[1] == 1 else outputs
