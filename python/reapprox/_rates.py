"""The paper's formulas for periods and weights, in terms of R = n / tau."""

import functools
import math

from reapprox import _checks


def checked_mu(mu: float) -> float:
    return _checks.number("mu", mu, 0, 1, above=True)


def period_of(mu: float, R: float) -> int:
    return math.ceil(R * (2 * math.sqrt(3 * (1 + mu)) / math.sqrt(mu) - 2) + 1)


def sigma_of(period: int, mu: float, R: float) -> float:
    return 1 / (1 + gain_of(period, mu, R))


def gain_of(period: int, mu: float, R: float) -> float:
    """m_K(mu) of Theorem 2."""
    return mu * (xi_of(period, R) - R * (R - 1)) / (R**2 * (1 + mu * (1 - 1 / R)))


def xi_of(period: int, R: float) -> float:
    last, squares = momentum_of(period, R)
    return ((last**4 + R**4) / 2 + (R - 0.5) * squares) / last**2


@functools.lru_cache(maxsize=4096)  # a grid of rates repeats its periods
def momentum_of(period: int, R: float) -> tuple[float, float]:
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
