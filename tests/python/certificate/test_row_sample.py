"""Gaps whose correction falls on a sample of the rows."""

import numpy as np
import pytest

import reapprox as ra
from audit import assert_reproduced
from reapprox._certificate.correction import Correction
from reference import SMOOTH, random_spec

BY_ROW = [loss for loss in SMOOTH if loss not in ("multinomial", "many targets", "cox")]


@pytest.fixture(autouse=True)
def corrections(monkeypatch, tune):
    """Lets small problems take a sample, and lists the corrections made on all the rows."""
    tune(sample_work=0)
    tune(least_by_rows=0)
    made, start = [], Correction.__init__
    monkeypatch.setattr(Correction, "__init__", lambda *a: made.append(1) or start(*a))
    return made


def tall(loss, rows=1500, columns=8, **options):
    return random_spec(0, rows, columns, loss, 1.0, intercept=True, **options)


@pytest.mark.parametrize("storage", ["rows", "columns", "single"])
@pytest.mark.parametrize("loss", BY_ROW)
def test_a_tall_fit_is_certified_by_a_sample_alone(loss, storage, corrections):
    spec = tall(loss, storage=storage, weights=np.arange(1500.0) % 4)
    result = ra.solve(spec.problem())
    spec.assert_solved(result, 1e-6)
    assert_reproduced(spec, result)
    assert not corrections


@pytest.mark.parametrize("share", [0.01, 0.2, 0.7])
def test_the_gap_bounds_a_known_excess(share, corrections):
    """The larger excesses leave no room for the sample's inflation, so all the rows help."""
    spec, tol = tall("squared", 6000), 1e-4
    ones = np.column_stack([spec.A, np.ones(6000)])
    best, (squares,), *_ = np.linalg.lstsq(ones, spec.y)
    move = np.random.default_rng(1).standard_normal(9)
    move *= np.sqrt(share * tol * squares) / np.linalg.norm(ones @ move)
    problem = ra.Problem(ones, ra.Squared(spec.y))
    result = ra.solve(problem, x0=best + move, tol=tol)
    assert result.converged
    assert not corrections
    assert result.objective - squares / 2 == pytest.approx(share * tol * squares / 2)
    assert share * tol * squares / 2 < result.gap <= tol * result.objective
    assert problem.gap(best + move) == pytest.approx(share * tol * squares / 2)


def test_a_factor_in_single_precision_gives_an_exact_dual_point(corrections):
    spec = tall("logistic", 6000, 250)
    result = ra.solve(spec.problem())
    assert result.converged
    assert not corrections
    assert_reproduced(spec, result)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("odd", ["rare", "repeated"])
def test_a_sample_that_lacks_a_direction_gives_way(odd, intercept, corrections):
    spec = tall("logistic").but(intercept=intercept)
    A, y = spec.A.copy(), spec.y.copy()
    y[:2] = 1, -1
    A[:, 0] = np.arange(1500) < 2 if odd == "rare" else A[:, 1]
    spec = spec.but(A=A, y=y)
    spec.assert_solved(ra.solve(spec.problem()), 1e-6)
    assert corrections


def test_a_sample_hides_no_separated_rows():
    spec = tall("logistic")
    A = spec.A.copy()
    A[:, 0] = (spec.y > 0) & (np.arange(1500) % 3 == 0)
    with pytest.warns(ra.ConvergenceWarning):
        assert ra.solve(spec.but(A=A).problem()).status == "no_minimiser"
