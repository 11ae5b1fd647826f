"""`PathCV` with several l1 ratios and with `relax`, and its path of coefficients."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import LinearConstraint
from sklearn import linear_model
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import PredefinedSplit

import reapprox as ra
from estimators.objectives import at_any_edge
from estimators.relaxed_in_r import MIXED, RATIOS, RELAXED, STORED, job
from reapprox import estimators as est

IN_R = json.loads(STORED.read_text())
GAMMAS = [0, 0.25, 0.5, 0.75, 1]
TIGHT = {"l1_ratio": 1.0, "standardize": True, "tol": 1e-11}
KINDS = {
    "binomial": est.LogisticRegression,
    "multinomial": est.LogisticRegression,
    "poisson": est.PoissonRegressor,
    "mgaussian": est.MultiTaskElasticNet,
    "cox": est.CoxRegression,
}


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    pyplot.close("all")


def searched(name, model=None, **options):
    """With glmnet's lambdas. An estimator with a C sums its losses."""
    data = job(name)
    model = KINDS.get(name, est.ElasticNet)(**TIGHT) if model is None else model
    scale = data.weights.sum() if hasattr(model, "C") else 1
    options = {"alphas": scale * data.lambdas, "cv": PredefinedSplit(data.folds)} | options
    X, y = options.pop("X", data.X), options.pop("y", data.y)
    return est.PathCV(model, **options).fit(X, y, data.weights)


def curves(search):
    """By gamma, as the plot has them."""
    lines = {line.get_label(): line.get_ydata() for line in search.plot().lines}
    lines[f"gamma={search.gamma_:g}"] = search.mean_error_
    return np.array([lines[f"gamma={gamma}"] for gamma in GAMMAS])


def place_of(search, alpha):
    return search.alphas_.tolist().index(alpha)


@pytest.mark.parametrize("name", RELAXED)
def test_relax_is_glmnets(name):
    """glmnet takes a gamma of 0 as 1e-5."""
    theirs = IN_R[f"relaxed {name}"]
    best, one_se = (searched(name, relax=True, one_se=each) for each in (False, True))
    found = [[place_of(each, each.alpha_), GAMMAS.index(each.gamma_)] for each in (best, one_se)]
    assert found == theirs["index"]
    assert best.one_se_alpha_ == one_se.alpha_
    ours, means = curves(best), np.array(theirs["mean"])
    if name in ("poisson", "cox"):  # their deviances differ from ours by a constant
        ours, means = ours - ours[-1, 0], means - means[-1, 0]
    else:
        assert_allclose(best.standard_error_, theirs["standard_error"][found[0][1]], rtol=2e-4)
    assert_allclose(ours, means, rtol=2e-4, atol=5e-5)
    path = np.swapaxes(theirs["one_se_path"], 0, 1)
    misses = one_se.coef_path_.reshape(path.shape) - path
    if name == "multinomial":  # only the differences between classes are determined
        misses = np.diff(misses, axis=1)
    assert_allclose(misses, 0, atol=1e-4)


@pytest.mark.parametrize("name", MIXED)
def test_l1_ratios_are_a_loop_over_cv_glmnet(name):
    theirs, search = IN_R[f"mixed {name}"], searched(name, l1_ratios=RATIOS)
    number = np.argmin([min(each["mean"]) for each in theirs])
    assert search.l1_ratio_ == search.best_estimator_.l1_ratio == RATIOS[number]
    places = [place_of(search, alpha) for alpha in (search.alpha_, search.one_se_alpha_)]
    assert places == theirs[number]["index"]
    assert_allclose(np.diff(search.mean_error_), np.diff(theirs[number]["mean"]), atol=1e-6)
    assert_allclose(search.coef_path_.squeeze(), theirs[number]["path"], atol=1e-5)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_relax_is_a_loop_over_scikit_learn(container):
    data, ratio = job("gaussian"), 0.6

    def blends(rows, alpha):
        X, y, weights = data.X[rows], data.y[rows], data.weights[rows]
        net = linear_model.ElasticNet(alpha, l1_ratio=ratio, tol=1e-13).fit(X, y, weights)
        refit = linear_model.LinearRegression().fit(X[:, net.coef_ != 0], y, weights)
        own, other = np.append(net.coef_, net.intercept_), np.zeros(X.shape[1] + 1)
        other[own != 0] = np.append(refit.coef_, refit.intercept_)
        return np.outer(GAMMAS, own) + np.outer(np.subtract(1, GAMMAS), other)

    ones, errors = np.c_[data.X, np.ones(len(data.y))], 0
    for is_held in data.folds == np.arange(4)[:, None]:
        models = np.array([blends(~is_held, alpha) for alpha in data.lambdas])
        errors += (models @ ones[is_held].T - data.y[is_held]) ** 2 @ data.weights[is_held]
    model = est.ElasticNet(l1_ratio=ratio, tol=1e-12)
    search = searched("gaussian", model, relax=True, X=container(data.X))
    assert_allclose(curves(search), errors.T / data.weights.sum(), rtol=1e-6)
    path = np.array([blends(slice(None), a)[GAMMAS.index(search.gamma_)] for a in data.lambdas])
    assert_allclose(search.coef_path_, path[:, :-1], atol=1e-6)
    assert_allclose(search.predict(data.X), ones @ path[place_of(search, search.alpha_)], atol=1e-6)


def _labels():
    return job("mgaussian").y > 0


@at_any_edge
@pytest.mark.parametrize(
    ("name", "model", "options"),
    [
        ("gaussian", est.Lasso(positive=True), {}),
        ("gaussian", est.GroupLasso(2), {"l1_ratios": [0, 0.5]}),
        ("gaussian", est.QuantileRegressor(), {}),
        ("gaussian", est.LinearSVR(l1_ratio=1), {}),
        ("mgaussian", est.Lasso(), {}),
        ("mgaussian", est.MultiTaskElasticNet(), {"l1_ratios": [0.5, 1]}),
        ("poisson", est.TweedieRegressor(power=1.5), {"l1_ratios": [0.5, 1]}),
        ("binomial", est.LogisticRegression(l1_ratio=1, class_weight="balanced"), {}),
        ("binomial", est.LogisticRegression(l1_ratio=1), {"metric": "auc"}),
        ("mgaussian", est.LogisticRegression(l1_ratio=1), {"y": _labels()}),
        ("multinomial", est.LogisticRegression(l1_ratio=1), {}),
        ("multinomial", est.LinearSVC(penalty="l1"), {}),
        ("multinomial", est.LinearSVC(penalty="l1"), {"metric": "error"}),
        ("cox", est.CoxRegression(l1_ratio=1), {"metric": "concordance"}),
    ],
    ids=lambda each: type(each).__name__ if hasattr(each, "fit") else None,
)
def test_every_output_is_of_the_blend(name, model, options, tmp_path):
    """The penalties are all too strong, so that a blend wins."""
    search, X = searched(name, model, relax=True, alphas=4, eps=0.2, **options), job(name).X
    best, place = search.best_estimator_, place_of(search, search.alpha_)
    penalised = (
        clone(best).set_params(tol=1e-9).fit(X, options.get("y", job(name).y), job(name).weights)
    )
    assert search.gamma_ < 1
    used = (np.atleast_2d(each.coef_).any(axis=0) for each in (search, penalised))
    assert_array_equal(*used)
    assert np.abs(search.coef_).sum() > np.abs(penalised.coef_).sum()
    assert search.coef_path_.shape == (search.alphas_.size, *search.coef_.shape)
    assert_array_equal(search.coef_path_[place], search.coef_)
    assert np.isnan(search.dual_gap_).all()
    assert np.shape(search.dual_gap_) == np.shape(penalised.dual_gap_)

    table = search.summary()
    assert "standard_error" not in table
    assert "selected on the same rows" in table.attrs["notes"][0]
    assert table.columns.name.endswith(f"relaxed, gamma={search.gamma_:g}")
    search.save(path := tmp_path / "model.json")
    assert json.loads(path.read_text())["fit"] == {"status": "relaxed", "gamma": search.gamma_}
    assert_allclose(ra.Model.load(path).predict(X), search.predict(X), rtol=1e-12)
    assert_array_equal(pickle.loads(pickle.dumps(search)).coef_path_, search.coef_path_)
    assert len(search.plot_path().lines) == 1 + search.coef_path_.any(axis=0).sum()


@pytest.mark.parametrize("is_labels", [False, True])
def test_each_target_selects_for_itself(is_labels):
    y = _labels() if is_labels else job("mgaussian").y
    model = (est.LogisticRegression if is_labels else est.ElasticNet)(**TIGHT)
    together, *alone = (searched("mgaussian", model, relax=True, y=each) for each in (y, *y.T))
    assert_allclose(curves(together), np.mean(list(map(curves, alone)), axis=0), rtol=1e-6)


def test_a_refit_keeps_bounds_constraints_and_free_columns():
    X, y, weights = (getattr(job("gaussian"), name) for name in ("X", "y", "weights"))
    given = {"upper": 0.7, "constraints": LinearConstraint(np.eye(10)[1] + np.eye(10)[2], 0, 0)}
    model = est.Lasso(penalty_factor=np.arange(10) != 9, tol=1e-10, **given)
    search = searched("gaussian", model, relax=True, alphas=[0.6, 0.4])
    penalised = clone(search.best_estimator_).fit(X, y, weights).coef_
    factors = np.where(np.abs(penalised) > 1e-9, 0, np.inf)
    refit = model.set_params(penalty_factor=factors).fit(X, y, weights).coef_
    assert search.gamma_ < 1
    assert np.isinf(factors).any()
    assert_allclose(search.coef_, refit + search.gamma_ * (penalised - refit), atol=1e-6)
    assert search.coef_path_.max() <= 0.7


def test_a_blend_has_its_own_deviance_and_no_errors():
    data, search = job("gaussian"), searched("gaussian", relax=True)
    assert search.gamma_ == 0
    assert_allclose(search.deviance_, data.weights @ (search.predict(data.X) - data.y) ** 2)
    assert not hasattr(search, "aic_")
    table = search.summary(data.X, data.y, sample_weight=data.weights, robust=True)
    assert "standard_error" not in table


def test_a_blended_cox_model_has_its_own_baseline():
    data, search = job("cox"), searched("cox", relax=True, one_se=True)
    risks = search.predict(data.X)
    expected = ra.Cox(*data.y.T, weights=data.weights).baseline(risks).survival(risks)
    assert search.gamma_ < 1
    assert_allclose(search.predict_survival_function(data.X), expected)


def test_without_an_l1_term_there_is_nothing_to_relax():
    plain, relaxed = (searched("gaussian", est.Ridge(), relax=each) for each in (False, True))
    assert relaxed.gamma_ == plain.gamma_ == 1
    assert relaxed.l1_ratio_ == 0
    assert relaxed.dual_gap_ == plain.dual_gap_
    assert_array_equal(relaxed.coef_path_, plain.coef_path_)


def test_a_refit_that_separates_is_named_only_if_it_is_chosen(tmp_path):
    X = pd.DataFrame(job("binomial").X, columns=list("abcdefghij"))
    model = est.LogisticRegression(l1_ratio=1)
    with pytest.warns(ConvergenceWarning, match="did not converge in 1 of.*'d'"):
        search = searched("binomial", model, relax=True, X=X, y=X.d > 0, alphas=[150, 100])
    search.save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["fit"]["status"] == "no_minimiser"


def test_a_fold_may_lack_a_class():
    y = job("multinomial").y
    y[[0, 4]] = 3
    search = searched("multinomial", relax=True, y=y, one_se=True, alphas=[120, 80, 40])
    assert np.isfinite(curves(search)).all()


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("gaussian", est.ElasticNet(penalty_factor=np.arange(10), random_state=3)),
        ("gaussian", est.GroupLasso(2)),
        ("mgaussian", est.MultiTaskElasticNet()),
        ("multinomial", est.LogisticRegression()),
        ("cox", est.CoxRegression()),
    ],
)
def test_the_best_ratio_is_that_of_separate_searches(name, model):
    ratios, options = [0, 1, 0.4], {"alphas": 8, "cv": 3}
    search = searched(name, model, l1_ratios=ratios, **options)
    alone = [searched(name, clone(model).set_params(l1_ratio=r), **options) for r in ratios]
    best = min(alone, key=lambda each: each.mean_error_.min())
    assert search.l1_ratio_ == search.best_estimator_.l1_ratio == best.l1_ratio_
    assert_allclose(search.alphas_, best.alphas_)
    assert_allclose(search.coef_path_, best.coef_path_, atol=1e-6)
    lines = {line.get_label(): line.get_ydata() for line in search.plot().lines}
    for each in (each for each in alone if each is not best):
        assert_allclose(lines[f"l1_ratio={each.l1_ratio_:g}"], each.mean_error_, rtol=1e-6)


def test_all_ratios_share_the_folds_of_a_generator():
    pairs = PredefinedSplit(job("gaussian").folds).split()
    once, again = (searched("gaussian", l1_ratios=RATIOS, **cv) for cv in ({"cv": pairs}, {}))
    assert_array_equal(once.mean_error_, again.mean_error_)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (est.Lasso(), {"l1_ratios": [0.5]}, "which Lasso lacks; use one such as ElasticNet"),
        (est.LogisticRegression("l1"), {"l1_ratios": [0.5]}, "penalty='l1' overrides l1_ratios"),
        (est.ElasticNet(), {"l1_ratios": [0.5, 2]}, "'l1_ratios' parameter of PathCV"),
        (est.ElasticNet(), {"l1_ratios": []}, "non-empty"),
        (est.ElasticNet(), {"relax": 0.5}, "'relax' parameter of PathCV"),
    ],
)
def test_bad_parameters_are_refused(model, options, message):
    with pytest.raises(ValueError, match=message):
        searched("binomial", model, **options)


def test_on_dask_ratios_are_searched_and_relax_is_refused():
    array = pytest.importorskip("dask.array")
    X, options = array.from_array(job("gaussian").X, (100, -1)), {"alphas": [0.3, 0.1]}
    there, here = (searched("gaussian", l1_ratios=[0.5, 1], **options, **k) for k in ({"X": X}, {}))
    assert there.l1_ratio_ == here.l1_ratio_
    assert_allclose(there.coef_path_, here.coef_path_, atol=1e-5)
    with pytest.raises(ValueError, match="relax=True needs the data in memory"):
        searched("gaussian", relax=True, X=X)


def test_the_path_is_drawn_with_names_in_the_units_of_the_penalty():
    data = job("gaussian")
    search = searched("gaussian", X=pd.DataFrame(data.X, columns=list("abcdefghij")))
    ax = search.plot_path()
    spread = np.sqrt(np.cov(data.X[:, 0], aweights=data.weights, ddof=0))
    assert ax.get_legend().get_texts()[0].get_text() == "a"
    assert_allclose(ax.lines[0].get_ydata(), spread * search.coef_path_[:, 0])
    assert ax.lines[-1].get_xdata()[0] == search.alpha_


def test_a_search_without_a_path_says_so():
    search = searched("gaussian")
    for name in ("l1_ratios", "relax", "l1_ratio_", "gamma_", "_path", "_rivals"):
        delattr(search, name)  # as in the pickles of earlier releases
    assert clone(search).relax is False
    assert search.plot().get_xlabel() == "alpha"
    with pytest.raises(NotFittedError, match="earlier release"):
        search.plot_path()
    assert not hasattr(est.PathCV(est.Lasso()), "coef_path_")
