"""What `fit` and `path` print, and where they may write."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from reapprox._cli.task import Task
from reapprox._cli.terminal import printable
from reapprox._files.model import Model, label_text

_LARGEST = 10


def check_destinations(source: Path, *destinations: Path | None) -> None:
    """Refuses now what could only fail, or do harm, after a long fit."""
    taken = {source.resolve()}
    for path in filter(None, destinations):
        if path.resolve() in taken:
            raise ValueError(f"{path} would overwrite another of this command's files")
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise ValueError(f"{path} cannot be written; name a file in a folder that exists")
        taken.add(path.resolve())


def shape(task: Task) -> dict[str, Any]:
    rows, columns = task.A.shape
    classes = task.classes and [label_text(label) for label in task.classes]
    return {"rows": rows, "columns": columns, "loss": task.loss, "classes": classes}


def coefficients(model: Model) -> dict[str, Any]:
    """With an output for each class, they are keyed by label."""
    parts: dict[str, list[Any]] = {
        "intercept": model.intercept.tolist(),
        "coefficients": model.coefficients(),
    }
    if model.intercept.size == 1:
        return {key: values[0] for key, values in parts.items()}
    labels = [label_text(label) for label in model.classes or ()]
    return {key: dict(zip(labels, values, strict=True)) for key, values in parts.items()}


def plain(value: Any) -> Any:
    """The same, with null for the numbers that JSON lacks, such as an infinite gap."""
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(plain(document)))


def print_summary(model: Model, facts: dict[str, Any], quality: str) -> None:
    table = model.layout.table
    target = f", target {table.target_name}" if table else ""
    terms = [f"{key} {facts[key]:.6g}" for key in ("l1", "l2", "delta") if facts.get(key)]
    terms += [key for key in ("standardize", "balanced") if facts[key]]
    fields = {
        "data": f"{facts['rows']} rows x {model.layout.width} columns{target}",
        "model": ", ".join([f"{model.loss} loss", *terms]),
        "status": f"{facts['status']} in {facts['seconds']:.3g} s",
        "objective": f"{facts['objective']:.10g}, gap {facts['gap']:.2g}",
        "training": quality,
    }
    lines = [*facts["notes"], ""] if facts["notes"] else []
    lines += [f"{name:11}{text}" for name, text in fields.items()]
    for output in range(model.intercept.size):
        lines += ["", *_largest(model, output)]
    print(*map(printable, lines), sep="\n")


def _largest(model: Model, output: int) -> list[str]:
    x = model.x[:, output]
    used = np.flatnonzero(x)
    shown = used[np.argsort(-np.abs(x[used]), kind="stable")[:_LARGEST]].tolist()
    title = f"{used.size} of {x.size} coefficients are not zero"
    title += f"; the largest {_LARGEST}:" if used.size > _LARGEST else ":"
    if model.classes:
        label = model.classes[output if model.intercept.size > 1 else 1]
        title = f"For class {label_text(label)}, {title}"
    pairs = [(model.layout.name(i), x[i]) for i in shown]
    pairs.append(("(intercept)", model.intercept[output]))
    width = max(len(name) for name, _ in pairs)
    return [title, *(f"  {name:{width}}  {value: .6g}" for name, value in pairs)]
