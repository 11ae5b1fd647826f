"""Linear models with scikit-learn's interface, each certified by a duality gap.

They keep scikit-learn's parameter names, scaling and fitted attributes. These are common to all:

fit_intercept
    Whether to fit a constant, which is never penalised.
tol
    A fit ends when its duality gap is at most `tol` times its objective.
max_iter
    The most working-set rounds of one solve, or None for no limit.
penalty_factor
    One multiplier of the penalty for each column; 0 leaves a column unpenalised.
lower, upper
    Bounds on the coefficients, each a scalar or one value a column. `GroupLasso` has none.
standardize
    Whether to penalise each column as if it had unit variance. `coef_` keeps the data's units.
dual_gap_
    After a fit, an upper bound on the objective less its minimum.
n_iter_
    After a fit, the working-set rounds that it took, and at least 1.

Parameters that only steer scikit-learn's solvers are accepted, and have no effect: `solver`,
`selection`, `precompute`, `copy_X`, `dual` and `intercept_scaling`.
"""

try:
    import sklearn  # noqa: F401
except ImportError as error:
    raise ImportError(
        "reapprox.estimators needs scikit-learn: pip install 'reapprox[sklearn]'"
    ) from error

from reapprox.estimators._elastic_net import ElasticNet, Lasso
from reapprox.estimators._elastic_net_cv import ElasticNetCV, LassoCV
from reapprox.estimators._group_lasso import GroupLasso
from reapprox.estimators._logistic import LogisticRegression
from reapprox.estimators._logistic_cv import LogisticRegressionCV
from reapprox.estimators._poisson import PoissonRegressor
from reapprox.estimators._svc import LinearSVC

__all__ = [
    "ElasticNet",
    "ElasticNetCV",
    "GroupLasso",
    "Lasso",
    "LassoCV",
    "LinearSVC",
    "LogisticRegression",
    "LogisticRegressionCV",
    "PoissonRegressor",
]

for _name in __all__:  # so that pickles name this package, and not its private modules
    globals()[_name].__module__ = __name__
