"""The model file. Its format is in docs/command-line.md, and every version stays readable."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from reapprox._checks import Vector
from reapprox._files import memory
from reapprox._files.dataset import Layout, excerpt
from reapprox._files.output import write_whole
from reapprox._files.source import opened

FORMAT = "reapprox-model"
VERSION = 1

Label = str | float

_AMOUNT_LOSSES = ("squared", "huber", "poisson")
_CLASS_LOSSES = ("logistic", "hinge", "squared-hinge", "multinomial")


@dataclass(frozen=True, eq=False)
class Model:
    """Linear outputs A x + intercept, with a column of `x` for each.

    Amounts have one output. So have two classes, where a positive one speaks for the second.
    Otherwise, and always with the multinomial loss, each class has its own.
    """

    loss: str
    classes: tuple[Label, ...] | None
    layout: Layout
    x: Vector
    intercept: Vector

    def outputs(self, A: Any) -> Vector:
        return np.asarray(A @ self.x + self.intercept)

    def coefficients(self) -> list[dict[str, float]]:
        """For each output, those that are not zero, by name."""
        name = self.layout.name
        return [{name(i): float(x[i]) for i in np.flatnonzero(x).tolist()} for x in self.x.T]


def label_text(label: Label) -> str:
    return label if isinstance(label, str) else repr(float(label) + 0.0).removesuffix(".0")


def save(model: Model, path: Path, fit: dict[str, Any]) -> None:
    """`fit` says how the model came about. Prediction does not need it."""
    document = {
        "format": FORMAT,
        "version": VERSION,
        "loss": model.loss,
        "classes": model.classes,
        **model.layout.to_json(),
        "outputs": [
            {"intercept": intercept, "coefficients": named}
            for intercept, named in zip(model.intercept.tolist(), model.coefficients(), strict=True)
        ],
        "fit": fit,
    }
    text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False)
    write_whole(path, f"{text}\n".encode())


def load(path: Path) -> Model:
    try:
        with opened(path) as source:
            document = json.loads(source.text())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a model file, as it is not JSON: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a model file; write one with `reapprox fit --model`")
    if isinstance(version := document.get("version"), int) and version > VERSION:
        raise ValueError(
            f"{path} has the format version {version}, but this reapprox reads up to {VERSION}; "
            "upgrade it"
        )
    try:
        return _model(document)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _model(document: dict[str, Any]) -> Model:
    _require(document.get("version") == VERSION, "version")
    loss, classes = _field(document, "loss", str), _field(document, "classes", list | None)
    _require(loss in (_AMOUNT_LOSSES if classes is None else _CLASS_LOSSES), "loss")
    count = 1
    if classes is not None:
        classes = tuple(c if isinstance(c, str) else _number(c, "classes") for c in classes)
        _require(len(set(classes)) == len(classes) >= 2, "classes")
        _require(loss != "logistic" or len(classes) == 2, "classes")
        count = len(classes) if len(classes) > 2 or loss == "multinomial" else 1
    outputs, layout = _field(document, "outputs", list), Layout.from_json(document)
    _require(len(outputs) == count, "outputs")

    memory.require(16 * layout.width * count, "its coefficients")
    x = np.zeros((layout.width, count))
    for k, output in enumerate(outputs):
        for name, value in _field(output, "coefficients", dict).items():
            if (column := layout.find(name)) is None:
                raise ValueError(f"it has a coefficient, but no column, for {excerpt(name)}")
            x[column, k] = _number(value, "coefficients")
    intercept = [_number(output.get("intercept"), "intercept") for output in outputs]
    return Model(loss, classes, layout, x, np.array(intercept))


def _field(entry: Any, key: str, kind: Any) -> Any:
    _require(isinstance(entry, dict) and key in entry and isinstance(entry[key], kind), key)
    return entry[key]


def _number(value: Any, key: str) -> float:
    _require(type(value) in (int, float) and math.isfinite(value), key)
    return float(value)


def _require(holds: object, key: str) -> None:
    if not holds:
        raise ValueError(f"{key!r} is missing or wrong")
