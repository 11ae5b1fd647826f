"""What the cross-validated estimators share: their folds, their jobs and their choice."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import joblib
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv

from reapprox._checks import Vector
from reapprox._validation import Fold, Follow, Scores, in_parallel
from reapprox.estimators._base import LinearModel

Outcome = TypeVar("Outcome")


class Candidates(NamedTuple):
    """The path that each fold follows for one l1_ratio."""

    l1_ratio: float
    strengths: Vector


class Search(LinearModel):
    cv: Any
    n_jobs: int | None
    one_se: bool

    def _folds(self, X: Any, y: Any, groups: ArrayLike | None) -> list[Fold]:
        splitter = check_cv(self.cv, y, classifier=is_classifier(self))
        splits = splitter.split(X, y) if groups is None else splitter.split(X, y, groups)
        rows = np.arange(len(y))  # a split may come as lists or masks
        folds = [(rows[train], rows[test]) for train, test in splits]
        if not folds or not all(train.size and test.size for train, test in folds):
            raise ValueError("cv must give at least one split, each with rows to train and test on")
        return folds

    def _validate(
        self,
        task: Callable[[Candidates, Fold, Follow], Outcome],
        grid: Sequence[Candidates],
        folds: Sequence[Fold],
    ) -> list[Outcome]:
        """The outcome of each fold for the first of the `grid`, then for the second, and so on."""
        tasks = [partial(task, candidates, fold) for candidates in grid for fold in folds]
        solves = len(tasks) * grid[0].strengths.size
        jobs = joblib.effective_n_jobs(self.n_jobs)
        return in_parallel(tasks, self._options(), jobs=jobs, solves=solves)

    def _choose(self, grid: Sequence[Candidates], values: Vector) -> tuple[int, int]:
        """The l1_ratio with the best score, and the strength to use with it, as indices.

        `values` is indexed by l1_ratio, fold and strength.
        """
        together = Scores(np.concatenate([c.strengths for c in grid]), np.hstack(list(values)))
        ratio = together.best() // values.shape[2]
        return ratio, Scores(grid[ratio].strengths, values[ratio]).best(self.one_se)
