"""Solves the problem of a task, at one strength or along a path."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from reapprox import _threads
from reapprox._checks import Vector
from reapprox._fit import by_levels, deviance, inference, shortest
from reapprox._fit.fitted import Fitted
from reapprox._fit.information import Curvatures
from reapprox._fit.precision import Inference
from reapprox._fit.task import Task
from reapprox._messages import Namer, with_names
from reapprox._paths.follow import Course
from reapprox._paths.path import followed
from reapprox._problem.batch.batch import Batch
from reapprox._problem.formulation import Solution
from reapprox._problem.primal import MatrixForm
from reapprox._solve.driver import Failure, Solved
from reapprox._solve.methods.run import Method
from reapprox._solve.options import Options
from reapprox._solve.problem import Problem, form_of, narrowed_of
from reapprox._solve.progress import Glimpse, counter
from reapprox._solve.result import Result
from reapprox._solve.route import as_batch, default_method, first_problem
from reapprox._solve.solve import choose_method, solved_at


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
        return cls(Options.checked(**options).changed(max_rounds=rounds), method)

    def changed(self, **options: Any) -> "Solver":
        return self._replace(options=self.options.changed(**options))


class Fit(NamedTuple):
    """A model, with a gap for each problem. That is of a loss which is summed over the rows."""

    model: Fitted
    gaps: Vector
    solved: Solved | None = None  # unless it is under way, or no solve has found it

    @property
    def rounds(self) -> list[int]:
        if self.solved is None:
            return [1]
        each = [self.solved.rounds] if self.solved.each is None else self.solved.each.rounds
        return list(np.maximum(each, 1).tolist())


def fit(
    task: Task,
    strength: Any,
    solver: Solver,
    start: Solution | None = None,
    *,
    is_on_path: bool = False,
    on_step: Callable[[Callable[[], Fit | None]], bool] | None = None,
) -> Fit:
    """If it `is_on_path`, the problem that a search has stated serves again.

    `on_step` gets what makes the fit so far, and tells whether to stop.
    """
    with _threads.limit(solver.options.threads):
        problem = task.unit_problem if is_on_path else task.problem(strength)
        narrowed = None if is_on_path or solver.method else narrowed_of(problem)
        whole = partial(_whole_form, task, problem, strength if is_on_path else None)
        form = narrowed.form if narrowed else whole()
        method, is_one = solver.method or default_method(form), as_batch(form) is None
        options = solver.options.changed(polishes=solver.method is None, needs_duals=is_one)
        again = partial(_solve, method=method, options=options.changed(verbose=False))
        if on_step is not None:
            so_far = partial(_so_far, task, strength, is_one)
            options = options.changed(callback=lambda glimpse: on_step(partial(so_far, glimpse)))
        guess = None if start or solver.method else shortest.first_guess(task, strength)
        start = start or guess
        if narrowed:
            start, options = narrowed.guess(start), narrowed.options(options)
        if not (start or solver.method or narrowed) and options.max_rounds:
            start = by_levels.first_guess(task, strength, form)
        solved, spreads = _solve(form, start, method, options), task.spreads(narrowed or form)
        solved = narrowed.solved(solved) if narrowed else solved
        curvatures = Curvatures(task, whole if narrowed else lambda: form)
        found = inference.infer(curvatures, strength, solved, options.tol)
        point = Solution(solved.result.x, solved.result.intercept)
        found = deviance.added(found, task, form, point, solved.result.objective, narrowed)
        if not inference.is_unique(found):
            solved = shortest.of_all(curvatures, strength, solved, again, guess)
    model = _model(task, strength, solved, spreads=spreads, inference=found)
    return Fit(model, solved.result.gaps, solved)


def _whole_form(task: Task, problem: Problem, share: float | None) -> MatrixForm | Batch:
    """A `share` is the strength of a problem that was stated for a path."""
    if share is None:
        return form_of(problem)
    return form_of(problem, task.fixed_penalty).scaled(share)


def apart(task: Task, strength: float, solver: Solver) -> list[Result]:
    """Each class against the rest, solved alone, which gives it a history of its own."""
    problem, options = task.problem(strength), replace(solver.options, verbose=False)
    batch, method = as_batch(form_of(problem)), choose_method(problem, solver.method)
    assert batch is not None
    with _threads.limit(options.threads):
        return [_solve(batch.problem(k), None, method, options).result for k in range(batch.size)]


def at_point(task: Task, strength: float, x: Vector, intercepts: Vector) -> Fit:
    """A model by output and column that no solve has found, with its gap."""
    at = task.start(x := task.terms.confined(x), intercepts)
    gap, found = math.inf, Inference(None, reason="no solve has found the model")
    if at:
        gap = (problem := task.problem(strength)).gap(at.x, at.intercept)
        objective = problem.objective(at.x, at.intercept)
        found = deviance.added(found, task, form_of(problem), at, objective)
    model = Fitted(
        task.family, task.classes, task.layout, x.T, intercepts.copy(), task.sample.has_offset
    )
    return Fit(replace(model, spreads=task.spreads(), inference=found), np.array([gap]))


def path(task: Task, strengths: Vector, solver: Solver) -> list[Fit]:
    options = replace(solver.options, verbose=False, needs_duals=False)
    problem, bar = (
        task.unit_problem,
        counter(solver.options.verbose, strengths.size, unit="strength"),
    )
    with form_of(problem).thread_limit(options.threads), bar as count_points:
        form, method = form_of(problem, task.fixed_penalty), choose_method(problem, solver.method)
        segments = followed(Course(form, strengths, method, options), count_points)
    solves = (each.solved(row) for each in segments for row in range(len(each.values)))
    return [
        Fit(_model(task, strength, solved), solved.result.gaps, solved)
        for strength, solved in zip(strengths.tolist(), solves, strict=True)
    ]


def complaint(
    task: Task, solves: Iterable[Solved | None], limits: Mapping[str, str], column: Namer
) -> str | None:
    """One message for all the solves that fell short. None stands for one that did not.

    `limits` has the user's name for the limit behind a status.
    """
    solves, endings = list(solves), {"stalled", "no_minimiser", "infeasible", *limits}
    if not (failures := [f for each in solves if each and (f := each.failure(endings))]):
        return None
    first, name = failures[0], task.class_of if task.classes else None
    size = first.objective if math.isfinite(first.objective) else 1.0  # outside the constraints
    gap = f"at a relative gap of {first.gap / (size or 1.0):.3g}"
    cause = with_names(first.cause, column, name)
    if limit := limits.get(first.status):
        cause = f"it reached {limit} {gap}; raise {limit} or tol"
    elif first.status == "stalled":
        cause = f"it stalled {gap}, as {cause}"
    where = f" in {len(failures)} of {len(solves)} solves" if len(solves) > 1 else ""
    return f"did not converge{where}: {_culprits(task, failures)}{cause}"


def _culprits(task: Task, failures: list[Failure]) -> str:
    """The problems that failed in any of the solves, if the model has several."""
    numbers = list(dict.fromkeys(number for each in failures for number in each.numbers))
    failure = failures[0]._replace(numbers=numbers)
    if task.is_multilabel:  # the constant ones count too, so that a lone problem is named
        return failure._replace(problems=task.outputs).where("label", task.class_of)
    return failure.where("class" if task.classes else "target", task.class_of)


def _model(task: Task, strength: Any, solved: Solved, **about: Any) -> Fitted:
    result = solved.result
    outcome = {"status": result.status, "objective": result.objective, "gap": result.gap}
    return task.model(result, strength, fit=outcome, **about)


def _so_far(task: Task, strength: Any, is_one: bool, glimpse: Glimpse) -> Fit | None:
    """A model of several problems can predict only once all are solved."""
    return (
        Fit(task.model(glimpse.solution(), strength), np.array([glimpse.gap()])) if is_one else None
    )


def _solve(
    form: MatrixForm | Batch, start: Solution | None, method: Method, options: Options
) -> Solved:
    if start is None and not options.max_rounds:  # not even the intercept is to be fitted
        rows, outputs = first_problem(form).loss.rows.height, form.shape[1:]
        start = Solution(np.zeros(form.shape), np.zeros(outputs), np.zeros((rows, *outputs)))
    return solved_at(form, start, method, options)
