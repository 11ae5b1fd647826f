"""Upper bounds on the largest eigenvalues of positive semidefinite matrices."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from reapprox._checks import Vector

LARGEST_STACKED = 64

_EXACT_SIZE = 40
_MARGIN = 1.02


def eigenvalue_bound(apply: Callable[[Vector], Vector], size: int) -> float:
    """Exact for a small operator; otherwise the Lanczos estimate, once settled, plus a margin."""
    if size <= _EXACT_SIZE:
        matrix = np.array([apply(unit) for unit in np.eye(size)])
        return max(float(np.linalg.eigvalsh(matrix)[-1]), 0.0) * (1 + 1e-14 * size)

    # Lost orthogonality only repeats eigenvalues, so three vectors are enough.
    vector = np.random.default_rng(0).standard_normal(size)
    vector /= np.linalg.norm(vector)
    previous = np.zeros(size)
    diagonal: list[float] = []
    couplings = [0.0]
    estimates: list[float] = []
    while len(diagonal) < 200:
        image = apply(vector) - couplings[-1] * previous
        diagonal.append(float(image @ vector))
        image -= diagonal[-1] * vector
        estimates.append(float(eigvalsh_tridiagonal(diagonal, couplings[1:])[-1]))
        couplings.append(float(np.linalg.norm(image)))
        exhausted = couplings[-1] <= 1e-10 * estimates[-1]
        if exhausted or (len(estimates) >= 20 and estimates[-1] <= estimates[-8] * (1 + 1e-4)):
            break
        previous, vector = vector, image / couplings[-1]
    return max(estimates[-1], 0.0) * _MARGIN


def inflations(grams: Vector) -> Vector:
    """For each Gram matrix of a stack, a bound on its largest eigenvalue at a unit diagonal."""
    diagonals = grams.diagonal(axis1=1, axis2=2)
    scales = 1 / np.sqrt(np.where(diagonals > 0, diagonals, 1.0))
    powers = grams * scales[:, :, None] * scales[:, None, :]
    if grams.shape[1] > LARGEST_STACKED:
        return np.array([eigenvalue_bound(gram.dot, len(gram)) for gram in powers])
    # Gershgorin's bound on the eighth power is within a few per cent, and far cheaper than LAPACK.
    for _ in range(3):
        powers = powers @ powers
    return np.asarray(np.abs(powers).sum(axis=2).max(axis=1) ** 0.125)
