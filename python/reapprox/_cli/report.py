"""What `fit` and `path` print."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reapprox._caching import cached_property
from reapprox._cli.terminal import printable, sentences
from reapprox._fit import scores, summary
from reapprox._fit.fitted import Fitted, for_json
from reapprox._fit.sample import label_text
from reapprox._fit.task import Task
from reapprox._messages import Concern, Note, series

_SHOWN = 10  # coefficients of each output
_STYLES = {"importance": ".4g", "standard_error": ".4g", "p_value": ".2g"}


@dataclass(frozen=True)
class Report:
    """Of one fit. If it was cross-validated, it has `held_out` scores on these `folds`."""

    task: Task
    model: Fitted
    seconds: float
    notes: list[Note]
    training: dict[str, float]
    folds: str
    held_out: dict[str, tuple[float, float]]

    def print_json(self) -> None:
        model, table, first = self.model, self._columns, int(self.model.has_intercept)
        importance = model.by_name(np.nan_to_num(table["importance"][:, first:].T))
        ranked = [dict(sorted(named.items(), key=lambda pair: -pair[1])) for named in importance]
        held_out = {
            name.lower().replace(" ", "_"): {"model": ours, "constant": theirs}
            for name, (ours, theirs) in self.held_out.items()
        }
        document = {
            "target": _target(model),
            **model.fit,
            **self.training,
            **self._likelihood,
            **about(self.task, self._notes),
        }
        document |= {"held_out": held_out or None, "seconds": self.seconds, **coefficients(model)}
        document |= {"importance": _by_output(model, ranked), "standard_errors": None}
        if "standard_error" in table:
            document["standard_errors"] = dict(
                zip(_names(model), table["standard_error"][0].tolist(), strict=True)
            )
        print_json(document)

    def print_text(self, shows_all: bool) -> None:
        table, notes = self._columns, self._notes
        lines = [self._headline(), *sentences(n for n in notes if n.concern is Concern.WARNING)]
        if self.held_out:
            rows = [
                (*scores.shown(name, ours), scores.shown(name, theirs)[1])
                for name, (ours, theirs) in self.held_out.items()
            ]
            lines += ["", f"Held out, on {self.folds}:", *_table(("", "model", "constant"), rows)]
        for output in range(self.model.intercept.size):
            own = {key: values[output] for key, values in table.items()}
            lines += ["", *_coefficients(self.model, output, own, shows_all)]
        lines += ["", *(f"{name:11}{text}" for name, text in self._fields().items() if text)]
        for title, concern in (
            ("Choices that could change the answer", Concern.CHOICE),
            ("Notes", Concern.ROUTINE),
        ):
            if told := sentences(note for note in notes if note.concern is concern):
                lines += ["", f"{title}:", *(f"- {sentence}" for sentence in told)]
        print(*map(printable, lines), sep="\n")

    @cached_property
    def _columns(self) -> dict[str, NDArray[Any]]:
        return summary.columns_of(self.model)

    @property
    def _likelihood(self) -> dict[str, float]:
        """NaN for what the model lacks."""
        found = self.model.inference or summary.Inference(None)
        return {"deviance": found.deviance, "null_deviance": found.null_deviance, "aic": found.aic}

    @property
    def _notes(self) -> list[Note]:
        table, notes = self._columns, list(self.notes)
        for cause in sorted(set(table["note"][0]) - {""}) if "note" in table else ():
            names = [
                name
                for name, note in zip(_names(self.model), table["note"][0], strict=True)
                if note == cause
            ]
            notes.append(Note(f"For each of {series(names)}, {cause}.", Concern.WARNING))
        return notes + list(map(Note, summary.notes_on(self.model)))

    def _headline(self) -> str:
        model, target = self.model, _target(self.model) or "the target"
        what = f"{model.family.entry.predicts} of {target}"
        if model.classes:
            labels = [label_text(label) for label in model.classes]
            is_single = model.intercept.size == 1
            what = (
                f"whether {target} is {labels[1]}, and not {labels[0]}"
                if is_single
                else f"{what}: {series(labels)}"
            )
        return f"This model predicts {what}."

    def _fields(self) -> dict[str, str]:
        model, fit = self.model, self.model.fit
        data = [f"{fit['rows']} rows x {model.layout.width} columns"]
        data += [f"{role} {name}" for role, name in model.roles.items()]
        terms = {key: fit[key] for key in ("l1", "l2") if fit[key]} | dict(model.family.parameters)
        problem = [f"{k} {v if isinstance(v, str) else format(v, '.6g')}" for k, v in terms.items()]
        problem += [] if fit["l1"] or fit["l2"] else ["no penalty"]
        problem += [key for key in ("standardize", "balanced") if fit[key]]
        is_weighted = self.task.sample.weights is not None
        figures = zip(("", "null ", "AIC "), self._likelihood.values(), strict=True)
        return {
            "data": ", ".join(data),
            "model": ", ".join([f"{model.family.name} loss", *problem]),
            "status": f"{fit['status']} in {self.seconds:.3g} s",
            "objective": f"{fit['objective']:.10g}, gap {fit['gap']:.2g}",
            "training": in_words(self.training, None if is_weighted else fit["rows"]),
            "deviance": ", ".join(f"{k}{v:.8g}" for k, v in figures if not math.isnan(v)),
        }


def tuned_term(task: Task) -> str:
    return "l1" if task.terms.selects else "l2"


def penalty(task: Task, strength: float) -> dict[str, float]:
    """Before the multipliers of a formula's terms."""
    terms = task.terms
    has_l2 = np.any(terms.l2) or (terms.differences is not None and terms.differences.l2.any())
    return {"l1": strength * terms.selects, "l2": task.fixed_l2 + strength * bool(has_l2)}


def error_name(task: Task) -> str:
    """What cross-validation minimises."""
    entry = task.family.entry
    if entry.metric == "error":
        return "error rate"
    return (
        entry.error or "squared error"
    ) + " of a class against the rest" * task.is_one_against_rest


def in_words(values: dict[str, float], rows: int | None) -> str:
    """Scores, on so many rows if those count equally."""
    words = {name: " ".join(scores.shown(name, value)) for name, value in values.items()}
    if rows and "accuracy" in words:
        words["accuracy"] += f" ({round(values['accuracy'] * rows)} of {rows})"
    return ", ".join(words.values())


def about(task: Task, notes: Sequence[Note]) -> dict[str, Any]:
    rows, columns = task.sample.A.shape
    classes = task.classes and [label_text(label) for label in task.classes]
    told = {"notes": sentences(notes), "choices": sentences(note for note in notes if note.concern)}
    return {"rows": rows, "columns": columns, "loss": task.family.name, "classes": classes, **told}


def coefficients(model: Fitted) -> dict[str, Any]:
    parts = {"intercept": model.intercept.tolist(), "coefficients": model.by_name(model.x)}
    return {key: _by_output(model, values) for key, values in parts.items()}


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(for_json(document)))


def _target(model: Fitted) -> str | None:
    if (table := model.layout.table) is None:
        return None
    return table.target.name if table.has_header else f"column {table.target.name}"


def _names(model: Fitted) -> list[str]:
    return ["(intercept)"] * model.has_intercept + list(map(model.layout.name, range(len(model.x))))


def _by_output(model: Fitted, values: Sequence[Any]) -> Any:
    """With an output for each class, the values are keyed by label."""
    if len(values) == 1:
        return values[0]
    return dict(zip(map(label_text, model.classes or ()), values, strict=True))


def _coefficients(
    model: Fitted, output: int, table: dict[str, NDArray[Any]], shows_all: bool
) -> list[str]:
    x, first = model.x[:, output], int(model.has_intercept)
    used = np.arange(x.size) if shows_all else np.flatnonzero(x)
    importance = np.nan_to_num(table["importance"][first:])
    shown = used[np.argsort(-importance[used], kind="stable")[: None if shows_all else _SHOWN]]
    title = f"{np.count_nonzero(x)} of {x.size} coefficients are not zero"
    title += f"; the {_SHOWN} most important, as --all shows the rest" * (shown.size < used.size)
    if model.classes and model.intercept.size > 1:
        title = f"For class {label_text(model.classes[output])}, {title}"
    headings = {"coefficient": "coefficient"}
    if (ratio := model.family.link.ratio) and model.intercept.size == 1:
        headings |= (
            {"ratio": ratio, "against": "against"}
            if "ratio" in table
            else {"exp_coefficient": ratio}
        )
    headings |= {
        key: key.replace("_", " ")
        for key in ("standard_error", "p_value", "importance")
        if key in table
    }
    rows = [
        (model.layout.name(i), *(_cell(table[key][i + first], key) for key in headings))
        for i in shown.tolist()
    ]
    if first:
        is_told = ("coefficient", "standard_error", "p_value")
        rows.append(
            ("(intercept)", *(_cell(table[key][0], key) * (key in is_told) for key in headings))
        )
    return [f"{title}:", *_table(["", *headings.values()], rows)] if rows else [f"{title}."]


def _cell(value: Any, key: str) -> str:
    if isinstance(value, str):
        return value
    return "NA" if math.isnan(value) else format(value, _STYLES.get(key, ".6g"))


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Names on the left, and figures aligned on the right."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    for name, *figures in cells:
        aligned = (text.rjust(width) for text, width in zip(figures, widths, strict=True))
        yield "  ".join(["", name.ljust(first), *aligned]).rstrip()
