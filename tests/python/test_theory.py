import math

import numpy as np
import pytest
from scipy.optimize import brentq

from reapprox import _rates, theory


def literal_gain(period, mu, n, tau):
    """m_K(mu), from the paper's recursion for gamma."""
    thetas, gammas = [tau / n], [0.0, 1.0]
    for _ in range(period - 1):
        old = thetas[-1]
        new = (math.sqrt(old**4 + 4 * old**2) - old**2) / 2
        newest = new * (1 - old * n / tau) + (old - new) * n / tau
        gammas = [*((1 - new) * np.array(gammas[:-1])), newest, new * n / tau]
        thetas.append(new)
    first = thetas[0]
    total = np.dot(gammas[1:-1], np.array(thetas[:-1]) ** -2.0)
    total += 1 / (first * thetas[-1]) - (1 - first) / first**2
    return mu * first**2 / (1 + mu * (1 - first)) * total


@pytest.mark.parametrize("period", [1, 2, 50, 2500])
@pytest.mark.parametrize(("n", "tau"), [(1, 1), (10, 1), (1000, 7)])
def test_the_rate_follows_the_papers_recursion(period, n, tau):
    factor = max(0.3, 1 - 0.3 * literal_gain(period, 1e-6, n, tau))
    assert 1 - theory.rate(period, 0.3, 1e-6, n, tau) ** period == pytest.approx(
        1 - factor, rel=1e-6
    )


def test_check_values():
    assert _rates.xi_of(1076, 10) == pytest.approx(153902.953245, rel=1e-11)
    assert _rates.xi_of(10**8, 1e6) == pytest.approx(1.33449994412486e15, rel=1e-12)
    assert theory.parameters(1e-3, 10) == (1077, pytest.approx(0.39378, abs=5e-6))
    assert _rates.sigma_of(1076, 1e-3, 10) == pytest.approx(0.39421, abs=5e-6)


def test_the_estimates_that_beat_coordinate_descent():
    def lead(mu):
        return theory.descent_rate(1e-5, 10) - theory.rate(*theory.parameters(mu, 10), 1e-5, 10)

    assert brentq(lead, 1e-10, 1e-5, xtol=1e-15) == pytest.approx(1.429e-9, rel=1e-3)
    assert brentq(lead, 1e-5, 1) == pytest.approx(0.0436, rel=5e-3)


def test_the_problems_on_which_one_estimate_beats_coordinate_descent():
    def speed_up(mu_f):
        return (1 - theory.rate(1076, 0.39421, mu_f, 10)) / (1 - theory.descent_rate(mu_f, 10))

    assert speed_up(1e-8) == pytest.approx(5.635, abs=1e-3)
    assert brentq(lambda mu_f: speed_up(mu_f) - 1, 1e-3, 1) == pytest.approx(8.65e-3, rel=1e-3)


@pytest.mark.parametrize("mu", [1, 1e-3, 1e-12])
@pytest.mark.parametrize("mu_f", [0.1, 1e-5])
@pytest.mark.parametrize("n", [1, 10, 10**7])
def test_each_simpler_bound_is_weaker(mu, mu_f, n):
    period, sigma = theory.parameters(mu, n)
    simple = theory.simple_rate(mu, mu_f, n)
    assert theory.rate(period, sigma, mu_f, n) <= simple < 1
    assert simple ** (theory.iterations(mu, mu_f, n, reduction=1e6) - period) <= 1e-6


MU, MU_F, N = np.array([[1], [1e-3], [1e-9]]), [0.1, 1e-5], np.array([10, 1000])


@pytest.mark.parametrize(
    "function",
    [
        lambda mu, mu_f, n: theory.parameters(mu, n, 2)[0],
        lambda mu, mu_f, n: theory.parameters(mu, n)[1],
        lambda mu, mu_f, n: theory.rate(*theory.parameters(mu, n), mu_f, n),
        lambda mu, mu_f, n: theory.descent_rate(mu * np.asarray(mu_f), 1000, n),
        lambda mu, mu_f, n: theory.iterations(mu, mu_f, n, reduction=n),
        theory.simple_rate,
    ],
)
def test_arrays_broadcast_and_numbers_stay_numbers(function):
    one_by_one = [[function(mu, *rest) for rest in zip(MU_F, N, strict=True)] for mu in MU.flat]
    assert type(one_by_one[0][0]) in (int, float)
    np.testing.assert_allclose(function(MU, MU_F, N), one_by_one, rtol=1e-15, strict=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.parameters([0.1, 0], 10), r"mu must be in \(0, 1\], but it is 0"),
        (lambda: theory.parameters([0.1, np.nan], 10), "mu must be in"),
        (lambda: theory.parameters(0.1, [10, 3], 4), r"tau must be in 1\.\.3"),
        (lambda: theory.rate(np.array([5.5]), 0.5, 0.1, 10), "period must be an integer"),
        (lambda: theory.descent_rate(["0.1"], 10), "mu_f must be a number"),
    ],
)
def test_each_entry_is_checked(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
