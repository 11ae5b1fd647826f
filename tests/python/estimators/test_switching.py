"""What a program that was written for scikit-learn relies on, in each of its versions."""

from inspect import signature

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import linear_model, svm
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectFromModel
from sklearn.metrics import accuracy_score, log_loss, make_scorer
from sklearn.model_selection import GroupKFold, KFold, cross_validate
from sklearn.utils.fixes import parse_version

from estimators.objectives import ROWS, at_any_edge, sample, sample_for
from reapprox import estimators as est

GROUPS = np.arange(ROWS) % 6
SHARED = [name for name in est.__all__ if hasattr(linear_model, name) or hasattr(svm, name)]
# As docs/switching.md lists them, with their defaults in scikit-learn 1.6.
RETIRED = {
    **{name: {"n_alphas": 100, "alphas": None} for name in ("LassoCV", "ElasticNetCV")},
    **{name: {"multi_class": "auto"} for name in ("LogisticRegression", "LogisticRegressionCV")},
}


def since(version):
    is_older = parse_version(sklearn.__version__) < parse_version(version)
    return pytest.mark.skipif(is_older, reason=f"needs scikit-learn {version}")


@pytest.fixture
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


def namesake(name):
    return getattr(linear_model, name, None) or getattr(svm, name)


@pytest.mark.parametrize("name", SHARED)
def test_the_parameters_of_scikit_learn_s_estimator_can_be_handed_over(name):
    given = namesake(name)().get_params()
    if parse_version(sklearn.__version__) < parse_version("1.9"):
        given = {key: value for key, value in given.items() if key not in RETIRED.get(name, ())}
    model = getattr(est, name)(**given)
    X, y, _ = sample_for(model)
    assert len(model.fit(X, y).predict(X)) == ROWS


@pytest.mark.parametrize(
    ("name", "key"), [(name, key) for name, retired in RETIRED.items() for key in retired]
)
def test_the_parameters_that_scikit_learn_has_retired_are_refused_by_name(name, key):
    with pytest.raises(TypeError, match=key):
        getattr(est, name)(**{key: RETIRED[name][key]}).fit(*sample(2))


@pytest.mark.parametrize(
    "model",
    [est.LogisticRegression(C=2, alpha=3), est.LogisticRegressionCV(Cs=3, alphas=[1, 2])],
    ids=repr,
)
def test_two_strengths_are_refused(model):
    with pytest.raises(ValueError, match="but not both"):
        model.fit(*sample(2))


@pytest.mark.parametrize("alphas", [5, [10, 0.1, 1]])
def test_alphas_are_the_inverses_of_cs(alphas):
    X, y, _ = sample(3)
    by_alpha = est.LogisticRegressionCV(alphas=alphas, cv=3).fit(X, y)
    assert_allclose(by_alpha.alphas_, np.logspace(4, -4, 5) if alphas == 5 else alphas)
    by_c = est.LogisticRegressionCV(Cs=1 / by_alpha.alphas_, cv=3).fit(X, y)
    assert_allclose(by_alpha.scores_, by_c.scores_)
    assert_allclose([by_alpha.alpha_, by_alpha.C_], [1 / by_c.C_, 1 / by_c.alpha_])


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (est.LogisticRegression(None, C=0.1), "C"),
        (est.LogisticRegression(None, alpha=3), "alpha"),
        (est.LogisticRegressionCV(penalty=None, Cs=[1, 2], cv=2), "Cs"),
    ],
)
def test_no_penalty_overrides_a_strength_with_a_warning(model, name):
    X, y, _ = sample(2)
    with pytest.warns(UserWarning, match=f"penalty=None overrides {name},") as caught:
        model.fit(X, y)
    assert [warning.filename for warning in caught] == [__file__]
    assert_allclose(model.coef_, est.LogisticRegression(C=np.inf).fit(X, y).coef_, atol=1e-5)


def test_a_named_penalty_overrides_l1_ratio_with_a_warning():
    X, y, _ = sample(2)
    with pytest.warns(UserWarning, match="penalty='l2' overrides l1_ratio"):
        model = est.LogisticRegression("l2", l1_ratio=0.5).fit(X, y)
    assert_array_equal(model.coef_, est.LogisticRegression().fit(X, y).coef_)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("classes", [2, 3])
def test_legacy_attributes_are_those_of_scikit_learn(classes):
    X, y, _ = sample(classes)
    options = {"Cs": [0.01, 0.3], "cv": 3, "tol": 1e-10, "scoring": "neg_log_loss"}
    theirs = linear_model.LogisticRegressionCV(**options)
    if "use_legacy_attributes" in theirs.get_params():
        theirs.set_params(use_legacy_attributes=True)
    theirs.fit(X, y)
    ours = est.LogisticRegressionCV(l1_ratios=theirs.l1_ratios, use_legacy_attributes=True)
    ours.set_params(**options).fit(X, y)
    assert_allclose(ours.C_, theirs.C_, strict=True)
    assert ours.n_iter_.shape == theirs.n_iter_.shape
    for name in ("scores_", "coefs_paths_"):
        assert getattr(ours, name).keys() == getattr(theirs, name).keys()
        for label, expected in getattr(theirs, name).items():
            assert_allclose(getattr(ours, name)[label], expected, atol=1e-3, strict=True)


@at_any_edge
def test_by_default_the_log_loss_chooses_and_the_score_is_the_accuracy():
    X, y, _ = sample(2)
    model = est.LogisticRegressionCV(Cs=2).fit(X, y)
    for offset in (None, X[:, 0]):
        assert model.score(X, y, offset=offset) == np.mean(model.predict(X, offset) == y)
    named = est.LogisticRegressionCV(Cs=2, scoring="neg_log_loss").fit(X, y)
    assert_allclose(model.scores_, named.scores_)
    assert named.score(X, y) == pytest.approx(-log_loss(y, named.predict_proba(X)))


@pytest.mark.parametrize(
    "model", [est.LogisticRegression(), est.LinearSVC(), est.LinearSVR()], ids=repr
)
def test_no_iterations_leave_the_start(model):
    X, y, _ = sample_for(model)
    with pytest.warns(ConvergenceWarning, match="raise max_iter"):
        model = clone(model).set_params(max_iter=0).fit(X, y)
    assert not np.append(model.coef_, model.intercept_).any()
    assert not np.any(model.n_iter_)


@pytest.mark.usefixtures("routing")
@pytest.mark.parametrize(
    "search",
    [est.LassoCV(alphas=3), est.LogisticRegressionCV(Cs=3), est.PathCV(est.Ridge(), alphas=3)],
    ids=lambda model: type(model).__name__,
)
@at_any_edge
def test_groups_are_routed_to_the_splitter(search):
    X, y, _ = sample_for(search)
    search = clone(search).set_params(cv=GroupKFold(3))
    found = cross_validate(
        search, X, y, cv=KFold(2), params={"groups": GROUPS}, return_estimator=True
    )
    half = slice(ROWS // 2, None)
    splits = list(GroupKFold(3).split(X[half], groups=GROUPS[half]))
    expected = clone(search).set_params(cv=splits).fit(X[half], y[half])
    assert_array_equal(found["estimator"][0].coef_, expected.coef_)


@pytest.mark.usefixtures("routing")
def test_a_scorer_gets_the_weights_only_if_it_asks():
    X, y, weights = sample(2)
    train, test = np.arange(50), np.arange(50, ROWS)
    hits = (
        est.LogisticRegression().fit(X[train], y[train], weights[train]).predict(X[test]) == y[test]
    )
    assert hits.mean() != np.average(hits, weights=weights[test])
    asking, refusing = (
        make_scorer(accuracy_score).set_score_request(sample_weight=asks) for asks in (True, False)
    )
    for scoring, used in ((asking, weights[test]), (refusing, None), ("accuracy", weights[test])):
        search = est.LogisticRegressionCV(Cs=[1], cv=[(train, test)], scoring=scoring)
        score = search.fit(X, y, sample_weight=weights).scores_.item()
        assert score == pytest.approx(np.average(hits, weights=used))


def test_an_unknown_keyword_is_refused():
    with pytest.raises(TypeError, match="unexpected keyword argument 'weight'"):
        est.LassoCV().fit(*sample("real")[:2], weight=1)


@since("1.9")
@pytest.mark.parametrize(
    ("setting", "kind"), [("sparray", sparse.csr_array), ("spmatrix", sparse.csr_matrix)]
)
def test_sparse_coefficients_follow_the_setting(setting, kind):
    with sklearn.config_context(sparse_interface=setting):
        assert type(est.Lasso().fit(*sample("real")).sparse_coef_) is kind
        assert type(est.LinearSVC().fit(*sample(2)).sparsify().coef_) is kind


@pytest.mark.parametrize(
    "model",
    [
        est.PoissonRegressor(alpha=0.02, l1_ratio=1),
        est.GammaRegressor(alpha=0.02, l1_ratio=1),
        est.LinearSVR(C=0.5, l1_ratio=1),
        est.CoxRegression(0.02, l1_ratio=1),
        est.PathCV(est.QuantileRegressor(), alphas=[0.02]),
        est.PathCV(est.PoissonRegressor(l1_ratio=1), alphas=[0.02]),
        est.PathCV(est.LogisticRegression(l1_ratio=1), alphas=[3]),
    ],
    ids=repr,
)
def test_feature_selection_keeps_every_column_that_an_l1_model_uses(model):
    selector = SelectFromModel(model).fit(*sample_for(model)[:2])
    sizes = np.abs(np.atleast_2d(selector.estimator_.coef_)).sum(axis=0)
    assert 0 < sizes[sizes > 0].min() < sizes.mean()
    assert_array_equal(selector.get_support(), sizes > 0)


# scikit-learn 1.10 has no `penalty`, and before 1.8 `l1_ratio` alone did not choose it.
NAMED_L1 = {"penalty": "l1"} if "penalty" in namesake("LogisticRegression")().get_params() else {}


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:l1_ratios? parameter is only used")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {"alpha": 0.02}) for name in SHARED if "alpha" in namesake(name)().get_params()),
        *((name, {"alpha": 0.02, "l1_ratio": 1}) for name in ("ElasticNet", "MultiTaskElasticNet")),
        ("LinearRegression", {}),
        ("LassoCV", {"alphas": [0.02]}),
        *(("ElasticNetCV", {"alphas": [0.02], "l1_ratio": ratio}) for ratio in (0.5, 1)),
        ("LogisticRegression", {}),
        ("LogisticRegression", {**NAMED_L1, "l1_ratio": 1, "solver": "saga", "tol": 1e-3}),
        ("LogisticRegressionCV", {"Cs": [0.1], "l1_ratios": [0]}),
        ("LinearSVC", {"fit_intercept": False}),
        ("LinearSVC", {"fit_intercept": False, "penalty": "l1", "C": 0.1}),
        ("LinearSVR", {"fit_intercept": False, "C": 0.1}),
    ],
)
def test_feature_selection_keeps_the_columns_that_scikit_learn_s_estimator_does(name, options):
    models = getattr(est, name)(**options), namesake(name)(**options)
    ours, theirs = (SelectFromModel(each).fit(*sample_for(each)[:2]) for each in models)
    assert ours.threshold_ == pytest.approx(theirs.threshold_, rel=0.05)
    assert_array_equal(ours.get_support(), theirs.get_support())


try:
    from sklearn.callback import FitCallback
except ImportError:  # before 1.9
    FitCallback = object


class Recorder(FitCallback):
    """A callback that keeps the model of each round, and stops the fit after `most`."""

    def __init__(self, most=np.inf):
        self.most, self.models, self.events = most, [], []

    def setup(self, estimator, context):
        self.events.append("setup")

    def teardown(self, estimator, context):
        self.events.append("teardown")

    def on_fit_task_begin(self, estimator, context):
        self.events.append(context.task_name)

    def on_fit_task_end(self, estimator, context, *, fitted_estimator=None):
        self.models.append(fitted_estimator)
        return len(self.models) >= self.most

    def _accept_sample_weight(self, hook_name):
        return False


@since("1.9")
@pytest.mark.parametrize(
    "model", [est.LogisticRegression(tol=1e-12), est.PoissonRegressor(tol=1e-12)], ids=repr
)
def test_callbacks_see_each_round_and_can_stop_the_fit(model):
    X, y, weights = sample_for(model)
    watcher, stopper = Recorder(), Recorder(most=1)
    watched = clone(model).set_callbacks(watcher).fit(X, y, weights)
    assert_array_equal(watched.coef_, clone(model).fit(X, y, weights).coef_)
    assert watcher.events == ["setup", "fit", *["round"] * (len(watcher.models) - 1), "teardown"]
    scores = [each.score(X, y, weights) for each in watcher.models]
    assert scores[0] < scores[-1] == watched.score(X, y, weights)
    assert (
        clone(model).set_callbacks(stopper).fit(X, y, weights).dual_gap_ > 1e3 * watched.dual_gap_
    )


@since("1.9")
@pytest.mark.parametrize("is_routed", [False, True])
def test_scikit_learn_s_monitor_scores_a_fit(is_routed):
    from sklearn.callback import ScoringMonitor

    X, y, _ = sample(2)
    with sklearn.config_context(enable_metadata_routing=is_routed):
        name = "scoring" if "scoring" in signature(ScoringMonitor).parameters else "scoring_train"
        monitor = ScoringMonitor(**{name: "accuracy"})
        model = est.LogisticRegression().set_callbacks(monitor).fit(X, y)
    logs = monitor.get_logs()
    scores = logs.data_as_pandas if name == "scoring" else logs.train_scores_as_pandas
    assert model.score(X, y) in scores["accuracy"].tolist()
