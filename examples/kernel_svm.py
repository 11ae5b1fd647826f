"""A kernel SVM with an unpenalised intercept, as in LIBSVM.

The intercept adds the constraint y'alpha = 0 to the dual, and is that constraint's multiplier.
"""

import numpy as np
from scipy.spatial.distance import cdist

import reapprox as ra

C = 10.0

rng = np.random.default_rng(0)
X = rng.standard_normal((300, 2))
y = np.where(np.linalg.norm(X, axis=1) + 0.2 * rng.standard_normal(300) < 1.2, 1, -1)
K = np.exp(-cdist(X, X, "sqeuclidean"))

bounds = ra.Penalty(lower=0, upper=C) + ra.Penalty(lower=0, upper=0, of=y)
result = ra.solve(ra.Quadratic(np.outer(y, y) * K, -np.ones(y.size), bounds), tol=1e-10)
alpha, (intercept,) = result.x, result.multipliers

decisions = K @ (y * alpha) + intercept
print(f"{np.count_nonzero(alpha)} support vectors, and an intercept of {intercept:.4f}")
print(f"{np.mean(np.sign(decisions) == y):.1%} of the training points are right")
