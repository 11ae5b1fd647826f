"""The relaxed Lasso: blends of each point of a path and the refit on its columns."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from reapprox._checks import Vector
from reapprox._fit.fitted import RELAXED
from reapprox._fit.fitting import Fit, Solver, at_point
from reapprox._fit.refits import Refit, Refits
from reapprox._fit.sample import Sample
from reapprox._fit.task import Task
from reapprox._paths.points import Points, table_of
from reapprox._paths.validation.batch import part_of
from reapprox._problem.folds import Fold
from reapprox._problem.formulation import Solution
from reapprox._problem.matrices import storage
from reapprox._solve.driver import Solved
from reapprox._solve.predictions import Table
from reapprox._solve.problem import form_of
from reapprox._solve.result import Endings, with_each
from reapprox._solve.route import as_batch

GAMMAS = (0.0, 0.25, 0.5, 0.75)  # the shares of the penalised fit, besides 1

_SELECTED = "the columns were selected on the same rows"


class Relaxed:
    """A path on a fold or on all the rows, and its refits. Each problem selects for itself."""

    def __init__(
        self,
        task: Task,
        strengths: Vector,
        segments: Sequence[Points],
        solver: Solver,
        fold: Fold | None = None,
    ) -> None:
        self._task, self._strengths = task, strengths
        self._path = path = _with_unselected(task, table_of(segments))
        rows = task._sample  # noqa: SLF001 (the refits are its problems on fewer columns)
        rows = rows._replace(A=storage.by_columns(storage.checked(rows.A)))
        if as_batch(form_of(task.unit_problem)) is None:
            self._problems = [Refits(task, rows, path, fold)]
        else:
            numbers = range(path.intercepts.shape[1])
            self._problems = [Refits(task, _own(rows, k), part_of(path, k), fold) for k in numbers]
        solver = solver.changed(verbose=False)
        found = [each.along(strengths, solver) for each in self._problems]
        self._sources = np.array([sources for sources, _ in found])
        self._refits = [refits for _, refits in found]

    @property
    def twins(self) -> Any:
        """For each strength, the first that has the same refits."""
        _, firsts, numbers = np.unique(self._sources, True, True, axis=1)
        return firsts[numbers.ravel()]

    def blends(self, gammas: Sequence[float]) -> Table:
        """The whole path at each gamma in turn."""
        columns, *own = self._path
        refits = zip(*map(_joined, map(self._at, range(self._strengths.size))), strict=True)
        pairs = zip(own, map(np.array, refits), strict=True)
        return Table(columns, *(np.concatenate([_blend(g, *p) for g in gammas]) for p in pairs))

    def solves(self, place: int | None = None) -> Iterator[Solved | None]:
        """Of the refits at one strength, or at all. None stands for one that converged."""
        for k, sources in enumerate(self._sources):
            for source in np.unique(sources) if place is None else [sources[place]]:
                solved = self._refits[k][source].solved
                yield solved and _among(solved, k, len(self._sources))

    def fit(self, place: int, gamma: float, penalised: Fit, solver: Solver) -> Fit:
        """The blend at one strength. It minimises nothing, so it has no objective and no gap."""
        task, (columns, *own), solver = self._task, self._path, solver.changed(verbose=False)
        for problem, refits, source in zip(
            self._problems, self._refits, self._sources[:, place].tolist(), strict=True
        ):
            strength = self._strengths.item(source)
            refits[source] = problem.at(source, strength, refits[source], solver, is_final=True)
        pairs = zip(own, _joined(self._at(place)), strict=True)
        used, intercepts = (_blend(gamma, path[place], refit) for path, refit in pairs)
        x = np.zeros((task.layout.width, len(used)))
        x[columns] = used.T
        solves = [each for each in (penalised.solved, *self.solves(place)) if each]
        status = next((s.result.status for s in solves if not s.result.converged), RELAXED)
        strength, outcome = self._strengths.item(place), {"status": status, "gamma": gamma}
        model = task.model(Solution(x, intercepts), strength, fit=outcome, spreads=task.spreads())
        deviances = at_point(task, strength, model.x.T, model.intercept).model.inference
        model = replace(model, inference=deviances and deviances._replace(reason=_SELECTED))
        return penalised._replace(model=model, gaps=np.full_like(penalised.gaps, np.nan))

    def _at(self, place: int) -> list[Refit]:
        sources = self._sources[:, place].tolist()
        return [refits[source] for refits, source in zip(self._refits, sources, strict=True)]


def _with_unselected(task: Task, path: Table) -> Table:
    """With a place for each column that a refit may move from 0."""
    is_open = np.full(task.layout.width, (task.terms.l1 == 0) & (task.terms.norms == 0))
    return on_columns(path, np.union1d(path.columns, np.flatnonzero(is_open)))


def on_columns(path: Table, columns: Any) -> Table:
    """On these columns, which include its own."""
    x = np.zeros((*path.intercepts.shape, columns.size))
    x[..., columns.searchsorted(path.columns)] = path.coefficients
    return Table(columns, x, path.intercepts)


def _own(rows: Sample, problem: int) -> Sample:
    y, weights, offset = (
        each if each is None or each.ndim == 1 else each[:, problem] for each in rows[1:4]
    )
    return Sample(rows.A, 1.0 * y, weights, offset)


def _joined(refits: list[Refit]) -> tuple[Vector, Vector]:
    return np.vstack([each.x for each in refits]), np.hstack([each.intercepts for each in refits])


def _blend(gamma: float, penalised: Vector, refit: Vector) -> Vector:
    """Rounding must not take it past either, where a bound may lie."""
    if not gamma:
        return refit
    between = gamma * penalised + (1 - gamma) * refit
    return between.clip(np.minimum(penalised, refit), np.maximum(penalised, refit))


def _among(solved: Solved, problem: int, count: int) -> Solved:
    """As the one failure of a batch, so that a warning names its class or target."""
    if count == 1:
        return solved
    result, is_own = solved.result, np.arange(count) == problem
    statuses = np.where(is_own, result.status, "converged")
    figures = np.full(count, result.objective), np.full(count, result.gap)
    endings = Endings(statuses, {problem: solved.cause}, np.full(count, solved.rounds))
    return solved._replace(result=with_each(replace(result), *figures), each=endings)
