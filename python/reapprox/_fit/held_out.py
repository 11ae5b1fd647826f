"""The scores of the chosen penalty on rows that it was not fitted to, beside a constant model's."""

import math
from dataclasses import replace

import numpy as np

from reapprox import _threads
from reapprox._fit import scores
from reapprox._fit.family import Family
from reapprox._fit.fitting import Solver
from reapprox._fit.folds import Folds
from reapprox._fit.task import Task
from reapprox._paths.points import table_of
from reapprox._paths.validation.batch import validation_of
from reapprox._paths.validation.metrics import OwnMetric
from reapprox._paths.validation.search import Search
from reapprox._paths.validation.validation import HeldOut, Setting
from reapprox._problem.formulation import Solution
from reapprox._solve.predictions import Table
from reapprox._solve.solve import choose_method

_CONSTANT_TOL = 1e-9  # a model without columns costs little to fit well


def validation(
    task: Task,
    folds: Folds,
    solver: Solver,
    metric: str | OwnMetric | None,
    jobs: int | None = None,
    shares_penalty: bool = True,
    keeps_paths: bool = False,
) -> HeldOut:
    method = choose_method(task.unit_problem, solver.method)
    setting = Setting(
        folds.splits, metric, method, solver.options, jobs, shares_penalty, keeps_paths
    )
    return validation_of(task.unit_problem, task.fixed_penalty, setting)


def compared(
    task: Task, folds: Folds, strength: float, start: Solution, solver: Solver, error: float
) -> dict[str, tuple[float, float]]:
    """`start` is the answer on all the rows, and `error` is the search's at this strength."""
    entry, constant = task.family.entry, task.constant()
    plain = Solver.of(tol=_CONSTANT_TOL, threads=solver.options.threads)
    # Unlike a hinge's, these losses' constants name the commonest class.
    family = Family.of_classes(len(task.classes)) if task.classes else task.family
    with _threads.limit(solver.options.threads):
        ours = _scores_at(task, folds, strength, start, solver)
        theirs = _scores_at(
            replace(constant, family=family, class_weights=None), folds, 1.0, None, plain
        )
        found = {name: (value, theirs.get(name, math.nan)) for name, value in ours.items()}
        if entry.error:
            each = validation(constant, folds, plain, entry.metric)
            (search := Search(each, verbose=False)).run(np.ones(1), None, None)
            found[entry.error] = entry.share * error, entry.share * search.curve.mean.item()
    return found


def _scores_at(
    task: Task, folds: Folds, strength: float, start: Solution | None, solver: Solver
) -> dict[str, float]:
    """Each fold starts from the model of all the rows, which a loose tolerance would remember."""
    found = validation(task, folds, solver, None)
    found.extend(np.array([strength]), start, lambda _: None)
    return scores.pooled(
        task.family, paths(task, found), task.sample, folds, task.family.entry.scores
    )


def paths(task: Task, found: HeldOut) -> list[Table]:
    """The models of each fold, which a validation without a metric keeps."""
    return [task.with_all_outputs(table_of(fold.segments)) for fold in found.folds]
