import dask.array as da
import dask.dataframe as dd
import numpy as np
import pytest

import reapprox as ra
from formulas.in_r import policies
from reapprox.estimators import PoissonRegressor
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


def test_a_formula_learns_its_knots_from_all_the_partitions():
    rows, formula = policies(), "increasing(s(age, k=6)) + bs(x, df=5) + g:h + poly(z, 2)"
    lazy = dd.from_pandas(rows, npartitions=3)
    here, there = (PoissonRegressor(alpha=0.01, formula=formula, tol=1e-10) for _ in range(2))
    here.fit(rows, rows["count"])
    there.fit(lazy, lazy["count"])
    np.testing.assert_allclose(there.predict(lazy).compute(), here.predict(rows), 1e-5)
    assert there.effects().weight.isna().all()
