"""`reapprox predict`."""

import sys
from argparse import Namespace
from collections.abc import Iterable

from reapprox._checks import Vector
from reapprox._cli import losses
from reapprox._cli.task import read
from reapprox._cli.terminal import tell
from reapprox._files.dataset import listing
from reapprox._files.model import Model, label_text, load
from reapprox._files.output import csv_cell


def run(options: Namespace) -> int:
    model = load(options.model)
    if options.probabilities and model.loss not in losses.WITH_PROBABILITIES:
        raise ValueError(
            f"the {model.loss} loss gives no probabilities; fit with --loss logistic or multinomial"
        )
    data = read(options, like=model.layout)
    outputs = model.outputs(data.A)

    notes = list(data.notes)
    if options.probabilities:
        labels = [label_text(label) for label in model.classes or ()]
        notes.append(f"After the label come the probabilities of {listing(labels, len(labels))}.")
    if data.y is not None:
        if model.classes and (strangers := (losses.class_numbers(model, data.y) < 0).sum()):
            notes.append(f"Rows with a label that the model does not know: {strangers}.")
        notes.append(losses.quality(model, data.A, data.y)[1])
    sys.stdout.writelines(f"{line}\n" for line in _lines(model, outputs, options.probabilities))
    sys.stdout.flush()
    tell(*notes)
    return 0


def _lines(model: Model, outputs: Vector, with_probabilities: bool) -> Iterable[str]:
    if model.classes is None:
        return map(repr, losses.amounts(model, outputs).tolist())
    cells = [csv_cell(label_text(label)) for label in model.classes]
    labels = (cells[k] for k in losses.classes(outputs).tolist())
    if not with_probabilities:
        return labels
    rows = zip(labels, losses.probabilities(outputs), strict=True)
    return (",".join([label, *map(repr, row.tolist())]) for label, row in rows)
