"""What a release stored opens, whole, for good. The folders beside this file must never change."""

import functools
import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.base import clone

import reapprox as ra
from released import readings
from released.readings import Use, differences, pickled_again

FOLDERS = sorted(path.parent for path in Path(__file__).parent.glob("*/pickles.pickle"))

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
table = functools.cache(readings.table)


def each(kind):
    cases = [
        pytest.param(folder, name, entry, id=f"{folder.name}-{name}")
        for folder in FOLDERS
        for name, entry in json.loads((folder / f"{kind}.json").read_text()).items()
    ]
    assert cases
    return pytest.mark.parametrize(("folder", "name", "entry"), cases)


def unpickled(folder, name):
    return pickle.loads(pickle.loads((folder / "pickles.pickle").read_bytes())[name])


def assert_shows(value):
    assert repr(value).startswith(f"{type(value).__name__}(")
    if hasattr(value, "plot"):
        assert value.plot(Figure().subplots()).lines


@each("estimators")
def test_an_estimator_gives_all_that_it_gave(folder, name, entry):
    model, use = unpickled(folder, name), Use(**entry["use"])
    for copy in (model, pickled_again(model)):
        assert differences(readings.of_estimator(copy, use, table(folder)), entry["readings"]) == []
    assert_shows(model)


@each("estimators")
def test_an_estimator_saves_a_model_that_predicts_as_it_did(folder, name, entry, tmp_path):
    X, _, keywords = Use(**entry["use"]).arguments(table(folder)[: readings.ROWS])
    unpickled(folder, name).save(tmp_path / "model.json")
    found = ra.Model.load(tmp_path / "model.json").predict(X, offset=keywords.get("offset"))
    assert differences(found.tolist(), entry["readings"]["predict"]) == []


@each("estimators")
def test_an_estimator_scores_and_fits_again(folder, name, entry):
    model, use = unpickled(folder, name), Use(**entry["use"])
    X, y, keywords = use.arguments(table(folder))
    assert np.isfinite(model.score(X, y, **keywords))
    if use.kind == "awkward":
        X = X.drop(columns=readings.AWKWARD)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the grids are short
        new = clone(model).fit(X, y, **keywords)
        np.testing.assert_array_equal(model.fit(X, y, **keywords).coef_, new.coef_)


@each("objects")
def test_an_object_gives_all_that_it_gave(folder, name, entry):
    value = unpickled(folder, name)
    for copy in (value, pickled_again(value)):
        assert differences(readings.of_object(copy, table(folder)), entry) == []
    assert_shows(value)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_stored_objects_serve_as_arguments(folder):
    A, y, _ = Use("array", "amount", {}).arguments(table(folder))
    lasso = ra.Problem(A, ra.Squared(y), ra.Penalty(l1=1), intercept=True, standardize=True)
    assert ra.solve(lasso, x0=unpickled(folder, "result")).iterations == 0
    data = unpickled(folder, "dataset")
    again = ra.read(folder / "european.csv", like=data)
    assert differences(readings.plain(again.A), readings.plain(data.A)) == []


@each("models")
@pytest.mark.filterwarnings("ignore::UserWarning")  # the notes on how a data file was read
def test_a_model_file_predicts_as_it_did_and_survives_saving(folder, name, entry, tmp_path):
    file, again, data = folder / f"models/{name}.json", tmp_path / "m.json", folder / entry["data"]
    ra.Model.load(file).save(again)
    for model in (file, again):
        assert differences(readings.of_model(ra.Model.load(model), data), entry["readings"]) == []
        assert differences(readings.printed(model, data), entry["printed"]) == []
    new, old = (json.loads(path.read_text("utf-8")) for path in (again, file))
    assert differences(new, old | {"version": new["version"]}) == []


@pytest.mark.parametrize(
    "new",
    [{}, {"x": [1.0]}, {"x": [1.0, None]}, {"x": [1.000001, "a"]}, {"x": [np.nan, "a"]}, None],
)
def test_each_kind_of_change_is_noticed(new):
    assert differences({"x": [1.0, "a"], "added": 0}, {"x": [1.0, "a"]}) == []
    assert differences(new, {"x": [1.0, "a"]})
