"""The scores of the chosen penalty on rows that it was not fitted to, beside a constant model's."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import reapprox as ra
from reapprox._cli import scores, tuning
from reapprox._cli.folds import Folds
from reapprox._cli.task import Task
from reapprox._driver.problem import form_of
from reapprox._driver.solve import choose_method, first_guess
from reapprox._model.predictor import Predictor
from reapprox._paths.path import checked_options, holding
from reapprox._problem.formulation import Solution
from reapprox._validation.validation import CERTAIN, Validation

_CONSTANT_TOL = 1e-9  # a model without columns costs little to fit well


class Comparison(NamedTuple):
    key: str
    name: str
    style: str
    model: float
    constant: float


def compare(
    task: Task,
    folds: Folds,
    strength: float,
    error: float,
    results: Sequence[ra.Result],
    keywords: dict[str, Any],
) -> list[Comparison]:
    """`error` is that of cross-validation at this strength, and `results` are on all the rows."""
    kind, constant = task.kind, task.without_columns()
    plain = {"tol": _CONSTANT_TOL, "threads": keywords["threads"]}
    # Unlike a hinge's, these losses' constants name the commonest class.
    guesser = replace(constant, class_weights=None)
    if task.classes:
        guesser = replace(guesser, loss="logistic" if len(task.classes) == 2 else "multinomial")

    own = _fold_predictors(task, folds, strength, results, keywords)
    ours = scores.measure(kind.scores, own, task.sample, folds.fold_of)
    guesses = _fold_predictors(guesser, folds, 1.0, [None], plain)
    theirs = scores.measure(kind.scores, guesses, guesser.sample, folds.fold_of)
    found = [Comparison(s.key, s.name, s.style, value, theirs[s]) for s, value in ours.items()]
    if not kind.scores_tell_error:
        baseline = tuning.validate(constant, folds, np.ones(1), plain).curve.mean.item()
        key = kind.error_name.lower().replace(" ", "_")
        found.append(Comparison(key, task.error_name, ".6g", error, baseline))
    return found


def _fold_predictors(
    task: Task,
    folds: Folds,
    strength: float,
    starts: Sequence[ra.Result | None],
    keywords: dict[str, Any],
) -> list[Predictor]:
    """The model of each fold's training rows.

    It starts from the model of all the rows, which a loose tolerance would let it remember.
    """
    options = checked_options("fit", {k: v for k, v in keywords.items() if k != "method"})
    by_problem = []
    for loss, start in zip(task.losses(), starts, strict=True):
        problem = task.unit_problem(loss)
        method = choose_method(problem, keywords.get("method"))
        with form_of(problem).thread_limit(options.threads):
            form = holding(form_of(problem), task.fixed_penalty)
            validation = Validation(problem, form, folds.splits, None, method, options)
            validation.extend(np.array([strength]), first_guess(start, form), lambda _: None)
        by_problem.append([_finite(fold.stretches[0].solution(0)) for fold in validation.folds])
    return [task.predictor(points) for points in zip(*by_problem, strict=True)]


def _finite(point: Solution) -> Solution:
    """A class that a fold lacks has an infinite intercept."""
    intercept = np.asarray(0.0 if point.intercept is None else point.intercept)
    return point._replace(intercept=np.nan_to_num(intercept, posinf=CERTAIN, neginf=-CERTAIN))
