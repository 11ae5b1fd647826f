import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.metrics import get_scorer, log_loss
from sklearn.model_selection import GridSearchCV, GroupKFold, ShuffleSplit, TimeSeriesSplit

from estimators.objectives import ROWS, at_any_edge, sample, sample_for
from reapprox import estimators as est
from reapprox.estimators import _scorers

SEARCHES = [
    est.LassoCV(alphas=20),
    est.ElasticNetCV(alphas=20, l1_ratio=[0.3, 1]),
    est.LogisticRegressionCV(Cs=np.geomspace(0.01, 10, 10), l1_ratios=(0.5,)),
]
every_search = pytest.mark.parametrize("search", SEARCHES, ids=lambda model: type(model).__name__)
EXTRAS = {"standardize": True, "penalty_factor": np.arange(8), "lower": -0.1, "tol": 1e-13}
HALF = np.arange(ROWS) % 2 == 0


@pytest.mark.parametrize(
    "cv",
    [ShuffleSplit(3, test_size=0.3, random_state=0), TimeSeriesSplit(3), GroupKFold(3)],
    ids=lambda cv: type(cv).__name__,
)
def test_any_splitter_and_every_option_act_as_in_a_grid_search(cv):
    X, y, _ = sample("real")
    groups = {"groups": np.arange(ROWS) % 7} if isinstance(cv, GroupKFold) else {}
    search = est.LassoCV(alphas=5, cv=cv, **EXTRAS).fit(X, y, **groups)
    grid = {"alpha": search.alphas_}
    slow = GridSearchCV(est.Lasso(**EXTRAS), grid, cv=cv, scoring="neg_mean_squared_error")
    slow.fit(X, y, **groups)
    assert_allclose(search.mse_path_.mean(axis=1), -slow.cv_results_["mean_test_score"], rtol=1e-6)
    assert_allclose(search.coef_, slow.best_estimator_.coef_, atol=1e-6)


@pytest.mark.parametrize("scoring", [None, "roc_auc", lambda model, X, y: -model.coef_.std()])
def test_any_scorer_acts_as_in_a_grid_search(scoring):
    X, y, _ = sample(2)
    Cs, options = [1, 0.01, 0.1], {"scoring": scoring, "cv": 3}
    search = est.LogisticRegressionCV(Cs=Cs, penalty="l1", **options, **EXTRAS).fit(X, y)
    slow = GridSearchCV(est.LogisticRegression("l1", **EXTRAS), {"C": Cs}, **options).fit(X, y)
    assert_allclose(search.scores_.mean(axis=0)[0], slow.cv_results_["mean_test_score"], atol=1e-6)
    assert search.score(X, y) == pytest.approx(slow.score(X, y), abs=1e-6)


@at_any_edge
def test_the_grid_starts_where_the_first_penalised_column_enters():
    X, y, _ = sample("real")
    largest = est.LassoCV(alphas=2, **EXTRAS).fit(X, y).alphas_[0]
    above, below = (est.Lasso(largest * s, **EXTRAS).fit(X, y).coef_[1:] for s in (1.001, 0.999))
    assert not above.any()
    assert below.any()


@every_search
def test_jobs_change_nothing(search, capsys):
    X, y, weights = sample_for(search)
    alone = clone(search).fit(X, y, weights)
    assert capsys.readouterr().err == ""
    together = clone(search).set_params(n_jobs=-1, verbose=1).fit(X, y, weights)
    assert "cross-validation: 100%" in capsys.readouterr().err
    for attribute in ("coef_", "scores_" if hasattr(alone, "scores_") else "mse_path_"):
        assert_array_equal(getattr(together, attribute), getattr(alone, attribute))


@every_search
def test_one_se_takes_the_strongest_penalty_within_a_standard_error(search):
    search = clone(search).set_params(one_se=True).fit(*sample_for(search))
    if hasattr(search, "scores_"):
        errors, strengths, chosen = -search.scores_[:, 0].T, 1 / search.Cs_, 1 / search.C_
    else:
        errors, strengths, chosen = search.mse_path_, search.alphas_, search.alpha_
    if errors.ndim == 3:
        ratio = errors.mean(axis=2).min(axis=1).argmin()
        assert search.l1_ratio_ == search.l1_ratio[ratio]
        errors, strengths = errors[ratio], strengths[ratio]
    means = errors.mean(axis=1)
    best = means.argmin()
    limit = means[best] + errors[best].std(ddof=1) / np.sqrt(5)
    assert chosen == strengths[means <= limit].max() > strengths[best]


@every_search
def test_splits_may_be_masks(search):
    X, y, _ = sample_for(search)
    splits = [(HALF, ~HALF)], [(np.flatnonzero(HALF).tolist(), np.flatnonzero(~HALF).tolist())]
    first, second = (clone(search).set_params(cv=cv).fit(X, y) for cv in splits)
    assert_array_equal(first.coef_, second.coef_)


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("refit", [True, False])
def test_a_class_may_be_missing_from_a_fold(fit_intercept, refit):
    X, y, _ = sample(3)
    y[0] = 3
    options = {"fit_intercept": fit_intercept, "tol": 1e-12}
    search = est.LogisticRegressionCV(Cs=[1], cv=[(HALF, ~HALF), (~HALF, HALF)], refit=refit)
    search.set_params(**options).fit(X, y)
    for fold, train in enumerate([HALF, ~HALF]):
        model = est.LogisticRegression(**options).fit(X, y, sample_weight=train)
        expected = -log_loss(y[~train], model.predict_proba(X[~train]), labels=range(4))
        assert search.scores_[fold].item() == pytest.approx(expected, rel=1e-5)
    assert np.isfinite([*search.intercept_, search.dual_gap_]).all()


def test_a_ridge_needs_its_alphas():
    X, y, _ = sample("real")
    with pytest.raises(ValueError, match="give alphas"):
        est.ElasticNetCV(l1_ratio=0).fit(X, y)
    assert est.ElasticNetCV(l1_ratio=0, alphas=[1e3, 0.1]).fit(X, y).alpha_ == 0.1


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("scoring", [name for name in _scorers.ON_PATHS if name])
def test_scores_on_whole_paths_are_those_of_scikit_learn(scoring, classes):
    if scoring == "roc_auc" and classes > 2:
        scoring = "roc_auc_ovr"
    if scoring == "neg_brier_score" and classes > 2:
        pytest.importorskip("sklearn", "1.7")  # before which it has no such score
    X, y, weights = sample(classes)
    search = est.LogisticRegressionCV(
        Cs=[1e-3, 0.1, 100], l1_ratios=[0, 1], class_weight="balanced"
    )

    def own(model, X, y, sample_weight):
        return get_scorer(scoring)(model, X, y, sample_weight=sample_weight)

    fast, slow = (clone(search).set_params(scoring=s).fit(X, y, weights) for s in (scoring, own))
    assert_allclose(fast.scores_, slow.scores_, rtol=1e-10)


@pytest.mark.parametrize("scoring", ["neg_log_loss", "f1"])
@pytest.mark.parametrize("refit", [True, False])
@at_any_edge
def test_a_training_fold_may_have_one_class(scoring, refit):
    X, y, _ = sample(2)
    first = (y == y[0]) & HALF
    search = est.LogisticRegressionCV(Cs=3, cv=[(first, ~first), (HALF, ~HALF)], scoring=scoring)
    search.set_params(refit=refit).fit(X, y)
    assert np.ptp(search.scores_[0]) == 0
    assert np.isfinite([*search.scores_.flat, *search.intercept_, search.dual_gap_]).all()
