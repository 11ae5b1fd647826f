"""What a release wrote opens, whole, for good. The folders beside this file must never change."""

import json
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest

import reapprox as ra
from released.stored import TARGETS, command, objects, plain, table

FOLDERS = sorted(path.parent for path in Path(__file__).parent.glob("*/contents.json"))

pytestmark = [
    pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
]


def load(folder):
    contents = json.loads((folder / "contents.json").read_text())
    return pickle.loads((folder / "objects.pickle").read_bytes()), contents


def includes(new, old):
    """Later releases may add attributes."""
    if isinstance(old, dict):
        return all(includes(new[key], item) for key, item in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(includes, new, old))
    return new == old


def test_pickles_hold_all_that_they_held(folder):
    stored, contents = load(folder)
    assert includes(plain(stored), contents["objects"])


def test_pickled_objects_still_work(folder):
    (stored, contents), (X, _, targets) = load(folder), table()
    for model, predicted in zip(stored["estimators"], contents["predicted"], strict=True):
        assert model.predict(X).tolist() == pytest.approx(predicted)
    problem = ra.Problem(X, ra.Squared(targets["amount"]), ra.Penalty(l1=1), intercept=True)
    assert ra.solve(problem, x0=stored["result"]).iterations == 0
    for method in stored["methods"] + [ra.Fista(rule) for rule in stored["rules"]]:
        assert ra.solve(problem, method).objective == pytest.approx(stored["result"].objective)


@pytest.mark.parametrize("loss", TARGETS)
def test_model_files_predict_as_they_did(folder, loss):
    printed = command("predict", folder / f"{loss}.json", folder / f"{TARGETS[loss]}.csv").split()
    expected = load(folder)[1]["printed"][loss]
    if TARGETS[loss] in ("two", "three"):
        assert printed == expected
    else:
        np.testing.assert_allclose(np.array(printed, float), np.array(expected, float), rtol=1e-9)


def test_new_pickles_name_only_modules_that_stay(folder):
    operations = pickletools.genops(pickle.dumps(objects(folder), protocol=2))
    modules = {name.split()[0] for code, name, _ in operations if code.name == "GLOBAL"}
    ours = {name for name in modules if name.startswith("reapprox")}
    assert ours == {"reapprox", "reapprox.estimators", "reapprox.restart"}
