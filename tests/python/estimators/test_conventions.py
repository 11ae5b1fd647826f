"""What scikit-learn's tools, and its users, expect of any estimator."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import exceptions
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import reapprox as ra
from estimators.objectives import at_any_edge, sample, sample_for
from reapprox import estimators as est

every_estimator = pytest.mark.parametrize("name", est.__all__)


def default(name, **options):
    """With only those of the options that it has. `PathCV` hands the others to a Lasso."""
    model = est.PathCV(default("Lasso", **options)) if name == "PathCV" else getattr(est, name)()
    return model.set_params(**{key: options[key] for key in options.keys() & model.get_params()})


def make(name, **options):
    small = {"alpha": 0.05, "alphas": 5, "cv": 3}
    if name.startswith("Logistic"):
        small = {"Cs": [0.1, 1, 10], "cv": 3}
    return default(name, **small | options)


def having(parameter):
    names = [name for name in est.__all__ if parameter in default(name).get_params()]
    return pytest.mark.parametrize("name", names)


@pytest.mark.parametrize(
    "model",
    [
        *(default(name, tol=1e-12) for name in est.__all__ if name != "CoxRegression"),
        est.GroupLasso(2, 0.01, tol=1e-12),
        est.LogisticRegression(l1_ratio=0.5, tol=1e-12),
        est.TweedieRegressor(power=1.5, tol=1e-12),
        est.PathCV(est.LogisticRegression(tol=1e-12), alphas=5),
    ],
    ids=repr,
)
@at_any_edge
def test_check_estimator(model):
    model = clone(model).set_params(cv=3) if hasattr(model, "cv") else model
    results = estimator_checks.check_estimator(model, on_skip=None)
    skipped = {result["check_name"] for result in results if result["status"] != "passed"}
    if not hasattr(model, "predict_proba"):  # a check of a method that it lacks is always skipped
        skipped.discard("check_classifiers_multilabel_output_format_predict_proba")
    assert skipped <= {"check_array_api_input"}  # it needs a setting made before SciPy loads
    estimator_checks.check_dataframe_column_names_consistency(type(model).__name__, model)


@every_estimator
@at_any_edge
def test_a_grid_search_over_a_pipeline_pickles(name):
    model = make(name)
    X, y, _ = sample_for(model)
    step = name.lower()
    option = {"PathCV": "one_se", "CoxRegression": "standardize"}.get(name, "fit_intercept")
    grid = {f"{step}__{option}": [False, True]}
    search = GridSearchCV(make_pipeline(StandardScaler(), model), grid, cv=3, error_score="raise")
    restored = pickle.loads(pickle.dumps(search.fit(X, y)))
    scaled = StandardScaler().fit_transform(X)
    alone = clone(restored.best_estimator_[step]).fit(scaled, y)
    assert_array_equal(restored.predict(X), alone.predict(scaled))


@having("standardize")
@at_any_edge
def test_standardize_is_scaling_the_columns(name):
    model = make(name, tol=1e-13, cv=[(np.arange(90), np.arange(90))])
    X, y, _ = sample_for(model)
    scales = X.std(axis=0)
    expected = clone(model).fit(X / scales, y).coef_ / scales
    assert_allclose(model.set_params(standardize=True).fit(X, y).coef_, expected, atol=1e-5)


@having("penalty_factor")
def test_a_limit_gives_one_warning_that_both_libraries_filter(name):
    model = make(name, max_iter=1, tol=1e-15, alpha=1e-3, groups=3)
    X, y, _ = sample_for(model)
    X = np.hstack([X, np.random.default_rng(0).standard_normal((len(y), 900))])
    with pytest.warns(exceptions.ConvergenceWarning, match="raise max_iter") as caught:
        model.fit(X, y)
    (warning,) = caught
    assert issubclass(warning.category, ra.ConvergenceWarning)
    assert warning.filename == __file__
    assert np.all(np.equal(model.n_iter_, 1))


@pytest.mark.parametrize(
    ("model", "kind"),
    [
        (est.ElasticNet(0.01), "real"),
        (est.GroupLasso(3, 0.01), "real"),
        (est.PoissonRegressor(alpha=0.01), "counts"),
        (est.LogisticRegression(), 2),
        (est.LogisticRegression(), 3),
        (est.LinearSVC(), 3),
    ],
    ids=repr,
)
def test_a_warm_start_resumes_where_the_last_fit_ended(model, kind):
    X, y, _ = sample(kind)
    model = clone(model).set_params(warm_start=True, tol=1e-13).fit(X, y)
    coef, intercept = model.coef_.copy(), np.copy(model.intercept_)
    model.set_params(tol=0.5).fit(X, y)
    assert_allclose(model.coef_, coef, atol=1e-9)
    assert_allclose(model.intercept_, intercept, atol=1e-9)
    assert model.fit(X[:, :5], y).coef_.shape[-1] == 5


@every_estimator
def test_a_data_frame_gives_its_names_and_the_same_fit(name):
    model = make(name)
    X, y, _ = sample_for(model)
    frame = pd.DataFrame(X, columns=list("abcdefgh"))
    assert model.fit(frame, pd.DataFrame(y).squeeze()).feature_names_in_.tolist() == list(
        "abcdefgh"
    )
    assert_array_equal(model.coef_, clone(model).fit(X, y).coef_)


@every_estimator
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_bad_data_is_refused(name, layout):
    model = make(name)
    X, y, weights = sample_for(model)
    with pytest.raises(ValueError, match="sample_weight must be non-negative"):
        model.fit(layout(X), y, -weights)
    with pytest.raises(ValueError, match="offset must have 90 entries"):
        model.fit(layout(X), y, offset=[1, 2])
    if name != "LinearRegression":
        with pytest.raises(ValueError, match="penalty_factor must have 8 entries"):
            make(name, penalty_factor=[1, 2]).fit(layout(X), y)
    for value, message in ((np.nan, "Input X contains NaN"), (np.inf, "Input X contains infinity")):
        X[weights.argmin(), 3] = value
        with pytest.raises(ValueError, match=message):
            model.fit(layout(X), y, weights)


@every_estimator
def test_corrupt_sparse_indices_are_refused(name):
    model = make(name)
    X, y, _ = sample_for(model)
    corrupt = sparse.csr_array(X)
    corrupt.indices[5] = 10**8
    with pytest.raises(ValueError, match="corrupt"):
        model.fit(corrupt, y)
    with pytest.raises(ValueError, match="corrupt"):
        model.fit(X, y).predict(corrupt)


@pytest.mark.parametrize(
    ("name", "parameter", "value"),
    [
        ("Lasso", "alpha", -1),
        ("Lasso", "alpha", "large"),
        ("Lasso", "max_iter", 0),
        ("Lasso", "fit_intercept", "no"),
        ("Lasso", "lower", None),
        ("ElasticNet", "l1_ratio", 1.5),
        ("ElasticNet", "tol", np.nan),
        ("LogisticRegression", "C", 0),
        ("LogisticRegression", "penalty", "l3"),
        ("LogisticRegression", "class_weight", {0: -1}),
        ("LinearSVC", "multi_class", "crammer_singer"),
        ("LassoCV", "alphas", [1, -1]),
        ("LassoCV", "n_jobs", 0),
        ("ElasticNetCV", "l1_ratio", []),
        ("LogisticRegressionCV", "Cs", 0),
        ("LogisticRegressionCV", "use_legacy_attributes", "yes"),
        ("LogisticRegression", "alpha", -1),
        ("Ridge", "alpha", [1, -1]),
        ("RidgeCV", "alphas", [1, 0]),
        ("RidgeCV", "gcv_mode", "qr"),
        ("RidgeCV", "scoring", "best"),
        ("QuantileRegressor", "quantile", 1),
        ("TweedieRegressor", "power", 3),
        ("LinearSVR", "epsilon", -1),
    ],
)
def test_a_bad_parameter_is_named_at_fit(name, parameter, value):
    model = getattr(est, name)(**{parameter: value})
    with pytest.raises(ValueError, match=f"The '{parameter}' parameter of {name}") as caught:
        model.fit(*sample_for(model))
    assert isinstance(caught.value, TypeError)


def test_without_scikit_learn_the_import_names_the_extra():
    code = "import sys; sys.modules['sklearn'] = None; import reapprox.estimators"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert "install reapprox's extra 'sklearn'" in run.stderr.splitlines()[-1]
