"""The hinge's primal route: the method of multipliers around the rounds."""

import numpy as np
import pytest
from scipy import sparse

import reapprox as ra
from audit import assert_reproduced
from extremes import ordinary, with_huge_cell
from reapprox import estimators as est
from reapprox._problem.nonsmooth_dual import NonsmoothDual
from reapprox._solve.progress import StallDetector
from reference import drawn_spec, random_spec


@pytest.mark.parametrize("seed", range(40))
def test_the_hinge_takes_every_penalty(seed):
    spec = drawn_spec("logistic", seed).but(loss="hinge")
    spec.assert_solved(ra.solve(spec.problem(), tol=1e-7), 1e-7)


@pytest.mark.parametrize("terms", [{}, {"l1": 1.0}, {"lower": -0.1, "upper": 0.3}])
@pytest.mark.parametrize("intercept", [False, True])
def test_its_gap_is_reproduced_early_and_at_the_end(intercept, terms):
    spec = random_spec(
        1, 200, 6, "hinge", intercept=intercept, weights=np.arange(200.0) % 3, **terms
    )
    with pytest.warns(ra.ConvergenceWarning):
        early = ra.solve(spec.problem(), max_epochs=3)
    last = ra.solve(spec.problem())
    spec.assert_solved(last, 1e-6)
    for result in (early, last):
        assert_reproduced(spec, result)


def test_an_unscaled_table_is_solved_where_the_dual_would_creep():
    spec = random_spec(2, 300, 5, "hinge", 1.0, l2=1.0, intercept=True)
    unit = spec.but(l2=np.array([1, 1e-8, 1, 1e-4, 1e4]))
    spec = spec.but(A=spec.A * [1, 1e4, 1, 1e2, 1e-2] + [0, 3e5, 2000, 0, 0])
    result = ra.solve(spec.problem(), max_epochs=20_000)
    assert result.converged
    assert result.objective == pytest.approx(unit.optimum, rel=1e-6)
    assert_reproduced(spec, result)


@pytest.mark.parametrize("columns", [60, 2500])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_hard_margin_is_not_held_up_by_the_rounding_of_its_margins(seed, intercept, columns):
    spec = random_spec(seed, 20, columns, "hinge", l2=1e-12, intercept=intercept)
    result = ra.solve(spec.problem(), tol=1e-9)
    assert result.converged
    assert (spec.y * (spec.A @ result.x + result.intercept)).min() >= 1
    # Once the classes are separated, a weaker l2 changes nothing.
    assert result.objective == pytest.approx(1e-11 * spec.but(l2=0.1).optimum, rel=1e-6)
    assert_reproduced(spec, result)


@pytest.mark.parametrize("cell", [-999999999, 1e14, 1e20, -1e100])
@pytest.mark.parametrize("terms", [{"l2": 1.0}, {"l1": 1.0}])
@pytest.mark.parametrize("seed", range(5))
def test_a_hinge_is_certified_despite_a_huge_cell(seed, terms, cell):
    spec = ordinary(seed, "hinge", intercept=True, **terms)
    spec, optimum = with_huge_cell(spec, 7, cell)
    result = ra.solve(spec.problem())
    assert result.converged
    assert result.objective == pytest.approx(optimum, rel=2e-6)
    assert_reproduced(spec, result)


def test_a_huge_cell_is_named_if_an_l2_hinge_stalls(monkeypatch):
    def is_on_primal_route(detector, certificate, epochs):
        return getattr(certificate.at, "source", None) is not None and certificate.objective < 80

    monkeypatch.setattr(StallDetector, "has_stalled", is_on_primal_route)
    spec, optimum = with_huge_cell(ordinary(4, "hinge", l2=1.0, intercept=True), 7, -1e20)
    with pytest.warns(ra.ConvergenceWarning, match="column 0 dwarf"):
        result = ra.solve(spec.problem())
    assert result.objective - optimum <= result.gap


@pytest.mark.parametrize("unit", [1e-6, 0])
def test_columns_that_say_nothing_leave_the_best_constant(unit):
    A = 1 + unit * np.random.default_rng(0).standard_normal((200, 3))
    problem = ra.Problem(A, ra.Hinge(np.arange(200) < 41), ra.Penalty(l2=1), intercept=True)
    result = ra.solve(problem, max_epochs=500)
    assert result.converged
    assert result.objective == pytest.approx(82, rel=1e-6)


def test_a_path_and_its_folds_take_an_l1_hinge():
    spec = random_spec(3, 80, 8, "hinge", l1=1.0, intercept=True)
    found = ra.cross_validate(spec.problem(), count=6, ratio=0.05, folds=3, metric="error")
    assert found.path.nonzeros[0] == 0 < found.best
    spec.but(l1=found.strengths[-1]).assert_solved(found.path[-1], 1e-6)


def test_the_estimator_takes_l1_and_bounds():
    spec = random_spec(4, 80, 8, "hinge", l1=2.0, lower=-0.2, intercept=True)
    model = est.LinearSVC("l1", "hinge", C=0.5, lower=-0.2, tol=1e-8).fit(spec.A, spec.y)
    assert spec.objective(model.coef_[0], model.intercept_[0]) == pytest.approx(
        spec.optimum, rel=1e-7
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_dual_that_is_closing_its_gap_is_not_abandoned_at_a_pause(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    A = sparse.csr_array(rng.random((10_000, 120)) < 0.2 * rng.random(120), dtype=float)
    y = A @ rng.normal(size=120) + rng.normal(size=10_000) > 2
    monkeypatch.setattr(NonsmoothDual, "as_primal", lambda _: pytest.fail("it left the dual"))
    problem = ra.Problem(A, ra.Hinge(y), ra.Penalty(l2=3), intercept=True)
    assert ra.solve(problem, threads=1).status == "converged"
