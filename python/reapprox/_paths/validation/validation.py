"""Follows a path on all the rows and on each fold, and judges each fold on its test rows."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from reapprox import _memory
from reapprox._checks import Mask, Vector
from reapprox._paths import replay
from reapprox._paths.follow import Course, follower_for
from reapprox._paths.path import followed
from reapprox._paths.points import Points, solution_at, table_of
from reapprox._paths.validation.kinds import splits_for
from reapprox._paths.validation.metrics import Metric, OwnMetric, metric_for
from reapprox._paths.validation.splits import Folding, Judge
from reapprox._problem.formulation import Formulation, Solution
from reapprox._problem.losses.interface import RowLoss
from reapprox._solve.driver import Solved
from reapprox._solve.methods.run import Method
from reapprox._solve.options import Options
from reapprox._solve.predictions import Table
from reapprox._solve.result import History, Result


class BadFolds(ValueError):
    """The rows cannot be cross-validated on these folds."""


class Followed(NamedTuple):
    """One fold's path. Its points are kept only on request, or if they did not converge."""

    errors: Vector
    segments: list[Points]
    last: Solution | None


class Setting(NamedTuple):
    folds: Any
    metric: str | OwnMetric | None  # without one, each fold's path is kept for the caller to judge
    method: Method
    options: Options
    jobs: int | None = None
    shares_penalty: bool = True  # whether a fold has its share of the weight times the penalty
    keeps_paths: bool = False  # even with a metric


class HeldOut(ABC):
    """It can go on to further strengths. The caller limits the threads, and warns."""

    metric: Metric | None
    strengths: Vector
    whole: list[Points]
    folds: list[Followed]

    @property
    @abstractmethod
    def errors_of_each(self) -> Vector:
        """By problem, fold and strength."""

    @property
    @abstractmethod
    def weights_of_each(self) -> Vector:
        """Of the test rows, by problem and fold."""

    @abstractmethod
    def extend(
        self, strengths: Vector, guess: Solution | None, count_points: Callable[[int], None]
    ) -> None: ...

    @abstractmethod
    def errors_of(self, fold: int, table: Table) -> Vector:
        """The metric of any models on a fold's test rows, as the mean over the problems."""

    @property
    def errors(self) -> Vector:
        """With a row for each fold: the mean over the problems."""
        return np.asarray(self.errors_of_each.mean(axis=0))

    @property
    def weights(self) -> Vector:
        """A fold counts only if it can judge every problem."""
        each = self.weights_of_each
        return np.asarray(each.mean(axis=0) * each.all(axis=0))

    def lacking_classes(self, fold: int) -> Mask | None:
        """The classes that an intercept rules out, as the fold has no weight on them, if any."""
        return None


class Validation(HeldOut):
    def __init__(self, form: Formulation, loss: RowLoss, setting: Setting) -> None:
        """`loss` is as the user stated it."""
        folds, metric, self._method, options, jobs, shares_penalty, keeps_paths = setting
        self._keeps_paths = keeps_paths or metric is None
        self.metric = None if metric is None else metric_for(loss, metric)
        self._form, self._options = form, replace(options, verbose=False, traces=False)
        self._splits = splits = splits_for(form, Folding(folds, loss, options.seed, jobs))
        self._shares = [
            float(fold.train.sum()) / splits.loss.rows.total_weight if shares_penalty else 1.0
            for fold in splits.weights
        ]
        self._weights = np.array([self._test_weight(fold) for fold in range(len(self._shares))])
        if not self._weights.any():
            raise BadFolds("no fold trains on a class that it tests on; shuffle the folds")
        self.strengths = np.empty(0)
        self.whole = []
        self.folds = [Followed(np.empty(0), [], None) for _ in self._shares]

    @property
    def errors_of_each(self) -> Vector:
        return np.array([[fold.errors for fold in self.folds]])

    @property
    def weights_of_each(self) -> Vector:
        return self._weights[None]

    def lacking_classes(self, fold: int) -> Mask | None:
        train = self._splits.weights[fold].train
        return train == 0 if self._form.has_intercept and not train.all() else None

    def extend(
        self,
        strengths: Vector,
        guess: Solution | None,
        count_points: Callable[[int], None],
        options: Options | None = None,
    ) -> None:
        """`options` replace those of its setting, for a validation that runs beside others."""
        self._options = options or self._options
        splits, paths = self._splits, len(self.folds) + 1
        numbers = follower_for(self._form).kept_numbers() / (1 if self._keeps_paths else paths)
        _memory.require_strengths(strengths.size, numbers, paths)
        if self.whole:
            guess = self.whole[-1].solution(-1)
        whole = partial(self._follow_whole, strengths, guess, count_points)
        fold_task = partial(self._follow_fold, strengths, count_points)
        if splits.follows_whole:
            segments = whole(self._options)
            guide = partial(solution_at, segments)
            tasks = [partial(fold_task, guide(0), guide, k) for k in range(len(self.folds))]
            outcomes = splits.run(tasks, self._options)
        else:
            tasks = [partial(fold_task, guess, None, k) for k in range(len(self.folds))]
            together: list[Any] = splits.run([whole, *tasks], self._options)
            segments, outcomes = together[0], together[1:]
        self.strengths, self.whole = np.append(self.strengths, strengths), self.whole + segments
        self.folds = [
            Followed(np.append(old.errors, new.errors), old.segments + new.segments, new.last)
            for old, new in zip(self.folds, outcomes, strict=True)
        ]
        if self.metric is not None and self.metric.skips_folds_without_pairs:
            self._weights[np.isnan(self.errors).all(axis=1)] = 0
            if not self.weights.any():
                raise BadFolds(
                    f"no fold tests on a pair of rows that the {self.metric.name} can compare; "
                    "use fewer folds, or another metric"
                )

    def errors_of(self, fold: int, table: Table) -> Vector:
        assert self.metric is not None
        if not self._weights[fold] > 0:
            return np.full(len(table.intercepts), math.nan)
        judge = Judge(table.finite(), self.metric, self._counted_classes(fold))
        return self.metric.errors(self._splits.summaries(fold, judge))

    def _test_weight(self, fold: int) -> float:
        train, test = self._splits.weights[fold]
        require_rows(fold, train, test)
        if self.metric is not None and self.metric.needs_both_classes and not test.all():
            raise BadFolds(
                f"the test rows of fold {fold + 1} have a single class, for which there is no "
                f"{self.metric.name}; use fewer folds, or another metric"
            )
        counted = self._counted_classes(fold)
        return float((test if counted is None else test[counted]).sum())

    def _counted_classes(self, fold: int) -> Mask | None:
        lacking = self.lacking_classes(fold)
        skips = lacking is not None and self.metric is not None and self.metric.skips_unseen_classes
        return ~lacking if lacking is not None and skips else None

    def _follow_whole(
        self,
        strengths: Vector,
        guess: Solution | None,
        count_points: Callable[[int], None],
        options: Options,
    ) -> list[Points]:
        form, compression = self._splits.whole(options, strengths)
        course = Course(form, strengths, self._method, options, guess, None, compression)
        course = replay.without_large_duals(course)
        return replay.with_duals(course, followed(course, count_points))

    def _follow_fold(
        self,
        strengths: Vector,
        count_points: Callable[[int], None],
        guess: Solution | None,
        guide: Callable[[int], Solution] | None,
        fold: int,
        options: Options,
    ) -> Followed:
        options, lacking = replace(options, needs_duals=False), self.lacking_classes(fold)
        last = self.folds[fold].last
        if lacking is not None and np.count_nonzero(~lacking) == 1:
            segments = [_of_one_class(self._form, lacking)] * strengths.size
            count_points(strengths.size)
        else:
            classes = None if lacking is None else ~lacking
            try:
                form, compression = self._splits.training(
                    fold, self._shares[fold], classes, options
                )
            except ValueError as error:
                raise BadFolds(f"in fold {fold + 1}, {error}") from None
            guess, guide = (last or guess, guide) if lacking is None else (last, None)
            course = Course(form, strengths, self._method, options, guess, guide, compression)
            segments = followed(course, count_points)
            last = segments[-1].solution(-1)
            if classes is not None:
                segments = [_with_all_classes(points, classes) for points in segments]
        errors = np.empty(0) if self.metric is None else self.errors_of(fold, table_of(segments))
        return Followed(errors, segments if self._keeps_paths else list(map(bare, segments)), last)


def require_rows(fold: int, train: Vector, test: Vector) -> None:
    if not (train.any() and test.any()):
        role = "test" if train.any() else "training"
        raise BadFolds(f"the {role} rows of fold {fold + 1} are empty, or have no weight")


def bare(points: Points) -> Points:
    """Without its coefficients."""
    values = np.empty((len(points.values), 0))
    return points._replace(places=points.places[:0], values=values, multipliers=None)


def _of_one_class(form: Formulation, lacking: Mask) -> Points:
    """The model that is certain of the only class that it has seen."""
    intercepts = np.where(lacking, -math.inf, 0.0)
    intercept = intercepts if form.width > 1 else float(intercepts[1] - intercepts[0])
    none = np.empty(0)
    x, history = form.start(None), History(none, none, none, none)
    result = Result(form.solution(x).x, intercept, 0, 0, None, "converged", 0, 0, 0, none, history)
    return Points.of(Solved(result, 0))


def _with_all_classes(points: Points, present: Mask) -> Points:
    numbers = present.nonzero()[0]
    columns, classes = np.divmod(points.places, numbers.size)
    intercepts = np.full((len(points.values), present.size), -math.inf)
    intercepts[:, numbers] = points.intercepts
    return points._replace(
        shape=(points.shape[0], present.size),
        places=columns * present.size + numbers[classes],
        intercepts=intercepts,
    )
