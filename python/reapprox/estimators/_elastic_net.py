"""Least squares with l1 and l2 penalties."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from reapprox._fit.columns import ByColumn
from reapprox.estimators import _parameters
from reapprox.estimators._base import Seed
from reapprox.estimators._regressor import (
    SparseLeastSquares,
)
from reapprox.estimators._stating import LinearConstraints


class ElasticNet(SparseLeastSquares):
    """Least squares with a mix of l1 and l2 penalties.

    It minimises::

        |y - Xw - b|^2 / (2 n) + alpha (l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2)

    With `sample_weight` the squares are weighted, and n is the sum of the weights. `positive`
    keeps w at or above 0, and `warm_start` starts from the last fit. `reapprox.estimators`
    describes the parameters and attributes that all estimators have.

    Parameters
    ----------
    alpha
        A number, or one for each column of y.

    Examples
    --------
    >>> model = ElasticNet(alpha=1.0, l1_ratio=0.5).fit([[-1], [1]], [0, 4])
    >>> model.coef_.round(6), round(model.intercept_, 6)
    (array([1.]), 2.0)
    """

    _rules: ClassVar[Mapping[str, _parameters.Rule]] = {
        "alpha": _parameters.each(_parameters.finite)
    }

    def __init__(
        self,
        alpha: Any = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        precompute: bool | ArrayLike = False,
        max_iter: int | None = None,
        copy_X: bool = True,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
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


class Lasso(ElasticNet):
    """Least squares with an l1 penalty: `ElasticNet` with an `l1_ratio` of 1.

    It minimises `|y - Xw - b|^2 / (2 n) + alpha |w|_1`.

    Examples
    --------
    >>> model = Lasso(alpha=0.5).fit([[-1, 0.1], [1, 0.2]], [0, 4])
    >>> model.coef_.round(6), model.dual_gap_ < 1e-4
    (array([1.5, 0. ]), True)
    """

    l1_ratio = 1.0

    def __init__(
        self,
        alpha: Any = 1.0,
        *,
        fit_intercept: bool = True,
        precompute: bool | ArrayLike = False,
        copy_X: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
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
