import pickle

import numpy as np
import pytest
from sklearn.linear_model import lasso_path

import reapprox as ra
from reapprox import _core
from reapprox._certificate import segment as segment
from reapprox._paths import smaller
from reapprox._paths.walk import Walk
from reapprox._solve import trace
from reference import SMOOTH, drawn_spec, random_spec


def test_the_default_grid_and_its_solutions_match_scikit_learn():
    spec = random_spec(0, 60, 300, l1=2.0)
    path = ra.path(spec.problem(), count=30, ratio=1e-2, tol=1e-12)
    largest = np.abs(spec.A.T @ spec.y).max()
    np.testing.assert_allclose(2 * path.strengths, np.geomspace(largest, largest / 100, 30))
    alphas = 2 * path.strengths / 60
    expected = lasso_path(spec.A, spec.y, alphas=alphas, tol=1e-13, max_iter=10**6)[1]
    np.testing.assert_allclose(path.x, expected.T, atol=1e-6)
    assert not path[0].x.any()
    assert path[1].x.any()


@pytest.mark.parametrize("method", [None, ra.Approx(ra.restart.StepNorm())])
@pytest.mark.parametrize(("loss", "l1"), [("squared", 1), ("logistic", 1), ("hinge", 0)])
def test_each_point_is_certified_in_any_order(loss, l1, method):
    spec = random_spec(1, loss=loss, l1=l1, l2=0.5, intercept=True, standardize=True, storage="csc")
    strengths = [3.0, 0.2, 1.0]
    path = ra.path(spec.problem(), strengths, method=method, tol=1e-8)
    for strength, result in zip(strengths, path, strict=True):
        spec.but(l1=l1 * strength, l2=0.5 * strength).assert_solved(result, 1e-8)


def at_strength(spec, strength):
    return spec.but(l1=strength * spec.l1, l2=strength * spec.l2, strength=strength * spec.strength)


@pytest.mark.parametrize("loss", SMOOTH)
def test_points_that_start_from_predictor_steps_match_cvxpy(loss):
    strengths = [*np.geomspace(4, 1, 6), 1.0, 1.1, 1.2]
    for seed in range(4):
        spec = drawn_spec(loss, seed)
        path = ra.path(spec.problem(), strengths, tol=1e-7)
        for index in (3, 5, 8):
            at_strength(spec, strengths[index]).assert_solved(path[index], 1e-7)


@pytest.fixture
def lone_solves(monkeypatch):
    """Lists the points that the walk left to the driver."""
    seen, solve = [], Walk._solve_alone
    monkeypatch.setattr(Walk, "_solve_alone", lambda *a: seen.append(1) or solve(*a))
    return seen


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("storage", ["rows", "csc"])
@pytest.mark.parametrize("loss", SMOOTH)
def test_the_walk_serves_every_smooth_loss(loss, storage, grouped, lone_solves):
    penalty = {"groups": np.arange(30) // 3, "strength": 1.0} if grouped else {"l1": 1.0}
    spec = random_spec(6, 80, 30, loss, intercept=True, storage=storage, **penalty)
    path = ra.path(spec.problem(), ratio=0.05, tol=1e-7)
    assert not lone_solves
    for index in (10, 99):
        result, scaled = path[index], at_strength(spec, path.strengths[index])
        scaled.assert_solved(result, 1e-7)


def test_a_logistic_point_takes_about_one_round(monkeypatch):
    records = []
    monkeypatch.setattr(trace, "show", records.extend)
    ra.path(random_spec(6, 300, 40, "logistic", l1=1.0).problem(), ratio=0.01, verbose=2)
    assert 50 <= len(records) <= 120


@pytest.mark.parametrize(
    ("loss", "shape"),
    [
        ("squared", (40, 12)),
        ("squared", (9000, 20)),
        ("logistic", (200, 50)),
        ("logistic", (40, 1200)),
    ],
    ids=["small", "tall", "logistic", "wide"],
)
def test_a_limit_or_a_callback_changes_neither_the_route_nor_the_counts(loss, shape):
    spec, states = random_spec(6, *shape, loss, l1=1.0, intercept=True), []
    plain, *others = (
        ra.path(spec.problem(), count=30, ratio=0.1, **options)
        for options in ({}, {"max_epochs": 1e9}, {"callback": states.append})
    )
    for other in others:
        np.testing.assert_array_equal(other.x, plain.x)
        assert [result.epochs for result in other] == [result.epochs for result in plain]
    np.testing.assert_array_equal(states[-1].x, plain[-1].x)
    assert 0 <= states[-1].gap < 1e-2 * states[-1].objective


def test_a_costly_hessian_serves_many_strengths(monkeypatch):
    records = []
    monkeypatch.setattr(trace, "show", records.extend)
    problem = random_spec(0, 20_000, 60, "logistic", l1=1.0).problem()
    assert all(result.converged for result in ra.path(problem, tol=1e-4, verbose=2))
    assert 0 < sum(record.gram_rows > 0 for record in records) <= 30


def test_following_a_line_saves_epochs():
    spec = random_spec(7, 200, 50, "logistic", l1=1.0)
    path, plain = ra.path(spec.problem(), ratio=0.05), [None]
    for strength in path.strengths:
        plain.append(ra.solve(spec.but(l1=strength).problem(), x0=plain[-1]))
    assert sum(result.epochs for result in path) < 0.9 * sum(result.epochs for result in plain[1:])


@pytest.fixture
def compressions(monkeypatch, tune):
    """Lets small data be compressed, and lists the paths that were."""
    tune(least_saving=0)
    used, shorten = [], smaller.on_fewer_rows
    monkeypatch.setattr(smaller, "on_fewer_rows", lambda *a: used.append(1) or shorten(*a))
    return used


@pytest.mark.parametrize("storage", ["rows", "single", "csc"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"intercept": True, "standardize": True, "weights": np.arange(300.0) % 3},
        {"l2": 0.3, "lower": 0.01, "upper": 0.2, "intercept": True},
        {"groups": np.arange(8) // 3, "strength": 1.0},
    ],
    ids=["plain", "weighted", "bounded", "grouped"],
)
def test_a_tall_path_is_certified_on_all_its_rows(options, storage, compressions):
    spec = random_spec(8, 300, 8, l1=1.0, storage=storage, **options)
    spec.A[:, 2] = 0
    strengths = np.geomspace(100, 1, 30)
    path = ra.path(spec.problem(), strengths, tol=1e-9)
    assert compressions
    for index in (0, 12, 29):
        at_strength(spec, strengths[index]).assert_solved(result := path[index], 1e-9)
        residuals = spec.w * (spec.A @ result.x + result.intercept - spec.y)
        np.testing.assert_allclose(result.dual, residuals, atol=1e-4)


@pytest.mark.parametrize("noise", [0, 1e-7])
@pytest.mark.parametrize("dependent", ["column", "target"])
def test_nearly_dependent_data_keeps_its_rows(dependent, noise, compressions):
    spec = random_spec(9, 300, 8, l1=1e-3)
    changed = spec.y if dependent == "target" else spec.A[:, 7]
    changed[:] = spec.A[:, :3].sum(axis=1) + noise * np.sin(np.arange(300))
    path = ra.path(spec.problem(), np.geomspace(100, 1, 30))
    assert not compressions
    spec.assert_solved(path[-1], 1e-6)


def test_the_first_strength_is_the_least_when_other_columns_have_l2():
    spec = random_spec(2, l1=np.array([0, 0, 0, *np.ones(9)]), l2=2.0)
    path = ra.path(spec.problem(), count=2, ratio=0.999, tol=1e-14)
    assert np.abs(path[0].x[3:]).max() < 1e-9 < np.abs(path[1].x[3:]).max()


def test_a_path_is_a_sequence_that_pickles():
    path = pickle.loads(pickle.dumps(ra.path(random_spec(3, l1=1).problem(), count=5)))
    assert (len(path), path.x.shape) == (5, (5, 12))
    assert path[1:3].strengths.tolist() == path.strengths[1:3].tolist()
    assert list(path)[-1] is path[-1]


def test_failures_give_one_warning():
    with pytest.warns(ra.ConvergenceWarning, match="4 of 5 strengths") as caught:
        ra.path(random_spec(4, l1=1).problem(), count=5, max_epochs=0)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give the strengths"),
        ({"strengths": [1, -1]}, r"strengths\[1\] is -1"),
        ({"ratio": 2}, "ratio must be in"),
        ({"tolerance": 1}, "unexpected keyword argument 'tolerance'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ra.path(random_spec(5, l2=1).problem(), **options)


@pytest.mark.parametrize("margin", [1.1, 0.5], ids=["foreseen", "missed"])
@pytest.mark.parametrize("storage", ["single", "csc"])
@pytest.mark.parametrize(
    ("loss", "options"),
    [
        ("squared", {}),
        ("squared", {"lower": np.where(np.arange(400) == 5, 0.1, 0), "l2": 0.1}),
        ("logistic", {"intercept": True, "standardize": True, "weights": np.arange(40.0) % 3}),
    ],
)
def test_segments_of_a_wide_path_are_certified_on_all_columns(
    loss, options, storage, margin, monkeypatch, tune
):
    tune(screening_work=0)
    tune(screening_margin=margin)
    spec = random_spec(0, 40, 400, loss, 0.3, l1=1.0, storage=storage, **options)
    passes = []
    extremes = _core.extremes
    monkeypatch.setattr(_core, "extremes", lambda *a: passes.append(1) or extremes(*a))
    path = ra.path(spec.problem(), count=40, ratio=0.1, tol=1e-9)
    assert len(passes) >= 3
    for strength, result in zip(path.strengths, path, strict=True):
        scaled = at_strength(spec, strength)
        optimum = ra.solve(scaled.problem(), tol=1e-13).objective
        assert result.objective == pytest.approx(scaled.objective(result.x, result.intercept))
        assert result.objective - optimum * (1 + 1e-13) <= result.gap <= 1e-9 * result.objective
        assert (result.history.objective - optimum * (1 + 1e-13) <= result.history.gap).all()
    scaled.assert_solved(path[-1], 1e-9)


@pytest.mark.parametrize("loss", ["squared", "multinomial", "hinge"])
@pytest.mark.parametrize("method", [None, ra.Approx(ra.restart.StepNorm())])
def test_a_fixed_penalty_is_added_unscaled(loss, method):
    l2 = np.linspace(0.5, 2, 12)
    spec = random_spec(
        0, loss=loss, l1=1.0 * (loss != "hinge"), l2=0.5, intercept=True, standardize=True
    )
    path = ra.path(spec.problem(), [4, 3, 0], fixed=ra.Penalty(l2=l2), method=method, tol=1e-8)
    for strength, result in zip(path.strengths, path, strict=True):
        spec.but(l1=strength * spec.l1, l2=strength * 0.5 + l2).assert_solved(result, 1e-8)


GROUPS = np.arange(400) // 4


@pytest.mark.parametrize(
    ("varying", "fixed"),
    [
        ({"l1": 1.0}, {"l1": 2.0 * (np.arange(400) % 2), "lower": -0.1}),
        ({"l1": 1.0}, {"groups": GROUPS, "strength": 3.0}),
        ({"groups": GROUPS, "strength": 1.0}, {"l1": 2.0, "l2": 0.5}),
        ({"groups": GROUPS, "strength": 1.0}, {"groups": GROUPS, "strength": 3.0}),
    ],
)
def test_the_default_range_allows_for_a_fixed_penalty(varying, fixed, tune):
    tune(screening_work=0)
    spec = random_spec(0, 40, 400, intercept=True, standardize=True, **varying)
    held = spec.but(**{"l1": 0.0, "groups": None, "strength": 0.0} | fixed)
    path = ra.path(spec.problem(), fixed=held.penalty(), ratio=0.2, tol=1e-9)
    assert path.nonzeros[0] == 0 < path.nonzeros[1]
    last = at_strength(spec, path.strengths[-1])
    terms = {name: getattr(last, name) + getattr(held, name) for name in ("l1", "l2", "strength")}
    last.but(**varying | fixed | terms).assert_solved(path[-1], 1e-9)


@pytest.mark.parametrize(
    ("penalty", "fixed", "message"),
    [
        (ra.Penalty(l1=1, upper=0), ra.Penalty(lower=1), "leave no room"),
        (ra.GroupPenalty([0, 0], 1, upper=-1), ra.Penalty(lower=0), "leave no room"),
        (ra.GroupPenalty([0, 0], 1), ra.GroupPenalty([0, 1], 1), "the same groups"),
        (ra.Penalty(l1=1), ra.Penalty(l2=[1, 2, 3]), "each of the 2 columns"),
    ],
)
def test_a_fixed_penalty_must_suit_the_problems(penalty, fixed, message):
    with pytest.raises(ValueError, match=message):
        ra.path(ra.Problem(np.eye(2), ra.Squared([1, 2]), penalty), fixed=fixed)


def test_a_separating_column_is_reported_at_every_strength():
    spec = random_spec(0, 60, 5, "logistic", l1=np.array([0.0, 1, 1, 1, 1]), intercept=True)
    spec.A[:, 0] = (spec.y > 0) & (np.arange(60) < 10)
    with pytest.warns(ra.ConvergenceWarning, match="4 of 4 strengths"):
        path = ra.path(spec.problem(), [4, 3.5, 3, 2.5])
    assert {result.status for result in path} == {"no_minimiser"}


def test_a_limit_holds_for_each_strength():
    spec = random_spec(0, 300, 100, "logistic", l1=1.0)
    with pytest.warns(ra.ConvergenceWarning, match="max_epochs"):
        path = ra.path(spec.problem(), [10, 1, 0.1], max_epochs=2, tol=1e-12)
    assert [(result.status, result.epochs) for result in path] == [("max_epochs", 2)] * 3


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("terms", ["equal", "varied", "standardized", "with l2"])
def test_rare_words_in_one_row_share_one_coefficient(loss, terms):
    rng, rows = np.random.default_rng(0), np.arange(1500) % 30
    spec = random_spec(0, 30, 5, loss, l1=1.0, intercept=True, storage="csc")
    rare = np.eye(30)[:, rows] * rng.choice([-2.0, 1.0, 2.0], 1500)
    l1 = np.append(rng.choice([0.5, 1, 3], 1504), 0) if terms == "varied" else 1.0
    l2 = 1.0 if terms == "with l2" else 0.0
    spec = spec.but(A=np.c_[spec.A, rare], l1=l1, l2=l2, standardize=terms == "standardized")
    if terms == "varied":  # an unpenalised column must not separate its row
        spec.A[:2, -1], spec.y[:2] = 1.0, (-1, 1)
    strengths = [0.5, 0.1]
    for strength, result in zip(
        strengths, ra.path(spec.problem(), strengths, tol=1e-9), strict=True
    ):
        spec.but(l1=l1 * strength, l2=l2 * strength).assert_solved(result, 1e-9)
    used = np.bincount(rows[:-1], result.x[5:-1] != 0)
    assert (used.max() > 1) if l2 else (used.max() == 1)
