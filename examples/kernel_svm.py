"""A kernel SVM with an unpenalised intercept, as in LIBSVM, from a few quadratic programs.

The intercept adds the constraint y'alpha = 0 to the dual. The method of multipliers moves it into
the objective, as intercept * y'alpha + RHO * (y'alpha)^2 / 2.
"""

import numpy as np
from scipy.spatial.distance import cdist

import reapprox as ra

C, RHO = 10.0, 1.0

rng = np.random.default_rng(0)
X = rng.standard_normal((300, 2))
y = np.where(np.linalg.norm(X, axis=1) + 0.2 * rng.standard_normal(300) < 1.2, 1, -1)
K = np.exp(-cdist(X, X, "sqeuclidean"))

Q, box = np.outer(y, y) * (K + RHO), ra.Penalty(lower=0, upper=C)
alpha, intercept, imbalance = np.zeros(y.size), 0.0, np.inf
while abs(imbalance) > 1e-7:
    alpha = ra.solve(ra.Quadratic(Q, intercept * y - 1, box), x0=alpha, tol=1e-11).x
    imbalance = y @ alpha
    intercept += RHO * imbalance

decisions = K @ (y * alpha) + intercept
print(f"{np.count_nonzero(alpha)} support vectors, and an intercept of {intercept:.4f}")
print(f"{np.mean(np.sign(decisions) == y):.1%} of the training points are right")
