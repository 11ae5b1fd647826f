"""`reapprox path`."""

from argparse import Namespace
from typing import Any

import numpy as np

import reapprox as ra
from reapprox._checks import Indices, Vector
from reapprox._cli import figures, report, solving, tuning
from reapprox._cli.destinations import check_destinations
from reapprox._cli.preparation import prepare
from reapprox._cli.reading import read
from reapprox._cli.scaling import with_scaling
from reapprox._cli.task import Task
from reapprox._cli.terminal import tell
from reapprox._files.output import csv_cell
from reapprox._model.predictor import label_text


def run(options: Namespace) -> int:
    keywords = solving.settings(options)
    if options.ratio is not None and not 0 < options.ratio <= 1:
        raise ValueError(f"--ratio must be above 0 and at most 1, but it is {options.ratio:g}")
    check_destinations([options.file, options.target], [options.plot])
    figure = figures.Figure(options.plot) if options.plot else None
    reading = read(options)
    notes = reading.notes
    task = with_scaling(prepare(reading, options, notes), options, notes, sets_strength=True)

    strengths = tuning.strengths(task, options.count, options.ratio)
    with solving.first_warning(task, notes):
        problems, fixed = map(task.unit_problem, task.losses()), task.fixed_penalty
        paths = [ra.path(problem, strengths, fixed=fixed, **keywords) for problem in problems]
    solutions = list(zip(*paths, strict=True))
    points = [
        task.penalty(strength) | solving.outcome(results)
        for strength, results in zip(strengths.tolist(), solutions, strict=True)
    ]

    names, values, used = _table(task, solutions)
    intercepts = len(names) - used.size
    if figure:
        per_deviation = values[:, intercepts:] * task.moments.deviations[used]
        figure.path(task, strengths, per_deviation, names[intercepts:])
    if options.json:
        models = map(task.predictor, solutions)
        points = [p | report.coefficients(m) for p, m in zip(points, models, strict=True)]
        report.print_json(report.shape(task) | {"notes": notes, "path": points})
    else:
        tell(*notes)
        _print_csv(points, names, values, intercepts)
    return 0 if all(result.converged for path in paths for result in path) else 1


def _table(task: Task, solutions: list[tuple[ra.Result, ...]]) -> tuple[list[str], Vector, Indices]:
    """Names and values of the intercepts and of what is ever not zero, and the latter's columns."""
    is_used = task.predictor(solutions[0]).x != 0
    for model in map(task.predictor, solutions):
        is_used |= model.x != 0
    labels = task.classes if task.classes and is_used.shape[1] > 1 else ()
    prefixes = [f"{label_text(label)}: " for label in labels] or [""]
    names = [f"{prefix}(intercept)" for prefix in prefixes]
    names += [prefixes[k] + task.layout.name(i) for i, k in np.argwhere(is_used).tolist()]
    values = [np.r_[model.intercept, model.x[is_used]] for model in map(task.predictor, solutions)]
    return names, np.array(values), is_used.nonzero()[0]


def _print_csv(
    points: list[dict[str, Any]], names: list[str], values: Vector, intercepts: int
) -> None:
    print(*points[0], "nonzeros", *map(csv_cell, names), sep=",")
    for point, row in zip(points, values, strict=True):
        print(*point.values(), np.count_nonzero(row[intercepts:]), *row.tolist(), sep=",")
