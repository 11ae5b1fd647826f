import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from sklearn import linear_model, metrics
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import KFold

from estimators.objectives import ROWS, at_any_edge, sample, sample_for
from reapprox import estimators as est

FOLDS = list(KFold(3).split(range(ROWS)))


def deviance(power):
    def error(model, X, y, weights, offset):
        means = model.predict(X, offset)
        return metrics.mean_tweedie_deviance(y, means, sample_weight=weights, power=power)

    return error


def pinball(model, X, y, weights, offset):
    predicted = model.predict(X, offset)
    return 2 * metrics.mean_pinball_loss(y, predicted, sample_weight=weights, alpha=model.quantile)


def absolute(model, X, y, weights, offset):
    return metrics.mean_absolute_error(y, model.predict(X, offset), sample_weight=weights)


def squares(model, X, y, weights, offset):
    return np.average(((model.predict(X, offset) - y) ** 2).sum(axis=1), weights=weights)


def log_loss(model, X, y, weights, offset):
    return 2 * metrics.log_loss(y, model.predict_proba(X, offset), sample_weight=weights)


def misses(model, X, y, weights, offset):
    return 1 - model.score(X, y, weights, offset)


def auc(model, X, y, weights, offset):
    return metrics.roc_auc_score(y, model.decision_function(X, offset), sample_weight=weights)


def at(model, alpha, share=1):
    """A loss that is summed gives a fold its share of the penalty."""
    if "C" in model.get_params():
        return clone(model).set_params(C=1 / (alpha * share))
    return clone(model).set_params(alpha=alpha * (share if isinstance(model, est.Ridge) else 1))


@pytest.mark.parametrize(
    ("model", "kind", "metric", "error"),
    [
        (est.ElasticNet(standardize=True), "real", "deviance", deviance(0)),
        (est.Ridge(), "real", "absolute", absolute),
        (est.GroupLasso(2, positive=True), "real", "deviance", deviance(0)),
        (est.MultiTaskLasso(), "tasks", "deviance", squares),
        (est.PoissonRegressor(), "counts", "deviance", deviance(1)),
        (est.GammaRegressor(l1_ratio=1), "costs", "absolute", absolute),
        (est.TweedieRegressor(power=1.5, l1_ratio=0.5), "counts", "deviance", deviance(1.5)),
        (est.QuantileRegressor(quantile=0.3, l1_ratio=0.9), "real", "deviance", pinball),
        (est.LinearSVR(), "real", "absolute", absolute),
        (est.LinearSVR(loss="squared_epsilon_insensitive"), "real", "deviance", deviance(0)),
        (est.LogisticRegression(), 2, "auc", auc),
        (est.LogisticRegression(l1_ratio=1), 3, "deviance", log_loss),
        (est.LinearSVC(loss="hinge"), 2, "auc", auc),
        (est.LinearSVC(), 3, "error", misses),
    ],
    ids=lambda case: repr(case) if hasattr(case, "fit") else "",
)
@at_any_edge
def test_the_errors_are_those_of_separate_fits(model, kind, metric, error):
    X, y, weights = sample(kind)
    offset = np.random.default_rng(0).normal(0, 0.2, ROWS)
    model = clone(model).set_params(tol=1e-11)
    search = est.PathCV(model, alphas=4, eps=0.02, cv=FOLDS, metric=metric)
    search.fit(X, y, weights, offset=offset)

    def fitted(model, rows):
        return model.fit(X[rows], y[rows], weights[rows], offset=offset[rows])

    def held_out(alpha, train, test):
        fit = fitted(at(model, alpha, weights[train].sum() / weights.sum()), train)
        return error(fit, X[test], y[test], weights[test], offset[test])

    errors = np.array([[held_out(alpha, *fold) for alpha in search.alphas_] for fold in FOLDS])
    errors *= 2 if getattr(model, "loss", "").startswith("squared_epsilon") else 1
    shares = [weights[test].sum() for _, test in FOLDS]
    mean = np.average(errors, axis=0, weights=shares)
    variance = np.average((errors - mean) ** 2, axis=0, weights=shares)
    assert_allclose(search.mean_error_, mean, rtol=1e-4)
    assert_allclose(search.standard_error_, np.sqrt(variance / 2), atol=1e-4)
    assert search.alpha_ == search.alphas_[mean.argmax() if metric == "auc" else mean.argmin()]
    expected = fitted(at(model, search.alpha_), slice(None))
    assert_allclose(search.coef_, expected.coef_, atol=1e-4)
    assert search.best_estimator_.get_params() == expected.get_params()


def test_a_lasso_is_tuned_as_by_scikit_learn():
    X, y, _ = sample("real")
    ours, theirs = est.PathCV(est.Lasso(tol=1e-12), cv=KFold()), linear_model.LassoCV(tol=1e-12)
    assert_allclose(ours.fit(X, y).alphas_, theirs.fit(X, y).alphas_)
    assert_allclose(ours.mean_error_, theirs.mse_path_.mean(axis=1), rtol=1e-6)
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-6)


def test_one_se_takes_the_largest_alpha_within_a_standard_error():
    search = est.PathCV(est.Lasso(), alphas=20, one_se=True).fit(*sample("real"))
    best = search.mean_error_.argmin()
    is_near = search.mean_error_ <= search.mean_error_[best] + search.standard_error_[best]
    assert search.alpha_ == search.one_se_alpha_ == search.alphas_[is_near].max()
    assert search.best_estimator_.alpha == search.alpha_ > search.alphas_[best]


@pytest.mark.parametrize("unit", [1e-4, 1e4])
@pytest.mark.parametrize(
    "model", [est.Ridge(), est.PoissonRegressor(), est.CoxRegression(), est.LinearSVR()], ids=repr
)
@at_any_edge
def test_the_range_of_an_l2_penalty_runs_from_nearly_empty_to_nearly_free(model, unit):
    X, y, _ = sample_for(model)
    alphas = est.PathCV(model, alphas=2, eps=1e-3, cv=2).fit(unit * X, y).alphas_
    strong, weak, free = (at(model, a).fit(unit * X, y).coef_ for a in [*alphas, alphas[1] / 1e3])
    assert np.linalg.norm(strong) < 0.1 * np.linalg.norm(free)
    assert np.linalg.norm(weak - free) < 0.1 * np.linalg.norm(free)


def test_a_metric_may_be_a_function():
    X, y, weights = sample("real")

    def own(y, predictions, weights):
        return np.average(np.abs(y - predictions), weights=weights)

    found, expected = (est.PathCV(est.Lasso(), alphas=3, metric=m) for m in (own, "absolute"))
    assert_allclose(found.fit(X, y, weights).mean_error_, expected.fit(X, y, weights).mean_error_)


@pytest.mark.parametrize(
    ("search", "message"),
    [
        (est.PathCV(linear_model.Lasso()), "must be one of reapprox.estimators"),
        (est.PathCV(est.LassoCV()), "does not cross-validate by itself"),
        (est.PathCV(est.LinearRegression()), "no penalty"),
        (est.PathCV(est.LogisticRegression(None)), "no penalty"),
        (est.PathCV(est.Lasso(), metric="auc"), "does not suit this loss"),
        (est.PathCV(est.Lasso(), alphas=[1, -1]), "'alphas' parameter of PathCV"),
    ],
)
def test_slips_are_refused(search, message):
    with pytest.raises(ValueError, match=message):
        search.fit(*sample(2))


def test_the_plot_shows_the_errors_and_both_choices():
    search = est.PathCV(est.Lasso(), alphas=20)
    with pytest.raises(NotFittedError):
        search.plot()
    ax = search.fit(*sample("real")).plot()
    pyplot.close(ax.figure)
    assert_allclose(ax.lines[0].get_xydata().T, [search.alphas_, search.mean_error_])
    marks = {line.get_label(): line.get_xdata()[0] for line in ax.lines}
    assert (marks["best"], marks["one SE"]) == (search.alpha_, search.one_se_alpha_)
