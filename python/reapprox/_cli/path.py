"""`reapprox path`."""

from argparse import Namespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reapprox._cli import figures, report, solving
from reapprox._cli.destinations import check_destinations
from reapprox._cli.preparation import prepare
from reapprox._cli.terminal import csv_cell, sentences, tell
from reapprox._fit import fitting
from reapprox._fit.fitted import Fitted
from reapprox._fit.sample import label_text
from reapprox._fit.search import Range


def run(options: Namespace) -> int:
    solver = solving.solver(options)
    if options.ratio is not None and not 0 < options.ratio <= 1:
        raise ValueError(f"--ratio must be above 0 and at most 1, but it is {options.ratio:g}")
    check_destinations([options.file, options.target], [options.plot])
    figure = figures.Figure(options.plot) if options.plot else None
    task, reading = prepare(options, sets_strength=True)

    strengths = Range.of(task, options.count).strengths
    if options.ratio:
        strengths = strengths[0] * np.geomspace(1, options.ratio, options.count)
    fits = fitting.path(task, strengths, solver)
    notes = reading.notes + solving.warning(task, (fit.solved for fit in fits), "the path")
    models = [fit.model for fit in fits]
    points = [
        report.penalty(task, s) | dict(m.fit)
        for s, m in zip(strengths.tolist(), models, strict=True)
    ]

    names, values, used = _table(models)
    intercepts = len(names) - used.size
    if figure:
        figure.path(
            task, strengths, values[:, intercepts:] * task.spreads()[used], names[intercepts:]
        )
    if options.json:
        points = [p | report.coefficients(m) for p, m in zip(points, models, strict=True)]
        report.print_json(report.about(task, notes) | {"path": points})
    else:
        tell(*sentences(notes))
        print(*points[0], "nonzeros", *map(csv_cell, names), sep=",")
        for point, row in zip(points, values, strict=True):
            print(*point.values(), np.count_nonzero(row[intercepts:]), *row.tolist(), sep=",")
    return 1 if any(model.doubt for model in models) else 0


def _table(models: list[Fitted]) -> tuple[list[str], NDArray[Any], NDArray[Any]]:
    """Names and values of the intercepts and of what is ever not zero, and the latter's columns."""
    is_used, first = np.any([model.x != 0 for model in models], axis=0), models[0]
    labels = first.classes if first.classes and is_used.shape[1] > 1 else ()
    prefixes = [f"{label_text(label)}: " for label in labels] or [""]
    names = [f"{prefix}(intercept)" for prefix in prefixes]
    names += [prefixes[k] + first.layout.name(i) for i, k in np.argwhere(is_used).tolist()]
    values = [np.r_[model.intercept, model.x[is_used]] for model in models]
    return names, np.array(values), is_used.nonzero()[0]
