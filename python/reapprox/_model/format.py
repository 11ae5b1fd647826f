"""The model file. Its format is in docs/command-line.md, and every version stays readable."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from reapprox import _memory
from reapprox._checks import Vector
from reapprox._files.layout import Layout
from reapprox._files.output import write_whole
from reapprox._files.source import opened
from reapprox._model.predictor import CLASS_LOSSES, INVERSE_LINKS, Label, Predictor
from reapprox._tables.messages import excerpt
from reapprox._tables.plain import field, number, require

FORMAT = "reapprox-model"
VERSION = 2


def save(predictor: Predictor, path: Path) -> None:
    text = json.dumps(document_of(predictor), indent=2, ensure_ascii=False, allow_nan=False)
    write_whole(path, f"{text}\n".encode())


def load(path: Path) -> Predictor:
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
        return predictor_of(document)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def document_of(predictor: Predictor) -> dict[str, Any]:
    outputs = zip(predictor.intercept.tolist(), predictor.coefficients(), strict=True)
    return {
        "format": FORMAT,
        "version": VERSION,
        "loss": predictor.loss,
        "parameters": dict(predictor.parameters),
        "classes": predictor.classes and list(predictor.classes),
        **predictor.layout.to_json(),
        "roles": dict(predictor.roles),
        "outputs": [{"intercept": constant, "coefficients": named} for constant, named in outputs],
        "fit": plain(dict(predictor.fit)),
    }


def predictor_of(document: dict[str, Any]) -> Predictor:
    version = document.get("version")
    require(type(version) is int and version >= 1, "version")
    if version == 1:
        document = document | {"parameters": {}, "roles": {}}
    loss, classes = field(document, "loss", str), _classes(field(document, "classes", list | None))
    require(loss in (INVERSE_LINKS if classes is None else CLASS_LOSSES), "loss")
    require(loss != "logistic" or len(classes or ()) == 2, "classes")
    outputs, layout = field(document, "outputs", list), Layout.from_json(document)
    require(_has_its_outputs(loss, classes, len(outputs)), "outputs")
    parameters, roles = field(document, "parameters", dict), field(document, "roles", dict)
    require(all(isinstance(name, str) for name in roles.values()), "roles")

    x = _coefficients(outputs, layout)
    intercept = np.array([number(output, "intercept") for output in outputs])
    fit = document["fit"] if isinstance(document.get("fit"), dict) else {}
    return Predictor(loss, classes, layout, x, intercept, parameters, roles, fit)


def plain(value: Any) -> Any:
    """The same, with null for the numbers that JSON lacks, such as an infinite gap."""
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _classes(labels: list[Any] | None) -> tuple[Label, ...] | None:
    if labels is None:
        return None
    require(
        all(isinstance(label, Label) and plain(label) is not None for label in labels), "classes"
    )
    require(len(set(labels)) == len(labels) >= 2, "classes")
    return tuple(labels)


def _has_its_outputs(loss: str, classes: tuple[Label, ...] | None, count: int) -> bool:
    if classes is None:  # least squares may have many targets
        return count == 1 or (count > 1 and loss == "squared")
    return count == (len(classes) if len(classes) > 2 or loss == "multinomial" else 1)


def _coefficients(outputs: list[Any], layout: Layout) -> Vector:
    _memory.require(16 * layout.width * len(outputs), "its coefficients")
    x = np.zeros((layout.width, len(outputs)))
    for k, output in enumerate(outputs):
        for name, value in field(output, "coefficients", dict).items():
            if (column := layout.find(name)) is None:
                raise ValueError(f"it has a coefficient, but no column, for {excerpt(name)}")
            x[column, k] = number({"coefficients": value}, "coefficients")
    return x
