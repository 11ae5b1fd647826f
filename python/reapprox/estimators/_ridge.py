"""Least squares with an l2 penalty, or none."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from sklearn.utils.validation import check_is_fitted

from reapprox._driver.problem import Problem
from reapprox.estimators import _parameters
from reapprox.estimators._base import Seed
from reapprox.estimators._columns import ByColumn
from reapprox.estimators._inputs import Sample
from reapprox.estimators._regressor import LeastSquares
from reapprox.estimators._shortest import certified, shortener
from reapprox.estimators._solving import Fit

_NEGLIGIBLE = 1e-12  # an alpha, over the sum of squares of a typical column


class SumOfSquares(LeastSquares):
    """If many coefficients fit equally well, it takes the shortest."""

    l1_ratio = 0.0

    _takes_mean: ClassVar[bool] = False

    def _gap_scale(self, sample: Sample) -> float:
        return 2.0

    def _adopt(self, fits: Sequence[Fit], sample: Sample, alpha: Any) -> None:
        super()._adopt(fits, sample, alpha)
        if sample.y.ndim == 1:
            self.intercept_ = np.float64(self.intercept_)

    def _conclude(
        self, sample: Sample, alpha: Any, problems: Sequence[Problem], fits: Sequence[Fit]
    ) -> None:
        super()._conclude(sample, alpha, problems, fits)
        _, lower, upper = self._terms()
        is_boxed = np.isfinite(lower).any() or np.isfinite(upper).any()
        is_free = np.broadcast_to(np.ravel(alpha) <= self._negligible_alpha(sample), len(fits))
        is_unique = self._precision is not None and not np.isnan(self._precision[0]).any()
        if is_boxed or is_unique or not is_free.any():
            return
        if shorten := shortener(problems[0], sample, self.fit_intercept):
            shortest = [
                certified(problem, fit, shorten(fit), self._options()) if free else fit
                for problem, fit, free in zip(problems, fits, is_free, strict=True)
            ]
            self._adopt(shortest, sample, alpha)

    def _negligible_alpha(self, sample: Sample) -> float:
        """Below it rounding hides an even penalty, whose answer is also in the rows' span."""
        if self.standardize or self.penalty_factor is not None:
            return 0.0
        assert self._spreads is not None
        return _NEGLIGIBLE * sample.total * float(np.median(self._spreads) ** 2)


class Ridge(SumOfSquares):
    """Least squares with an l2 penalty.

    It minimises `|y - Xw - b|^2 + alpha |w|^2`. The squares are summed, not averaged.
    `reapprox.estimators` describes the parameters and attributes that all estimators have.

    Parameters
    ----------
    alpha
        A number, or one for each column of y.

    Examples
    --------
    >>> Ridge(alpha=2.0).fit([[-1], [1]], [0, 4]).coef_.round(6)
    array([1.])
    """

    solver: str

    _rules: ClassVar[Mapping[str, _parameters.Rule]] = {
        "alpha": _parameters.each(_parameters.finite),
        "solver": _parameters.one_of(
            "auto", "cholesky", "lbfgs", "lsqr", "sag", "saga", "sparse_cg", "svd"
        ),
    }

    def __init__(
        self,
        alpha: Any = 1.0,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-4,
        solver: str = "auto",
        positive: bool = False,
        random_state: Seed = None,
        warm_start: bool = False,
        penalty_factor: ByColumn | None = None,
        lower: ByColumn = -math.inf,
        upper: ByColumn = math.inf,
        standardize: bool = False,
    ) -> None:
        self._keep(locals())

    @property
    def solver_(self) -> str:
        """The `solver` that was asked for, which has no effect. scikit-learn's Ridge has it."""
        check_is_fitted(self, "coef_")
        return self.solver


class LinearRegression(SumOfSquares):
    """Ordinary least squares.

    It minimises `|y - Xw - b|^2`. If many w do so and there are no bounds, it takes the shortest.
    `reapprox.estimators` describes the parameters and attributes that all estimators have.

    Examples
    --------
    >>> model = LinearRegression().fit([[0], [1], [2], [3]], [1, 2, 4, 5])
    >>> model.summary().loc["x0", ["coefficient", "standard_error"]].round(4).tolist()
    [1.4, 0.1414]
    """

    alpha = 0.0

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        tol: float = 1e-6,
        n_jobs: int | None = None,
        positive: bool = False,
        max_iter: int | None = None,
        lower: ByColumn = -math.inf,
        upper: ByColumn = math.inf,
    ) -> None:
        self._keep(locals())

    def _set_alpha(self, alpha: float) -> None:
        raise ValueError("LinearRegression has no penalty to tune; use Ridge or Lasso")

    def _adopt(self, fits: Sequence[Fit], sample: Sample, alpha: Any) -> None:
        super()._adopt(fits, sample, alpha)
        if sample.y.ndim == 2:
            self.coef_ = np.atleast_2d(self.coef_)
