"""Least squares with an l2 penalty, or none."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsmr
from sklearn.utils.validation import check_is_fitted

from reapprox._driver.problem import Problem
from reapprox.estimators import _inference, _parameters
from reapprox.estimators._base import Seed
from reapprox.estimators._columns import ByColumn
from reapprox.estimators._inputs import Sample
from reapprox.estimators._regressor import LeastSquares
from reapprox.estimators._solving import Fit

_NEGLIGIBLE = 1e-12  # an alpha, over the sum of squares of a typical column
_PROJECTED = 1e-14  # the tolerance of the projection onto the rows' span
_STEPS_A_COLUMN = 10  # that it may take, as rounding slows it on uneven columns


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
        if is_free.any() and not (is_boxed or self._is_unique(problems[0], sample)):
            shortest = [
                _shortest(problem, fit, sample, self.fit_intercept) if free else fit
                for problem, fit, free in zip(problems, fits, is_free, strict=True)
            ]
            self._adopt(shortest, sample, alpha)

    def _negligible_alpha(self, sample: Sample) -> float:
        """Below it rounding hides an even penalty, whose answer is also in the rows' span."""
        if self.standardize or self.penalty_factor is not None:
            return 0.0
        assert self._spreads is not None
        return _NEGLIGIBLE * sample.total * float(np.median(self._spreads) ** 2)

    def _is_unique(self, problem: Problem, sample: Sample) -> bool:
        """Whether the columns are known to be independent."""
        if self._precision is not None:
            return not np.isnan(self._precision[0]).any()
        rows, columns = sample.X.shape
        if columns > min(rows, _inference.MOST_COLUMNS):
            return False
        information = _inference.glm_information(problem, sample.weights, np.ones(rows))
        precision = information.precision(np.ones(columns, dtype=bool))
        return precision is not None and not np.isnan(precision.errors).any()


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


def _shortest(problem: Problem, fit: Fit, sample: Sample, centres: bool) -> Fit:
    """The model with the least coefficients that gives the same predictions where they count."""
    X, rows, x = sample.X, sample.X.shape[0], fit.x
    is_counted = np.ones(rows) if sample.weights is None else (sample.weights > 0).astype(float)
    means = is_counted @ X / is_counted.sum() if centres else np.zeros(x.size)
    centred = LinearOperator(
        X.shape,
        matvec=lambda z: is_counted * (X @ z - means @ z),
        rmatvec=lambda u: (is_counted * u) @ X - (is_counted @ u) * means,
        dtype=np.float64,
    )
    steps = _STEPS_A_COLUMN * min(X.shape)
    least = lsmr(centred, centred @ x, atol=_PROJECTED, btol=_PROJECTED, conlim=0, maxiter=steps)[0]
    intercept = float(fit.intercept + means @ (x - least))
    rise = problem.objective(least, intercept) - problem.objective(x, fit.intercept)
    return fit._replace(x=least, intercept=intercept, gap=fit.gap + max(rise, 0.0))
