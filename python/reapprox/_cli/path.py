"""`reapprox path`."""

from argparse import Namespace
from typing import Any

import numpy as np

import reapprox as ra
from reapprox._checks import Vector
from reapprox._cli import figures, report, solving, tuning
from reapprox._cli.task import Task, prepare, read
from reapprox._cli.terminal import tell
from reapprox._files.model import label_text
from reapprox._files.output import csv_cell


def run(options: Namespace) -> int:
    keywords = solving.settings(options)
    if options.ratio is not None and not 0 < options.ratio <= 1:
        raise ValueError(f"--ratio must be above 0 and at most 1, but it is {options.ratio:g}")
    report.check_destinations(options.file, options.plot)
    figure = figures.Figure(options.plot) if options.plot else None
    data = read(options)
    notes = list(data.notes)
    task = prepare(data, options, notes)
    if task.loss == "hinge" and options.l2 is not None:
        raise ValueError("with --loss hinge, the path runs over l2; leave out --l2")

    l2, term = options.l2 or 0.0, solving.tuned_term(task)
    strengths = tuning.strengths(task, options.count, options.ratio)
    with solving.first_warning(task, notes):
        problems, fixed = map(solving.unit_problem, task.parts()), solving.fixed_penalty(l2)
        paths = [ra.path(problem, strengths, fixed=fixed, **keywords) for problem in problems]
    solutions = list(zip(*paths, strict=True))
    points = [
        {"l1": 0.0, "l2": l2, term: strength} | solving.outcome(results)
        for strength, results in zip(strengths.tolist(), solutions, strict=True)
    ]

    names, values, intercepts = _table(task, solutions)
    if figure:
        figure.path(task, strengths, values[:, intercepts:], names[intercepts:])
    if options.json:
        models = map(task.model, solutions)
        points = [p | report.coefficients(m) for p, m in zip(points, models, strict=True)]
        report.print_json(report.shape(task) | {"notes": notes, "path": points})
    else:
        tell(*notes)
        _print_csv(points, names, values, intercepts)
    return 0 if all(result.converged for path in paths for result in path) else 1


def _table(task: Task, solutions: list[tuple[ra.Result, ...]]) -> tuple[list[str], Vector, int]:
    """Names and values of the intercepts, which are counted, and of what is ever not zero."""
    is_used = task.model(solutions[0]).x != 0
    for model in map(task.model, solutions):
        is_used |= model.x != 0
    labels = task.classes if task.classes and is_used.shape[1] > 1 else ()
    prefixes = [f"{label_text(label)}: " for label in labels] or [""]
    names = [f"{prefix}(intercept)" for prefix in prefixes]
    names += [prefixes[k] + task.layout.name(i) for i, k in np.argwhere(is_used).tolist()]
    values = [np.r_[model.intercept, model.x[is_used]] for model in map(task.model, solutions)]
    return names, np.array(values), len(prefixes)


def _print_csv(
    points: list[dict[str, Any]], names: list[str], values: Vector, intercepts: int
) -> None:
    print(*points[0], "nonzeros", *map(csv_cell, names), sep=",")
    for point, row in zip(points, values, strict=True):
        print(*point.values(), np.count_nonzero(row[intercepts:]), *row.tolist(), sep=",")
