"""Where rounding defeats the shared work, a problem ends no worse than it does alone."""

import warnings

import numpy as np
import pytest
from scipy import sparse

import reapprox as ra
from reapprox._certificate.correction import Correction


def noisy(rows, columns):
    rng = np.random.default_rng(1)
    matrix = rng.normal(size=(rows, columns))
    return matrix, matrix @ rng.normal(size=(columns, 4)) + rng.normal(size=(rows, 4))


def assert_no_worse_than_alone(matrix, table, penalty=None, **settings):
    result = ra.solve(ra.Problem(matrix, ra.Squared(table), penalty, **settings))
    for objective, y in zip(result.objectives, table.T, strict=True):
        alone = ra.solve(ra.Problem(matrix, ra.Squared(y), penalty, **settings))
        assert objective <= alone.objective * (1 + 1e-4)
    return result


@pytest.mark.filterwarnings("ignore:the solve did not converge")
@pytest.mark.parametrize("terms", [{}, {"l1": 1}, {"lower": 0}])
def test_one_huge_row_does_not_excuse_the_others(terms, tune):
    tune(kept_duals=0)
    matrix, table = noisy(50, 6)
    matrix[0, :2] = table[0] = 1e14
    assert_no_worse_than_alone(matrix, table, ra.Penalty(**terms))


def test_a_start_that_stalls_is_given_up():
    matrix, table = noisy(50, 6)
    matrix[0, :2] = table[0] = 1e11
    assert assert_no_worse_than_alone(matrix, table).converged


def test_a_huge_mean_does_not_make_a_fit_exact():
    matrix, table = noisy(10, 30)
    matrix[-1], table = matrix[0], table + 1e14
    result = ra.solve(ra.Problem(matrix, ra.Squared(table), intercept=True))
    assert result.objectives == pytest.approx((table[0] - table[-1]) ** 2 / 4, abs=0.01)


@pytest.mark.parametrize("loss", [ra.Logistic, ra.Hinge])
def test_predictions_whose_squares_overflow_are_no_exact_fit(loss):
    matrix, table = noisy(40, 5)
    problem = ra.Problem(matrix, loss(np.sign(table[::-1, 0])), ra.Penalty(l1=1))
    with pytest.warns(ra.ConvergenceWarning):
        assert not ra.solve(problem, x0=np.full(5, 1e160)).converged


def test_sparse_targets_are_refused_by_name():
    with pytest.raises(ValueError, match="b must be dense"):
        ra.Squared(sparse.csr_array(np.eye(3)))


def test_an_exact_fit_on_many_free_columns_needs_no_corrected_dual_point(monkeypatch):
    points, aim = [], Correction._aim
    monkeypatch.setattr(
        Correction, "_aim", lambda self, x, slopes: (points.append(x), aim(self, x, slopes))
    )
    matrix, table = noisy(40, 1500)
    result = ra.solve(ra.Problem(matrix, ra.Squared(table[:, 0])))
    assert result.converged
    assert not np.any(points)  # only the start gets one
    np.testing.assert_allclose(matrix @ result.x, table[:, 0], atol=1e-11)


def test_one_huge_row_excuses_no_other_in_a_wide_fit():
    rng = np.random.default_rng(0)
    matrix, table = rng.standard_normal((10, 30)), rng.standard_normal((10, 12))
    matrix[0], table[0] = 1e17 * matrix[0], 1e17 * table[0]
    with warnings.catch_warnings(action="ignore", category=ra.ConvergenceWarning):
        result = ra.solve(ra.Problem(matrix, ra.Squared(table), intercept=True), max_epochs=500)
    misses = (matrix @ result.x + result.intercept - table)[1:]
    assert not result.converged or np.abs(misses).max() < 1e-6


@pytest.mark.parametrize("l2", [0.0, np.array([[1.0, 0.0, 0.0, 0.0]])])
def test_very_many_free_columns_need_no_gram_matrix(l2):
    rng = np.random.default_rng(0)
    places = np.repeat(np.arange(6_000), 30), rng.permutation(180_000)
    matrix = sparse.csr_array((rng.uniform(1, 2, 180_000), places))
    table = rng.standard_normal((6_000, 4))
    result = ra.solve(ra.Problem(matrix, ra.Squared(table), ra.Penalty(l2=l2)))
    assert result.converged
    np.testing.assert_allclose(matrix @ result.x[:, 1:], table[:, 1:], atol=1e-10)


def test_the_duals_lanes_take_columns_that_are_centred(tune, capsys):
    tune(least_by_kernel=np.inf)
    rng = np.random.default_rng(0)
    dense = rng.uniform(1, 2, (300, 3_000)) * (rng.random((300, 3_000)) < 0.02)
    dense[:, :2], table = rng.uniform(1, 2, (300, 2)), rng.standard_normal((300, 8)) + 5
    problem = ra.Problem(
        sparse.csr_array(dense), ra.Squared(table), ra.Penalty(l2=10), intercept=True
    )
    result = ra.solve(problem, tol=1e-12, verbose=2)
    assert "vector lane" in "".join(capsys.readouterr())
    means = dense.mean(axis=0)
    rows = dense - means
    x = rows.T @ np.linalg.solve(rows @ rows.T + 10 * np.eye(300), table - table.mean(axis=0))
    np.testing.assert_allclose(result.x, x, atol=1e-6)
    np.testing.assert_allclose(result.intercept, table.mean(axis=0) - means @ x, atol=1e-5)
