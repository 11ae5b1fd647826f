"""Every run ends, and says why."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import reapprox as ra
from extremes import ordinary, with_huge_cell
from reapprox._certificate.base import Certificate, Goal
from reapprox._certificate.certifiers import certifier_for
from reapprox._problem.formulation import Solution
from reapprox._problem.hessian import RowHessian
from reapprox._solve.problem import form_of
from reapprox._solve.progress import StallDetector
from reference import random_spec

FISTA = ra.Fista(ra.restart.StepNorm())


def stall(problem, *method, **options):
    with pytest.warns(ra.ConvergenceWarning, match="stalled") as caught:
        result = ra.solve(problem, *method, **options)
    assert result.status == "stalled"
    return result, str(caught[0].message)


@pytest.mark.parametrize("method", [FISTA, ra.Approx(ra.restart.StepNorm()), ra.Ista()])
def test_creeping_is_a_stall_that_names_the_huge_cell(method):
    spec = ordinary(0, "logistic", l2=1.0, intercept=True)
    spec, optimum = with_huge_cell(spec, spec.y.argmin(), -1e14)
    result, message = stall(spec.problem(), method, max_epochs=1e6)
    assert "column 0 dwarf" in message
    assert "rounding" not in message
    assert 1 < result.objective - optimum <= result.gap


def stages_until_a_stall(objective, gap):
    detector = StallDetector(SimpleNamespace(violation=lambda certificate: np.inf))
    for stage in range(1, 50_000):
        detector.count_stage()
        if detector.has_stalled(Certificate(None, objective(stage), gap(stage)), stage):
            return stage
    return None


@pytest.mark.parametrize("power", [0.5, 1.3])
def test_a_creep_towards_zero_is_a_stall_and_a_slowly_closing_gap_is_not(power):
    assert stages_until_a_stall(lambda k: k**-power, lambda k: k**-power) == 4096
    assert stages_until_a_stall(lambda k: 1 + k**-2.0, lambda k: k**-1.3) is None


def test_nearly_dependent_columns_are_named():
    spec = random_spec(0, 200, 4, density=1.0)
    spec.A[:, 1], spec.A[:, 3] = 1, spec.A[:, 3] + 1e11
    _, message = stall(spec.problem(), FISTA)
    assert "column 1 and column 3, which are nearly dependent" in message


def test_a_step_size_is_blamed_only_if_one_was_given():
    problem = random_spec(0, loss="logistic", l1=0.1).problem()
    assert "v may be" in stall(problem, ra.Approx(v=1e30))[1]


@pytest.mark.parametrize("seed", range(12))
def test_rounding_is_blamed_at_the_limit_of_precision(seed):
    spec = random_spec(seed, 20, 60, "quantile", l2=1e-9)
    result, message = stall(spec.problem(), tol=1e-13)
    assert "rounding" in message
    assert result.gap < 1e-12


def test_a_stalled_run_keeps_its_best_dual_point():
    spec = random_spec(1, 20, 60, "quantile", l2=1e-9)
    form = form_of(spec.problem())
    certifier = certifier_for(form, Goal())
    found = ra.solve(spec.problem(), tol=1e-4)
    tight = certifier.certify(form.start(Solution(found.x, 0.0, found.dual)))
    loose = replace(tight, gap=tight.objective, dual_point=np.zeros(20))
    kept = certifier.improve(loose, tight)
    assert kept.gap == tight.gap < loose.gap / 100
    np.testing.assert_array_equal(certifier.dual(kept), certifier.dual(tight))


SQUARES = random_spec(0, 30, 5)
WRONG = {
    "negated": lambda g: -g,
    "halved": lambda g: g / 2,
    "doubled": lambda g: 2 * g,
    "without the targets": lambda g: g + SQUARES.A.T @ SQUARES.y,
    "off in one entry": lambda g: g + np.eye(5)[0],
}


@pytest.mark.parametrize("mistake", WRONG)
def test_a_wrong_gradient_is_named(mistake):
    def smooth(x):
        return SQUARES.objective(x), WRONG[mistake](SQUARES.gradient(x))

    _, message = stall(ra.Composite(smooth, 5, ra.Penalty(l1=0.1)), max_epochs=1e5)
    assert "gradient" in message
    assert "rounding" not in message


def test_a_right_gradient_in_single_precision_is_not_blamed():
    def smooth(x):
        return np.float32(SQUARES.objective(x)), SQUARES.gradient(x).astype(np.float32)

    assert ra.solve(ra.Composite(smooth, 5, lipschitz=200), tol=1e-4).status == "stationary"


def test_max_epochs_bounds_the_work_of_the_certificate(monkeypatch):
    rng = np.random.default_rng(0)
    peaks = np.exp(-(((np.linspace(0, 1, 500)[:, None] - np.linspace(0, 1, 3000)) / 0.02) ** 2))
    b = peaks @ (rng.random(3000) < 0.01) + 0.1 * rng.standard_normal(500)
    orders, rows = [0], RowHessian.rows
    monkeypatch.setattr(RowHessian, "rows", lambda H, *a: orders.append(H.size) or rows(H, *a))
    with pytest.warns(ra.ConvergenceWarning, match="max_epochs"):
        result = ra.solve(ra.Problem(peaks, ra.Squared(b), ra.Penalty(lower=0)), max_epochs=1)
    assert result.gap <= result.objective
    assert sum(order**2 for order in orders) < 1000**2
