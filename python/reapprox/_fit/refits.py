"""Fits on the columns that a penalty has selected, on which it then no longer acts."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from reapprox._checks import Indices, Vector
from reapprox._data.layout import Layout
from reapprox._fit import fitting
from reapprox._fit.fitting import Solver
from reapprox._fit.sample import Sample
from reapprox._fit.task import Task, Terms
from reapprox._problem.folds import Fold
from reapprox._solve.driver import Solved
from reapprox._solve.narrowing import Narrowed
from reapprox._solve.predictions import Table
from reapprox._solve.problem import form_of
from reapprox._solve.route import default_method
from reapprox._solve.solve import solved_at

_SPARE_ROWS = 3  # beyond the unpenalised columns, as in glmnet


class Refit(NamedTuple):
    """By output and by column of its path. `solved` is None if it converged."""

    x: Vector
    intercepts: Vector
    solved: Solved | None = None


class Refits:
    """Those of one problem's path. Its `rows` are as the loss takes them."""

    def __init__(self, task: Task, rows: Sample, path: Table, fold: Fold | None = None) -> None:
        self._task, self._path, self._share = task, path, 1.0
        if fold is not None:
            weights = fold.training_weights(len(rows.y), rows.weights)
            self._share, rows = weights.sum() / rows.total, rows._replace(weights=weights)
        self._rows = rows
        height = len(rows.y) if rows.weights is None else np.count_nonzero(rows.weights)
        self._most = height - _SPARE_ROWS
        terms = task.terms
        self._selects = np.full(task.layout.width, (terms.l1 > 0) | (terms.norms > 0))

    def along(self, strengths: Vector, solver: Solver) -> tuple[Indices, list[Refit]]:
        """For each point of the path, the place of the point whose refit it gets; and the refits.

        As in glmnet, a point with too many columns gets the last refit that there is.
        """
        path, known = self._path, dict[bytes, int]()
        refits = list(map(Refit, path.coefficients, path.intercepts))
        sources, last = np.arange(strengths.size), None
        is_free = _relaxed(self._task.terms_at(1.0), self._selects, False).sizes == 0
        is_used = path.coefficients.any(axis=1)
        is_active = is_used & self._selects[path.columns]
        is_allowed = np.count_nonzero(is_used & is_free[path.columns], axis=1) <= self._most
        for place in np.flatnonzero(is_allowed & is_active.any(axis=1)).tolist():
            # The penalty of any other column changes with the strength.
            key = is_active[place].tobytes() if is_free.all() else b"%d" % place
            sources[place] = known.setdefault(key, place)
            if sources[place] == place:
                start = refits[place] if last is None or last.solved else last
                last = refits[place] = self.at(place, strengths.item(place), start, solver)
        if is_allowed.any():
            sources[~is_allowed] = sources[is_allowed][-1]
        return sources, refits

    def at(
        self, place: int, strength: float, start: Refit, solver: Solver, is_final: bool = False
    ) -> Refit:
        """One that `is_final` is as exact as an estimator's own fit."""
        columns, x, intercepts = self._path.columns, *(each[place] for each in self._path[1:])
        is_held = self._selects.copy()
        is_held[columns[x.any(axis=0)]] = False
        if np.array_equal(is_held, self._selects):
            return Refit(x, intercepts)
        task, kept = self._task_without(is_held, strength)
        whole = np.zeros((len(x), is_held.size))
        whole[:, columns] = start.x
        guess, form = task.start(whole[:, kept], start.intercepts), form_of(task.unit_problem)
        if is_final:
            solved = fitting.fit(task, 1.0, solver, guess, is_on_path=True).solved
            assert solved is not None
        else:
            options = replace(solver.options, needs_duals=False)
            solved = solved_at(form, guess, solver.method or default_method(form), options)
        model, whole[:] = task.model(solved.result, 1.0), 0.0
        whole[:, kept] = model.x.T
        failed = (
            None if solved.result.converged else Narrowed(form, kept, is_held.size).solved(solved)
        )
        return Refit(whole[:, columns], model.intercept, failed)

    def _task_without(self, is_held: Any, strength: float) -> tuple[Task, Indices]:
        """And the columns that it has. Under constraints, the others stay and are bounded."""
        task, rows = self._task, self._rows
        terms = task.terms_at(strength).times(self._share).in_units(task.units)
        terms, kept, A = _relaxed(terms, self._selects, is_held), np.arange(is_held.size), rows.A
        if terms.constraints is None:
            kept = np.flatnonzero(~is_held)
            terms, A = terms.take(kept), A[:, kept]
        outputs = self._path.intercepts.shape[1]
        classes = tuple(range(max(2, outputs))) if task.family.has_classes else None
        shape = task.intercept, bool(task.standardize), classes
        return Task(rows._replace(A=A), task.family, Layout(kept.size), terms, *shape), kept


def _relaxed(terms: Terms, selects: Any, is_held: Any) -> Terms:
    lower, upper = (np.where(is_held, 0.0, bound) for bound in (terms.lower, terms.upper))
    l2 = np.where(selects, 0.0, terms.l2)
    return replace(terms, l1=0.0, l2=l2, norms=0.0, groups=None, lower=lower, upper=upper)
