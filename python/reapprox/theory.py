"""The rates that Fercoq and Qu prove for restarted APPROX.

`mu_f` is the problem's true growth constant, and `mu` the user's estimate of it. There are
`n` coordinates, of which `tau` move at once. A rate is the factor by which the expected error
shrinks in one iteration. Every function takes constant time.

>>> period, sigma = parameters(1e-3, n=10)
>>> period, round(sigma, 5)
(1077, 0.39378)
"""

import math

from reapprox import _checks
from reapprox._rates import checked_mu, gain_of, period_of, sigma_of

__all__ = ["descent_rate", "iterations", "parameters", "rate", "simple_rate"]


def parameters(mu: float, n: int, tau: int = 1) -> tuple[int, float]:
    """The period and the weight sigma that Proposition 5 chooses for an estimate mu."""
    R = _ratio(n, tau)
    period = period_of(checked_mu(mu), R)
    return period, sigma_of(period, mu, R)


def rate(period: int, sigma: float, mu_f: float, n: int, tau: int = 1) -> float:
    """The rate of Theorem 3, which holds for any period and sigma."""
    period = _checks.integer("period", period)
    sigma = _checks.number("sigma", sigma, 0, 1)
    gain = gain_of(period, _growth(mu_f), _ratio(n, tau))
    return math.pow(max(sigma, 1 - sigma * gain), 1 / period)


def simple_rate(mu: float, mu_f: float, n: int, tau: int = 1) -> float:
    """The simpler and weaker rate of Proposition 5."""
    mu, mu_f, R = checked_mu(mu), _growth(mu_f), _ratio(n, tau)
    decrease = min(mu_f / mu, 1) * (1 + mu / R) / (2 + mu)
    return math.exp(math.log1p(-decrease) / (2 * R * math.sqrt(3 * (1 + 1 / mu))))


def descent_rate(mu_f: float, n: int, tau: int = 1) -> float:
    """The rate of randomised coordinate descent."""
    return 1 - _checks.number("mu_f", mu_f, 0, 1, above=True) / _ratio(n, tau)


def iterations(mu: float, mu_f: float, n: int, tau: int = 1, *, reduction: float) -> int:
    """How many iterations, by Corollary 1, shrink the expected error `reduction` times."""
    mu, mu_f, R = checked_mu(mu), _growth(mu_f), _ratio(n, tau)
    folds = math.log(_checks.number("reduction", reduction, 1, 1e308))
    per_fold = 6 * math.sqrt(6) * max(1 / math.sqrt(mu), math.sqrt(mu) / mu_f)
    return math.ceil(R * (per_fold * folds + 2 * math.sqrt(3 * (1 + 1 / mu))))


def _growth(mu_f: float) -> float:
    return _checks.number("mu_f", mu_f, 0, 1e300, above=True)


def _ratio(n: int, tau: int) -> float:
    """R = n / tau, the reciprocal of the first theta."""
    return _checks.integer("n", n) / _checks.integer("tau", tau, 1, n)
