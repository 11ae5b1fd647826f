"""An estimator on Dask gives what it gives in memory, and leaves the rows where they are."""

import os
import pickle

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, special
from scipy.optimize import LinearConstraint
from sklearn.base import clone
from sklearn.model_selection import ShuffleSplit

from reapprox import Model
from reapprox import estimators as est

ROWS, HEIGHTS, TOL = 300, (130, 0, 170), 1e-10
_rng = np.random.default_rng(0)
X = _rng.standard_normal((ROWS, 4)) * (_rng.random((ROWS, 4)) < 0.7)
WEIGHTS, OFFSET = _rng.integers(0, 4, ROWS), _rng.standard_normal(ROWS) / 4
_NOISY = X[:, :3] + _rng.standard_normal((ROWS, 3))
Y = {
    "real": _NOISY[:, 0],
    "reals": _NOISY,
    "counts": _rng.poisson(np.exp(X[:, 0] / 2)),
    "amounts": np.exp(_NOISY[:, 0] / 2),
    "two": _NOISY[:, 0] > 0.5,
    "three": np.array(["oak", "ash", "elm"])[_NOISY.argmax(axis=1)],
    "labels": 1 * (_NOISY > 0),
}
TABLE = pd.DataFrame(
    {
        "area": np.where(np.arange(ROWS) % 50 == 49, np.nan, X[:, 0]),
        "town": _rng.choice(["Oslo", "Bern", "Nice", None], ROWS),
        # The first partition lacks the first level.
        "grade": pd.Categorical.from_codes(
            _rng.integers(np.arange(ROWS) < 150, 3), ["low", "mid", "high"]
        ),
        "sold": np.where(Y["two"], "yes", "no"),
        "cost": Y["amounts"],
        "weight": WEIGHTS,
        "key": np.arange(ROWS) % 7,
    }
)
TRAITS = ["area", "town", "grade"]
TOTAL = LinearConstraint([1, 1, 1, 0], 1, 1)


@pytest.fixture(autouse=True)
def _without_threads(request):
    """On blocks so small, Dask's threads would take most of the time."""
    with dask.config.set({} if "client" in request.fixturenames else {"scheduler": "sync"}):
        yield


def lazy(values, heights=HEIGHTS):
    return da.from_array(values, (heights, *values.shape[1:]))


def assert_alike(found, expected, given, at_hand, atol=1e-4):
    assert_allclose(found.coef_, expected.coef_, atol=atol)
    assert_allclose(found.intercept_, expected.intercept_, atol=atol)
    assert found.score(*given) == pytest.approx(found.score(*at_hand), rel=1e-9)
    for name in ("predict", "predict_proba", "predict_log_proba", "decision_function"):
        if method := getattr(found, name, None):
            there, here = method(given[0], *given[3:]), method(at_hand[0], *at_hand[3:])
            assert isinstance(there, da.Array)
            assert (there.shape, there.dtype) == (here.shape, here.dtype)
            (assert_allclose if here.dtype.kind == "f" else assert_array_equal)(there, here)


@pytest.mark.parametrize(
    ("model", "target"),
    [
        (est.Lasso(0.05, standardize=True), "real"),
        (est.Ridge([1, 10, 100]), "reals"),
        (est.MultiTaskLasso(0.1), "reals"),
        (est.GroupLasso(2, 0.1, fit_intercept=False), "real"),
        (est.PoissonRegressor(alpha=0.1), "counts"),
        (est.LogisticRegression(class_weight="balanced"), "two"),
        (est.LogisticRegression(class_weight={"oak": 2}), "three"),
        (est.LogisticRegression(class_weight="balanced"), "labels"),
        (est.LinearSVC(class_weight="balanced"), "three"),
        pytest.param(est.Lasso(0.05, constraints=TOTAL), "reals", id="constrained Lasso"),
        pytest.param(est.LogisticRegression(constraints=TOTAL), "three", id="constrained classes"),
    ],
    ids=str,
)
def test_a_fit_is_that_in_memory(model, target):
    at_hand = (X, Y[target], WEIGHTS, OFFSET)[: 3 if target == "three" else 4]
    given = [lazy(X), *(lazy(each, 100) for each in at_hand[1:])]
    found, expected = (
        clone(model).set_params(tol=TOL).fit(A, y, sample_weight=w, offset=next(iter(rest), None))
        for A, y, w, *rest in (given, at_hand)
    )
    assert_alike(found, expected, given, at_hand)
    assert_allclose(found.summary().importance, expected.summary().importance, atol=1e-4)


@pytest.mark.parametrize(
    "given",
    [
        (lazy(X).map_blocks(sparse.csr_array), Y["three"], lazy(WEIGHTS)),
        (da.from_array(X, (150, 3)), lazy(Y["three"]), WEIGHTS),
    ],
    ids=["sparse blocks, y in memory", "blocks of columns, weights in memory"],
)
def test_the_arguments_may_be_anywhere(given):
    model, at_hand = (
        est.LogisticRegression(tol=TOL, class_weight="balanced"),
        (X, Y["three"], WEIGHTS),
    )
    assert_alike(clone(model).fit(*given), model.fit(*at_hand), given, at_hand)


@pytest.mark.parametrize(
    ("model", "target"),
    [
        (est.LinearRegression(), "cost"),
        (est.GammaRegressor(alpha=0), "cost"),
        (est.LogisticRegression(C=np.inf), "sold"),
    ],
    ids=str,
)
def test_a_frame_has_the_same_summary_at_the_default_tol(model, target):
    given, at_hand = ((t[TRAITS], t[target], t.weight) for t in (dd.from_pandas(TABLE, 2), TABLE))
    found, expected = clone(model).fit(*given), clone(model).fit(*at_hand)
    assert found.notes_ == expected.notes_
    assert "standard_error" in expected.summary()
    pd.testing.assert_frame_equal(found.summary(), expected.summary(), rtol=1e-4, atol=1e-6)
    assert_alike(pickle.loads(pickle.dumps(found)), expected, given, at_hand, 1e-6)


def test_a_shuffled_frame_takes_numbers_as_its_weights_and_offset():
    d = dd.from_pandas(TABLE, 2).shuffle("key")
    given, at_hand = ((t[TRAITS], t.cost, 2.0, 0.5) for t in (d, TABLE))
    found, expected = (est.GammaRegressor(tol=TOL).fit(*each) for each in (given, at_hand))
    assert_allclose(found.coef_, expected.coef_, atol=1e-5)
    assert found.score(*given) == pytest.approx(found.score(*at_hand))


def test_an_offset_of_zeros_asks_for_none_later():
    assert est.Lasso().fit(lazy(X), lazy(Y["real"]), offset=0).predict(X).shape == (ROWS,)


SPLITS = ShuffleSplit(2, test_size=0.6, random_state=0)


@pytest.mark.parametrize(
    ("model", "target", "curve"),
    [
        (est.LassoCV(alphas=[0.3, 0.03], cv=7), "real", "mse_path_"),
        (est.RidgeCV([1, 300], cv=2), "reals", "best_score_"),
        (est.LogisticRegressionCV(Cs=[0.01, 0.1], cv=3), "three", "scores_"),
        (est.LogisticRegressionCV(Cs=[0.1], cv=SPLITS, refit=False), "two", "scores_"),
        (est.LogisticRegressionCV(Cs=[0.01, 0.1], cv=2, scoring="f1"), "two", "scores_"),
        (est.PathCV(est.Ridge(tol=TOL), alphas=[300, 1], cv=SPLITS), "real", "mean_error_"),
    ],
    ids=str,
)
def test_a_search_has_the_same_folds_and_scores(model, target, curve):
    model = clone(model).set_params(**{"tol": TOL} if hasattr(model, "tol") else {})
    at_hand = X, Y[target], WEIGHTS
    found, expected = clone(model).fit(*map(lazy, at_hand)), model.fit(*at_hand)
    assert_allclose(getattr(found, curve), getattr(expected, curve), atol=1e-4)
    assert_alike(found, expected, list(map(lazy, at_hand)), at_hand)


def test_a_search_deals_its_own_folds_for_several_targets():
    search = est.PathCV(est.Ridge(), alphas=[1e5, 1], cv=2).fit(lazy(X), lazy(Y["reals"]))
    assert search.alpha_ == 1


@pytest.mark.parametrize(
    ("model", "y"),
    [(est.RidgeCV(), Y["real"]), (est.CoxRegression(), np.c_[Y["amounts"], Y["two"]])],
    ids=["RidgeCV", "Cox"],
)
def test_what_needs_all_the_rows_says_that_it_gathers_them(model, y):
    with pytest.warns(UserWarning, match="gathers all of X from Dask"):
        found = clone(model).fit(lazy(X), lazy(y))
    assert_alike(found, clone(model).fit(X, y), (lazy(X), lazy(y)), (X, y))


def test_so_does_a_saved_model(tmp_path):
    (model := est.Ridge().fit(X, Y["real"])).save(tmp_path / "model.json")
    with pytest.warns(UserWarning, match="gathers all of the data from Dask"):
        assert_allclose(Model.load(tmp_path / "model.json").predict(lazy(X)), model.predict(X))


def test_a_flaw_is_named_by_its_row_among_all():
    spoilt, y = np.where(np.arange(ROWS) == 200, np.nan, 1.0), lazy(Y["real"])
    with pytest.raises(ValueError, match=r"sample_weight\[200\] is NaN"):
        est.Lasso().fit(lazy(X), y, lazy(spoilt))
    with pytest.raises(ValueError, match="with none missing"):
        est.LinearSVC().fit(lazy(X), lazy(spoilt))
    with pytest.raises(ValueError, match="Unknown label type: continuous"):
        est.LinearSVC().fit(lazy(X), y)
    with pytest.raises(ValueError, match=r"X has 300 rows, but y has the shape \(299,\)"):
        est.Lasso().fit(lazy(X), y[1:])
    none = (d := dd.from_pandas(TABLE, 2))[d.key < 0]
    with pytest.raises(ValueError, match="X must be a matrix with rows and columns"):
        est.Lasso().fit(none[TRAITS], none.cost)
    model = est.Lasso(100).fit(X, y)
    with pytest.raises(ValueError, match=r"is row 130 .* X must be finite, .* NaN at row 70"):
        model.predict(lazy(X * spoilt[:, None])).compute()
    with pytest.raises(ValueError, match="X has 3 features, but Lasso is expecting 4"):
        model.predict(lazy(X[:, :3]))


@pytest.mark.parametrize("is_frame", [False, True])
def test_no_rows_reach_the_client(client, monkeypatch, is_frame):
    """All that comes from the workers passes through `gather`, and is less than a byte a row."""
    rows, sizes, here = 20_000, [], os.getpid()

    def block(seed):
        assert os.getpid() != here
        rng = np.random.default_rng(seed)
        table = pd.DataFrame(rng.standard_normal((rows, 2)), columns=["a", "b"])
        sold = np.where(rng.random(rows) < special.expit(2 * table.a), "yes", "no")
        return table.assign(town=rng.choice(["Oslo", "Bern"], rows), sold=sold, w=1 + table.b**2)

    def gather(*arguments, own=client.gather, **keywords):
        sizes.append(len(pickle.dumps(found := own(*arguments, **keywords))))
        return found

    meta = {"a": float, "b": float, "town": "str", "sold": "str", "w": float}
    d = dd.from_map(block, [0, 1], meta=meta).persist()
    A = d[["a", "b", "town"]] if is_frame else d[["a", "b"]].to_dask_array(lengths=True)
    monkeypatch.setattr(client, "gather", gather)
    model = (
        est.LogisticRegression(class_weight="balanced")
        if is_frame
        else est.LogisticRegressionCV(Cs=[1], cv=2)
    )
    model.fit(A, d.sold, d.w)
    assert model.coef_[0, :2] == pytest.approx([2, 0], abs=0.1)
    assert model.score(A, d.sold, d.w) > 0.7
    assert model.predict_proba(A).mean().compute() == pytest.approx(0.5)
    assert 0 < max(sizes) < rows
    if is_frame:
        with pytest.warns(UserWarning, match="training did not see"):
            model.predict(A.assign(town="Nice")).compute()
