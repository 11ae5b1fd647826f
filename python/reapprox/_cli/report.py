"""What `fit` and `path` print."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from reapprox._checks import Vector
from reapprox._cli import scores
from reapprox._cli.held_out import Comparison
from reapprox._cli.losses import KINDS
from reapprox._cli.task import Task
from reapprox._cli.terminal import printable
from reapprox._model.format import plain
from reapprox._model.predictor import Predictor, by_name, label_text

_SHOWN = 10  # coefficients of each output


@dataclass(frozen=True)
class Summary:
    """Of one fit. It has `comparisons` if it was cross-validated, on the `folds` so described."""

    task: Task
    predictor: Predictor
    seconds: float
    notes: list[str]
    training: dict[scores.Score, float]
    folds: str
    comparisons: list[Comparison]

    @property
    def importance(self) -> Vector:
        """How far an output moves when a column moves by its standard deviation."""
        return np.abs(self.predictor.x) * self.task.moments.deviations[:, np.newaxis]

    def print_json(self) -> None:
        predictor = self.predictor
        ranked = [
            dict(sorted(named.items(), key=lambda pair: -pair[1]))
            for named in by_name(predictor.layout, self.importance)
        ]
        held_out = {c.key: {"model": c.model, "constant": c.constant} for c in self.comparisons}
        document = {**predictor.fit, **{score.key: v for score, v in self.training.items()}}
        document |= {"held_out": held_out or None, "seconds": self.seconds, "notes": self.notes}
        document |= shape(self.task) | coefficients(predictor)
        print_json(document | {"importance": _by_output(predictor, ranked)})

    def print_text(self) -> None:
        lines = [*self.notes, ""] if self.notes else []
        lines += [f"{name:11}{text}" for name, text in self._fields().items() if text]
        if self.comparisons:
            rows = [
                (c.name, f"{c.model:{c.style}}", f"{c.constant:{c.style}}")
                for c in self.comparisons
            ]
            lines += ["", f"Held out, on {self.folds}:", *_table(("", "model", "constant"), rows)]
        for output, importance in enumerate(self.importance.T):
            lines += ["", *_most_important(self.predictor, output, importance)]
        print(*map(printable, lines), sep="\n")

    def _fields(self) -> dict[str, str]:
        predictor, fit, table = self.predictor, self.predictor.fit, self.predictor.layout.table
        data = [f"{fit['rows']} rows x {predictor.layout.width} columns"]
        data += [f"target {table.target_name}"] if table else []
        data += [f"{role} {name}" for role, name in predictor.roles.items()]
        terms = {key: fit[key] for key in ("l1", "l2") if fit[key]} | dict(predictor.parameters)
        model = [f"{k} {v if isinstance(v, str) else format(v, '.6g')}" for k, v in terms.items()]
        model += [] if fit["l1"] or fit["l2"] else ["no penalty"]
        model += [key for key in ("standardize", "balanced") if fit[key]]
        return {
            "data": ", ".join(data),
            "model": ", ".join([f"{predictor.loss} loss", *model]),
            "status": f"{fit['status']} in {self.seconds:.3g} s",
            "objective": f"{fit['objective']:.10g}, gap {fit['gap']:.2g}",
            "training": scores.in_words(self.training, self.task.sample, fit["rows"]),
        }


def shape(task: Task) -> dict[str, Any]:
    rows, columns = task.sample.A.shape
    classes = task.classes and [label_text(label) for label in task.classes]
    return {"rows": rows, "columns": columns, "loss": task.loss, "classes": classes}


def coefficients(predictor: Predictor) -> dict[str, Any]:
    parts = {"intercept": predictor.intercept.tolist(), "coefficients": predictor.coefficients()}
    return {key: _by_output(predictor, values) for key, values in parts.items()}


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(plain(document)))


def _by_output(predictor: Predictor, values: Sequence[Any]) -> Any:
    """With an output for each class, the values are keyed by label."""
    if len(values) == 1:
        return values[0]
    return dict(zip(map(label_text, predictor.classes or ()), values, strict=True))


def _most_important(predictor: Predictor, output: int, importance: Vector) -> list[str]:
    x = predictor.x[:, output]
    used = np.flatnonzero(x)
    shown = used[np.argsort(-importance[used], kind="stable")[:_SHOWN]].tolist()
    title = f"{used.size} of {x.size} coefficients are not zero"
    if used.size > _SHOWN:
        title += f"; the {_SHOWN} most important"
    if predictor.classes:
        label = predictor.classes[output if predictor.intercept.size > 1 else 1]
        title = f"For class {label_text(label)}, {title}"
    columns = {
        "": [predictor.layout.name(i) for i in shown],
        "coefficient": [f"{value:.6g}" for value in x[shown]],
    }
    if ratio := KINDS[predictor.loss].ratio_name:
        with np.errstate(over="ignore"):
            columns[ratio] = [f"{value:.6g}" for value in np.exp(x[shown])]
    columns["importance"] = [f"{value:.4g}" for value in importance[shown]]
    rows = list(zip(*columns.values(), strict=True))
    if intercept := predictor.intercept[output]:
        rows.append(("(intercept)", f"{intercept:.6g}", *[""] * (len(columns) - 2)))
    return [f"{title}:", *_table(list(columns), rows)] if rows else [f"{title}."]


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Names on the left, and figures aligned on the right."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    for name, *figures in cells:
        aligned = (text.rjust(width) for text, width in zip(figures, widths, strict=True))
        yield "  ".join(["", name.ljust(first), *aligned]).rstrip()
