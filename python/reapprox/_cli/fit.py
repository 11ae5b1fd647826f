"""`reapprox fit`."""

import re
import time
from argparse import Namespace
from dataclasses import replace
from typing import Any, NamedTuple

import reapprox as ra
from reapprox._cli import figures, folds, held_out, report, scores, solving, tuning
from reapprox._cli.arguments import flag
from reapprox._cli.destinations import check_destinations
from reapprox._cli.preparation import prepare
from reapprox._cli.reading import Reading, read
from reapprox._cli.scaling import with_scaling
from reapprox._cli.task import Task
from reapprox._model.format import save

_SAVED_ROLES = ("weights", "offset", "exposure", "event", "start", "strata")


class _Choice(NamedTuple):
    folds: folds.Folds
    search: tuning.Search
    place: int  # among the strengths

    @property
    def strength(self) -> float:
        return float(self.search.curve.strengths[self.place])

    @property
    def error(self) -> float:
        return float(self.search.curve.mean[self.place])


def run(options: Namespace) -> int:
    keywords = solving.settings(options)
    _check_validation_flags(options)
    check_destinations([options.file, options.target], [options.model, options.plot])
    figure = figures.Figure(options.plot) if options.plot else None
    reading = read(options)
    notes = reading.notes
    task = prepare(reading, options, notes)
    sets_strength = _validates(options) or bool(options.l1_share)
    if sets_strength or options.l1 or options.l2:
        task = with_scaling(task, options, notes, sets_strength=sets_strength)

    start = time.perf_counter()
    choice = _choose(task, reading, options, keywords, notes) if _validates(options) else None
    penalty = task.penalty(choice.strength) if choice else _given_penalty(task, options)
    with solving.first_warning(task, notes):
        results = [ra.solve(task.problem(loss, **penalty), **keywords) for loss in task.losses()]
    comparisons = []
    if choice:
        with solving.first_warning(task, []):  # cross-validation has warned of the same folds
            comparisons = held_out.compare(
                task, choice.folds, choice.strength, choice.error, results, keywords
            )
    seconds = time.perf_counter() - start

    fit = solving.outcome(results) | penalty | _facts(task, options)
    roles = {role: name for role, name in reading.roles.items() if role in _SAVED_ROLES}
    predictor = replace(task.predictor(results), roles=roles, fit=fit)
    if options.model:
        save(predictor, options.model)
    if figure and choice:
        figure.validation(task, choice.search, options.one_se)
    elif figure:
        figure.convergence(task, results)

    training = scores.measure(task.kind.scores[:1], [predictor], task.sample)
    title = f"{choice.folds.count} folds{choice.folds.manner}" if choice else ""
    summary = report.Summary(task, predictor, seconds, notes, training, title, comparisons)
    summary.print_json() if options.json else summary.print_text()
    return 0 if all(result.converged for result in results) else 1


def _validates(options: Namespace) -> bool:
    return bool(options.cv) or {options.l1, options.l1_share, options.l2} == {None}


def _check_validation_flags(options: Namespace) -> None:
    for name in ("one_se", "groups", "time_order"):
        if getattr(options, name) and not _validates(options):
            raise ValueError(
                f"{flag(name)} steers cross-validation; leave out the penalty, "
                "or give --cv beside --l2"
            )


def _given_penalty(task: Task, options: Namespace) -> dict[str, float]:
    l1 = options.l1_share * task.l1_max() if options.l1_share else options.l1
    return {"l1": l1 or 0.0, "l2": options.l2 or 0.0}


def _choose(
    task: Task, reading: Reading, options: Namespace, keywords: dict[str, Any], notes: list[str]
) -> _Choice:
    plan, term = folds.plan(task, reading.sides, options), task.tuned_term
    notes += plan.notes
    with solving.first_warning(task, notes, "in cross-validation, "):
        try:
            search = tuning.search(task, plan, keywords)
        except ValueError as error:
            if not re.search(r"\bfold\b", str(error)):
                raise
            raise ValueError(
                f"cross-validation failed ({error}); give --{term} to fit without it"
            ) from None
    choice = _Choice(plan, search, search.curve.best(options.one_se))
    if search.ends_at_best:
        notes.append(
            f"The weakest {term} that was tried, {search.curve.strengths[-1]:.4g}, is still the "
            f"best, so the model may need none; --{term} 0 fits without it."
        )
    rule = " and the one-standard-error rule" if options.one_se else ""
    notes.append(
        f"Chose {term} by {plan.count}-fold cross-validation{rule}: the held-out "
        f"{task.error_name} is {choice.error:.4g} "
        f"+/- {search.curve.standard_error[choice.place]:.2g}."
    )
    if not search.nonzeros[choice.place]:
        margin = " by more than a standard error" if options.one_se else ""
        notes.append(f"No model with a column beats a constant{margin}, so this one has none.")
    return choice


def _facts(task: Task, options: Namespace) -> dict[str, Any]:
    facts = {"standardize": task.standardize, "balanced": options.balanced}
    facts |= {"rows": task.sample.y.size, **task.parameters}
    return facts if options.event_value is None else facts | {"event_value": options.event_value}
