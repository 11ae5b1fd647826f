import numpy as np
import pytest

import reapprox as ra
from reference import Rows, random_spec

N = 10
FIRST = np.diff(np.eye(N), axis=0)
ZERO_SUM = Rows(np.ones((1, N)), lower=0, upper=0)


def at_strength(spec, strength):
    rows = [Rows(r.C, strength * r.l1, strength * r.l2, r.lower, r.upper) for r in spec.on_rows]
    return spec.but(l1=strength * spec.l1, l2=strength * spec.l2, on_rows=tuple(rows))


@pytest.mark.parametrize("loss", ["squared", "logistic", "hinge", "multinomial", "many targets"])
def test_a_strength_multiplies_every_term_and_no_bound(loss):
    rows = Rows(FIRST, l1=1.0, l2=0.5, lower=-0.3), Rows(ZERO_SUM.C, lower=0.5, upper=0.5)
    spec = random_spec(
        1, 60, N, loss, l1=0.2, l2=0.1, intercept=True, standardize=True, on_rows=rows
    )
    path = ra.path(spec.problem(), strengths := [10.0, 1.0, 0.1], tol=1e-8)
    for strength, result in zip(strengths, path, strict=True):
        own = at_strength(spec, strength)
        assert result.status == "converged"
        assert own.objective(result.x, result.intercept) == pytest.approx(own.optimum, rel=1e-7)
        assert len(result.multipliers) == N


def test_a_fixed_penalty_on_rows_is_not_multiplied():
    spec, smooth = random_spec(2, 60, N, l1=1.0), Rows(FIRST, l2=30.0)
    path = ra.path(spec.problem(), [5.0, 0.5], fixed=smooth.penalty(), tol=1e-8)
    expected = [spec.but(l1=l1, on_rows=(smooth,)).optimum for l1 in (5.0, 0.5)]
    np.testing.assert_allclose([result.objective for result in path], expected, rtol=1e-7)


def test_a_default_path_starts_where_the_signal_is_just_flat():
    y = np.random.default_rng(0).standard_normal(N)
    problem = ra.Problem(np.eye(N), ra.Squared(y), ra.Penalty(l1=1, of=FIRST))
    path = ra.path(problem, count=20)
    assert 1 <= path.strengths[0] / np.abs(np.cumsum(y - y.mean())).max() <= 1.011
    assert np.ptp(path[0].x) == 0 < np.ptp(path[1].x)


def test_the_least_l1_under_a_zero_sum_is_half_the_range_of_the_slopes():
    spec = random_spec(3, 60, N, l1=1.0, on_rows=(ZERO_SUM,))
    assert 1 <= spec.problem().l1_max() / (np.ptp(spec.A.T @ spec.y) / 2) <= 1.011


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_cross_validation_equals_a_loop_over_the_folds(loss, standardize):
    rows = Rows(FIRST, l1=1.0), ZERO_SUM
    spec = random_spec(
        4, 60, N, loss, l1=0.3, intercept=True, standardize=standardize, on_rows=rows
    )
    labels, strengths = np.arange(60) % 3, [3.0, 0.3]
    found = ra.cross_validate(spec.problem(), strengths, folds=labels, tol=1e-10)
    expected = np.zeros(2)
    for k, strength in enumerate(strengths):
        for test in labels == np.arange(3)[:, None]:
            train = at_strength(spec.but(A=spec.A[~test], y=spec.y[~test]), strength * 2 / 3)
            fit = ra.solve(train.problem(), tol=1e-10)
            held_out = spec.but(A=spec.A[test], y=spec.y[test], l1=0.0, on_rows=())
            expected[k] += 2 * held_out.objective(fit.x, fit.intercept) / 60
    np.testing.assert_allclose(found.mean, expected, rtol=1e-4)
    assert abs(found.path[found.best].x.sum()) < 1e-14


def test_a_path_under_constraints_that_conflict_says_so():
    spec = random_spec(5, 60, N, l1=1.0, lower=0.1, on_rows=(ZERO_SUM,))
    with pytest.warns(ra.ConvergenceWarning, match="constraints conflict"):
        path = ra.path(spec.problem(), count=3)
    assert {result.status for result in path} == {"infeasible"}
    with pytest.raises(ValueError, match="no strength can be chosen, as the constraints conflict"):
        ra.cross_validate(spec.problem(), count=3)
