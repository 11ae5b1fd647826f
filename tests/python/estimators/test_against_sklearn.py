from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import linear_model, svm
from sklearn.base import clone

from bench import data
from estimators.objectives import LAYOUTS, at_any_edge, sample
from reapprox import estimators as est

pytest.importorskip("sklearn", "1.9", reason="the estimators follow the parameters of 1.9")

# scikit-learn 1.10 deprecates the names that 1.9 needs, and that we keep.
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*deprecated.* 1.10:FutureWarning", "ignore:Cs?_ was deprecated:FutureWarning"
)

TIGHT = {"tol": 1e-13, "max_iter": 100_000}
NEWTON = {"solver": "newton-cholesky"}
NEW_STYLE = {"scoring": "neg_log_loss", "use_legacy_attributes": False}
NO_INTERCEPT = {"fit_intercept": False, "C": 0.2, "tol": 1e-10}

CASES = [
    ("Lasso", "real", {"alpha": 0.05}),
    ("Lasso", "real", {"alpha": 0.05, "positive": True, "fit_intercept": False}),
    ("ElasticNet", "real", {"alpha": 0.1, "l1_ratio": 0.7}),
    ("PoissonRegressor", "counts", {"alpha": 0.2, **NEWTON}),
    ("GammaRegressor", "costs", {"alpha": 0.2, **NEWTON}),
    ("TweedieRegressor", "counts", {"alpha": 0.2, "power": 1.5, **NEWTON}),
    ("TweedieRegressor", "real", {"alpha": 0.2, **NEWTON}),
    ("LogisticRegression", 2, {"class_weight": "balanced", **NEWTON}),
    ("LogisticRegression", 2, {"C": np.inf, **NEWTON}),
    ("LogisticRegression", 2, {"C": 0.3, "l1_ratio": 1, "solver": "saga"}),
    ("LogisticRegression", 4, {"class_weight": {0: 3, 2: 0.5}, **NEWTON}),
    ("LogisticRegression", 3, {"C": np.inf, **NEWTON}),
    ("LogisticRegression", 3, {"C": 0.3, "l1_ratio": 0.5, "solver": "saga"}),
    ("LinearSVC", 2, {"class_weight": {0: 2, 1: 0.5}, "dual": True, **NO_INTERCEPT}),
    ("LinearSVC", 3, {"class_weight": {0: 3}, "loss": "hinge", **NO_INTERCEPT}),
    ("LinearSVC", 3, {"class_weight": "balanced", "penalty": "l1", **NO_INTERCEPT}),
    ("LassoCV", "real", {"alphas": 20}),
    ("LassoCV", "real", {"alphas": [0.01, 1, 0.1], "positive": True, "cv": 3}),
    ("ElasticNetCV", "real", {"alphas": 10, "l1_ratio": [0.2, 0.9], "eps": 1e-2}),
    ("LogisticRegressionCV", 2, {"Cs": 4, "l1_ratios": (0,), **NEWTON, **NEW_STYLE}),
    ("LogisticRegressionCV", 3, {"Cs": [1, 0.1], "l1_ratios": (0,), **NEWTON, **NEW_STYLE}),
    (
        "LogisticRegressionCV",
        2,
        {"Cs": [0.25, 1.0], "l1_ratios": np.array([0.1, 0.9]), "solver": "saga", "cv": 3}
        | {"refit": False, "class_weight": "balanced", **NEW_STYLE},
    ),
]
NOT_COMPARABLE = {"solver_", "n_iter_", "dual_gap_"}
# Those that only scikit-learn 1.10 stores, or only 1.9.
RENAMED = {"solver_", "alpha_", "alphas_", "C_", "Cs_"}


def both(name, options):
    options = TIGHT | options
    theirs = getattr(svm if name == "LinearSVC" else linear_model, name)(**options)
    return getattr(est, name)(**options | {"tol": 1e-13}), theirs


def fitted_attributes(model):
    return {name for name in vars(model) if name.endswith("_") and not name.startswith("_")}


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize(("name", "kind", "options"), CASES)
def test_the_same_objective_gives_the_same_model(name, kind, options, is_weighted):
    X, y, weights = sample(kind)
    weights = weights + 0.1 if is_weighted else None
    ours, theirs = both(name, options)
    theirs.set_params(**{"random_state": 0} if hasattr(theirs, "random_state") else {})
    if name == "LogisticRegressionCV" and theirs.class_weight and hasattr(theirs, "alphas"):
        # From 1.10 on, its held-out scores count class weights, as ours count sample weights.
        weights = np.ones(y.size) if weights is None else weights
        weights = weights * (weights.sum() / 2 / np.bincount(y, weights))[y]
        ours.set_params(class_weight=None)
    theirs.fit(X, y, sample_weight=weights)
    has = partial(hasattr, theirs)
    for layout in LAYOUTS.values():
        ours.fit(layout(X), y, sample_weight=weights)
        renamed = RENAMED if name.startswith("Logistic") else {"solver_"}
        assert fitted_attributes(ours) - renamed == fitted_attributes(theirs) - renamed | {
            "dual_gap_"
        }
        assert np.shape(ours.n_iter_) == np.shape(theirs.n_iter_)
        for attribute in {*fitted_attributes(theirs), *filter(has, renamed)} - NOT_COMPARABLE:
            value, expected = getattr(ours, attribute), getattr(theirs, attribute)
            assert_allclose(value, expected, rtol=1e-6, atol=2e-6, err_msg=attribute)
            assert np.shape(value) == np.shape(expected) or not np.any(expected), attribute
        for method in ("predict", "predict_proba", "predict_log_proba", "decision_function"):
            if hasattr(theirs, method):
                value, expected = getattr(ours, method)(layout(X)), getattr(theirs, method)(X)
                assert_allclose(value, expected, rtol=1e-5, atol=1e-5, strict=True)
        scores = (model.score(X, y, sample_weight=weights) for model in (ours, theirs))
        assert_allclose(*scores, atol=1e-6)


@pytest.mark.parametrize("targets", [1, 3])
def test_each_target_is_fitted_on_its_own(targets):
    X = sample("real")[0]
    Y = np.column_stack([sample("real", seed)[1] + X[:, seed] for seed in range(targets)])
    ours, theirs = (model.fit(X, Y) for model in both("ElasticNet", {"alpha": 0.1}))
    for attribute in ("coef_", "intercept_", "dual_gap_"):
        assert_allclose(
            getattr(ours, attribute), getattr(theirs, attribute), atol=1e-6, strict=True
        )
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-6, strict=True)
    assert_allclose(ours.sparse_coef_.toarray(), theirs.sparse_coef_.toarray(), atol=1e-6)
    assert np.shape(ours.n_iter_) == np.shape(theirs.n_iter_)


@pytest.mark.parametrize("name", sorted({name for name, _, _ in CASES}))
def test_every_parameter_is_there_with_its_default(name):
    ours = getattr(est, name)().get_params()
    theirs = type(both(name, {})[1])().get_params()
    changed = {key for key in theirs if ours[key] != theirs[key]}
    # Between 1.9 and 1.10, `solver` changed its default, and `alpha` took over from `C`.
    changed -= {"solver", "alpha", "alphas"} if name.startswith("Logistic") else {"solver"}
    assert changed == {"max_iter"} | {
        key for key in theirs if theirs[key] in ("warn", "deprecated")
    }


@pytest.mark.parametrize(
    ("name", "kind", "options"),
    [
        ("LinearRegression", "real", {}),
        ("LinearRegression", "tasks", {"positive": True}),
        ("Ridge", "real", {"alpha": 20}),
        ("Ridge", "tasks", {"alpha": np.array([1, 10, 100]), "fit_intercept": False}),
        ("QuantileRegressor", "real", {"quantile": 0.8, "alpha": 0.02}),
        ("LinearSVR", "real", {"epsilon": 0.2, "max_iter": 10**6, **NO_INTERCEPT}),
        (
            "LinearSVR",
            "real",
            {"epsilon": 0.2, "loss": "squared_epsilon_insensitive"} | NO_INTERCEPT,
        ),
        ("MultiTaskLasso", "tasks", {"alpha": 0.2, "tol": 1e-13}),
        ("MultiTaskElasticNet", "tasks", {"alpha": 0.2, "tol": 1e-13}),
    ],
)
def test_the_other_regressors_give_the_same_model(name, kind, options):
    X, y, weights = sample(kind)
    theirs = getattr(svm if name == "LinearSVR" else linear_model, name)(**options)
    theirs.fit(X, y, sample_weight=weights + 0.1)
    for layout in LAYOUTS.values():
        ours = getattr(est, name)(**options | {"tol": 1e-12}).fit(layout(X), y, weights + 0.1)
        assert_allclose(ours.coef_, theirs.coef_, atol=1e-5, strict=True)
        assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-5, strict=True)


@pytest.mark.parametrize(
    "model", [est.LinearRegression(), est.Ridge(0), est.Ridge(1e-16)], ids=repr
)
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("shape", ["wide", "collinear"])
def test_least_squares_takes_the_shortest_of_many_answers(shape, fit_intercept, model):
    X, y, weights = sample("real")
    if shape == "wide":
        X, y, weights = X[:6], y[:6], weights[:6]
    else:
        X = np.column_stack([X, 3 * X[:, 0] - X[:, 1], np.ones(len(y))])
    theirs = linear_model.LinearRegression(fit_intercept=fit_intercept).fit(X, y, weights)
    for layout in LAYOUTS.values():
        ours = clone(model).set_params(fit_intercept=fit_intercept).fit(layout(X), y, weights)
        assert_allclose(ours.coef_, theirs.coef_, atol=1e-7)


def test_the_default_logistic_model_on_census_data(public_data):
    X, y = data.load("a9a")
    ours, theirs = (model.fit(X, y) for model in both("LogisticRegression", NEWTON))
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-6)


@at_any_edge
def test_cross_validation_on_gene_expressions(public_data):
    X, y = data.load("leukemia")
    options = {"alphas": 12, "eps": 0.05, "cv": 3}
    ours, theirs = (model.fit(X, y) for model in both("LassoCV", options))
    assert ours.alpha_ == pytest.approx(theirs.alpha_)
    assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-6)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
