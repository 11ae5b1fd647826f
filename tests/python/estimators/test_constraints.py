import pickle
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import GridSearchCV, KFold

import reapprox as ra
from estimators.objectives import COLUMNS, ROWS, minimum, program, sample, sample_for, towns
from estimators.test_against_cvxpy import FACTORS, MODELS
from reapprox import estimators as est

# An equality that excludes 0, two orderings, and a range. No row involves the last column.
A = np.array(
    [
        [1, 1, 1, 1, 1, 1, 1, 0],
        [1, -1, 0, 0, 0, 0, 0, 0],
        [0, 1, -1, 0, 0, 0, 0, 0],
        [0, 0, 0, 2, 0, -0.5, 0, 0],
    ]
)
LB, UB = np.array([1, 0, -np.inf, 0.1]), np.array([1, np.inf, -0.2, 0.3])
RULES = LinearConstraint(A, LB, UB)
TOTAL = LinearConstraint(np.ones(COLUMNS), 1, 1)
FOLDS = KFold(3)


def assert_met(coef):
    values = np.atleast_2d(coef) @ A.T
    assert (values >= LB - 1e-12).all()
    assert (values <= UB + 1e-12).all()


def rules_on(W):
    return [A[0] @ W == 1, A[1] @ W >= 0, A[2] @ W <= -0.2, A[3] @ W >= 0.1, A[3] @ W <= 0.3]


def assert_optimal(model, X, y, weights=None):
    """It meets the rules, which matter, and is within its gap of CVXPY's optimum under them."""
    coef, weights = np.atleast_2d(model.coef_).T, np.ones(len(y)) if weights is None else weights
    assert_met(coef.T)
    W, b, cost, box = program(model, X, y, weights, coef.shape[1])
    W.value, b.value = coef, np.atleast_1d(model.intercept_)
    assert all(bound.value(0) for bound in box)
    ours, gap = cost.value, np.sum(model.dual_gap_)
    optimum = minimum(cost, box + rules_on(W))
    assert 0 <= gap <= model.tol * ours
    assert optimum * (1 - 1e-7) <= ours <= optimum * (1 + 1e-8) + gap


def default(name, **parameters):
    if name == "PathCV":
        return est.PathCV(est.Lasso(**parameters), alphas=[0.1, 0.01], cv=FOLDS)
    grids = {"RidgeCV": {}, "LogisticRegressionCV": {"Cs": [0.1, 1]}}
    search = {"cv": FOLDS, **grids.get(name, {"alphas": [0.1, 0.01]})} if "CV" in name else {}
    return getattr(est, name)(**search, **parameters)


@pytest.mark.parametrize("name", est.__all__)
def test_every_estimator_meets_them_and_refuses_a_conflict(name):
    X, y, _ = sample_for(model := default(name, constraints=RULES))
    assert_met(model.fit(X, y).coef_)

    model = default(name, constraints=[RULES, LinearConstraint(A[1], ub=-1)])
    with pytest.raises(ValueError, match=r"constraints conflict.* rows 1, 4 "):
        model.fit(X, y)
    with pytest.raises(NotFittedError):
        model.predict(X)


@pytest.mark.parametrize("has_extras", [False, True])
@pytest.mark.parametrize("name", [name for name in MODELS if " 0.5" not in name])
def test_the_fit_is_the_best_that_meets_them(name, has_extras):
    model, kind = MODELS[name]
    X, y, weights = sample(kind)
    model = clone(model).set_params(tol=1e-8, constraints=RULES)
    if has_extras:
        extras = {"standardize": True, "upper": 0.45, "penalty_factor": np.add(FACTORS, 0.5)}
        if isinstance(model, est.GroupLasso):
            del extras["penalty_factor"]
        model.set_params(**{key: extras[key] for key in extras.keys() & model.get_params()})
    model.fit(sparse.csr_array(X) if has_extras else X, y, weights)
    assert_optimal(model, X, y, weights)


def test_cox():
    X, y, _ = sample_for(model := est.CoxRegression(ties="breslow", tol=1e-10, constraints=RULES))
    X, (time, event), w = X[:40], y[:40].T, cp.Variable(COLUMNS)
    terms = [cp.log_sum_exp(X[time >= time[i]] @ w) - X[i] @ w for i in np.flatnonzero(event)]
    minimum(sum(terms), rules_on(w))
    np.testing.assert_allclose(model.fit(X, y[:40]).coef_, w.value, atol=1e-4)


def test_each_target_has_its_own_alpha():
    X, Y, _ = sample("tasks")
    alphas = [0.01, 0.1, 1.0]
    model = est.Lasso(alphas, tol=1e-10, constraints=RULES).fit(X, Y)
    for alpha, y, coef in zip(alphas, Y.T, model.coef_, strict=True):
        assert_optimal(alone := clone(model).set_params(alpha=alpha).fit(X, y), X, y)
        np.testing.assert_allclose(coef, alone.coef_, atol=1e-4)


@pytest.mark.parametrize(
    "given",
    [
        [RULES],
        LinearConstraint(sparse.coo_matrix(A), LB, UB),
        tuple(map(LinearConstraint, A, LB, UB)),
        [
            LinearConstraint(sparse.csc_array(A[:3].astype(int)), LB[:3], UB[:3]),
            LinearConstraint(np.empty((0, COLUMNS)), 0, 1),
            LinearConstraint(np.eye(COLUMNS)),
            LinearConstraint(A[3].tolist(), 0.1, 0.3),
        ],
    ],
)
def test_the_ways_to_state_them(given):
    X, y, _ = sample("real")
    assert_optimal(est.Lasso(0.1, tol=1e-9, constraints=given).fit(X, y), X, y)


@pytest.mark.parametrize("given", [[], LinearConstraint(A)])
def test_rows_that_bound_nothing_change_nothing(given):
    X, y, _ = sample("real")
    plain, model = (est.LinearRegression(constraints=each).fit(X, y) for each in (None, given))
    assert model.summary().equals(plain.summary())


# What happens to the coefficients around the solve.


def test_they_settle_dependent_columns():
    """Effects that sum to 0 beside an intercept are the levels' means less the mean of those."""
    levels, y = np.arange(ROWS) % 7 % 3, sample("real")[1]
    means = np.bincount(levels, y) / np.bincount(levels)
    model = est.LinearRegression(tol=1e-12, constraints=LinearConstraint([1, 1, 1], 0, 0))
    table = model.fit(np.eye(3)[levels], y).summary()
    np.testing.assert_allclose(table.coefficient, [means.mean(), *means - means.mean()], atol=1e-6)
    assert "standard_error" not in table
    assert "note" not in table
    assert table.attrs["notes"] == ["There are no standard errors, as the fit is constrained."]


@pytest.mark.parametrize("targets", [1, 3])
def test_a_repeated_column_is_not_shared_out(targets):
    X, Y, _ = sample("tasks")
    X[:, 2] = X[:, 1]
    model = est.LinearRegression(tol=1e-9, constraints=RULES)
    assert_optimal(model.fit(X, Y[:, :targets]), X, Y[:, :targets])


def test_a_wide_fit_interpolates_within_them():
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((10, 400)), rng.standard_normal(10)
    model = est.LinearRegression(constraints=LinearConstraint(np.ones(400), 50, 50)).fit(X, y)
    assert model.coef_.sum() == pytest.approx(50, abs=1e-10)
    np.testing.assert_allclose(model.predict(X), y, atol=1e-6)


def test_empty_columns_take_their_share():
    """Each has only its l2 term, so they share equally what the total leaves."""
    (X, y, _), width = sample("real"), 5000  # enough for a solve to leave empty ones out
    wide = sparse.hstack([X, sparse.csr_array((ROWS, width - COLUMNS))], "csr")
    total = LinearConstraint(np.ones(width), width, width)
    coef = est.Ridge(tol=1e-10, constraints=total).fit(wide, y).coef_
    np.testing.assert_allclose(coef[COLUMNS:], 1 + (COLUMNS - coef[:COLUMNS].sum()) / width, 1e-5)
    assert coef.sum() == pytest.approx(width, rel=1e-12)


def test_only_the_other_columns_of_a_multinomial_are_centred():
    X, y, _ = sample(3)
    coef = est.LogisticRegression(C=np.inf, constraints=RULES).fit(X, y).coef_
    assert_met(coef)
    assert coef[:, -1].any()
    assert coef[:, -1].sum() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("standardize", [False, True])
def test_a_class_without_weight_has_the_least_penalty_that_meets_them(standardize):
    X, y, _ = sample(4)
    model = est.LogisticRegression(l1_ratio=0.5, standardize=standardize, constraints=RULES)
    assert_met(model.fit(X, y, y != 2).coef_)
    w = cp.Variable(COLUMNS)
    scaled = cp.multiply(X[y != 2].std(axis=0), w) if standardize else w
    minimum(cp.norm1(scaled) + cp.sum_squares(scaled) / 2, rules_on(w))
    np.testing.assert_allclose(model.coef_[2], w.value, atol=1e-4)


@pytest.mark.parametrize("penalty", ["l1", "l2"])
def test_a_constant_label_meets_them(penalty):
    X, y, _ = sample(3)
    labels = np.column_stack([y == 0, y < 0, y == 1])
    assert_met(est.LinearSVC(penalty, constraints=RULES).fit(X, labels).coef_)


def test_a_warm_start_from_outside():
    X, y, _ = sample("real")
    model = est.Lasso(0.1, tol=1e-9, warm_start=True).fit(X, y)
    assert_optimal(model.set_params(constraints=RULES).fit(X, y), X, y)


@pytest.mark.parametrize("classes", [2, 3])
def test_a_fit_that_is_cut_short_meets_them(classes):
    """These rows leave so little room that the solve's first point is outside."""
    rng = np.random.default_rng(0)
    rows, inside = rng.standard_normal((30, COLUMNS)), rng.standard_normal(COLUMNS)
    rules = LinearConstraint(rows, rows @ inside - 0.1)
    model = est.LogisticRegression(max_iter=0, upper=inside + 0.01, constraints=rules)
    with pytest.warns(ConvergenceWarning, match="reached max_iter at a relative gap of inf"):
        coef = model.fit(*sample(classes)).coef_
    assert (coef @ rows.T >= rules.lb - 1e-12).all()
    assert (coef <= model.upper).all()


def test_a_long_row_is_not_taken_for_a_conflict():
    rng = np.random.default_rng(0)
    X, total = rng.standard_normal((20, 3000)), LinearConstraint(np.ones(3000), 1, 1)
    assert est.Ridge(constraints=total).fit(X, X[:, 0]).coef_.sum() == pytest.approx(1, abs=1e-12)


# Searches.


def held_out_squares(X, y, alpha):
    for train, test in FOLDS.split(X):
        W, b, cost, _ = program(est.Lasso(alpha), X[train], y[train], np.ones(train.size), 1)
        minimum(cost, rules_on(W))
        yield np.mean((y[test] - X[test] @ W.value[:, 0] - b.value) ** 2)


def test_each_fold_meets_them():
    X, y, _ = sample("real")
    options, grid = {"tol": 1e-11, "constraints": RULES}, {"alphas": [0.3, 0.03], "cv": FOLDS}
    expected = np.array([list(held_out_squares(X, y, alpha)) for alpha in grid["alphas"]])
    found = est.LassoCV(**grid, **options).fit(X, y)
    np.testing.assert_allclose(found.mse_path_, expected, rtol=1e-4)
    search = est.PathCV(est.Lasso(**options), **grid).fit(X, y)
    np.testing.assert_allclose(search.mean_error_, expected.mean(axis=1), rtol=1e-4)
    assert_optimal(search.best_estimator_, X, y)


def test_a_grid_begins_where_the_constrained_model_is_empty():
    """Under a total of 0, the first pair enters at half the range of the columns' slopes."""
    X, y, _ = sample("real")
    model = est.LassoCV(alphas=8, cv=FOLDS, constraints=LinearConstraint(np.ones(COLUMNS), 0, 0))
    first = np.ptp(X.T @ (y - y.mean()) / ROWS) / 2
    assert first * (1 - 1e-6) <= model.fit(X, y).alphas_[0] <= 1.02 * first


@pytest.mark.parametrize("classes", [2, 3])
def test_the_folds_models_and_their_average_meet_them(classes):
    X, y, _ = sample(classes)
    model = default("LogisticRegressionCV", refit=False, constraints=RULES).fit(X, y)
    assert_met(model.coefs_paths_[..., :-1])
    assert_met(model.coef_)
    assert 0 < model.dual_gap_ < np.inf


def test_leaving_out_each_row_is_refused():
    with pytest.raises(ValueError, match="constraints need a cv"):
        est.RidgeCV(constraints=RULES).fit(*sample("real"))


# Frames, and scikit-learn's tools.


def test_the_columns_are_those_of_the_coefficients(tmp_path):
    frame, y = towns()
    for alpha in (0, 0.1):  # without a penalty, each factor loses its base level
        names = est.PoissonRegressor(alpha=alpha).fit(frame, y).summary().index[1:]
        same = LinearConstraint(1.0 * (names == "town=Oslo") - (names == "town=Nice"), 0, 0)
        model = est.PoissonRegressor(alpha=alpha, constraints=same).fit(frame, y)
        found = model.summary().coefficient
        assert found["town=Oslo"] == pytest.approx(found["town=Nice"], abs=1e-12)
        assert found["town=Oslo"] > 0.01
        model.save(tmp_path / "model.json")
        loaded = ra.Model.load(tmp_path / "model.json")
        np.testing.assert_allclose(loaded.predict(frame), model.predict(frame))

        model.set_params(constraints=LinearConstraint(np.ones(frame.shape[1]), 0, 0))
        with pytest.raises(ValueError, match=rf"each of the {names.size} coefficients \(area, "):
            model.fit(frame, y)


def test_cloning_pickling_and_a_grid_search():
    X, y, _ = sample("real")
    impossible = LinearConstraint(np.eye(COLUMNS), 5)
    grid = {"constraints": [impossible, [RULES]]}
    best = GridSearchCV(est.Lasso(0.1), grid, cv=FOLDS).fit(X, y).best_estimator_
    assert "constraints=[" in repr(best)
    assert_met(clone(pickle.loads(pickle.dumps(best))).fit(X, y).coef_)


def test_a_pickle_from_before_the_parameter():
    X, y, _ = sample("real")
    del (model := est.Lasso(0.1).fit(X, y)).constraints
    opened = pickle.loads(pickle.dumps(model))
    assert opened.get_params()["constraints"] is None
    np.testing.assert_array_equal(opened.fit(X, y).coef_, model.coef_)


def test_the_package_does_not_import_scipys_optimisers():
    code = "import sys, reapprox; reapprox.Model; sys.exit('scipy.optimize' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


# Errors.


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (NonlinearConstraint(sum, 0, 1), "'constraints' parameter .* not NonlinearConstraint"),
        ([TOTAL, {"type": "eq", "fun": sum}], "'constraints' parameter .* not dict"),
        (Bounds(0, 1), "'constraints' parameter .* not Bounds; give bounds as lower="),
        ((A, LB, UB), "'constraints' parameter .* not ndarray"),
        (LinearConstraint(np.ones(9), 0), r"^constraints\.A .* 8 coefficients, .* has 9"),
        ([TOTAL, LinearConstraint(A * np.nan, 0)], r"^constraints\[1\]\.A.*NaN"),
        (LinearConstraint(sparse.csr_array(A) * np.inf, 0), r"^constraints\.A.*inf"),
        (LinearConstraint(sparse.csr_array(A * 1j), 0), r"^constraints\.A .*complex"),
        (LinearConstraint(A, [0, 0, np.nan, 0]), r"^constraints\.lb.*2.*NaN"),
        (LinearConstraint(A, ub=np.nan), r"^constraints\.ub.*NaN"),
        (LinearConstraint(A, np.inf), r"^constraints\.lb.*finite or -inf"),
        (LinearConstraint(A, [0, 2, 0, 0], 1), r"^constraints\.lb.*at most ub"),
        ([TOTAL, LinearConstraint(np.zeros(COLUMNS), 1)], "constraints conflict.* row 1 "),
    ],
)
def test_bad_constraints_are_refused_by_name(given, message):
    with pytest.raises(ValueError, match=message):
        est.Lasso(constraints=given).fit(*sample("real"))


def test_a_conflict_that_is_not_proven_gives_no_model(monkeypatch):
    monkeypatch.setattr("scipy.optimize.linprog", lambda *_, **__: OptimizeResult(x=None))
    model = est.Lasso(constraints=[TOTAL, LinearConstraint(np.ones(COLUMNS), 1 + 1e-6)])
    with pytest.raises(ValueError, match="no coefficients were found that meet the constraints"):
        model.fit(*sample("real"))


@pytest.mark.parametrize(
    "options", [{"positive": True}, {"lower": 0}, {"penalty_factor": [np.inf] * 2 + [1] * 6}]
)
def test_a_conflict_with_the_bounds_names_the_coefficients(options):
    negative = LinearConstraint([1, 1, 0, 0, 0, 0, 0, 0], ub=-1)
    with pytest.raises(ValueError, match=r"row 0 .* bounds of coefficients 0, 1;"):
        est.Lasso(constraints=negative, **options).fit(*sample("real"))
