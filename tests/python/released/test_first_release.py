"""What 3290d80 stored. Its folder is laid out otherwise than those that `write.py` makes."""

import json
import pickle
from pathlib import Path

import pandas as pd
import pytest

import reapprox as ra
from released.readings import NUMBERS, command, differences, pickled_again, plain

FOLDER = Path(__file__).with_name("3290d80")
CONTENTS = json.loads((FOLDER / "contents.json").read_text())
TARGETS = {
    "squared": "amount",
    "huber": "amount",
    "poisson": "count",
    "logistic": "two",
    "hinge": "two",
    "squared-hinge": "three",
    "multinomial": "three",
}

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.fixture
def stored():
    return pickle.loads((FOLDER / "objects.pickle").read_bytes())


def test_pickles_hold_all_that_they_held(stored):
    for copy in (stored, pickled_again(stored)):
        assert differences(plain(copy), CONTENTS["objects"], rtol=0) == []


def test_pickled_objects_still_work(stored):
    table = pd.read_csv(FOLDER / "amount.csv")
    X = table[NUMBERS]
    for model, predicted in zip(stored["estimators"], CONTENTS["predicted"], strict=True):
        assert model.predict(X).tolist() == pytest.approx(predicted)
    problem = ra.Problem(X, ra.Squared(table.y), ra.Penalty(l1=1), intercept=True)
    assert ra.solve(problem, x0=stored["result"]).iterations == 0
    for method in stored["methods"] + [ra.Fista(rule) for rule in stored["rules"]]:
        assert ra.solve(problem, method).objective == pytest.approx(stored["result"].objective)


@pytest.mark.parametrize("loss", TARGETS)
def test_model_files_predict_as_they_did(loss):
    printed = command("predict", FOLDER / f"{loss}.json", FOLDER / f"{TARGETS[loss]}.csv").split()
    cell = str if TARGETS[loss] in ("two", "three") else float
    assert differences([*map(cell, printed)], [*map(cell, CONTENTS["printed"][loss])]) == []
