import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from estimators.objectives import sample
from reapprox import _threads
from reapprox import estimators as est
from reapprox._solve.batch.driver import BatchDriver

MODELS = [
    est.LogisticRegression(tol=1e-13),
    est.LinearSVC(tol=1e-13),
    est.LinearSVC(loss="hinge", tol=1e-13),
]
every_model = pytest.mark.parametrize("model", MODELS, ids=repr)


@every_model
@pytest.mark.parametrize(
    "names", [["b", "a", "c"], ["2", "10", "1"], [7.0, -3.0, 0.0], [True, False]]
)
def test_labels_may_be_of_any_type(model, names):
    X, y, _ = sample(len(names))
    named = clone(model).set_params(class_weight={names[0]: 3}).fit(X, np.array(names)[y])
    numbered = clone(model).set_params(class_weight={0: 3}).fit(X, y)
    assert named.classes_.tolist() == sorted(names)
    assert_array_equal(named.predict(X), np.array(names)[numbered.predict(X)])


@every_model
def test_a_class_without_weight_is_as_if_its_rows_were_gone(model):
    X, y, _ = sample(4)
    model = clone(model).set_params(class_weight="balanced", warm_start=True)
    expected = clone(model).fit(X[y != 1], y[y != 1])
    for _ in range(2):
        model.fit(X, y, sample_weight=y != 1)
        assert_allclose(model.coef_[[0, 2, 3]], expected.coef_, atol=1e-5)
        assert_array_equal(model.predict(X), expected.predict(X))
        assert model.intercept_[1] == -np.inf


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ({"penalty": "l1"}, {"l1_ratio": 1}),
        ({"penalty": "l2", "l1_ratio": None}, {}),
        ({"penalty": "elasticnet", "l1_ratio": 0.5}, {"l1_ratio": 0.5}),
        ({"penalty": None}, {"C": np.inf}),
        ({"alpha": 0}, {"C": np.inf}),
        ({"alpha": 4, "solver": "newton-cd"}, {"C": 0.25}),
        ({"alpha": 4, "C": "deprecated", "solver": "auto"}, {"C": 0.25}),
        ({"alpha": 1.0, "C": 0.25, "solver": "newton-cd-gram"}, {"C": 0.25}),
        ({"solver": "saga", "dual": True, "intercept_scaling": 9, "n_jobs": 2}, {}),
    ],
)
def test_other_ways_to_ask_for_a_model(given, meant):
    X, y, _ = sample(2)
    first, second = (est.LogisticRegression(**options).fit(X, y) for options in (given, meant))
    assert_array_equal(first.coef_, second.coef_)


@pytest.mark.parametrize("classes", [2, 3])
def test_separable_classes_without_a_penalty_warn(classes):
    X, y = np.repeat(np.eye(classes), 3, axis=0), np.repeat(np.arange(classes), 3)
    with pytest.warns(ConvergenceWarning, match="separable"):
        model = est.LogisticRegression(C=np.inf).fit(X, y)
    assert_array_equal(model.predict(X), y)


def test_log_probabilities_stay_finite_far_from_the_data():
    X, y, _ = sample(2)
    model = est.LogisticRegression().fit(X, y)
    logs = model.predict_log_proba(1e5 * X)
    assert_allclose(logs[:, 1] - logs[:, 0], model.decision_function(1e5 * X))


@every_model
def test_sparsify_and_densify_keep_the_predictions(model):
    X, y, _ = sample(3)
    model = clone(model).fit(X, y)
    expected = model.decision_function(X)
    assert sparse.issparse(model.sparsify().coef_)
    assert_allclose(model.decision_function(sparse.csr_array(X)), expected)
    assert isinstance(model.densify().coef_, np.ndarray)


def test_a_misspelt_class_is_refused():
    X, y, _ = sample(2)
    with pytest.raises(ValueError, match=r"\['cat'\] are not in class_weight"):
        est.LinearSVC(class_weight={"Cat": 2, "dog": 1}).fit(X, np.array(["cat", "dog"])[y])


@pytest.mark.parametrize("extras", ["none", "weights", "offset"])
@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, sparse.csr_array])
def test_each_class_against_the_rest_gets_its_own_answer(layout, extras):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((6000, 40)) + 3
    y = ((X - 3) @ rng.standard_normal((40, 8)) / 6 + rng.gumbel(size=(6000, 8))).argmax(axis=1)
    weights = rng.random(6000) if extras == "weights" else np.ones(6000)
    offset = rng.standard_normal((6000, 8)) / 3 if extras == "offset" else None
    factors = {2: 3.0} if extras == "weights" else {}
    model = est.LinearSVC(C=0.5, tol=1e-9, class_weight=factors or None)
    model.fit(layout(X), y, weights, offset)
    for k, scores in enumerate(model.decision_function(X, offset).T):
        signs, own = np.where(y == k, 1, -1), weights * np.where(y == k, factors.get(k, 1), 1)
        misses = np.maximum(1 - signs * scores, 0)
        assert model.dual_gap_[k] <= 1e-9 * (own @ misses**2 + model.coef_[k] @ model.coef_[k]) / 2
        # The gradient, over the curvature that the rows give a standard column.
        slopes = own * signs * misses
        assert_allclose([*(X.T @ slopes - model.coef_[k]), slopes.sum()], 0, atol=1e-4 * own.sum())


@pytest.mark.parametrize("options", [{}, {"loss": "hinge"}, {"penalty": "l1"}])
def test_threads_take_classes_and_change_no_answer(options, monkeypatch, tune):
    tune(least_thread_cost=1.0)
    rng = np.random.default_rng(0)
    X, y = sparse.csr_array(rng.binomial(2, 0.05, (90, 600)) * 1.0), np.arange(90) % 5
    model, seen, solve = est.LinearSVC(tol=1e-12, **options), set(), BatchDriver._solve

    def watched(*arguments, **named):
        seen.add(threading.current_thread())
        return solve(*arguments, **named)

    monkeypatch.setattr(BatchDriver, "_solve", watched)
    monkeypatch.setattr(_threads, "available", lambda: 1)
    alone = clone(model).fit(X, y)
    assert seen == {threading.current_thread()}
    monkeypatch.setattr(_threads, "available", lambda: 2)
    assert_allclose(model.fit(X, y).coef_, alone.coef_, atol=1e-5)
    assert len(seen) > 1
