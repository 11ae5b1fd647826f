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

__all__ = ["descent_rate", "iterations", "parameters", "rate", "simple_rate"]


def parameters(mu: float, n: int, tau: int = 1) -> tuple[int, float]:
    """The period and the weight sigma that Proposition 5 chooses for an estimate mu."""
    R = _ratio(n, tau)
    period = _period(_estimate(mu), R)
    return period, _sigma(period, mu, R)


def rate(period: int, sigma: float, mu_f: float, n: int, tau: int = 1) -> float:
    """The rate of Theorem 3, which holds for any period and sigma."""
    period = _checks.integer("period", period)
    sigma = _checks.number("sigma", sigma, 0, 1)
    gain = _gain(period, _growth(mu_f), _ratio(n, tau))
    return math.pow(max(sigma, 1 - sigma * gain), 1 / period)


def simple_rate(mu: float, mu_f: float, n: int, tau: int = 1) -> float:
    """The simpler and weaker rate of Proposition 5."""
    mu, mu_f, R = _estimate(mu), _growth(mu_f), _ratio(n, tau)
    decrease = min(mu_f / mu, 1) * (1 + mu / R) / (2 + mu)
    return math.exp(math.log1p(-decrease) / (2 * R * math.sqrt(3 * (1 + 1 / mu))))


def descent_rate(mu_f: float, n: int, tau: int = 1) -> float:
    """The rate of randomised coordinate descent."""
    return 1 - _checks.number("mu_f", mu_f, 0, 1, above=True) / _ratio(n, tau)


def iterations(mu: float, mu_f: float, n: int, tau: int = 1, *, reduction: float) -> int:
    """How many iterations, by Corollary 1, shrink the expected error `reduction` times."""
    mu, mu_f, R = _estimate(mu), _growth(mu_f), _ratio(n, tau)
    folds = math.log(_checks.number("reduction", reduction, 1, 1e308))
    per_fold = 6 * math.sqrt(6) * max(1 / math.sqrt(mu), math.sqrt(mu) / mu_f)
    return math.ceil(R * (per_fold * folds + 2 * math.sqrt(3 * (1 + 1 / mu))))


def _estimate(mu: float) -> float:
    return _checks.number("mu", mu, 0, 1, above=True)


def _growth(mu_f: float) -> float:
    return _checks.number("mu_f", mu_f, 0, 1e300, above=True)


def _ratio(n: int, tau: int) -> float:
    """R = n / tau, the reciprocal of the first theta."""
    return _checks.integer("n", n) / _checks.integer("tau", tau, 1, n)


def _period(mu: float, R: float) -> int:
    return math.ceil(R * (2 * math.sqrt(3 * (1 + mu)) / math.sqrt(mu) - 2) + 1)


def _sigma(period: int, mu: float, R: float) -> float:
    return 1 / (1 + _gain(period, mu, R))


def _gain(period: int, mu: float, R: float) -> float:
    """m_K(mu) of Theorem 2."""
    return mu * (_xi(period, R) - R * (R - 1)) / (R**2 * (1 + mu * (1 - 1 / R)))


def _xi(period: int, R: float) -> float:
    last, squares = _momentum(period, R)
    return ((last**4 + R**4) / 2 + (R - 0.5) * squares) / last**2


def _momentum(period: int, R: float) -> tuple[float, float]:
    """t_{K-1} and t_1^2 + ... + t_{K-1}^2, where t = 1 / theta."""
    exact_steps = min(period - 1, 1000)
    t, squares = R, 0.0
    for _ in range(exact_steps):
        t = 0.5 + math.sqrt(0.25 + t * t)
        squares += t * t
    # From here t grows by 1/2 + 1/(8t) a step, which integrates in closed form.
    rest = period - 1 - exact_steps
    rise = rest / 2
    for _ in range(6):
        rise = rest / 2 + math.log1p(rise / t) / 4
    last = t + rise
    squares += 2 / 3 * rise * (last**2 + last * t + t**2) + rise * (last + t) / 4 + rest / 24
    return last, squares
