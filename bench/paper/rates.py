"""Figures 1 and 2: the proved rates, beside that of coordinate descent."""

import math
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from reapprox import _rates, theory

N = 10


def _rate(mu: float, mu_f: float) -> float:
    """With the period of the paper's appendix, which its figures use."""
    period = math.ceil(N * (2 * math.sqrt(3 / mu) - 2))
    return theory.rate(period, _rates.sigma_of(period, mu, N), mu_f, N)


def _draw(path: Path, axis: np.ndarray, pairs: list[tuple[float, float]], **labels: str) -> None:
    figure, ax = plt.subplots(figsize=(6.4, 4), layout="constrained")
    curves = {
        "restarted APPROX, Theorem 3": (_rate, "-"),
        "restarted APPROX, Proposition 5": (lambda mu, mu_f: theory.simple_rate(mu, mu_f, N), "-."),
        "coordinate descent": (lambda _, mu_f: theory.descent_rate(mu_f, N), "--"),
    }
    for label, (rate, dashes) in curves.items():
        ax.loglog(axis, [1 - rate(*pair) for pair in pairs], dashes, label=label)
    ax.set(ylabel="1 - rate of an iteration (higher is faster)", **labels)
    ax.legend()
    figure.savefig(path, dpi=100)


def draw(folder: Path) -> None:
    estimates, truths = np.geomspace(1e-10, 1, 200), np.geomspace(1e-9, 1, 200)
    _draw(
        folder / "rate_by_estimate.png",
        estimates,
        [(mu, 1e-5) for mu in estimates],
        xlabel=r"estimate $\mu$",
        title=r"$n = 10$, $\mu_F = 10^{-5}$",
    )
    _draw(
        folder / "rate_by_truth.png",
        truths,
        [(1e-3, mu_f) for mu_f in truths],
        xlabel=r"true constant $\mu_F$",
        title=r"$n = 10$, $\mu = 10^{-3}$",
    )
