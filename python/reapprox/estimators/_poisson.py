"""Regression on counts."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import d2_tweedie_score

from reapprox._checks import Vector
from reapprox._losses.poisson import Poisson
from reapprox.estimators import _inputs
from reapprox.estimators._regressor import Regressor


class PoissonRegressor(Regressor):
    """Minimises half the mean Poisson deviance of exp(Xw + b), plus the penalty of `ElasticNet`.

    That is alpha (l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2). y may be fractional: for counts
    over exposures e, fit y / e with `sample_weight=e`. `reapprox.estimators` describes the
    parameters and attributes that all estimators have.

    Examples
    --------
    >>> model = PoissonRegressor(alpha=0, tol=1e-12).fit([[0], [0], [1], [1]], [1, 3, 5, 7])
    >>> model.predict([[0], [1], [2]]).round(3)
    array([ 2.,  6., 18.])
    """

    alpha: float
    l1_ratio: float

    def __init__(
        self,
        *,
        alpha: float = 1.0,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        solver: str = "lbfgs",
        max_iter: int | None = None,
        tol: float = 1e-4,
        warm_start: bool = False,
        verbose: int = 0,
        penalty_factor: ArrayLike | None = None,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        standardize: bool = False,
    ) -> None:
        self._keep(locals())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fits the model to targets that are not negative."""
        X, counts, weights = self._check(X, y, sample_weight, y_numeric=True)
        total = _inputs.total(weights, len(counts))
        loss = Poisson(counts, weights=weights)
        problem = self._problem(X, loss, self.alpha * total, self.l1_ratio)
        fit = self._solve(problem, self._earlier(1)[0])
        self._adopt(fit, total)
        self._warn([fit.trouble])
        return self

    def predict(self, X: Any) -> Vector:
        """The expected count of each row of X."""
        return np.exp(self._predictions(X))

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """D^2: the share of the deviance of a constant prediction that the model removes."""
        return float(d2_tweedie_score(y, self.predict(X), sample_weight=sample_weight, power=1))
