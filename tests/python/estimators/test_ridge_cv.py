"""RidgeCV against refits that leave out each row, and against scikit-learn."""

import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import linear_model
from sklearn.base import clone
from sklearn.metrics import r2_score
from sklearn.model_selection import GroupKFold, KFold

from estimators.objectives import sample, towns
from reapprox import _memory
from reapprox import estimators as est
from reapprox._fit import whitening

ALPHAS = [3.0, 0.01, 100.0]
SQUARED = "neg_mean_squared_error"
shapes = pytest.mark.parametrize("shape", [(30, 6), (24, 70)], ids=["tall", "wide"])


def data(rows, columns, fill=1.0):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, columns)) * (rng.random((rows, columns)) < fill)
    y = X[:, :3] * [3, 1, 0] + rng.standard_normal((rows, 3)) + 2
    return X, y, rng.uniform(0.5, 2, rows)


def refits(X, y, l2, weights, intercept=True):
    """Each row's prediction from the others."""
    is_in = np.isfinite(l2)
    A = np.column_stack([X[:, is_in], np.full(len(X), 1.0 * intercept)])
    prior, found = np.diag(np.sqrt(np.append(l2[is_in], 0))), []
    for j in range(len(X)):
        roots = np.sqrt(weights * (np.arange(len(X)) != j))[:, None]
        b = np.vstack([roots * y, np.zeros((len(prior), y.shape[1]))])
        found.append(A[j] @ np.linalg.lstsq(np.vstack([roots * A, prior]), b, rcond=None)[0])
    return np.array(found)


def exact_errors(X, y, alpha):
    """The same as errors, in rational arithmetic."""
    rational = np.vectorize(lambda value: Fraction(float(value)), otypes=[object])
    table, found = rational(np.column_stack([np.ones(len(X)), X, y])), []
    for j, row in enumerate(table):
        others = np.delete(table, j, axis=0)
        system = others[:, :-1].T @ others
        for k in range(len(system)):
            system[k, k] += Fraction(alpha) * (k > 0)
            pivot = system[k] / system[k, k]
            system -= np.outer(system[:, k], pivot)
            system[k] = pivot
        found.append(float(row[-1] - row[:-1] @ system[:, -1]))
    return np.array(found)


@shapes
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("alphas", [[3.0, 0.01], [3.0, 1e-9]], ids=["mild", "tiny"])
def test_the_predictions_are_those_of_refits(shape, layout, intercept, alphas, monkeypatch):
    monkeypatch.setattr(whitening, "_BLOCK", 1)
    monkeypatch.setattr(whitening, "_LEAST_LINES", 2)
    monkeypatch.setattr(whitening, "_FULL", 0.4)
    X, y, weights = data(*shape, fill=0.4)
    X[:, 5], X[7], weights[[2, 11]] = 2 * X[:, 4], X[8], 0
    y[7] = y[8]  # `lstsq` loses digits on twins that disagree; the rational test has those
    factors, offset = np.resize([1.0, 2.0], shape[1]), np.cos(y)
    factors[:2] = 0, np.inf
    variances = np.cov(X.T, aweights=weights, ddof=0).diagonal()
    options = {"fit_intercept": intercept, "penalty_factor": factors, "standardize": True}
    expected = np.dstack(
        [refits(X, y - offset, a * factors * variances, weights, intercept) for a in alphas]
    )
    expected += offset[..., None]
    squares = weights[:, None, None] * (y[..., None] - expected) ** 2

    model = est.RidgeCV(alphas, store_cv_results=True, **options)
    assert_allclose(model.fit(layout(X), y, weights, offset).cv_results_, squares, atol=1e-6)
    model.set_params(scoring=SQUARED).fit(layout(X), y, weights, offset)
    assert_allclose(model.cv_results_, expected, atol=1e-6)
    model.set_params(scoring=None, store_cv_results=False, alpha_per_target=True)
    model.fit(layout(X), y, weights, offset)
    assert_allclose(-model.best_score_, squares.mean(axis=0).min(axis=1), rtol=1e-6)
    assert not hasattr(model, "cv_results_")
    alone = est.Ridge(model.alpha_, **options).fit(layout(X), y, weights, offset)
    assert_array_equal(model.coef_, alone.coef_)


@pytest.mark.filterwarnings("ignore::reapprox.ConvergenceWarning")
@pytest.mark.parametrize("shape", [(12, 4), (6, 7)], ids=["tall", "wide"])
@pytest.mark.parametrize("alpha", [1.0, 1e-12])
@pytest.mark.parametrize(
    "flaw", ["means", "twins", "indicator", "outlier", "units", "float32", "constant"]
)
def test_awkward_numbers_keep_their_digits(shape, alpha, flaw):
    X, y, _ = data(*shape)
    y = y[:, 0]
    if flaw == "means":
        X, y = X + 1e9, y + 1e13
    elif flaw == "twins":
        X[:, 1] = X[:, 0]
        X[3] = X[2]
    elif flaw == "indicator":
        X[:, 1] = np.arange(len(X)) == 4
    elif flaw == "outlier":
        X[4, 1] = 1e6
    elif flaw == "units":
        X[:, 2] *= 1e15
    elif flaw == "float32":
        X, y = (X + 100).astype(np.float32), y.astype(np.float32)
    else:
        X[:] = 0.1
    model = est.RidgeCV([alpha], store_cv_results=True).fit(X, y)
    expected = np.abs(exact_errors(X, y, alpha))
    assert_allclose(np.sqrt(model.cv_results_[:, 0]), expected, rtol=1e-6)


def test_a_row_that_alone_has_an_unpenalised_column_counts_as_exact():
    X, y, _ = data(30, 6)
    X[:, 0] = np.arange(30) == 0
    model = est.RidgeCV(store_cv_results=True, penalty_factor=[0, 1, 1, 1, 1, 1]).fit(X, y)
    others = est.RidgeCV(store_cv_results=True).fit(X[1:, 1:], y[1:])
    assert not model.cv_results_[0].any()
    assert_allclose(model.cv_results_[1:], others.cv_results_)


@shapes
@pytest.mark.parametrize("targets", [0, slice(1), slice(3)], ids=["vector", "column", "three"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"store_cv_results": True, "alpha_per_target": True, "gcv_mode": "svd"},
        {"store_cv_results": True, "scoring": "neg_mean_absolute_error"},
        {"cv": 3},
        {"cv": KFold(3, shuffle=True, random_state=0), "scoring": SQUARED, "fit_intercept": False},
    ],
    ids=["plain", "stored", "scorer", "folds", "splitter"],
)
def test_the_attributes_are_those_of_scikit_learn(shape, targets, options):
    X, y, weights = data(*shape)
    weights = None if "cv" in options or "scoring" in options else weights
    ours = est.RidgeCV(ALPHAS, **options).fit(X, y[:, targets], weights)
    theirs = linear_model.RidgeCV(ALPHAS, **options).fit(X, y[:, targets], weights)
    for name in {"alpha_", "best_score_", "cv_results_", "coef_", "intercept_"} & {*vars(theirs)}:
        value, expected = getattr(ours, name), getattr(theirs, name)
        assert_allclose(value, expected, rtol=1e-4, atol=1e-5, err_msg=name)
        assert np.shape(value) == np.shape(expected) or not np.any(expected), name


def test_many_targets_share_one_score(monkeypatch):
    monkeypatch.setattr(whitening, "_BLOCK", 1)
    monkeypatch.setattr(whitening, "_LEAST_LINES", 7)
    X, _, weights = data(30, 4)
    rng, alphas = np.random.default_rng(1), np.geomspace(0.01, 100, 8)
    y, weights[3] = X @ rng.standard_normal((4, 20)) + rng.standard_normal((30, 20)), 0
    errors = [np.mean(weights @ (y - refits(X, y, np.full(4, a), weights)) ** 2) for a in alphas]
    model = est.RidgeCV(alphas).fit(X, y, weights)
    assert model.alpha_ == alphas[np.argmin(errors)]
    assert model.best_score_ == pytest.approx(-min(errors) / 30, rel=1e-10)


def test_a_scorer_judges_each_target_with_the_weights():
    X, y, weights = data(30, 6)
    model = est.RidgeCV(ALPHAS, scoring="r2", alpha_per_target=True).fit(X, y, weights)
    found = [refits(X, y, np.full(6, alpha), weights) for alpha in ALPHAS]
    scores = [r2_score(y, each, sample_weight=weights, multioutput="raw_values") for each in found]
    assert_allclose(model.best_score_, np.max(scores, axis=0))
    assert_array_equal(model.alpha_, np.take(ALPHAS, np.argmax(scores, axis=0)))


def test_folds_take_groups_weights_and_an_offset():
    X, y, weights = sample("real")
    groups, offset = np.arange(len(y)) % 6, np.cos(y)
    model = est.RidgeCV([2.0], cv=GroupKFold(3)).fit(X, y, weights, offset, groups=groups)
    scores = [
        linear_model.Ridge(2.0)
        .fit(X[train], (y - offset)[train], weights[train])
        .score(X[test], (y - offset)[test], weights[test])
        for train, test in GroupKFold(3).split(X, groups=groups)
    ]
    assert model.best_score_ == pytest.approx(np.mean(scores), abs=1e-5)


def test_a_frame_is_penalised_as_ridge_does():
    frame, y = towns(40)
    options = {"standardize": "terms", "penalty_factor": {"area": 0}}
    model = est.RidgeCV([5.0], scoring=SQUARED, store_cv_results=True, **options).fit(frame, y)
    # A row whose target is its prediction from the others has no pull on the fit.
    y[3] = model.cv_results_[3, 0]
    assert est.Ridge(5.0, **options).fit(frame, y).predict(frame)[3] == pytest.approx(y[3])
    assert len(model.summary()) == model.coef_.size + 1


@pytest.mark.parametrize("name", ["store_cv_results", "alpha_per_target"])
def test_folds_refuse_what_needs_single_rows(name):
    with pytest.raises(ValueError, match=f"{name}=True needs cv=None"):
        est.RidgeCV(cv=3, **{name: True}).fit(*data(30, 6))


def test_single_rows_refuse_groups():
    with pytest.raises(ValueError, match="give a cv to keep groups together"):
        est.RidgeCV().fit(*data(30, 6), groups=np.arange(30) % 3)


def test_what_cannot_fit_is_refused_before_it_is_made(monkeypatch):
    monkeypatch.setattr(_memory, "free", lambda: 5e7)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"leaving out each row .* would not fit"):
            est.RidgeCV().fit(sparse.eye_array(5000), np.arange(5000))
        X, y = np.eye(1000, 2), np.ones((1000, 100))
        with pytest.raises(ValueError, match=r"cv_results_ .* would not fit"):
            est.RidgeCV(np.arange(1, 101), store_cv_results=True).fit(X, y)
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("noise", [1.0, 1e-6])
@pytest.mark.parametrize("apart", [False, True])
def test_changes_in_single_precision_keep_six_digits_at_any_scale(apart, noise, tune):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 6))
    Y = X @ rng.standard_normal((6, 3)) + noise * rng.standard_normal((200, 3))
    Y *= [1e-60, 1, 1e60]
    model = est.RidgeCV([3.0, 1e-5, 0.1, 1e4], alpha_per_target=apart)
    exact = clone(model).fit(X, Y)
    tune(rough_changes=0)
    assert_allclose(model.fit(X, Y).best_score_, exact.best_score_, rtol=1e-6)
    assert_allclose(model.alpha_, exact.alpha_)
