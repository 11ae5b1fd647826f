"""A model that leaves the estimator, in a model file or as ONNX, predicts as it did."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import BaggingClassifier, StackingClassifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.fixes import parse_version

import reapprox as ra
from estimators.objectives import sample, sample_for, towns
from reapprox import estimators as est

NAMES = np.array(["b", "a", "c"])
MODELS = [
    est.Lasso(0.05),
    est.LinearRegression(fit_intercept=False),
    est.ElasticNetCV(alphas=3, cv=2),
    est.RidgeCV(),
    est.PoissonRegressor(),
    est.GammaRegressor(),
    est.TweedieRegressor(),
    est.TweedieRegressor(power=1.3),
    est.QuantileRegressor(alpha=0.01, quantile=0.7),
    est.LinearSVR(),
    est.MultiTaskLasso(0.05),
    est.CoxRegression(),
    est.PathCV(est.PoissonRegressor(), alphas=3, cv=2),
]
CASES = [(model, *sample_for(model)[:2]) for model in MODELS] + [
    (model, X, labels[y])
    for model in (est.LogisticRegression(), est.LinearSVC())
    for labels in (NAMES, NAMES[:2], np.array([7, -3, 0]), np.array([True, False]))
    for X, y, _ in [sample(len(labels))]
]
every_case = pytest.mark.parametrize(
    ("model", "X", "y"), CASES, ids=lambda case: type(case).__name__
)


def assert_same_predictions(found, model, X, **tolerances):
    if is_classifier(model):
        assert_array_equal(found, model.predict(X))
    else:
        assert_allclose(found.reshape(model.predict(X).shape), model.predict(X), **tolerances)


@every_case
def test_a_model_file_predicts_as_the_estimator(model, X, y, tmp_path):
    model = clone(model).fit(X, y)
    model.save(tmp_path / "model.json")
    loaded = ra.Model.load(tmp_path / "model.json")
    assert_same_predictions(loaded.predict(X), model, X, rtol=1e-12, atol=1e-12)
    if hasattr(model, "predict_proba"):
        assert_allclose(loaded.predict_proba(X), model.predict_proba(X))


@pytest.mark.parametrize("alpha", [0, 0.1])
def test_a_model_of_a_frame_predicts_a_file_without_scikit_learn(alpha, tmp_path):
    frame, counts = towns()
    frame = frame.rename(columns={"area": "y"})
    model = est.PoissonRegressor(alpha=alpha).fit(frame, counts)
    model.save(tmp_path / "model.json")
    frame.to_csv(tmp_path / "new.csv", index=False)
    code = (
        "import sys; sys.modules['sklearn'] = None; import reapprox as ra;"
        "print(*ra.Model.load('model.json').predict('new.csv'))"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, timeout=60)
    assert_allclose(np.array(printed.split(), dtype=float), model.predict(frame))


def test_a_class_without_weight_survives_saving(tmp_path):
    X, y, _ = sample(3)
    model = est.LogisticRegression().fit(X, y, y != 1)
    model.save(tmp_path / "model.json")
    assert_allclose(ra.Model.load(tmp_path / "model.json").predict_proba(X), model.predict_proba(X))


def test_an_unfitted_model_is_not_saved(tmp_path):
    with pytest.raises(NotFittedError):
        est.Lasso().save(tmp_path / "model.json")
    assert not list(tmp_path.iterdir())


IS_1_10 = parse_version(sklearn.__version__) >= parse_version("1.10")


def onnx_libraries():
    # skl2onnx 1.20 cannot be imported beside scikit-learn 1.10.
    skl2onnx = pytest.importorskip(
        "skl2onnx", exc_type=ImportError if IS_1_10 else ModuleNotFoundError
    )
    return skl2onnx, pytest.importorskip("onnxruntime")


def run_onnx(model, X, **options):
    skl2onnx, runtime = onnx_libraries()
    graph = skl2onnx.to_onnx(model, X[:1], **options).SerializeToString()
    inputs = {name: X[[name]].to_numpy() for name in X} if hasattr(X, "columns") else {"X": X}
    return runtime.InferenceSession(graph, providers=["CPUExecutionProvider"]).run(None, inputs)


@every_case
@pytest.mark.parametrize(("dtype", "rtol"), [(np.float32, 1e-6), (np.float64, 1e-10)])
def test_onnx_predicts_as_the_estimator(model, X, y, dtype, rtol):
    model, X = clone(model).fit(X, y), X.astype(dtype)
    outputs = run_onnx(model, X)
    assert outputs[-1].dtype == dtype
    assert_same_predictions(outputs[0], model, X, rtol=rtol)
    if hasattr(model, "predict_proba"):
        assert_allclose(outputs[1], model.predict_proba(X), rtol=rtol)
    elif is_classifier(model):
        scores = model.decision_function(X)
        assert_allclose(outputs[1][:, 1] if scores.ndim == 1 else outputs[1], scores, rtol=rtol)


def test_onnx_takes_a_pipeline_and_the_usual_option():
    X, y, _ = sample(3)
    model = make_pipeline(StandardScaler(), est.LogisticRegressionCV(Cs=2, cv=2)).fit(X, y)
    labels, chances = run_onnx(model, X.astype(np.float32), options={"zipmap": False})
    assert_array_equal(labels, model.predict(X))
    assert_allclose(chances, model.predict_proba(X), atol=1e-5)
    assert_allclose(run_onnx(model, X)[1], model.predict_proba(X))


def test_onnx_takes_the_options_of_a_linear_classifier():
    X, codes, _ = sample(3)
    model, X = est.LogisticRegression().fit(X, NAMES[codes]), X.astype(np.float32)
    numbers, scores = run_onnx(model, X, options={"nocl": True, "raw_scores": True})
    assert_array_equal(model.classes_[numbers], model.predict(X))
    assert_allclose(scores, model.decision_function(X), rtol=1e-6)


LOGISTIC, SVC = est.LogisticRegression(), est.LinearSVC()


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    "model",
    [
        *(
            CalibratedClassifierCV(inner, cv=2)
            for inner in (
                LOGISTIC,
                SVC,
                est.PathCV(LOGISTIC, alphas=[1], cv=2),
                make_pipeline(StandardScaler(), LOGISTIC),
                GridSearchCV(LOGISTIC, {}, cv=2),
            )
        ),
        make_pipeline(StandardScaler(), LOGISTIC),
        make_pipeline(StandardScaler(), CalibratedClassifierCV(SVC, cv=2)),
        GridSearchCV(LOGISTIC, {}, cv=2),
        OneVsRestClassifier(LOGISTIC),
        BaggingClassifier(LOGISTIC, 2, random_state=0),
        StackingClassifier([("only", LOGISTIC)], LOGISTIC, cv=2),
    ],
    ids=lambda model: type(model).__name__,
)
def test_onnx_of_a_wrapper_predicts_as_the_wrapper(model, classes):
    X, codes, _ = sample(classes)
    model, X = clone(model).fit(X, NAMES[codes]), X.astype(np.float32)
    labels, chances = run_onnx(model, X)
    assert_array_equal(labels.ravel(), model.predict(X))
    assert_allclose(pd.DataFrame(chances).sort_index(axis=1), model.predict_proba(X), atol=1e-5)


@pytest.mark.parametrize("first", ["skl2onnx", "reapprox.estimators"])
def test_onnx_knows_a_wrapped_estimator_whichever_library_is_imported_first(first):
    onnx_libraries()
    code = f"""
import importlib.util, sys, {first}
assert importlib.util.find_spec("skl2onnx")
assert ("onnx" in sys.modules) == {first == "skl2onnx"}
import numpy as np, skl2onnx
from sklearn.calibration import CalibratedClassifierCV
from reapprox.estimators import LinearSVC, LogisticRegression
class Own(LinearSVC): pass
X = np.arange(8, dtype=np.float32)[:, None]
for inner in LogisticRegression(), Own():
    skl2onnx.to_onnx(CalibratedClassifierCV(inner, cv=2).fit(X, [0, 1] * 4), X)
assert "_after_import" not in repr([sys.meta_path, skl2onnx.__spec__])
"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)


@pytest.mark.filterwarnings("ignore:Missing cells")
@pytest.mark.parametrize("model", [est.PoissonRegressor(), LOGISTIC], ids=repr)
@pytest.mark.parametrize("is_complete", [True, False])
def test_onnx_takes_a_frame_of_numbers_by_name_and_fills_it_alike(model, is_complete):
    X, y, _ = sample(3)
    frame = pd.DataFrame(
        {"n": (9 * X[:, 0]).astype(int), "flag": X[:, 1] > 0, "a": X[:, 2], "b": X[:, 3]}
    ).astype({"a": np.float32})
    gappy = frame.assign(b=frame.b.where(frame.index % 5 > 0))
    model = clone(model).fit(frame if is_complete else gappy, y)
    expected = getattr(model, "predict_proba", model.predict)(gappy)
    for given in (gappy, gappy[gappy.columns[::-1]], gappy.to_numpy(float)):
        assert_allclose(run_onnx(model, given)[-1].squeeze(), expected, rtol=1e-10)
    with pytest.raises(ValueError, match="takes 4 columns, but X has 3"):
        run_onnx(model, frame.drop(columns="a"))


def test_onnx_refuses_a_model_that_encodes_text():
    model = est.Ridge().fit(pd.DataFrame({"town": list("abab")}), [1, 2, 3, 4])
    with pytest.raises(ValueError, match="encodes a data frame"):
        run_onnx(model, np.ones((1, 1)))
