"""`reapprox fit`."""

import time
from argparse import Namespace
from dataclasses import replace
from typing import Any

import reapprox as ra
from reapprox._cli import figures, losses, report, solving, tuning
from reapprox._cli.task import Task, prepare, read
from reapprox._files.model import save
from reapprox._validation.result import Curve


def run(options: Namespace) -> int:
    keywords = solving.settings(options)
    report.check_destinations(options.file, options.model, options.plot)
    figure = figures.Figure(options.plot) if options.plot else None
    data = read(options)
    notes = list(data.notes)
    task = _with_scaling(prepare(data, options, notes), options, notes)

    start = time.perf_counter()
    penalty, curve = _penalty(task, options, keywords, notes)
    with solving.first_warning(task, notes):
        results = [ra.solve(part.problem(**penalty), **keywords) for part in task.parts()]
    seconds = time.perf_counter() - start

    model = task.model(results)
    fit = solving.outcome(results) | penalty
    fit |= {"standardize": task.standardize, "balanced": options.balanced, "rows": task.y.size}
    if task.loss == "huber":
        fit["delta"] = task.delta
    if options.model:
        save(model, options.model, report.plain(fit))
    if figure and curve:
        figure.validation(task, curve)
    elif figure:
        figure.convergence(task, results)

    assert data.y is not None
    quality, in_words = losses.quality(model, data.A, data.y)
    facts = fit | quality | {"seconds": seconds, "notes": notes}
    if options.json:
        report.print_json(facts | report.shape(task) | report.coefficients(model))
    else:
        report.print_summary(model, facts, in_words)
    return 0 if all(result.converged for result in results) else 1


def _with_scaling(task: Task, options: Namespace, notes: list[str]) -> Task:
    """A penalty that the user gave keeps its meaning. One that is left to us is made fair."""
    if task.standardize or not tuning.has_uneven_scales(task):
        return task
    if _leaves_penalty_open(options):
        notes.append("Chose --standardize, as the columns' scales differ widely.")
        return replace(task, standardize=True)
    notes.append("The columns' scales differ widely; --standardize would penalise them alike.")
    return task


def _leaves_penalty_open(options: Namespace) -> bool:
    return {options.l1, options.l1_share, options.l2, options.cv} == {None}


def _penalty(
    task: Task, options: Namespace, keywords: dict[str, Any], notes: list[str]
) -> tuple[dict[str, float], Curve | None]:
    penalty = {"l1": options.l1 or 0.0, "l2": options.l2 or 0.0}
    if task.loss == "hinge":
        _check_hinge(options)
    if options.l1_share:
        penalty["l1"] = options.l1_share * task.l1_max()
    if not (options.cv or _leaves_penalty_open(options)):
        return penalty, None

    folds = options.cv or max(2, min(tuning.FOLDS, task.y.size - len(task.classes or ())))
    with solving.first_warning(task, notes, "in cross-validation, "):
        curve = tuning.validate(task, folds, penalty["l2"], keywords)
    best, term = curve.best(), solving.tuned_term(task)
    penalty[term] = float(curve.strengths[best])
    notes.append(
        f"Chose {term} by {folds}-fold cross-validation: the held-out "
        f"{losses.KINDS[task.loss].error_name} is {curve.mean[best]:.4g} "
        f"+/- {curve.standard_error[best]:.2g}."
    )
    return penalty, curve


def _check_hinge(options: Namespace) -> None:
    if options.l1 or options.l1_share:
        raise ValueError("--loss hinge takes only --l2; for l1 use --loss squared-hinge")
    if options.cv and options.l2 is not None:
        raise ValueError("with --loss hinge, --cv tunes l2; give --cv or --l2, not both")
    if not (options.l2 or options.cv or _leaves_penalty_open(options)):
        raise ValueError("--loss hinge needs an --l2 above 0, which is 1 / C")
