"""Least squares with a penalty that is chosen by cross-validation."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from reapprox._fit import search
from reapprox._fit.columns import ByColumn
from reapprox._fit.search import Range, Search
from reapprox._fit.task import Task
from reapprox.estimators import _parameters
from reapprox.estimators._base import Seed
from reapprox.estimators._regressor import (
    Regressor,
)
from reapprox.estimators._search import Searching
from reapprox.estimators._stating import LinearConstraints


class LeastSquaresCV(Searching, Regressor):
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
        task = self._task(X, y, sample_weight, offset)
        folds, solver = self._folds(task, routed), self._solver()
        ratios = np.array(self.l1_ratio, dtype=np.float64, ndmin=1).tolist()
        task = task.by_columns() if len(ratios) > 1 else task
        tasks = [replace(task, terms=task.terms.mixed(ratio)) for ratio in ratios]
        with self._refusing(task):
            grids = list(map(self._range, tasks, ratios))
            found = [
                Search(each, folds, grid, solver, self._as_in_sklearn())
                for each, grid in zip(tasks, grids, strict=True)
            ]

        alphas, errors = (
            np.array([each.strengths for each in found]),
            np.array([each.errors for each in found]),
        )
        number, place = search.choose(list(alphas), errors, self.one_se)
        is_own_grid, best = _parameters.is_count(self.alphas), found[number]
        self.mse_path_ = errors.transpose(0, 2, 1).squeeze()
        self.alphas_ = alphas if len(found) > 1 and is_own_grid else alphas[0]
        self.alpha_ = alphas.item(number, place)
        if "l1_ratio" in vars(self):
            self.l1_ratio_ = ratios[number]
        others = [solved for each in found for solved in each.solves()]
        self._conclude(best.task, self.alpha_, (X, y), partial(best.fit, place), others)
        if is_own_grid and (best.is_at_edge or best.is_cut_short):
            mend = "lower eps, set standardize=True, or use PathCV, which goes on by itself"
            self._warn_at_edge(f"alpha={best.strengths[-1]:.4g}", mend)
        return self

    def _alpha(self) -> Any:
        return self.alphas

    def _l1_ratio(self) -> float:
        return 1.0  # each search mixes the terms by its own

    def _range(self, task: Task, l1_ratio: float) -> Range:
        if not _parameters.is_count(self.alphas):
            return Range.given(self.alphas)
        if l1_ratio == 0 or not task.terms.selects:
            raise ValueError(
                "without an l1 term there is no largest alpha to start from; give alphas as a list"
            )
        return Range.of(task, self.alphas, self.eps)


class ElasticNetCV(LeastSquaresCV):
    """`ElasticNet`, with the `alpha_` and `l1_ratio_` of least mean squared error across folds.

    `alphas_` holds the grid, and `mse_path_` the errors by l1_ratio, alpha and fold. The grid and
    the folds are scikit-learn's, and it warns if the weakest alpha of its own grid is the best.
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
    >>> model = ElasticNetCV(l1_ratio=[0.5, 1.0]).fit(X[:, 1:], 3 * X[:, 1] + X[:, 0])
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
        standardize: bool | str = False,
        constraints: LinearConstraints = None,
        formula: str | None = None,
    ) -> None:
        self._keep(locals())


class LassoCV(LeastSquaresCV):
    """`Lasso`, with the `alpha_` of least mean squared error across folds.

    It is `ElasticNetCV` with an `l1_ratio` of 1, and has the same parameters otherwise.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 10))
    >>> y = 3 * X[:, 0] - X[:, 4] + rng.standard_normal(200)
    >>> LassoCV(one_se=True).fit(X, y).coef_.nonzero()[0]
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
        standardize: bool | str = False,
        constraints: LinearConstraints = None,
        formula: str | None = None,
    ) -> None:
        self._keep(locals())
