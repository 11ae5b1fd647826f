"""What the commands know of each loss: its targets, its predictions and how to judge them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

import reapprox as ra
from reapprox._checks import Indices, Vector
from reapprox._cli import rows
from reapprox._files.model import Model, label_text


@dataclass(frozen=True)
class Kind:
    """Cross-validation reports `error_name`, which is `share` times the `metric`."""

    make: Callable[..., Any]
    has_classes: bool
    error_name: str
    metric: str = "deviance"
    share: float = 1.0


KINDS = {
    "squared": Kind(ra.Squared, False, "squared error"),
    "huber": Kind(ra.Huber, False, "Huber loss", share=0.5),
    "poisson": Kind(ra.Poisson, False, "deviance"),
    "logistic": Kind(ra.Logistic, True, "log loss", share=0.5),
    "multinomial": Kind(ra.Multinomial, True, "log loss", share=0.5),
    "hinge": Kind(ra.Hinge, True, "error rate", "error"),
    "squared-hinge": Kind(ra.SquaredHinge, True, "loss", share=0.5),
}
WITH_PROBABILITIES = ("logistic", "multinomial")


def amounts(model: Model, outputs: Vector) -> Vector:
    with np.errstate(over="ignore"):
        return np.exp(outputs[:, 0]) if model.loss == "poisson" else outputs[:, 0]


def classes(outputs: Vector) -> Indices:
    return outputs.argmax(axis=1) if outputs.shape[1] > 1 else (outputs[:, 0] > 0).astype(np.intp)


def probabilities(outputs: Vector) -> Vector:
    if outputs.shape[1] == 1:
        return np.asarray(special.expit(np.hstack([-outputs, outputs])))
    return np.asarray(special.softmax(outputs, axis=1))


def class_numbers(model: Model, y: NDArray[Any]) -> Indices:
    """The position of each label among the model's classes, or -1."""
    exact = {label_text(label): k for k, label in enumerate(model.classes or ())}
    folded = {text.casefold(): k for text, k in exact.items()}  # a spreadsheet makes true TRUE
    labels, codes = np.unique(y, return_inverse=True)
    texts = map(label_text, labels.tolist())
    return np.array([exact.get(text, folded.get(text.casefold(), -1)) for text in texts])[codes]


def quality(model: Model, A: Any, y: Any) -> tuple[dict[str, float], str]:
    """The accuracy or the error, as figures and in words."""
    if not model.classes and y.dtype.kind != "f":
        raise ValueError("the model predicts amounts, but the file's target is text")
    total = sum(rows.summaries(partial(_tally, model), A, y))
    if model.classes:
        return {"accuracy": total / y.size}, f"accuracy {total / y.size:.2%} ({total} of {y.size})"
    error = math.sqrt(total / y.size)
    return {"rmse": error}, f"root mean squared error {error:.6g}"


def _tally(model: Model, A: Any, y: NDArray[Any]) -> float:
    """The right answers, or the sum of squared errors."""
    if model.classes:
        return int((classes(model.outputs(A)) == class_numbers(model, y)).sum())
    with np.errstate(over="ignore"):
        return float(np.sum((amounts(model, model.outputs(A)) - y) ** 2))
