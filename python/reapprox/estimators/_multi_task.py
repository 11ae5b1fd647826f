"""Least squares on several targets, which share their choice of columns."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from reapprox._fit.columns import ByColumn, Columns
from reapprox._fit.fitting import Fit
from reapprox._fit.sample import Sample
from reapprox._fit.task import Task, Terms
from reapprox.estimators._base import Seed
from reapprox.estimators._regressor import (
    ManyTargets,
)
from reapprox.estimators._stating import LinearConstraints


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
        standardize: bool | str = False,
        constraints: LinearConstraints = None,
        formula: str | None = None,
    ) -> None:
        self._keep(locals())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.single_output = False
        return tags

    def _targets(self, sample: Sample, given: Any) -> tuple[Sample, dict[str, Any]]:
        if sample.y.ndim == 1:
            single = type(self).__name__.removeprefix("MultiTask")
            raise ValueError(
                f"y must have a column for each task. For mono-task outputs, use {single}"
            )
        return super()._targets(sample, given)

    def _terms(self, columns: Columns) -> Terms:
        terms, groups = super()._terms(columns), np.arange(columns.width)
        return replace(terms, l1=0.0, norms=terms.l1, groups=groups, joins_targets=True)

    def _adopt(self, fit: Fit, task: Task, alpha: Any) -> None:
        super()._adopt(fit, task, alpha)
        self.coef_ = np.atleast_2d(self.coef_)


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
        standardize: bool | str = False,
        constraints: LinearConstraints = None,
        formula: str | None = None,
    ) -> None:
        self._keep(locals())
