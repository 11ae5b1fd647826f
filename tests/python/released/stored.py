"""What users may have stored. Run it under a release to write that release's folder of fixtures:

python stored.py FOLDER
"""

import contextlib
import dataclasses
import io
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import reapprox as ra
from reapprox import estimators, restart
from reapprox._cli.main import main

TARGETS = {
    "squared": "amount",
    "huber": "amount",
    "poisson": "count",
    "logistic": "two",
    "hinge": "two",
    "squared-hinge": "three",
    "multinomial": "three",
}


def table():
    rng = np.random.default_rng(0)
    features = pd.DataFrame(rng.standard_normal((40, 3)).round(2), columns=list("abc"))
    signal = 2 * features.a - features.b + rng.standard_normal(40)
    targets = {
        "amount": signal.round(2),
        "count": rng.poisson(np.exp(signal / 3)),
        "two": np.where(signal > 0, "yes", "no"),
        "three": np.array(["low", "mid", "top"])[np.digitize(signal, [-1, 1])],
    }
    return features, rng.choice(["Nice", "Oslo"], 40), targets


def objects(folder):
    X, _, targets = table()
    problem = ra.Problem(X, ra.Squared(targets["amount"]), ra.Penalty(l1=1), intercept=True)
    models = [
        (estimators.Lasso(0.1), "amount"),
        (estimators.ElasticNet(0.1), "amount"),
        (estimators.LassoCV(alphas=4, cv=2), "amount"),
        (estimators.ElasticNetCV(alphas=4, cv=2), "amount"),
        (estimators.GroupLasso(groups=[0, 0, 1], alpha=0.1), "amount"),
        (estimators.PoissonRegressor(), "count"),
        (estimators.LogisticRegression(), "three"),
        (estimators.LogisticRegressionCV(Cs=3, cv=2), "two"),
        (estimators.LinearSVC(), "two"),
    ]
    rules = [restart.Averaged(0.1), restart.Mixed(0.1), restart.AtX(0.1), restart.AtZ(3)]
    rules += [restart.FunctionValue(), restart.StepNorm(50), restart.Variable(8)]
    methods = [ra.Approx(rules[0], tau=2), ra.CoordinateDescent(sampling="cyclic"), ra.Apcg(0.1)]
    methods += [ra.Ista(), ra.Fista(rules[1]), ra.Apg(rules[2]), ra.FistaMu(0.1), ra.ApgMu(0.1)]
    return {
        "estimators": [model.fit(X, targets[target]) for model, target in models],
        "result": ra.solve(problem),
        "path": ra.path(problem, count=3),
        "dataset": ra.read(folder / "two.csv"),
        "rules": [*rules, restart.Bounded(rules[4], 4, 100)],
        "methods": [*methods, ra.DualApg(), ra.WorkingSet(methods[0])],
    }


def plain(value):
    """All that a user can read of an object, as JSON holds it."""
    if isinstance(value, ra.Path):
        return {"strengths": plain(value.strengths), "x": plain(value.x), "all": plain([*value])}
    if isinstance(value, ra.Dataset):
        return plain({name: getattr(value, name) for name in ("A", "y", "names", "notes")})
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if dataclasses.is_dataclass(value) or hasattr(value, "get_params"):
        fields = {key: item for key, item in vars(value).items() if not key.startswith("_")}
        return {"class": type(value).__name__} | plain(fields)
    if sparse.issparse(value):
        return plain(value.toarray())
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def command(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(list(map(str, arguments))) == 0
    return out.getvalue()


def write(folder):
    X, towns, targets = table()
    for name, y in targets.items():
        X.assign(town=towns, y=y).to_csv(folder / f"{name}.csv", index=False)
    printed = {}
    for loss, target in TARGETS.items():
        data, model = folder / f"{target}.csv", folder / f"{loss}.json"
        command("fit", data, "--loss", loss, "--l2", 1, "--model", model)
        printed[loss] = command("predict", model, data).split()
    stored = objects(folder)
    predicted = [model.predict(X) for model in stored["estimators"]]
    (folder / "objects.pickle").write_bytes(pickle.dumps(stored))
    contents = {"objects": stored, "predicted": predicted, "printed": printed}
    (folder / "contents.json").write_text(json.dumps(plain(contents)) + "\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
