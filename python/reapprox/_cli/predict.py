"""`reapprox predict`."""

import math
import sys
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reapprox import _checks
from reapprox._checks import Indices, Vector
from reapprox._cli import scores
from reapprox._cli.destinations import check_destinations
from reapprox._cli.losses import KINDS
from reapprox._cli.reading import Reading, is_missing, read
from reapprox._cli.terminal import tell
from reapprox._files.output import csv_cell
from reapprox._model.format import load
from reapprox._model.predictor import Predictor, class_numbers, label_text, probabilities
from reapprox._tables.messages import listing

_SHIFTS = ("offset", "exposure")
_SCORED = (*_SHIFTS, "weights", "event", "start")  # a row that lacks one of these is not scored
_UNKNOWN = "NA"  # an empty line would be skipped by those who read the predictions

Column = tuple[str, Iterable[str]]  # its heading and its cells


def run(options: Namespace) -> int:
    check_destinations([options.model, options.file, options.target], [])
    predictor = load(options.model)
    if options.probabilities:
        predictor.require_probabilities()
    reading = _read(options, predictor)
    with reading.naming_rows():
        offset = reading.offset(predictor.loss)
    outputs = predictor.outputs(reading.data.A, offset)

    notes, columns = reading.notes, _predictions(predictor, outputs)
    if options.id:
        ids = map(label_text, reading.sides["id"].tolist())
        columns.insert(0, (reading.roles["id"], map(csv_cell, ids)))
    if options.probabilities:
        labels = [label_text(label) for label in predictor.classes or ()]
        columns += zip(
            [f"P({label})" for label in labels], _texts(probabilities(outputs)), strict=True
        )
        if not options.write_header:
            notes.append(
                f"After the label come the probabilities of {listing(labels, len(labels))}."
            )
    if offset is not None and (unknown := np.count_nonzero(np.isnan(offset))):
        shifts = " or ".join(role for role in _SHIFTS if role in reading.sides)
        notes.append(f"Rows without an {shifts} get {_UNKNOWN}: {unknown}.")
    notes += _assessment(predictor, reading)

    headings, cells = zip(*columns, strict=True)
    if options.write_header:
        print(*map(csv_cell, headings), sep=",")
    sys.stdout.writelines(f"{','.join(row)}\n" for row in zip(*cells, strict=True))
    sys.stdout.flush()
    tell(*notes)
    return 0


def _read(options: Namespace, predictor: Predictor) -> Reading:
    """The offset and the exposure are part of the prediction. Other roles only serve the score."""
    roles = dict(predictor.roles)
    if options.no_offset:
        roles = {role: name for role, name in roles.items() if role not in _SHIFTS}
    reading = read(options, predictor.layout, roles)
    for role in _SHIFTS:
        if role in roles and role not in reading.sides:
            raise ValueError(
                f"{options.file} has no column {roles[role]!r}, which is the model's {role}; "
                f"name another with --{role}, or predict without it by --no-offset"
            )
    return reading


def _predictions(predictor: Predictor, outputs: Vector) -> list[Column]:
    if predictor.classes:
        cells = [*(csv_cell(label_text(label)) for label in predictor.classes), _UNKNOWN]
        numbers = np.where(np.isnan(outputs[:, 0]), -1, class_numbers(outputs))
        return [("prediction", (cells[k] for k in numbers.tolist()))]
    count = outputs.shape[1]
    headings = [f"prediction {k + 1}" for k in range(count)] if count > 1 else ["prediction"]
    return list(zip(headings, _texts(predictor.values(outputs)), strict=True))


def _texts(values: Vector) -> list[Iterable[str]]:
    return [map(_text, column.tolist()) for column in values.T]


def _text(value: float) -> str:
    return _UNKNOWN if math.isnan(value) else repr(value)


def _assessment(predictor: Predictor, reading: Reading) -> list[str]:
    """The scores on those rows that have a target. A flaw there does not stop the predictions."""
    y, has_many_targets = reading.data.y, not predictor.classes and predictor.intercept.size > 1
    lacks_risk_sets = (predictor.roles.keys() - reading.sides.keys()) & {"event", "start", "strata"}
    lacks_events = predictor.loss == "cox" and "event" not in reading.sides
    if y is None or has_many_targets or lacks_risk_sets or lacks_events:
        return []
    try:
        with reading.naming_rows():
            return _scores(predictor, reading, y)
    except ValueError as error:
        return [f"The predictions are not scored: {error}."]


def _scores(predictor: Predictor, reading: Reading, y: NDArray[Any]) -> list[str]:
    if not predictor.classes and y.dtype.kind != "f":
        raise ValueError("the model predicts numbers, but the file's target is text")
    needed = [y, *(reading.sides[role] for role in _SCORED if role in reading.sides)]
    notes, is_known = [], ~np.any([is_missing(cells) for cells in needed], axis=0)
    if predictor.classes:
        y = _numbers_of(predictor, y)
        if strangers := np.count_nonzero(y[is_known] < 0):
            notes.append(f"Rows with a label that the model does not know: {strangers}.")
    sample = reading.sample(y, predictor.loss, predictor.fit.get("event_value"))
    if sample.start is not None:
        is_late = is_known & (sample.start >= y)
        _checks.require("start", sample.start, ~is_late, "before its row's time")
    found = scores.measure(KINDS[predictor.loss].scores, [predictor], sample, is_known - 1)
    return [*notes, scores.in_words(found, sample, int(is_known.sum()))] if found else notes


def _numbers_of(predictor: Predictor, y: NDArray[Any]) -> Indices:
    """The position of each label among the model's classes, or -1."""
    exact = {label_text(label): k for k, label in enumerate(predictor.classes or ())}
    folded = {text.casefold(): k for text, k in exact.items()}  # a spreadsheet makes true TRUE
    if predictor.classes == (False, True):  # a file's true and false may be read as numbers
        folded |= {"0": 0, "1": 1}
    labels, codes = np.unique(y, return_inverse=True)
    texts = map(label_text, labels.tolist())
    return np.array([exact.get(text, folded.get(text.casefold(), -1)) for text in texts])[codes]
