"""Regressors: a mean loss plus `alpha` times a penalty."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import MultiOutputMixin, RegressorMixin

from reapprox._checks import Vector
from reapprox._losses.squared import Squared
from reapprox.estimators import _inputs
from reapprox.estimators._base import Fit, LinearModel


class Regressor(RegressorMixin, LinearModel):
    def predict(self, X: Any) -> Vector:
        """The predicted target of each row of X."""
        return self._predictions(X)

    def _adopt(self, fit: Fit, total_weight: float) -> None:
        self.coef_, self.intercept_ = fit.x, fit.intercept
        self.dual_gap_: Any = fit.gap / total_weight
        self.n_iter_: Any = fit.rounds


class LeastSquares(MultiOutputMixin, Regressor):
    alpha: float
    l1_ratio: float

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, check_input: bool = True
    ) -> Self:
        """Fits each column of y on its own. The input is checked whatever `check_input` says."""
        X, targets, weights = self._check(X, y, sample_weight, multi_output=True, y_numeric=True)
        total = _inputs.total(weights, len(targets))
        columns = targets.reshape(len(targets), -1).T
        if len(columns) > 1:
            X = _inputs.shared(X)
        fits = []
        for column, guess in zip(columns, self._earlier(len(columns)), strict=True):
            loss = Squared(column, weights=weights)
            problem = self._problem(X, loss, self.alpha * total, self.l1_ratio)
            fits.append(self._solve(problem, guess))

        self._adopt(fits[0], total)
        if targets.ndim == 2:
            self.intercept_ = np.array([fit.intercept for fit in fits])
        if len(fits) > 1:
            self.coef_ = np.array([fit.x for fit in fits])
            self.dual_gap_ = np.array([fit.gap for fit in fits]) / total
            self.n_iter_ = [fit.rounds for fit in fits]
        self._warn(fit.trouble for fit in fits)
        return self

    @property
    def sparse_coef_(self) -> Any:
        """`coef_` as a CSR matrix, with a row for each target."""
        return sparse.csr_matrix(np.atleast_2d(self.coef_))
