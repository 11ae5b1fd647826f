"""`reapprox fit`."""

import time
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from reapprox._cli import figures, report, solving
from reapprox._cli.arguments import IN_FILE_ORDER, flag, is_on_dask
from reapprox._cli.destinations import check_destinations
from reapprox._cli.effects import Effects
from reapprox._cli.preparation import prepare
from reapprox._fit import fitting, scores, search, summary
from reapprox._fit.fitting import Solver
from reapprox._fit.search import Folds, Range, Search, Settings
from reapprox._fit.task import Task
from reapprox._messages import Concern, Note

_SAVED_ROLES = ("weights", "offset", "exposure", "event", "start", "strata")
_COUNT, _L2_COUNT = 30, 12
_WIDE_RATIO = 1e-2  # the last l1 over the first, unless there are more rows than columns
# Ranking penalties takes fewer digits than the final fit, and counting errors fewer still.
_RANKING_SLACK, _COUNTING_SLACK, _USUAL_TOL = 1e2, 1e4, 1e-6


def run(options: Namespace) -> int:
    solver = solving.solver(options)
    searches = bool(options.cv) or {options.l1, options.l1_share, options.l2} == {None}
    for name in ("one_se", "groups", "time_order"):
        if getattr(options, name) and not searches:
            mend = "leave out the penalty, or give --cv beside --l2"
            raise ValueError(f"{flag(name)} steers cross-validation; {mend}")
    _check_errors(options, searches)
    outputs = [options.model, options.plot, options.effects, options.plot_effects]
    check_destinations([options.file, options.target], outputs)
    figure = figures.Figure(options.plot) if options.plot else None
    effects = Effects(options.effects, options.plot_effects)
    task, reading = prepare(options, sets_strength=searches or bool(options.l1_share))

    notes, start, held_out, title = reading.notes, time.perf_counter(), {}, ""
    if searches:
        found, title = _search(task, reading.sides, options, solver)
        strength = found.strengths.item(place := found.curve.best(options.one_se))
        fit = found.fit(place, solver)
        held_out = found.held_out(place, fit, solver)
        notes += _on_search(found, place, options)
    else:
        strength = options.l1 or (0.0 if task.fixed_l2 else options.l2 or 0.0)
        if options.l1_share:
            if not task.terms.selects:
                raise ValueError("no term of this formula has an l1 penalty to share; give --l2")
            strength = options.l1_share * (search.least_empty(task) or 0.0)
        fit = fitting.fit(task, strength, solver)
    seconds = time.perf_counter() - start

    notes[:0] = solving.warning(task, [fit.solved], "the fit")
    roles = {role: name for role, name in reading.roles.items() if role in _SAVED_ROLES}
    facts = {**fit.model.fit, **report.penalty(task, strength), **_facts(task, options)}
    model = replace(fit.model, roles=roles, fit=facts).with_baseline(task.sample)
    cluster, is_waiting = reading.sides.get("cluster"), model.inference and model.inference.reason
    if options.robust or options.cluster or (is_waiting and not task.is_on_dask):
        inference = summary.from_rows(task, strength, model, options.robust, cluster)
        model = replace(model, inference=inference)
    if options.model:
        model.save(options.model)
    effects.write(task, model, reading.features)
    if figure and searches:
        figure.validation(found, options.one_se)
    elif figure:
        assert fit.solved is not None
        is_many = task.is_one_against_rest
        figure.convergence(
            task, fitting.apart(task, strength, solver) if is_many else [fit.solved.result]
        )

    training = scores.of_model(model, task.sample, task.family.entry.scores[:1])
    told = report.Report(task, model, seconds, notes, training, title, held_out)
    told.print_json() if options.json else told.print_text(options.all)
    return 1 if model.doubt else 0


def _check_errors(options: Namespace, searches: bool) -> None:
    if not (options.robust or options.cluster):
        return
    name = flag("cluster" if options.cluster else "robust")
    if searches or options.l1 or options.l1_share or options.l2:
        raise ValueError(f"{name} needs a fit without a penalty; give --l1 0, and no other")
    if is_on_dask(options):
        raise ValueError(f"{name} needs all the rows on this machine, so it cannot run on Dask")


def _search(
    task: Task, sides: dict[str, Any], options: Namespace, solver: Solver
) -> tuple[Search, str]:
    """And its folds in words."""
    (rows, columns), metric = task.sample.A.shape, task.family.entry.metric
    slack = _COUNTING_SLACK if metric == "error" else _RANKING_SLACK
    try:
        folds, manner = _folds(task, sides, options)
        if task.terms.selects:
            grid = Range.of(task, _COUNT, None if rows > columns else _WIDE_RATIO)
        else:
            grid = Range.of(task, _L2_COUNT)
        ranking = solver.changed(tol=max(slack * min(options.tol, _USUAL_TOL), options.tol))
        return Search(task, folds, grid, ranking, Settings(metric)), f"{folds.count} folds{manner}"
    except search.BadFolds as error:
        mend = f"give --{report.tuned_term(task)} to fit without it, or another --cv"
        raise ValueError(f"cross-validation failed ({error}); {mend}") from None


def _folds(task: Task, sides: dict[str, Any], options: Namespace) -> tuple[Folds, str]:
    if options.groups:
        groups = np.asarray(sides["groups"])
        return Folds.by_group(groups, options.cv), f" grouped by {options.groups}"
    if options.time_order == IN_FILE_ORDER:
        times = np.arange(task.sample.y.size)
        return Folds.in_time_order(times, options.cv), " in the order of the rows"
    if options.time_order:
        times = np.asarray(sides["time_order"])
        return Folds.in_time_order(times, options.cv), f" in the order of {options.time_order}"
    return Folds.at_random(task, options.cv), ""


def _on_search(found: Search, place: int, options: Namespace) -> list[Note]:
    task, curve, term = found.task, found.curve, report.tuned_term(found.task)
    share, rule = task.family.entry.share, " and the one-standard-error rule" * options.one_se
    error = f"{share * curve.mean[place]:.4g} +/- {share * curve.standard_error[place]:.2g}"
    how = f"Chose {term} by {found.folds.count}-fold cross-validation{rule}"
    notes = solving.warning(task, found.solves(), "cross-validation")
    notes.append(Note(f"{how}: the held-out {report.error_name(task)} is {error}.", Concern.CHOICE))
    if found.folds.alone:
        notes.append(
            Note(f"Rows that alone have their class are never held out: {found.folds.alone}.")
        )
    if curve.best() and np.isclose(curve.mean[-1], curve.mean[curve.best()], _USUAL_TOL, 0):
        text = f"The weakest {term} that was tried, {found.strengths[-1]:.4g}, is still the best"
        notes.append(
            Note(f"{text}, so the model may need none; --{term} 0 fits without it.", Concern.CHOICE)
        )
    if not found.nonzeros[place]:
        margin = " by more than a standard error" * options.one_se
        text = f"No model with a column beats a constant{margin}, so this one has none."
        notes.append(Note(text, Concern.CHOICE))
    return notes


def _facts(task: Task, options: Namespace) -> dict[str, Any]:
    facts = {"standardize": bool(task.standardize), "balanced": options.balanced}
    facts |= {"rows": task.sample.y.size, **task.family.parameters}
    return facts if options.event_value is None else facts | {"event_value": options.event_value}
