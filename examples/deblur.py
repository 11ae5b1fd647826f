"""Recovers a few spikes from a blurred, noisy signal. The blur is an operator, never a matrix."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.linalg import LinearOperator

import reapprox as ra


def blur(signal):
    return gaussian_filter1d(signal, sigma=3, mode="wrap")  # symmetric, so its own transpose


size, spikes = 400, [50, 130, 145, 300]
truth = np.zeros(size)
truth[spikes] = [1.0, 0.7, 1.2, 0.5]
observed = blur(truth) + 1e-3 * np.random.default_rng(0).standard_normal(size)

A = LinearOperator((size, size), matvec=blur, rmatvec=blur, dtype=float)
result = ra.solve(ra.Problem(A, ra.Squared(observed), ra.Penalty(l1=2e-3, lower=0)))

print(result)
print("true spikes: ", spikes)
print("found spikes:", np.flatnonzero(result.x > 0.2).tolist())
