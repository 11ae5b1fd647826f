"""The choice of a task's strength by cross-validation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from reapprox import _memory, _threads
from reapprox._caching import cached_property
from reapprox._checks import Indices, Vector
from reapprox._fit import blocks, fitting, held_out, products, relaxed, scores
from reapprox._fit.fitting import Fit, Solver
from reapprox._fit.folds import Folds
from reapprox._fit.leave_one_out import LeaveOneOut
from reapprox._fit.ranges import Range, least_empty
from reapprox._fit.relaxed import GAMMAS, Relaxed
from reapprox._fit.sample import Sample
from reapprox._fit.task import Task
from reapprox._paths.points import Points, solution_at, table_of
from reapprox._paths.validation import search as engine
from reapprox._paths.validation.metrics import OwnMetric
from reapprox._paths.validation.result import Curve, best_of
from reapprox._paths.validation.validation import BadFolds, HeldOut
from reapprox._problem.formulation import Solution
from reapprox._problem.matrices import storage
from reapprox._solve.driver import Solved
from reapprox._solve.predictions import Table
from reapprox._solve.progress import counter

__all__ = [
    "BadFolds",
    "Choice",
    "Folds",
    "LeaveOneOut",
    "Range",
    "Search",
    "Settings",
    "choose",
    "least_empty",
    "require_room",
]

_TIE = 1e-13  # within which a blend's error is the penalised fit's, but for rounding


@dataclass(frozen=True)
class Settings:
    """By default glmnet's conventions. A `judge` of the folds' paths replaces the `metric`."""

    metric: str | OwnMetric | None = "deviance"
    judge: Callable[["Search"], Vector] | None = None  # errors by fold and strength
    goes_on: bool = True  # past the end of a range that was not given
    shares_penalty: bool = True  # whether a fold has its share of the weight times the penalty
    weighs_folds: bool = True
    jobs: int | None = None
    relaxes: bool = False  # whether to try the blends of the relaxed Lasso too


class Choice(NamedTuple):
    """The place of a strength, and the share of the penalised fit in the model there."""

    place: int
    gamma: float


class Search:
    """The held-out errors of a task, by fold and strength. Times `sign`, lower is better."""

    def __init__(
        self, task: Task, folds: Folds, grid: Range, solver: Solver, settings: Settings
    ) -> None:
        self.task, self.folds, self._settings = task, folds, settings
        # Which class wins among several problems cannot be told from any one of them.
        is_joint = task.is_one_against_rest and settings.metric == "error"
        judge = self._own_errors if settings.judge else self._joint_errors if is_joint else None
        metric, options = None if judge else settings.metric, solver.options
        relaxes, self._solver = settings.relaxes and task.terms.selects, solver
        if relaxes and task.is_on_dask:
            raise ValueError(
                "relax=True needs the data in memory, as it fits each fold again on every set of "
                "columns; compute the data first, or leave relax out"
            )
        self._refits: list[Solved | None] = []
        with _threads.limit(options.threads):
            conventions = settings.jobs, settings.shares_penalty, relaxes
            self._validation = held_out.validation(task, folds, solver, metric, *conventions)
            found = engine.Search(self._validation, options.verbose, judge, settings.weighs_folds)
            found.run(grid.strengths, None, grid.patient_to if settings.goes_on else None)
            self.errors, self.curve, self.sign = found.errors, found.curve, found.sign
            self.curves = (self._blended(found.weights) if relaxes else {}) | {1.0: self.curve}
        self.is_at_edge = found.is_at_edge
        # Whether a weaker penalty than any that was tried may be much better.
        self.is_cut_short = grid.patient_to is not None and (
            found.is_waiting(grid.patient_to) or (found.is_at_edge and not found.has_levelled)
        )

    @property
    def strengths(self) -> Vector:
        return self._validation.strengths

    @property
    def nonzeros(self) -> Indices:
        """Of the model on all the rows, at each strength."""
        return np.asarray(
            _along(self._validation.whole, lambda p: np.count_nonzero(p.values, axis=1))
        )

    def choice(self, one_se: bool = False) -> Choice:
        """Of equally good models, glmnet takes the strongest penalty, then the largest gamma."""
        gammas = sorted(self.curves, reverse=True)
        number, place = divmod(
            best_of([self.curves[gamma] for gamma in gammas], one_se), self.strengths.size
        )
        return Choice(place, gammas[number])

    @property
    def least_error(self) -> float:
        place, gamma = self.choice()
        return self.curves[gamma].mean.item(place)

    def solves(self) -> Iterator[Solved | None]:
        """Those of the folds. None stands for one that converged."""
        yield from self._refits
        for points in (p for fold in self._validation.folds for p in fold.segments):
            yield from (
                [None] * len(points.values) if points.status == "converged" else [points.solved(0)]
            )

    def paths(self) -> list[Table]:
        """The models of each fold, which are kept only without a metric."""
        return held_out.paths(self.task, self._validation)

    def models(self) -> Vector:
        """The same by fold, strength, output and column, with the intercept after the last."""
        task, found = self.task, []
        for columns, used, intercepts in self.paths():
            x = np.zeros((len(used), np.count_nonzero(task.live), task.layout.width))
            x[..., columns] = used[:, task.live]
            x, intercepts = task.completed(x, intercepts[:, task.live], self.strengths)
            found.append(np.concatenate([x, intercepts[..., None]], axis=2))
        return np.array(found)

    def tested(self, fold: int, models: Vector, sample: Sample) -> tuple[Indices, Sample]:
        """A fold's test rows and their part of a sample, in memory, wherever that sample is.

        In place of the matrix it has the `models`' predictions with the offset, by model and row.
        """
        mask = self.folds.tested(sample.A.shape[0])[:, fold]
        found = blocks.summaries(partial(_tested, models), *sample[:4], mask)
        joined: list[Any] = [
            None if each[0] is None else np.concatenate(each) for each in zip(*found, strict=True)
        ]
        masks, outputs, *vectors = joined
        return np.flatnonzero(masks), Sample(outputs.swapaxes(0, 1), *vectors)

    def rounds(self) -> Vector:
        """By fold and strength."""
        return np.array(
            [_along(fold.segments, lambda p: p.rounds) for fold in self._validation.folds]
        )

    def fit(self, place: int, solver: Solver, **keywords: Any) -> Fit:
        """The model of all the rows at one of the strengths."""
        start = solution_at(self._validation.whole, place)
        strength = self.strengths.item(place)
        return fitting.fit(self.task, strength, solver, start, is_on_path=True, **keywords)

    def held_out(self, place: int, fit: Fit, solver: Solver) -> dict[str, tuple[float, float]]:
        """The scores at one of the strengths, each beside that of a constant model."""
        assert fit.solved is not None
        result = fit.solved.result
        start = Solution(result.x, result.intercept, result.dual)
        strength, error = self.strengths.item(place), self.curve.mean.item(place)
        return held_out.compared(self.task, self.folds, strength, start, solver, error)

    def blend(self, choice: Choice, solver: Solver, **keywords: Any) -> Fit:
        """The model of all the rows at one of the choices."""
        if choice.gamma == 1:
            return self.fit(choice.place, solver, **keywords)
        with _threads.limit(solver.options.threads):
            return self._relaxed.fit(*choice, self.fit(choice.place, solver), solver)

    def refit_solves(self, choice: Choice) -> Iterator[Solved | None]:
        """Those behind its `blend`."""
        if choice.gamma < 1:
            yield from self._relaxed.solves(choice.place)

    def coefficients(self, choice: Choice, x: Vector) -> tuple[Indices, Vector]:
        """The columns that the path through a choice uses, and its models by output and column.

        `x` is the chosen one, which may have been solved more exactly.
        """
        task, gamma = self.task, choice.gamma
        path = table_of(self._validation.whole) if gamma == 1 else self._relaxed.blends([gamma])
        columns, used, intercepts = relaxed.on_columns(
            path, np.union1d(path.columns, np.flatnonzero(x.any(axis=0)))
        )
        found = np.empty((len(used), task.outputs, columns.size))
        one = np.zeros((1, used.shape[1], task.layout.width))  # all would take too much room
        for k, strength in enumerate(self.strengths[:, None]):
            one[0][:, columns] = used[k]
            found[k] = task.completed(one, intercepts[k, None], strength)[0][0][:, columns]
        found[choice.place] = x[:, columns]
        return columns, found

    @cached_property
    def _relaxed(self) -> Relaxed:
        """On all the rows."""
        return Relaxed(self.task, self.strengths, self._validation.whole, self._solver)

    def _blended(self, weights: Vector | None) -> dict[float, Curve]:
        validation, errors = self._validation, []
        with counter(
            self._solver.options.verbose, self.folds.count, unit="fold", desc="refits"
        ) as count:
            for k, (fold, path) in enumerate(zip(self.folds.splits, validation.folds, strict=True)):
                own = Relaxed(self.task, self.strengths, path.segments, self._solver, fold)
                found = self._errors_of(k, own.blends(GAMMAS)).reshape(len(GAMMAS), -1)
                found[0] = found[0, own.twins]  # so that rounding breaks no tie
                errors.append(
                    np.where(np.isclose(found, self.errors[k], _TIE, 0), self.errors[k], found)
                )
                # Many columns can separate a fold's classes, which its test rows then punish.
                self._refits += [
                    s for s in own.solves() if not s or s.result.status != "no_minimiser"
                ]
                count(1)
        by_gamma = zip(GAMMAS, np.swapaxes(errors, 0, 1), strict=True)
        return {gamma: Curve(self.strengths, each, weights) for gamma, each in by_gamma}

    def _errors_of(self, fold: int, models: Table) -> Vector:
        if self._validation.metric is not None:
            return self.sign * self._validation.errors_of(fold, models)
        alone = Folds(1, [self.folds.splits[fold]])
        return np.asarray(self._misses([self.task.with_all_outputs(models)], alone)[0][0])

    def _own_errors(self, validation: HeldOut) -> tuple[Vector, Vector]:
        assert self._settings.judge is not None
        return self._settings.judge(self), validation.weights

    def _joint_errors(self, validation: HeldOut) -> tuple[Vector, Vector]:
        return self._misses(self.paths(), self.folds)

    def _misses(self, paths: list[Table], folds: Folds) -> tuple[Vector, Vector]:
        sample = self.task.sample._replace(weights=self.task.weights)
        return scores.by_fold(self.task.family, paths, sample, folds, "error")


def require_room(task: Task, paths: int, strengths: int) -> None:
    """For the `models` of so many paths."""
    _memory.require_strengths(strengths)
    _memory.require_array((paths, strengths, task.outputs, task.layout.width), "coefs_paths_")


def choose(strengths: Sequence[Vector], errors: Vector, one_se: bool) -> tuple[int, int]:
    """Of several searches, the one with the least error and the place to use in it.

    `errors` is indexed by search, fold and strength, and the folds count equally.
    """
    number = Curve(np.concatenate(strengths), np.hstack(list(errors))).best() // errors.shape[2]
    return number, Curve(strengths[number], errors[number]).best(one_se)


def _tested(models: Vector, A: Any, y: Any, weights: Any, offset: Any, mask: Any) -> list[Any]:
    count, outputs, width = models.shape
    table = models.reshape(-1, width).T
    found = products.times(storage.checked(A)[np.flatnonzero(mask)], table[:-1]) + table[-1]
    found = found.reshape(len(found), count, outputs)
    if offset is not None:
        found += offset.reshape(len(offset), 1, -1)[mask]
    return [mask, found, *(None if each is None else each[mask] for each in (y, weights, offset))]


def _along(segments: Sequence[Points], of_points: Callable[[Points], Any]) -> Any:
    return np.concatenate([of_points(points) for points in segments])
