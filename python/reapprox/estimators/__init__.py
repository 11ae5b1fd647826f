"""Linear models with scikit-learn's interface, each certified by a duality gap.

They keep scikit-learn's parameter names, scaling and fitted attributes. These are common to all:

fit_intercept
    Whether to fit a constant, which is never penalised.
tol
    A fit ends when its duality gap is at most `tol` times its objective.
max_iter
    The most working-set rounds of one solve, or None for no limit.
penalty_factor
    One multiplier of the penalty for each column, or a dict of them by column name. 0 leaves a
    column unpenalised, and inf leaves it out.
lower, upper
    Bounds on the coefficients: a scalar, one value a column, or a dict by column name.
constraints
    A `scipy.optimize.LinearConstraint`, or a list of them. Each asks for `lb <= A @ w <= ub`, where
    w is `coef_`, or each of its rows. A is dense or sparse, and has no column for the intercept.
    Constraints that conflict raise a ValueError.
formula
    The terms of the model, such as `"s(age) + fuel * cover + ridge(postcode)"`, for a data frame.
standardize
    Whether to penalise each column as if it had unit variance. `coef_` keeps the data's units.
    "terms" does so for numbers, and penalises the levels of a frame's factors alike, as the command
    does.

After a fit, each has these attributes:

`coef_`, `intercept_`
    The model. A data frame's text, categories, dates and missing cells become several columns,
    which `summary()` names in the order of `coef_`.
`dual_gap_`
    An upper bound on the objective less its minimum.
`deviance_`, `null_deviance_`, `aic_`
    As in R's `glm`, for a generalised linear model. The last exists only without a penalty.
`n_iter_`
    The working-set rounds that the fit took. It is at least 1, unless `max_iter` is 0.
`notes_`
    Sentences that say how a data frame's columns were encoded.

Parameters that only steer scikit-learn's solvers are accepted, and have no effect: `solver`,
`solver_options`, `selection`, `precompute`, `copy_X`, `dual` and `intercept_scaling`.
"""

try:
    import sklearn  # noqa: F401
except ImportError as error:
    raise ImportError(
        "reapprox.estimators needs scikit-learn: install reapprox's extra 'sklearn'"
    ) from error

from reapprox.estimators._cox import CoxRegression
from reapprox.estimators._elastic_net import ElasticNet, Lasso
from reapprox.estimators._elastic_net_cv import ElasticNetCV, LassoCV
from reapprox.estimators._glm import GammaRegressor, PoissonRegressor, TweedieRegressor
from reapprox.estimators._group_lasso import GroupLasso
from reapprox.estimators._logistic import LogisticRegression
from reapprox.estimators._logistic_cv import LogisticRegressionCV
from reapprox.estimators._multi_task import MultiTaskElasticNet, MultiTaskLasso
from reapprox.estimators._path_cv import PathCV
from reapprox.estimators._quantile import LinearSVR, QuantileRegressor
from reapprox.estimators._ridge import LinearRegression, Ridge
from reapprox.estimators._ridge_cv import RidgeCV
from reapprox.estimators._svc import LinearSVC

__all__ = [
    "CoxRegression",
    "ElasticNet",
    "ElasticNetCV",
    "GammaRegressor",
    "GroupLasso",
    "Lasso",
    "LassoCV",
    "LinearRegression",
    "LinearSVC",
    "LinearSVR",
    "LogisticRegression",
    "LogisticRegressionCV",
    "MultiTaskElasticNet",
    "MultiTaskLasso",
    "PathCV",
    "PoissonRegressor",
    "QuantileRegressor",
    "Ridge",
    "RidgeCV",
    "TweedieRegressor",
]

for _name in __all__:  # so that pickles name this package, and not its private modules
    globals()[_name].__module__ = __name__
