import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from estimators.objectives import LAYOUTS, assert_optimal, minimum, program, sample
from reapprox import estimators as est

GROUPS = [[0, 5], [7, 1, 2], [3], [4, 6]]
FACTORS = [0, 2, 2, 0.5, 1, 0, 1, 2]

MODELS = {
    "lasso": (est.Lasso(0.1), "real"),
    "elastic net": (est.ElasticNet(0.1, l1_ratio=0.3), "real"),
    "ridge": (est.ElasticNet(0.1, l1_ratio=0), "real"),
    "least squares": (est.Lasso(0), "real"),
    "group lasso": (est.GroupLasso(GROUPS, 0.1), "real"),
    "sparse-group lasso": (est.GroupLasso(GROUPS, 0.1, weights=[1, 3, 2, 1], l1_ratio=0.4), "real"),
    "positive group lasso": (est.GroupLasso(GROUPS, 0.05, positive=True), "real"),
    "Ridge": (est.Ridge(7.0), "real"),
    "LinearRegression": (est.LinearRegression(), "real"),
    "MultiTaskLasso": (est.MultiTaskLasso(0.15), "tasks"),
    "MultiTaskElasticNet": (est.MultiTaskElasticNet(0.2, l1_ratio=0.7), "tasks"),
    "Gamma": (est.GammaRegressor(alpha=0.05, l1_ratio=0.5), "costs"),
    "Tweedie": (est.TweedieRegressor(power=1.3, alpha=0.05, l1_ratio=0.5), "counts"),
    "Quantile": (est.QuantileRegressor(quantile=0.3, alpha=0.03), "real"),
    "SVR": (est.LinearSVR(epsilon=0.3, C=0.2), "real"),
    "squared SVR": (est.LinearSVR(epsilon=0.3, C=0.2, loss="squared_epsilon_insensitive"), "real"),
}
for ratio in (0, 0.5, 1):
    MODELS[f"poisson {ratio}"] = (est.PoissonRegressor(alpha=0.1, l1_ratio=ratio), "counts")
for k in (2, 3):
    for ratio in (0, 0.5, 1):
        MODELS[f"logistic {ratio}, {k} classes"] = (
            est.LogisticRegression(C=0.3, l1_ratio=ratio),
            k,
        )
    MODELS[f"logistic unpenalised, {k} classes"] = (est.LogisticRegression(C=np.inf), k)
    for penalty, loss in (("l2", "hinge"), ("l2", "squared_hinge"), ("l1", "squared_hinge")):
        MODELS[f"{loss} {penalty}, {k} classes"] = (est.LinearSVC(penalty, loss, C=0.2), k)


def extras(model):
    """As many of the options beyond scikit-learn's as the model takes."""
    if getattr(model, "loss", None) == "hinge":
        return {"standardize": True, "penalty_factor": np.add(FACTORS, 0.5)}
    options = {"standardize": True, "penalty_factor": FACTORS}
    if isinstance(model, est.GroupLasso):
        return options
    options = {} if isinstance(model, est.LinearRegression) else options
    return options | {"lower": -0.1, "upper": [np.inf, 0.2, np.inf, -0.05, 1, np.inf, 0, np.inf]}


@pytest.mark.parametrize("variant", ["plain", "no intercept", "extras"])
@pytest.mark.parametrize("name", MODELS)
def test_the_objective_is_the_documented_one(name, variant):
    model, kind = MODELS[name]
    X, y, weights = sample(kind)
    options = {"plain": {}, "no intercept": {"fit_intercept": False}, "extras": extras(model)}
    model = clone(model).set_params(tol=1e-12, **options[variant])
    fits = [clone(model).fit(layout(X), y, weights) for layout in LAYOUTS.values()]
    coef, intercept = assert_optimal(fits[0], X, y, weights)

    is_multinomial = isinstance(model, est.LogisticRegression) and kind > 2
    for fit in fits:
        ours = np.column_stack([np.atleast_2d(fit.coef_), np.atleast_1d(fit.intercept_)])
        difference = ours - np.column_stack([coef.T, intercept])
        if is_multinomial:  # a shift that all classes share changes no probability
            difference -= difference.mean(axis=0)
        np.testing.assert_allclose(difference, 0, atol=5e-5)


@pytest.mark.parametrize("name", MODELS)
def test_an_offset_is_added_to_the_predictions(name):
    model, kind = MODELS[name]
    X, y, weights = sample(kind)
    offset = np.random.default_rng(5).normal(0, 0.5, (len(y), 3 if kind in (3, "tasks") else 1))
    model = clone(model).set_params(tol=1e-9).fit(X, y, weights, offset=offset)
    assert_optimal(model, X, y, weights, offset)
    predict = getattr(model, "decision_function", model.predict)
    link = np.log if kind in ("counts", "costs") else np.asarray
    change = link(predict(X, offset=offset)) - link(predict(X, offset=0))
    np.testing.assert_allclose(change, offset.squeeze(), atol=1e-12)


@pytest.mark.parametrize("name", [name for name in MODELS if name != "LinearRegression"])
def test_an_infinite_factor_leaves_its_column_out(name):
    model, kind = MODELS[name]
    X, y, weights = sample(kind)
    is_in = np.isin(np.arange(8), [1, 3], invert=True)
    model = clone(model).set_params(tol=1e-11)
    expected = clone(model).fit(X * is_in, y, weights)
    model.set_params(penalty_factor=np.where(is_in, 1, np.inf)).fit(X, y, weights)
    assert not model.coef_[..., ~is_in].any()
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_the_gap_of_an_unfinished_fit_is_a_true_bound(name):
    model, kind = MODELS[name]
    X, y, weights = sample(kind, seed=1)
    model = clone(model).set_params(tol=0.3).fit(X, y, weights)
    assert_optimal(model, X, y, weights)


def test_one_round_is_not_enough_and_the_gap_says_so():
    X, y, weights = sample(2)
    model = est.LogisticRegression(C=30, l1_ratio=0.5, max_iter=1, tol=1e-12)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model.fit(X, y, weights)
    W, b, cost, box = program(model, X, y, weights, 1)
    W.value, b.value = model.coef_.T, model.intercept_
    reached = cost.value
    assert 1e-3 < reached - minimum(cost, box) <= model.dual_gap_ <= reached
    assert model.n_iter_.tolist() == [1]


@pytest.mark.parametrize("classes", [2, 3])
def test_the_average_of_the_folds_has_a_true_gap(classes):
    X, y, weights = sample(classes)
    search = est.LogisticRegressionCV(Cs=[0.1, 1, 10], refit=False).fit(X, y, weights)
    model = est.LogisticRegression(C=search.C_).fit(X, y, weights)
    W, b, cost, box = program(model, X, y, weights, len(model.coef_))
    W.value, b.value = search.coef_.T, search.intercept_
    reached = cost.value
    assert 0 < reached - minimum(cost, box) <= search.dual_gap_ <= reached
