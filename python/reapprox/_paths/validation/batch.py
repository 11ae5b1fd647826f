"""Cross-validation of a batch. Each problem has errors of its own, and they share the strengths."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from threading import Lock
from typing import Any, cast

import numpy as np

from reapprox import _memory
from reapprox._checks import Mask, Vector
from reapprox._paths import batch as paths
from reapprox._paths.points import Points, table_of
from reapprox._paths.validation.metrics import metric_for
from reapprox._paths.validation.splits import Judge, weights_of
from reapprox._paths.validation.validation import (
    Followed,
    HeldOut,
    Setting,
    Validation,
    bare,
    require_rows,
)
from reapprox._problem.batch.batch import Batch, naming, of_problem
from reapprox._problem.batch.local import LocalRows
from reapprox._problem.folds import checked_folds
from reapprox._problem.formulation import Formulation, Solution
from reapprox._problem.matrices import storage
from reapprox._solve import route
from reapprox._solve.batch.driver import each_alone
from reapprox._solve.options import Options
from reapprox._solve.predictions import Table
from reapprox._solve.problem import Problem, form_of, stated_loss


class _OfBatch(HeldOut):
    def __init__(self, batch: Batch, setting: Setting, folds: int) -> None:
        self._batch, self._setting = batch, setting
        self._options = replace(setting.options, verbose=False, traces=False)
        self.strengths, self.whole = np.empty(0), []
        self.folds = [Followed(np.empty(0), [], None) for _ in range(folds)]
        self._errors_of_each = np.empty((batch.size, folds, 0))

    @property
    def errors_of_each(self) -> Vector:
        return self._errors_of_each

    @abstractmethod
    def _follow(
        self, strengths: Vector, guess: Solution | None, count_points: Callable[[int], None]
    ) -> tuple[list[Points], list[list[Points]], Vector]:
        """The further points on all the rows and on each fold, and the further errors."""

    def extend(
        self, strengths: Vector, guess: Solution | None, count_points: Callable[[int], None]
    ) -> None:
        _memory.require_strengths(strengths.size, self._batch.size, len(self.folds) + 1)
        whole, folds, errors = self._follow(strengths, guess, count_points)
        for strength, points in zip(strengths.tolist(), whole, strict=True):
            own = self._batch, strength, self._setting.method, self._options
            self.whole.append(paths.with_dual(points, *own))
        self.strengths = np.append(self.strengths, strengths)
        self._errors_of_each = np.concatenate([self._errors_of_each, errors], axis=2)
        for fold, segments in zip(self.folds, folds, strict=True):
            fold.segments.extend(segments)


class _Together(_OfBatch):
    """Least squares with shared weights. Each fold is a batch, which has one Gram matrix."""

    def __init__(self, batch: Batch, rows: LocalRows, setting: Setting) -> None:
        self._rows, loss = rows, rows.smooth.loss
        self._folds = checked_folds(setting.folds, rows.height, None, setting.options.seed)
        super().__init__(batch, setting, len(self._folds))
        self.metric = None if setting.metric is None else metric_for(rows.loss, setting.metric)
        totals = np.array([[weights_of(loss, each) for each in fold] for fold in self._folds])
        for number, (train, test) in enumerate(totals):
            require_rows(number, train, test)
        self._shares, self._weights = totals[:, 0, 0] / loss.rows.total_weight, totals[:, 1, 0]
        self._lasts: list[Solution | None] = [None] * (len(self._folds) + 1)

    @property
    def weights_of_each(self) -> Vector:
        return np.broadcast_to(self._weights, (self._batch.size, self._weights.size))

    def _follow(
        self, strengths: Vector, guess: Solution | None, count_points: Callable[[int], None]
    ) -> tuple[list[Points], list[list[Points]], Vector]:
        def follow(batch: Batch, place: int) -> list[Points]:
            segments, start = [], self._lasts[place] or guess
            for points in paths.by_strength(
                batch, strengths, self._setting.method, self._options, start
            ):
                segments.append(points)
                count_points(1)
            self._lasts[place] = segments[-1].solution(0)
            return segments

        folds, rows = [], self._rows
        errors = np.full((self._batch.size, len(self._folds), strengths.size), np.nan)
        for number, fold in enumerate(self._folds):
            share = self._shares.item(number) if self._setting.shares_penalty else 1.0
            training = rows.reweighed(fold.training_weights(rows.height, rows.tables.weights))
            segments = follow(Batch(training, replace(self._batch.penalties, share=share)), number)
            if self.metric is not None:
                errors[:, number] = list(self._errors(number, table_of(segments)))
            is_kept = self.metric is None or self._setting.keeps_paths
            folds.append(segments if is_kept else list(map(bare, segments)))
        return follow(self._batch, -1), folds, errors

    def errors_of(self, fold: int, table: Table) -> Vector:
        return np.asarray(np.mean(list(self._errors(fold, table)), axis=0))

    def _errors(self, fold: int, table: Table) -> Iterator[Vector]:
        assert self.metric is not None
        rows, test = self._rows, self._folds[fold].test
        held_out, tables = storage.some_rows(rows.stored, test), rows.tables.on_rows(test)
        for k in range(self._batch.size):
            judge, loss = (
                Judge(part_of(table, k), self.metric, None),
                rows.loss.of_problem(tables, k),
            )
            yield self.metric.errors(judge.summaries(held_out, loss, np.arange(test.size)))


class _InTurn(_OfBatch):
    """Each problem is validated as it would be alone, and so has folds that suit its classes."""

    def __init__(self, batch: Batch, setting: Setting) -> None:
        if isinstance(setting.folds, Iterator):
            setting = setting._replace(folds=list(setting.folds))
        self._each = []
        for number in range(batch.size):
            form = batch.problem(number)
            with naming(number):
                self._each.append(Validation(form, batch.rows.stated_loss(form, number), setting))
        super().__init__(batch, setting, len(self._each[0].folds))
        self.metric = self._each[0].metric

    @property
    def weights_of_each(self) -> Vector:
        return np.array([each.weights for each in self._each])

    def errors_of(self, fold: int, table: Table) -> Vector:
        found = [each.errors_of(fold, part_of(table, k)) for k, each in enumerate(self._each)]
        return np.asarray(np.mean(found, axis=0))

    def lacking_classes(self, fold: int) -> Mask | None:
        found = (each.lacking_classes(fold) for each in self._each)
        return next((lacking for lacking in found if lacking is not None), None)

    def _follow(
        self, strengths: Vector, guess: Solution | None, count_points: Callable[[int], None]
    ) -> tuple[list[Points], list[list[Points]], Vector]:
        done, lock = 0, Lock()

        def count_shares(points: int) -> None:
            nonlocal done
            with lock:
                before, done = done, done + points
                count_points(done // self._batch.size - before // self._batch.size)

        def one(number: int, options: Options) -> list[list[Points]]:
            each = self._each[number]
            known = [len(each.whole), *(len(fold.segments) for fold in each.folds)]
            own = replace(options, needs_duals=False)
            each.extend(strengths, guess and of_problem(guess, number), count_shares, own)
            found = [each.whole, *(fold.segments for fold in each.folds)]
            return [segments[first:] for segments, first in zip(found, known, strict=True)]

        numbers = np.arange(self._batch.size)
        if self._batch.rows.prepared.smooth.is_remote:  # where the folds share the passes
            by_problem = list(map(partial(one, options=self._options), numbers.tolist()))
        else:
            by_problem = each_alone(self._batch, one, numbers, self._options)
        whole, *folds = (list(paths.merged(each)) for each in zip(*by_problem, strict=True))
        shape = self._batch.size, len(self.folds), strengths.size
        errors: Any = [each.errors[:, -strengths.size :] for each in self._each]
        return whole, folds, np.full(shape, np.nan) if self.metric is None else np.array(errors)


def part_of(table: Table, problem: int) -> Table:
    own = slice(problem, problem + 1)
    return Table(table.columns, table.coefficients[:, own], table.intercepts[:, own])


def validation_of(problem: Problem, fixed: Any, setting: Setting) -> HeldOut:
    form = form_of(problem, fixed)
    if (batch := route.as_batch(form)) is None:
        return Validation(cast("Formulation", form), stated_loss(problem), setting)
    rows = batch.rows.at_hand()
    if rows is not None and route.follows_together(batch, setting.method):
        return _Together(batch, rows, setting)
    return _InTurn(batch, setting)
