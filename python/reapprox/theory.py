"""The rates that Fercoq and Qu prove for restarted APPROX.

`mu_f` is the problem's true growth constant, and `mu` the user's estimate of it. There are
`n` coordinates, of which `tau` move at once. A rate is the factor by which the expected error
shrinks in one iteration. The time that a function takes does not grow with the period.

Every argument may be an array, and arrays broadcast as in NumPy. Numbers give Python numbers.

>>> period, sigma = parameters(1e-3, n=10)
>>> period, round(sigma, 5)
(1077, 0.39378)
>>> parameters([1, 1e-2, 1e-4], n=10)[0]
array([  30,  330, 3446])
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks, _rates
from reapprox._checks import Vector

__all__ = ["descent_rate", "iterations", "parameters", "rate", "simple_rate"]

_LARGEST_COUNT = 2.0**63  # an array of larger counts stays one of floats


def parameters(mu: ArrayLike, n: ArrayLike, tau: ArrayLike = 1) -> tuple[Any, Any]:
    """The period and the weight sigma that Proposition 5 chooses for an estimate `mu`."""
    R = _ratio(n, tau)
    mu = _each(_rates.checked_mu, mu)
    period = np.vectorize(_rates.period_of, [float])(mu, R)
    return _counts(period), _reals(_at_periods(_rates.sigma_of, period, mu, R))


def rate(
    period: ArrayLike, sigma: ArrayLike, mu_f: ArrayLike, n: ArrayLike, tau: ArrayLike = 1
) -> Any:
    """The rate of Theorem 3, which holds for any period and sigma."""
    period = _each(partial(_checks.integer, "period"), period)
    sigma = _each(partial(_checks.number, "sigma", high=1), sigma)
    gain = _at_periods(_rates.gain_of, period, _growth(mu_f), _ratio(n, tau))
    return _reals(np.maximum(sigma, 1 - sigma * gain) ** (1 / period))


def simple_rate(mu: ArrayLike, mu_f: ArrayLike, n: ArrayLike, tau: ArrayLike = 1) -> Any:
    """The simpler and weaker rate of Proposition 5."""
    mu, mu_f, R = _each(_rates.checked_mu, mu), _growth(mu_f), _ratio(n, tau)
    decrease = np.minimum(mu_f, mu) / mu * (1 + mu / R) / (2 + mu)
    return _reals(np.exp(np.log1p(-decrease) / (2 * R * np.sqrt(3 * (1 + 1 / mu)))))


def descent_rate(mu_f: ArrayLike, n: ArrayLike, tau: ArrayLike = 1) -> Any:
    """The rate of randomised coordinate descent."""
    return _reals(1 - _growth(mu_f, most=1) / _ratio(n, tau))


def iterations(
    mu: ArrayLike, mu_f: ArrayLike, n: ArrayLike, tau: ArrayLike = 1, *, reduction: ArrayLike
) -> Any:
    """How many iterations, by Corollary 1, shrink the expected error `reduction` times."""
    mu, mu_f, R = _each(_rates.checked_mu, mu), _growth(mu_f), _ratio(n, tau)
    folds = np.log(_each(partial(_checks.number, "reduction", low=1, high=1e308), reduction))
    per_fold = 6 * math.sqrt(6) * np.maximum(1 / np.sqrt(mu), np.sqrt(mu) / mu_f)
    return _counts(np.ceil(R * (per_fold * folds + 2 * np.sqrt(3 * (1 + 1 / mu)))))


def _each(check: Callable[..., float], *values: ArrayLike) -> Vector:
    """What a check of one number gives for each entry."""
    entries = (np.asarray(each, dtype=object) for each in values)
    with np.errstate(invalid="ignore"):  # NaN gets the check's own error
        return np.asarray(np.frompyfunc(check, len(values), 1)(*entries), dtype=np.float64)


def _growth(mu_f: ArrayLike, most: float = 1e300) -> Vector:
    return _each(partial(_checks.number, "mu_f", high=most, above=True), mu_f)


def _ratio(n: ArrayLike, tau: ArrayLike) -> Vector:
    """R = n / tau, the reciprocal of the first theta."""
    return _each(lambda n, tau: _checks.integer("n", n) / _checks.integer("tau", tau, 1, n), n, tau)


def _at_periods(
    formula: Callable[[int, float, float], float], period: Vector, mu: Vector, R: Vector
) -> Vector:
    return np.asarray(np.vectorize(lambda K, *rest: formula(int(K), *rest), [float])(period, mu, R))


def _reals(values: Vector) -> Any:
    return values if values.ndim else float(values)


def _counts(values: Vector) -> Any:
    if not values.ndim:
        return int(values)
    return values.astype(np.int64) if (values < _LARGEST_COUNT).all() else values
