"""Least squares with a penalty that is chosen by cross-validation."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from reapprox._checks import Vector
from reapprox._driver.problem import Problem, form_of
from reapprox._losses.squared import Squared
from reapprox._paths.follow import default_strengths
from reapprox._paths.points import solution_at
from reapprox.estimators import _inputs, _parameters
from reapprox.estimators._base import Seed
from reapprox.estimators._regressor import Regressor
from reapprox.estimators._search import Candidates, Search, troubles_of


class LeastSquaresCV(Regressor, Search):
    l1_ratio: ArrayLike
    alphas: Any
    eps: float

    _rules: ClassVar[Mapping[str, _parameters.Rule]] = {
        "l1_ratio": _parameters.each(_parameters.share)
    }

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Chooses the penalty, and then fits all the rows. `groups` goes to the splitter."""
        X, targets, weights = self._check(X, y, sample_weight, y_numeric=True)
        folds = self._folds(X, targets, groups)
        ratios = np.array(self.l1_ratio, dtype=np.float64, ndmin=1).tolist()
        X = _inputs.shared(X) if len(ratios) > 1 else X
        problems = [self._unit_problem(X, targets, weights, ratio) for ratio in ratios]
        grid = list(map(self._candidates, problems, ratios))

        validations = self._validate(grid, folds, "deviance")
        errors = np.array([validation.errors for validation in validations])
        ratio, place = self._choose([candidates.strengths for candidates in grid], errors)
        self.mse_path_ = errors.transpose(0, 2, 1).squeeze()
        self.alphas_ = grid[0].strengths
        if len(grid) > 1 and _parameters.is_count(self.alphas):
            self.alphas_ = np.array([candidates.strengths for candidates in grid])
        self.alpha_ = float(grid[ratio].strengths[place])
        if "l1_ratio" in vars(self):
            self.l1_ratio_ = ratios[ratio]

        fit = self._solve(
            problems[ratio], solution_at(validations[ratio].whole, place), self.alpha_
        )
        self._adopt(fit, _inputs.total(weights, len(targets)))
        self._warn([fit.trouble, *troubles_of(validations)])
        return self

    def _unit_problem(self, X: Any, y: Vector, weights: Vector | None, l1_ratio: float) -> Problem:
        """The problem for alpha = 1, so that a path's strengths are values of alpha."""
        loss = Squared(y, weights=weights)
        return self._problem(X, loss, _inputs.total(weights, len(y)), l1_ratio)

    def _candidates(self, problem: Problem, l1_ratio: float) -> Candidates:
        if not _parameters.is_count(self.alphas):
            alphas = np.array(self.alphas, dtype=np.float64, ndmin=1)
            return Candidates(problem, -np.sort(-alphas))
        if l1_ratio == 0:
            raise ValueError("l1_ratio=0 has no largest alpha to start from; give alphas as a list")
        return Candidates(problem, default_strengths(form_of(problem), self.alphas, self.eps)[0])


class ElasticNetCV(LeastSquaresCV):
    """`ElasticNet`, with the `alpha_` and `l1_ratio_` of least mean squared error across folds.

    `alphas_` holds the grid, and `mse_path_` the errors by l1_ratio, alpha and fold.
    `reapprox.estimators` describes the parameters and attributes that all estimators have.

    Parameters
    ----------
    l1_ratio
        One value, or several to choose from.
    alphas, eps
        The values to try, or their number. They then fall geometrically from the least that
        makes every coefficient 0 to `eps` times that.
    cv
        A number of folds (None is 5), a splitter, or pairs of training and test rows.
    n_jobs
        How many folds to run at once; -1 is one for each core. None chooses by the size.
    one_se
        Whether to take the largest alpha whose error is within one standard error of the least.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((50, 10))
    >>> model = ElasticNetCV(l1_ratio=[0.5, 1.0]).fit(X, 3 * X[:, 0])
    >>> model.l1_ratio_, model.mse_path_.shape
    (1.0, (2, 100, 5))
    """

    def __init__(
        self,
        *,
        l1_ratio: ArrayLike = 0.5,
        eps: float = 1e-3,
        alphas: int | ArrayLike = 100,
        fit_intercept: bool = True,
        precompute: bool | str | ArrayLike = "auto",
        max_iter: int | None = None,
        tol: float = 1e-4,
        cv: Any = None,
        copy_X: bool = True,
        verbose: int = 0,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Seed = None,
        selection: str = "cyclic",
        one_se: bool = False,
        penalty_factor: ArrayLike | None = None,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        standardize: bool = False,
    ) -> None:
        self._keep(locals())


class LassoCV(LeastSquaresCV):
    """`Lasso`, with the `alpha_` of least mean squared error across folds.

    It is `ElasticNetCV` with an `l1_ratio` of 1, and has the same parameters otherwise.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((50, 10))
    >>> LassoCV().fit(X, 3 * X[:, 0] - X[:, 4]).coef_.nonzero()[0]
    array([0, 4])
    """

    l1_ratio = 1.0

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: int | ArrayLike = 100,
        fit_intercept: bool = True,
        precompute: bool | str | ArrayLike = "auto",
        max_iter: int | None = None,
        tol: float = 1e-4,
        copy_X: bool = True,
        cv: Any = None,
        verbose: int = False,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Seed = None,
        selection: str = "cyclic",
        one_se: bool = False,
        penalty_factor: ArrayLike | None = None,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        standardize: bool = False,
    ) -> None:
        self._keep(locals())
