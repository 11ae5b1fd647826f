"""Duals on sparse rows: of the logistic and the multinomial loss, and of a batch in lanes."""

import numpy as np
import pytest

import reapprox as ra
from audit import assert_reproduced
from many import targets
from reference import random_spec
from rounds import solved_by

both_losses = pytest.mark.parametrize("loss", ["logistic", "multinomial"])


@pytest.fixture(params=[0.0, 1e9], ids=["momentum", "plain"])
def on_the_dual(request, tune):
    tune(dual_pace=1e-3, mild_rows=request.param, lbfgs_charge=-1e9)


def notes(loss, **changes):
    """Some rows are empty."""
    spec = random_spec(2, 90, 120, loss, 0.04, l2=1.0, intercept=True, storage="csr")
    spec.A[::17] = 0
    return spec.but(**changes)


@both_losses
@pytest.mark.parametrize(
    "changes",
    [
        {"intercept": False, "storage": "csc single"},
        {"weights": np.arange(90) % 4 * np.logspace(-2, 0.5, 90)},
        {"offset": 2 * np.sin(np.arange(90))},
        {"l2": np.logspace(-1, 2, 120), "standardize": True},
    ],
    ids=" ".join,
)
def test_it_matches_cvxpy(loss, changes, on_the_dual):
    spec = notes(loss, **changes)
    spec.assert_solved(solved_by("dual", spec.problem(), tol=1e-9), 1e-9)


@both_losses
@pytest.mark.parametrize("tol", [1e-2, 1e-6, 1e-12])
def test_the_gap_is_true_beside_an_unpenalised_column(loss, tol, on_the_dual):
    spec = notes(loss, l2=np.minimum(np.arange(120.0), 1))
    spec.A[:, 0] = np.cos(np.arange(90))
    result = solved_by("dual", spec.problem(), tol=tol)
    assert result.gap <= tol * result.objective
    assert_reproduced(spec, result)


@pytest.mark.parametrize("classes", [5, 8, 9, 17, 33])
def test_classes_of_any_number_fit_the_lanes(classes, on_the_dual):
    spec = notes("multinomial", y=np.arange(90.0) % classes)
    first = solved_by("dual", spec.problem(), tol=1e-3)
    result = solved_by("dual", spec.problem(), x0=3 * first.x)
    assert result.converged
    assert_reproduced(spec, result)


@pytest.mark.parametrize("count", [9, 16, 17, 24, 25])
@pytest.mark.parametrize("loss", ["hinge", "squared hinge"])
def test_a_batch_of_any_size_fits_the_lanes(loss, count, capsys):
    many = targets(loss, count, 1, 200, 2000, 0.02, l2=10.0, intercept=True, storage="csr")
    result = ra.solve(many.problem(), verbose=2)
    (route,) = (line for line in capsys.readouterr().err.splitlines() if "route: " in line)
    assert "restarted APPROX on the duals" in route
    many.assert_as_alone(result, 1e-6)


def test_badly_scaled_columns_are_not_left_to_the_dual():
    spec = random_spec(1, 600, 6000, "multinomial", 0.002, l2=1.0, intercept=True, storage="csr")
    spec = spec.but(A=spec.A * np.logspace(-3, 3, 6000))
    assert ra.solve(spec.problem(), max_epochs=1000).converged
