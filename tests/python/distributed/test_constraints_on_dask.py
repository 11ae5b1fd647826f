import dask.array as da
import numpy as np
import pytest

import reapprox as ra
from reference import Rows, random_spec

pytestmark = pytest.mark.usefixtures("client")

FIRST, BUDGET = np.diff(np.eye(8), axis=0), Rows(np.ones((1, 8)), lower=1, upper=1)


@pytest.mark.parametrize(
    ("loss", "terms"),
    [
        ("squared", {"lower": 0, "on_rows": (BUDGET,)}),
        ("logistic", {"l1": 0.5, "standardize": True, "on_rows": (Rows(FIRST, l1=2.0),)}),
        ("poisson", {"groups": np.arange(8) // 2, "strength": 1.0, "on_rows": (BUDGET,)}),
        ("quantile", {"on_rows": (Rows(FIRST, lower=0),)}),
    ],
)
def test_rows_of_c_on_dask_match_cvxpy(loss, terms):
    spec = random_spec(1, 80, 8, loss, intercept=True, **terms)
    result = ra.solve(spec.problem(da.from_array(spec.A, chunks=(40, 8))), tol=1e-5)
    assert result.status == "converged"
    assert -1e-7 <= spec.objective(result.x, result.intercept) - spec.optimum <= result.gap + 1e-7
    assert np.asarray(result.dual).shape == (80,)


def test_cross_validation_under_a_constraint_is_that_in_memory():
    spec = random_spec(2, 80, 8, l1=1.0, intercept=True, on_rows=(BUDGET,))
    here, there = (
        ra.cross_validate(spec.problem(A), [5.0, 0.5], folds=np.arange(80) % 2, tol=1e-9)
        for A in (spec.A, da.from_array(spec.A, chunks=(40, 8)))
    )
    np.testing.assert_allclose(there.mean, here.mean, rtol=1e-4)
