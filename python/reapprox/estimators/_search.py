"""What the cross-validated estimators share: their folds, their jobs and their choice."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import joblib
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv

from reapprox import _threads
from reapprox._checks import Vector
from reapprox._driver.problem import Problem, form_of
from reapprox._driver.solve import choose_method
from reapprox._paths.path import progress
from reapprox._problem.folds import Fold
from reapprox._validation.result import Curve
from reapprox._validation.validation import Validation
from reapprox.estimators._base import Fit, LinearModel


class Candidates(NamedTuple):
    """The path that each fold follows for one l1_ratio."""

    problem: Problem
    strengths: Vector


class Search(LinearModel):
    cv: Any
    n_jobs: int | None
    one_se: bool

    def _folds(self, X: Any, y: Any, groups: ArrayLike | None) -> list[Fold]:
        splitter = check_cv(self.cv, y, classifier=is_classifier(self))
        splits = splitter.split(X, y) if groups is None else splitter.split(X, y, groups)
        rows = np.arange(len(y))  # a split may come as lists or masks
        folds = [Fold(rows[train], rows[test]) for train, test in splits]
        if not folds or not all(train.size and test.size for train, test in folds):
            raise ValueError("cv must give at least one split, each with rows to train and test on")
        return folds

    def _validate(
        self, grid: Sequence[Candidates], folds: Sequence[Fold], metric: str | None
    ) -> list[Validation]:
        """A regressor's loss is a mean, so only its folds take a share of the penalty."""
        options, validations = self._options(), []
        jobs = None if self.n_jobs is None else joblib.effective_n_jobs(self.n_jobs)
        fits = len(grid) * (len(folds) + 1) * grid[0].strengths.size
        bar = progress(options.verbose, fits, unit="fit", desc="cross-validation")
        with _threads.limit(options.threads), bar as count_points:
            for problem, strengths in grid:
                method, shares = choose_method(problem, None), not is_classifier(self)
                arguments = (problem, form_of(problem), folds, metric, method, options)
                validations.append(Validation(*arguments, jobs=jobs, shares_penalty=shares))
                validations[-1].extend(strengths, None, count_points)
        return validations

    def _choose(self, strengths: Sequence[Vector], errors: Vector) -> tuple[int, int]:
        """The l1_ratio with the least error, and the strength to use with it, as indices.

        `errors` is indexed by l1_ratio, fold and strength.
        """
        together = Curve(np.concatenate(strengths), np.hstack(list(errors)))
        ratio = together.best() // errors.shape[2]
        return ratio, Curve(strengths[ratio], errors[ratio]).best(self.one_se)


def troubles_of(validations: Sequence[Validation]) -> Iterator[str | None]:
    """What troubled each solve of each fold."""
    for points in (p for each in validations for fold in each.folds for p in fold.stretches):
        if points.status == "converged":
            yield from [None] * len(points.values)
        else:
            yield Fit.of(points.solved(0)).trouble
