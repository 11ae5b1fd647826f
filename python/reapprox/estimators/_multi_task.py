"""Least squares on several targets, which share their choice of columns."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reapprox._penalties.groups import GroupPenalty
from reapprox._problem.formulation import Solution
from reapprox.estimators._base import Seed
from reapprox.estimators._columns import ByColumn
from reapprox.estimators._inputs import Sample
from reapprox.estimators._regressor import ManyTargets
from reapprox.estimators._solving import Fit


class MultiTaskElasticNet(ManyTargets):
    """Least squares on several targets, each of which uses the same columns.

    With a row `W_j` of coefficients for each column, it minimises::

        |Y - XW - b|^2 / (2 n) + alpha sum_j (l1_ratio |W_j| + (1 - l1_ratio) |W_j|^2 / 2)

    `coef_` is the transpose of W.
    `reapprox.estimators` describes the parameters and attributes that all estimators have.

    Examples
    --------
    >>> model = MultiTaskElasticNet(alpha=2.0, tol=1e-12).fit([[-1], [1]], [[-3, -4], [3, 4]])
    >>> model.coef_.round(4)
    array([[1.2],
           [1.6]])
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Seed = None,
        selection: str = "cyclic",
        penalty_factor: ByColumn | None = None,
        lower: ByColumn = -math.inf,
        upper: ByColumn = math.inf,
        standardize: bool = False,
    ) -> None:
        self._keep(locals())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.single_output = False
        return tags

    def _sample(self, X: Any, y: Any, sample_weight: Any, offset: ArrayLike | None) -> Sample:
        sample = super()._sample(X, y, sample_weight, offset)
        if sample.y.ndim == 1:
            single = type(self).__name__.removeprefix("MultiTask")
            raise ValueError(
                f"y must have a column for each task. For mono-task outputs, use {single}"
            )
        return sample

    def _penalty(self, strength: float, l1_ratio: float) -> GroupPenalty:
        factors, lower, upper = self._terms()
        norms, squares = strength * l1_ratio * factors, strength * (1 - l1_ratio) * factors
        columns = np.arange(self._columns.width)
        return GroupPenalty(columns, norms, l2=squares, lower=lower, upper=upper)

    def _guesses(self, sample: Sample, count: int) -> list[Solution | None]:
        tasks = sample.y.shape[1]
        return self._earlier(1) if tasks == 1 else [self._earlier_together(np.ones(tasks, bool))]

    def _adopt(self, fits: Sequence[Fit], sample: Sample, alpha: Any) -> None:
        super()._adopt(fits, sample, alpha)
        self.coef_, self.intercept_ = np.atleast_2d(self.coef_), np.atleast_1d(self.intercept_)


class MultiTaskLasso(MultiTaskElasticNet):
    """`MultiTaskElasticNet` with an `l1_ratio` of 1.

    It minimises `|Y - XW - b|^2 / (2 n) + alpha sum_j |W_j|`, over the rows of W.

    Examples
    --------
    >>> model = MultiTaskLasso(alpha=2.5, tol=1e-12).fit([[-1], [1]], [[-3, -4], [3, 4]])
    >>> model.coef_.round(4)
    array([[1.5],
           [2. ]])
    """

    l1_ratio = 1.0

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Seed = None,
        selection: str = "cyclic",
        penalty_factor: ByColumn | None = None,
        lower: ByColumn = -math.inf,
        upper: ByColumn = math.inf,
        standardize: bool = False,
    ) -> None:
        self._keep(locals())
