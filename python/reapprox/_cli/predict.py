"""`reapprox predict`."""

import math
import sys
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reapprox._cli import report
from reapprox._cli.destinations import check_destinations
from reapprox._cli.reading import read
from reapprox._cli.terminal import csv_cell, sentences, tell
from reapprox._data.read import Reading
from reapprox._fit import sample as samples
from reapprox._fit import scores
from reapprox._fit.fitted import SHIFTS, Fitted
from reapprox._fit.sample import Sample, label_text
from reapprox._messages import BadData, as_flag, listing

_SCORED = (*SHIFTS, "weights", "event", "start")  # a row that lacks one of these is not scored
_UNKNOWN = "NA"  # an empty line would be skipped by those who read the predictions

Column = tuple[str, Iterable[str]]  # its heading and its cells


def run(options: Namespace) -> int:
    check_destinations([options.model, options.file, options.target], [])
    model = Fitted.load(options.model)
    needs_strata = bool(options.times) and model.required_baseline().strata is not None
    reading = _read(options, model)
    if needs_strata and "strata" not in reading.sides:
        name = model.roles.get("strata")
        raise ValueError(
            f"{options.file} has no column {name!r}, which has the strata that --times needs"
            if name
            else "--times needs strata, for which the model names no column; fit it with a named "
            "column as strata=, or give them to reapprox.Model in Python"
        )
    with samples.naming_rows(reading):
        offset = model.family.total_offset(*map(reading.sides.get, SHIFTS))
    outputs, lines = (
        model.outputs(reading.A, offset),
        [f"Warning: {model.doubt}."] * bool(model.doubt),
    )
    lines += sentences(reading.notes)
    is_blank = np.zeros(len(outputs), bool) if reading.blank is None else reading.blank
    if blank := np.count_nonzero(is_blank):
        outputs[is_blank] = math.nan
        lines.append(f"Rows without any cell get {_UNKNOWN}: {blank}.")
    if unknown := np.count_nonzero(np.isnan(outputs[:, 0])) - blank:
        shifts = " or ".join(role for role in SHIFTS if role in reading.sides)
        lines.append(f"Rows without an {shifts} get {_UNKNOWN}: {unknown}.")

    columns = _predictions(model, outputs)
    if options.id:
        columns.insert(0, (options.id, map(csv_cell, reading.sides["id"].tolist())))
    if options.probabilities:
        labels, chances = _labels(model), model.probabilities(outputs)
        columns += zip([f"P({label})" for label in labels], _texts(chances), strict=True)
        if not options.write_header:
            first = "labels" if model.is_multilabel else "label"
            lines.append(
                f"After the {first} come the probabilities of {listing(labels, len(labels))}."
            )
    if options.times:
        chances = model.survival(outputs, options.times, reading.sides.get("strata"))
        times = list(map(label_text, options.times))
        columns += zip([f"S({time})" for time in times], _texts(chances), strict=True)
        if lacking := np.count_nonzero(np.isnan(chances[:, 0])) - blank - unknown:
            lines.append(f"Rows without a stratum get {_UNKNOWN} for their chances: {lacking}.")
        if not options.write_header:
            lines.append(f"After the prediction come the chances of outliving {', '.join(times)}.")
    lines += _assessment(model, reading, offset)

    headings, cells = zip(*columns, strict=True)
    if options.write_header:
        print(*map(csv_cell, headings), sep=",")
    sys.stdout.writelines(f"{','.join(row)}\n" for row in zip(*cells, strict=True))
    sys.stdout.flush()
    tell(*lines)
    return 0


def _read(options: Namespace, model: Fitted) -> Reading:
    """The offset and the exposure are part of the prediction. Other roles only serve the score."""
    roles = {r: name for r, name in model.roles.items() if not (options.no_offset and r in SHIFTS)}
    reading = read(options, like=model.layout, every_row=True, optional_roles=roles)
    found, wanted = reading.sides.keys() & set(SHIFTS), roles.keys() & set(SHIFTS)
    if role := min(wanted - found, default=None):
        raise ValueError(
            f"{options.file} has no column {roles[role]!r}, which is the model's {role}; "
            f"name another with --{role}, or predict without it by --no-offset"
        )
    if model.had_offset and not (found or options.no_offset):
        raise ValueError(
            "this model was fitted with an offset; name its column with --offset or --exposure, "
            "or predict without it by --no-offset"
        )
    return reading


def _labels(model: Fitted) -> list[str]:
    if model.is_multilabel:
        return [f"label {k}" for k in range(model.intercept.size)]
    return [label_text(label) for label in model.classes or ()]


def _predictions(model: Fitted, outputs: NDArray[Any]) -> list[Column]:
    if model.answers:
        cells = [*(csv_cell(label_text(label)) for label in model.answers), _UNKNOWN]
        numbers = model.class_numbers(outputs).reshape(len(outputs), -1)
        texts = [(cells[k] for k in column.tolist()) for column in numbers.T]
        headings = _labels(model) if model.is_multilabel else ["prediction"]
        return list(zip(headings, texts, strict=True))
    count = outputs.shape[1]
    headings = [f"prediction {k + 1}" for k in range(count)] if count > 1 else ["prediction"]
    return list(zip(headings, _texts(model.family.link.inverse(outputs)), strict=True))


def _texts(values: NDArray[Any]) -> list[Iterable[str]]:
    return [
        (_UNKNOWN if math.isnan(v) else repr(v) for v in column.tolist()) for column in values.T
    ]


def _assessment(model: Fitted, reading: Reading, offset: Any) -> list[str]:
    """The scores on those rows that have a target. A flaw there does not stop the predictions."""
    has_many_targets = not model.classes and model.intercept.size > 1
    lacks_risk_sets = (model.roles.keys() - reading.sides.keys()) & {"event", "start", "strata"}
    lacks_events = model.family.has_events and "event" not in reading.sides
    if reading.y is None or has_many_targets or lacks_risk_sets or lacks_events:
        return []
    try:
        return _scores(model, reading, offset)
    except ValueError as error:
        if isinstance(error, BadData):
            error.dialect = as_flag
        return [f"The predictions are not scored: {error}."]


def _scores(model: Fitted, reading: Reading, offset: Any) -> list[str]:
    if not model.classes and reading.y.dtype.kind != "f":
        raise ValueError("the model predicts numbers, but the file's target is text")
    needed = [reading.y, *(reading.sides[role] for role in _SCORED if role in reading.sides)]
    known = np.flatnonzero(~np.any([samples.is_missing(cells) for cells in needed], axis=0))
    y = samples.numbers_among(reading.y, model.classes) if model.classes else reading.y
    sample = Sample.of(reading, y, offset, model.fit.get("event_value")).take(known)
    if not known.size:
        return []
    with samples.naming_rows(reading, known):
        found = scores.of_model(model, sample, model.family.entry.scores)
    strangers = np.count_nonzero(sample.y < 0) if model.classes else 0
    lines = [f"Rows with a label that the model does not know: {strangers}."] * bool(strangers)
    return lines + [report.in_words(found, known.size if sample.weights is None else None)] * bool(
        found
    )
