"""A y of several columns: matrices of labels, and an alpha for each target."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import linear_model, svm
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, DataConversionWarning
from sklearn.model_selection import KFold
from sklearn.multiclass import OneVsRestClassifier

import reapprox as ra
from reapprox import estimators as ours
from reapprox.estimators import LinearSVC, LogisticRegression, PathCV

RNG = np.random.default_rng(0)
X = RNG.standard_normal((60, 5)) * [1, 2, 0.5, 1, 3] + 0.5
B = X @ RNG.standard_normal((5, 3)) / 2 + 2 * RNG.standard_normal((60, 3))
Y = (np.quantile(B, 0.6, axis=0) < B).astype(int)
WEIGHTS = RNG.integers(0, 4, 60) * 0.7
OFFSET = RNG.standard_normal((60, 3))
WITH_CONSTANTS = np.column_stack([np.ones(60, int), Y[:, 0], np.zeros(60, int), Y[:, 1]])

each_classifier = pytest.mark.parametrize(
    "model",
    [
        LogisticRegression(tol=1e-12),
        LogisticRegression(l1_ratio=1, C=0.5, standardize=True, tol=1e-12),
        LinearSVC(tol=1e-12),
        LinearSVC(loss="hinge", fit_intercept=False, tol=1e-12),
    ],
    ids=["logistic", "l1", "squared hinge", "hinge"],
)


def assert_fits_alone(together, k, alone):
    assert_allclose(together.coef_[k], np.ravel(alone.coef_), atol=2e-5)
    assert_allclose(
        np.broadcast_to(together.intercept_, len(together.coef_))[k], alone.intercept_, atol=2e-5
    )


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize(
    ("model", "theirs"),
    [
        (LogisticRegression(), linear_model.LogisticRegression(solver="newton-cholesky")),
        (LinearSVC(fit_intercept=False), svm.LinearSVC(fit_intercept=False)),
    ],
)
def test_labels_are_fitted_as_by_one_vs_rest(model, theirs, count):
    y = Y[:, :count]
    model = clone(model).set_params(tol=1e-12).fit(X, y)
    theirs = OneVsRestClassifier(clone(theirs).set_params(tol=1e-10)).fit(X, y)
    assert_array_equal(model.classes_, theirs.classes_)
    assert model.coef_.shape == (count, 5)
    assert model.intercept_.shape == model.dual_gap_.shape == (count,)
    assert_array_equal(model.predict(X), theirs.predict(X), strict=True)
    assert_allclose(model.decision_function(X), theirs.decision_function(X), atol=1e-5)
    assert model.score(X, y, WEIGHTS) == theirs.score(X, y, WEIGHTS)
    if hasattr(model, "predict_proba"):
        assert_allclose(model.predict_proba(X), theirs.predict_proba(X), atol=1e-5)
        assert_allclose(model.predict_log_proba(X), np.log(model.predict_proba(X)))


@each_classifier
@pytest.mark.parametrize(
    ("class_weight", "weights", "offset"),
    [(None, WEIGHTS, OFFSET), ("balanced", WEIGHTS, OFFSET[:, 0]), ({0: 0.5, 1: 3}, None, None)],
)
def test_each_label_is_fitted_as_it_is_alone(model, class_weight, weights, offset):
    model = clone(model).set_params(class_weight=class_weight)
    together = clone(model).fit(X, Y, weights, offset)
    for k in range(3):
        own = offset[:, k] if np.ndim(offset) == 2 else offset
        assert_fits_alone(together, k, model.fit(X, Y[:, k], weights, own))
        scores = together.decision_function(X, offset)[:, k]
        assert_allclose(scores, model.decision_function(X, own), atol=1e-4)


@pytest.mark.parametrize(
    "convert",
    [
        sparse.csr_matrix,
        sparse.coo_array,
        np.ndarray.tolist,
        pd.DataFrame,
        lambda y: pd.DataFrame(y).astype({0: bool, 1: "Int64"}),
        lambda y: y == 1,
        lambda y: np.asfortranarray(y, np.float32),
    ],
)
def test_labels_may_come_in_any_container(convert):
    model, plain = LogisticRegression().fit(X, convert(Y)), LogisticRegression().fit(X, Y)
    assert_allclose(model.coef_, plain.coef_, atol=1e-9)
    assert model.score(X, convert(Y)) == plain.score(X, Y)


def test_one_column_holds_classes_even_after_a_fit_of_labels():
    model = LogisticRegression(warm_start=True).fit(X, Y)
    with pytest.warns(DataConversionWarning):
        assert model.fit(X, Y[:, :1]).predict(X).shape == (60,)
    assert_allclose(model.fit(X, Y.sum(axis=1) % 3).predict_proba(X).sum(axis=1), 1)


@pytest.mark.parametrize("y", [2 * Y, 2 * Y - 1, Y / 2, Y.astype(str), sparse.csr_array(2 * Y)])
def test_any_other_matrix_is_refused(y):
    with pytest.raises(ValueError, match="only 0 and 1"):
        LinearSVC().fit(X, y)


def test_what_cannot_take_labels_says_so():
    with pytest.raises(ValueError, match=r"use PathCV"):
        ours.LogisticRegressionCV().fit(X, Y)
    with pytest.raises(ValueError, match="every column of y has one class"):
        LogisticRegression().fit(X, WITH_CONSTANTS[:, ::2])
    with pytest.raises(ValueError, match="offset"):
        LogisticRegression().fit(X, Y, offset=OFFSET[:, :2])
    with pytest.raises(ValueError, match=r"cannot have the keys \[2\]"):
        LinearSVC(class_weight={0: 1, 1: 2, 2: 3}).fit(X, Y)
    frame = pd.DataFrame({"town": list("abc") * 20})
    with pytest.raises(ValueError, match="cannot scale levels"):
        LinearSVC(standardize="terms", class_weight="balanced").fit(frame, Y)


def test_onnx_refuses_labels():
    pytest.importorskip("onnx")
    with pytest.raises(ValueError, match="matrix of labels"):
        LogisticRegression().fit(X, Y).onnx_parser()


@pytest.mark.parametrize("kind", [LogisticRegression, LinearSVC])
@pytest.mark.parametrize("class_weight", [None, "balanced"])
@pytest.mark.parametrize("count", [3, 4])
def test_a_constant_label_does_not_spoil_the_others(kind, class_weight, count):
    y, offset = WITH_CONSTANTS[:, :count].copy(), np.tile(OFFSET, 2)[:, :count]
    y[WEIGHTS == 0] ^= 1
    model = kind(tol=1e-12, class_weight=class_weight).fit(X, y, WEIGHTS, offset)
    assert model.intercept_[::2].tolist() == [np.inf, -np.inf]
    assert not model.coef_[::2].any()
    assert not model.dual_gap_[::2].any()
    assert (model.predict(X, offset)[:, ::2] == [1, 0]).all()
    for k in range(1, count, 2):
        assert_fits_alone(model, k, clone(model).fit(X, y[:, k], WEIGHTS, offset[:, k]))


def test_without_an_intercept_a_constant_label_is_fitted():
    model = LogisticRegression(fit_intercept=False, tol=1e-12).fit(X, WITH_CONSTANTS)
    alone = ra.solve(ra.Problem(X, ra.Logistic(np.ones(60)), ra.Penalty(l2=1)), tol=1e-12)
    assert_allclose(model.coef_[::2], [alone.x, -alone.x], atol=1e-5)


def test_a_warm_start_resumes_each_label():
    model = LogisticRegression(l1_ratio=1, tol=1e-10, warm_start=True).fit(X, WITH_CONSTANTS)
    before = model.coef_
    model.set_params(max_iter=0, tol=1e-6).fit(X, WITH_CONSTANTS)
    assert_allclose(model.coef_, before)
    assert model.n_iter_.shape == (4,)


@pytest.mark.parametrize("wrap", [clone, lambda model: PathCV(model, alphas=[0.02, 0.01], cv=2)])
@pytest.mark.parametrize(
    ("count", "names"), [(4, r"2 of 4 labels failed \(1, 3\)"), (3, r"1 of 3 labels failed \(1\)")]
)
def test_one_warning_names_the_labels_that_fail(wrap, count, names):
    model = wrap(LogisticRegression(l1_ratio=1, tol=1e-14, max_iter=1))
    with pytest.warns(ConvergenceWarning, match=names) as caught:
        model.fit(X, WITH_CONSTANTS[:, :count])
    assert len(caught) == 1


@pytest.mark.parametrize("C", [1, np.inf])
def test_the_summary_is_by_label(C):
    model = LogisticRegression(C=C).fit(X, WITH_CONSTANTS)
    table = model.summary()
    assert table.index.names[0] == "label"
    assert_array_equal(table.coefficient[3], np.r_[model.intercept_[3], model.coef_[3]])


@pytest.mark.parametrize("kind", [LogisticRegression, LinearSVC])
@pytest.mark.parametrize("y", [Y[:, :2], WITH_CONSTANTS])
def test_a_saved_model_predicts_the_same(kind, y, tmp_path):
    model, offset = kind().fit(X, y), np.tile(OFFSET, 2)[:, : y.shape[1]]
    model.save(tmp_path / "model.json")
    loaded = ra.Model.load(tmp_path / "model.json")
    for each in (loaded, *pickle.loads(pickle.dumps([model, loaded]))):
        assert_array_equal(each.predict(X), model.predict(X), strict=True)
        assert_array_equal(each.predict(X, offset=offset), model.predict(X, offset))
        if kind is LogisticRegression:
            assert_allclose(each.predict_proba(X), model.predict_proba(X))


@pytest.mark.parametrize(
    "change",
    [
        {"multilabel": False},
        {"classes": [0, 1]},
        {"loss": "multinomial"},
        {"loss": "squared"},
        {"version": 2},
    ],
)
def test_a_file_that_contradicts_its_labels_is_damaged(change, tmp_path):
    LogisticRegression().fit(X, Y).save(path := tmp_path / "model.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(ValueError, match="damaged"):
        ra.Model.load(path)


def test_the_command_predicts_each_label(tmp_path):
    frame = pd.DataFrame(X, columns=list("abcde")).assign(town=list("xyz") * 20)
    (model := LogisticRegression().fit(frame, WITH_CONSTANTS)).save(tmp_path / "model.json")
    frame.to_csv(tmp_path / "rows.csv", index=False)
    files = tmp_path / "model.json", tmp_path / "rows.csv"
    command = [sys.executable, "-m", "reapprox", "predict", *files, "--probabilities"]
    done = subprocess.run([*command, "--write-header"], capture_output=True, text=True, check=True)
    header, *rows = (line.split(",") for line in done.stdout.splitlines())
    assert header[3:5] == ["label 3", "P(label 0)"]
    expected = np.hstack([model.predict(frame), model.predict_proba(frame)])
    assert_allclose(np.array(rows, dtype=float), expected)


@pytest.mark.parametrize("metric", ["deviance", "error", "auc"])
def test_path_cv_takes_the_mean_over_the_labels_that_vary(metric):
    model = LogisticRegression(tol=1e-10)
    search = PathCV(model, alphas=[30, 3, 0.3], cv=KFold(3), metric=metric)
    alone = [clone(search).fit(X, Y[:, k]).mean_error_ for k in range(2)]
    search.fit(X, WITH_CONSTANTS)
    assert_allclose(search.mean_error_, np.mean(alone, axis=0), rtol=1e-4)
    refit = clone(search.best_estimator_).fit(X, WITH_CONSTANTS)
    assert_allclose(search.decision_function(X), refit.decision_function(X), atol=1e-4)


@pytest.mark.parametrize("model", [LogisticRegression(l1_ratio=1), LinearSVC()])
def test_path_cv_bears_a_label_of_one_row(model):
    y = np.column_stack([Y, np.arange(60) == 7, np.arange(60) != 9])
    search = PathCV(model, alphas=[10, 3, 1]).fit(X, sparse.csr_array(y))
    assert np.isfinite(search.mean_error_).all()
    assert search.predict(X).shape == y.shape


@pytest.mark.parametrize("kind", [ours.Lasso, ours.ElasticNet, ours.Ridge])
@pytest.mark.parametrize(
    ("options", "store", "weights"),
    [
        ({}, np.asarray, None),
        ({"penalty_factor": [0, 1, 2, np.inf, 0.5]}, np.asarray, WEIGHTS),
        ({"positive": True}, sparse.csr_array, None),
        ({"standardize": True}, sparse.csc_array, WEIGHTS),
    ],
)
def test_each_target_may_have_its_own_alpha(kind, options, store, weights):
    alphas = [0.5, 0, 0.05]
    model = kind(alpha=alphas, tol=1e-13, **options).fit(store(X), B, weights)
    assert model.dual_gap_.shape == (3,)
    for k, alpha in enumerate(alphas):
        assert_fits_alone(
            model, k, kind(alpha=alpha, tol=1e-13, **options).fit(X, B[:, k], weights)
        )


@pytest.mark.parametrize("kind", [ours.Lasso, ours.ElasticNet, ours.Ridge])
@pytest.mark.parametrize("y", [B, B[:, 0]])
def test_a_wrong_number_of_alphas_is_refused(kind, y):
    with pytest.raises(ValueError, match="alpha must be a number, or one for each"):
        kind(alpha=[1, 2]).fit(X, y)


def test_group_lasso_fits_each_target_alone():
    model = ours.GroupLasso(groups=[2, 3], alpha=0.4, l1_ratio=0.2, tol=1e-13)
    together = clone(model).fit(X, B)
    for k in range(3):
        assert_fits_alone(together, k, model.fit(X, B[:, k]))


@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    "A", [np.c_[X, X[:, 0] - 2 * X[:, 1]], X[:4], RNG.standard_normal((12, 400))]
)
def test_least_squares_gives_each_target_its_shortest_answer(A, store, fit_intercept):
    y = B[: len(A)]
    model = ours.LinearRegression(fit_intercept=fit_intercept).fit(store(A), y)
    centred = A - fit_intercept * A.mean(axis=0)
    assert_allclose(model.coef_.T, np.linalg.pinv(centred, 1e-10) @ y, atol=1e-6)
