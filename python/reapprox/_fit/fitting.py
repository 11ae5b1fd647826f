"""Solves the problems of a task, at one strength or along a path."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from reapprox import _threads
from reapprox._checks import Vector
from reapprox._fit import inference, shortest
from reapprox._fit.fitted import Fitted
from reapprox._fit.task import Task
from reapprox._messages import Namer, with_names
from reapprox._paths.follow import Course
from reapprox._paths.path import followed, holding, progress
from reapprox._paths.validation.threads import in_threads, most_at_once
from reapprox._problem.formulation import Solution
from reapprox._problem.primal import MatrixForm
from reapprox._solve.driver import Driver, Solved
from reapprox._solve.methods.run import Method
from reapprox._solve.options import Options
from reapprox._solve.problem import form_of
from reapprox._solve.progress import Glimpse
from reapprox._solve.solve import choose_method

Starts = Sequence[Solution | None]


class Solver(NamedTuple):
    """How each problem is solved. None is the default method."""

    options: Options
    method: Method | None = None

    @classmethod
    def of(
        cls, method: Method | None = None, max_rounds: int | None = None, **options: Any
    ) -> "Solver":
        """The `options` are those of `solve`."""
        rounds = math.inf if max_rounds is None else max_rounds
        return cls(replace(Options.checked(**options), max_rounds=rounds), method)

    def changed(self, **options: Any) -> "Solver":
        return self._replace(options=replace(self.options, **options))


class Fit(NamedTuple):
    """A model, and for each problem its gap. That is of a loss which is summed over the rows."""

    model: Fitted
    gaps: list[float]
    solves: Sequence[Solved] = ()  # none while they are under way

    @property
    def rounds(self) -> list[int]:
        return [max(1, solved.rounds) for solved in self.solves] or [1]


def fit(
    task: Task,
    strength: Any,
    solver: Solver,
    starts: Starts | None = None,
    *,
    is_on_path: bool = False,
    on_step: Callable[[Callable[[], Fit | None]], bool] | None = None,
) -> Fit:
    """If it `is_on_path`, the problems that a search has stated serve again.

    `on_step` gets what makes the fit so far, and tells whether to stop.
    """
    problems = task.unit_problems if is_on_path else task.problems(strength)
    method, options = choose_method(problems[0], solver.method), solver.options
    options = replace(options, polishes=solver.method is None and not task.is_on_dask)
    if on_step is not None:
        so_far = partial(_so_far, task, strength, len(problems))
        options = replace(options, callback=lambda glimpse: on_step(partial(so_far, glimpse)))
    with _threads.limit(options.threads):
        fixed, share = (task.fixed_penalty, strength) if is_on_path else (None, 1.0)
        units: list[Any] = [holding(form_of(problem), fixed) for problem in problems]
        forms, starts = [unit.scaled(share) for unit in units], starts or [None] * len(units)
        solves = _solve_all(forms, method, options, starts)
        spreads = task.spreads(forms[0])
        found = inference.infer(task, strength, forms[0], solves, options.tol)
        if not inference.is_unique(found):
            again = partial(
                _solve, method=method, options=replace(options, verbose=False, callback=None)
            )
            solves = shortest.of_all(task, strength, forms, solves, again)
    model = _model(task, strength, solves)
    model = replace(model, has_intercept=task.intercept, spreads=spreads, inference=found)
    return Fit(model, [solved.result.gap for solved in solves], solves)


def at_point(task: Task, strength: float, x: Vector, intercepts: Vector) -> Fit:
    """A model by output and column that no solve has found, with its gaps."""
    pairs = zip(task.problems(strength), task.starts(x, intercepts), strict=True)
    gaps = [problem.gap(at.x, at.intercept) if at else math.inf for problem, at in pairs]
    model = Fitted(
        task.family, task.classes, task.layout, x.T, intercepts.copy(), task.sample.has_offset
    )
    return Fit(replace(model, spreads=task.spreads()), gaps)


def path(task: Task, strengths: Vector, solver: Solver) -> list[Fit]:
    options = replace(solver.options, verbose=False, needs_duals=False)
    problems, paths = task.unit_problems, []
    bar = progress(solver.options.verbose, len(problems) * strengths.size, unit="strength")
    with form_of(problems[0]).thread_limit(options.threads), bar as count_points:
        for problem in problems:
            form, method = (
                holding(form_of(problem), task.fixed_penalty),
                choose_method(problem, solver.method),
            )
            segments = followed(Course(form, strengths, method, options), count_points)
            paths.append([each.solved(row) for each in segments for row in range(len(each.values))])
    return [
        Fit(_model(task, strength, solves), [solved.result.gap for solved in solves], solves)
        for strength, *solves in zip(strengths.tolist(), *paths, strict=True)
    ]


def complaint(
    task: Task, solves: Iterable[Solved | None], limits: Mapping[str, str], column: Namer
) -> str | None:
    """One message for all the solves that fell short. None stands for one that did not.

    `limits` has the user's name for the limit behind a status.
    """
    solves, endings = list(solves), {"stalled", "no_minimiser", *limits}
    if not (failures := [each for each in solves if each and each.result.status in endings]):
        return None
    result, _, cause = failures[0]
    gap = f"at a relative gap of {result.gap / (result.objective or 1.0):.3g}"
    cause = with_names(cause, column, task.class_of if task.classes else None)
    if limit := limits.get(result.status):
        cause = f"it reached {limit} {gap}; raise {limit} or tol"
    elif result.status == "stalled":
        cause = f"it stalled {gap}, as {cause}"
    where = f" in {len(failures)} of {len(solves)} solves" if len(solves) > 1 else ""
    return f"did not converge{where}: {cause}"


def _model(task: Task, strength: Any, solves: Sequence[Solved]) -> Fitted:
    """The problems are independent, so their objectives and gaps add up."""
    results = [solved.result for solved in solves]
    outcome = {
        "status": min(results, key=lambda result: result.converged).status,
        "objective": sum(result.objective for result in results),
        "gap": sum(result.gap for result in results),
    }
    return replace(task.model(results, strength), fit=outcome)


def _so_far(task: Task, strength: Any, problems: int, glimpse: Glimpse) -> Fit | None:
    """A model of several problems can predict only once all are solved."""
    return (
        Fit(task.model([glimpse.solution()], strength), [glimpse.gap()]) if problems == 1 else None
    )


def _solve(form: MatrixForm, start: Solution | None, method: Method, options: Options) -> Solved:
    if start is None and not options.max_rounds:  # not even the intercept is to be fitted
        dual = np.zeros(form.loss.rows.height)
        start = Solution(np.zeros(form.shape), np.zeros(form.width).squeeze(), dual)
    with _threads.limit(options.threads):
        return Driver(form, method, form.start(start), options, options.context()).solve()


def _solve_all(
    forms: Sequence[MatrixForm], method: Method, options: Options, starts: Starts
) -> list[Solved]:
    """Threads take whole problems, which gains more than sharing the passes of each."""
    tasks = [partial(_solve, *pair, method) for pair in zip(forms, starts, strict=True)]
    is_watched = options.verbose or options.callback is not None
    most = 1 if len(tasks) == 1 or is_watched else most_at_once(forms[0])
    workers = min(options.threads, len(tasks), most)
    return in_threads(tasks, options, workers, options.threads // workers)
