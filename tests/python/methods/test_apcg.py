import math

import numpy as np
import pytest

import reapprox as ra
from reapprox import _core
from reference import random_spec


def published_apcg(spec, mu, samples):
    """Lin, Lu and Xiao's strongly convex APCG, with full vectors and so no scale to underflow."""
    n = spec.A.shape[1]
    v, alpha = (spec.A**2).sum(axis=0) + spec.l2, math.sqrt(mu) / n
    x = z = np.zeros(n)
    for i in samples:
        y = (x + alpha * z) / (1 + alpha)
        centre, s = (1 - alpha) * z + alpha * y, n * alpha * v
        new_z = centre.copy()
        new_z[i] = spec.but(l2=0).prox(centre - (spec.gradient(y) + spec.l2 * y) / s, s)[i]
        x, z = y + n * alpha * (new_z - z) + n * alpha**2 * (z - y), new_z
    return x


@pytest.mark.parametrize(("mu", "epochs"), [(1e-3, 5), (0.5, 1200)])
def test_equals_the_published_method_even_past_underflow(mu, epochs):
    spec = random_spec(0, 7, 6, density=1.0, l1=1e-3, l2=1e-4, upper=3.0)
    spec, seen = spec.but(A=spec.A + 30), []
    options = {"tol": 0, "max_epochs": epochs, "check_every": epochs}
    result = ra.solve(spec.problem(), ra.Apcg(mu), callback=lambda s: seen.append(s.x), **options)
    samples = _core.Sampling(1, _core.Order.independent, 0).draw(6, 6 * epochs).ravel()
    assert (result.status, len(result.restarts)) == ("max_epochs", 0)
    np.testing.assert_allclose(seen[-1], published_apcg(spec, mu, samples), atol=1e-10)


@pytest.mark.parametrize("mu", [1e-3, 1])
@pytest.mark.parametrize("columns", [1, 12])
@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_reaches_the_optimum(loss, columns, mu):
    spec = random_spec(1, 40, columns, loss, l1=0.2, l2=0.1, lower=-0.3, storage="csc")
    spec.assert_solved(ra.solve(spec.problem(), ra.Apcg(mu), tol=1e-9), 1e-9)
