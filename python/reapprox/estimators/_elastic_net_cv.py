"""Least squares with a penalty that is chosen by cross-validation."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from reapprox._driver.problem import Problem, form_of
from reapprox._paths.follow import default_strengths
from reapprox._paths.points import solution_at
from reapprox.estimators import _inputs, _parameters
from reapprox.estimators._base import Seed
from reapprox.estimators._columns import ByColumn
from reapprox.estimators._regressor import Regressor
from reapprox.estimators._search import Candidates, Search, troubles_of


class LeastSquaresCV(Search, Regressor):
    l1_ratio: ArrayLike
    alphas: Any
    eps: float

    _rules: ClassVar[Mapping[str, _parameters.Rule]] = {
        "l1_ratio": _parameters.each(_parameters.share),
    }

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Chooses the penalty, and then fits all the rows. `groups` goes to the splitter."""
        routed = self._route(sample_weight, groups, params)
        sample = self._sample(X, y, sample_weight, offset)
        folds = self._folds(sample.X, *self._for_splitter(sample), routed)
        ratios = np.array(self.l1_ratio, dtype=np.float64, ndmin=1).tolist()
        if len(ratios) > 1:
            sample = sample._replace(X=_inputs.shared(sample.X))
        # These are for alpha = 1, so that a path's strengths are values of alpha.
        loss = self._loss(sample.y, sample.weights)
        problems = [self._problem(sample, loss, 1.0, ratio) for ratio in ratios]
        grid = list(map(self._candidates, problems, ratios))

        validations = self._validate(grid, folds, "deviance", self._options())
        errors = np.array([validation.errors for validation in validations])
        ratio, place = self._choose([candidates.strengths for candidates in grid], errors)
        self.mse_path_ = errors.transpose(0, 2, 1).squeeze()
        self.alphas_ = grid[0].strengths
        if len(grid) > 1 and _parameters.is_count(self.alphas):
            self.alphas_ = np.array([candidates.strengths for candidates in grid])
        self.alpha_ = float(grid[ratio].strengths[place])
        if "l1_ratio" in vars(self):
            self.l1_ratio_ = ratios[ratio]

        start = solution_at(validations[ratio].whole, place)
        troubles = self._fit_from(sample, self.alpha_, [problems[ratio]], [start], self.alpha_)
        self._warn([*troubles, *troubles_of(validations)], sample)
        return self

    def _alpha(self) -> Any:
        return self.alphas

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
        penalty_factor: ByColumn | None = None,
        lower: ByColumn = -math.inf,
        upper: ByColumn = math.inf,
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
        penalty_factor: ByColumn | None = None,
        lower: ByColumn = -math.inf,
        upper: ByColumn = math.inf,
        standardize: bool = False,
    ) -> None:
        self._keep(locals())
