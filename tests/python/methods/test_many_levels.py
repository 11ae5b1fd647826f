"""Factors with many levels, one of which is eliminated from each Newton system."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from audit import assert_reproduced
from reapprox._fit import inference, shortest
from reapprox.estimators import LinearRegression
from reference import Spec
from rounds import solved_by

ROWS = 2400
layouts = pytest.mark.parametrize("layout", ["crossed", "nested", "disconnected"])


def panel(layout, **changes):
    """Workers and firms, beside one number. Five workers have a single row."""
    rng = np.random.default_rng(0)
    worker, firm = (
        np.append(np.arange(ROWS - 5) % 395, range(395, 400)),
        rng.integers(60, size=ROWS),
    )
    firm = {"crossed": firm, "nested": worker % 60, "disconnected": firm // 3 * 3 + worker % 3}
    A = np.column_stack([np.eye(400)[worker], rng.random(ROWS), np.eye(60)[firm[layout]]])
    y = A @ rng.standard_normal(461) + rng.standard_normal(ROWS)
    return Spec(A, y, intercept=True, storage="csc").but(**changes)


def shortest_answer(spec):
    centred = spec.A - np.average(spec.A, axis=0, weights=spec.w)
    y, roots = spec.y - np.average(spec.y, weights=spec.w), np.sqrt(spec.w)
    x = np.linalg.lstsq(centred * roots[:, None], y * roots, rcond=1e-10)[0]
    return x, np.average(spec.y - spec.A @ x, weights=spec.w)


@pytest.fixture(autouse=True)
def _cheap_elimination(tune):
    tune(elimination_grams=1e-3, eliminated_column=1e-3)


@layouts
def test_least_squares_reaches_numpys_objective(layout):
    spec = panel(layout, weights=np.arange(ROWS) % 7 * 1.0)
    result = solved_by("elimination", spec.problem(), tol=1e-10)
    assert result.converged
    assert result.objective == pytest.approx(spec.objective(*shortest_answer(spec)), rel=1e-10)


@layouts
@pytest.mark.parametrize("loss", ["logistic", "poisson"])
def test_a_weak_penalty_on_separated_levels_has_a_true_gap(loss, layout):
    spec = panel(layout, loss=loss, l2=1e-3)
    spec = spec.but(y=np.sign(spec.y) if loss == "logistic" else np.floor(np.exp(spec.y / 2)))
    result = solved_by("elimination", spec.problem(), tol=1e-9)
    assert result.converged
    assert_reproduced(spec, result)


@pytest.mark.parametrize(("layout", "directions"), [("crossed", 2), ("disconnected", 4)])
def test_a_sampled_null_space_gives_the_shortest_answer(layout, directions, monkeypatch):
    spec, bases, sample = panel(layout), [], shortest.sampled_null_space
    monkeypatch.setattr(inference, "MOST_COLUMNS", 100)
    monkeypatch.setattr(
        shortest, "sampled_null_space", lambda form: bases.append(sample(form)) or bases[-1]
    )
    model = LinearRegression().fit(sparse.csr_array(spec.A), spec.y)
    assert [basis.shape[1] for basis in bases] == [directions]
    x, intercept = shortest_answer(spec)
    assert_allclose(np.append(model.coef_, model.intercept_), np.append(x, intercept), atol=1e-6)
