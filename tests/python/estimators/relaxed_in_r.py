"""Writes `relaxed_in_r.json`: what cv.glmnet 5.0 finds with `relax` and with several alphas.

Run it from `tests/python` as `python -m estimators.relaxed_in_r`, with R, glmnet and jsonlite.
"""

import json
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np

STORED = Path(__file__).with_suffix(".json")
RELAXED = ("gaussian", "wide", "binomial", "poisson", "multinomial", "mgaussian", "cox")
MIXED = ("binomial", "poisson")
RATIOS = (0.1, 0.5, 1.0)


def job(name):
    """The wide one has active sets that are too large to refit."""
    rows, columns = (24, 40) if name == "wide" else (200, 10)
    rng = np.random.RandomState(len(name))
    X = rng.standard_normal((rows, columns)) * (1 + np.arange(columns) % 3)
    signal, other = X[:, 0] - 0.3 * X[:, 1] + 0.1 * X[:, 2], 0.7 * X[:, 3]
    noise = rng.logistic(size=(rows, 3))
    y = {
        "binomial": 1.0 * (signal + noise[:, 0] > 0),
        "poisson": 1.0 * rng.poisson(np.exp(signal / 2)),
        "multinomial": 1.0 * (np.c_[signal, other, 0 * other] + noise).argmax(axis=1),
        "mgaussian": np.c_[signal, other] + noise[:, :2],
        "cox": np.c_[rng.exponential(np.exp(-signal)), noise[:, 0] < 1],
    }.get(name, signal + noise[:, 0])
    lambdas = np.geomspace(2, 0.01, 14) if name == "wide" else np.geomspace(0.4, 0.01, 10)
    weights, folds = 1.0 + np.arange(rows) % 3, np.arange(rows) % 4
    return SimpleNamespace(X=X, y=y, weights=weights, folds=folds, lambdas=lambdas)


def in_r(script, **values):
    given = json.dumps({name: np.asarray(value).tolist() for name, value in values.items()})
    whole = f"""
    suppressMessages({{library(glmnet); library(survival); library(jsonlite)}})
    invisible(list2env(fromJSON(file("stdin")), globalenv()))
    cat(toJSON({{{script}}}, digits = I(9), auto_unbox = TRUE))
    """
    command = ["Rscript", "-e", whole]
    return json.loads(subprocess.check_output(command, input=given, text=True))


def _search(name, arguments):
    family, y = name.replace("wide", "gaussian"), "Surv(y[, 1], y[, 2])" if name == "cox" else "y"
    return f"""glmnet.control(thresh = 1e-15, maxit = 1e7)
    found <- cv.glmnet(X, {y}, weights = weights, lambda = lambdas, foldid = folds + 1,
      family = "{family}", {arguments})"""


def relaxed(name):
    script = f"""{_search(name, "relax = TRUE")}
    path <- coef(found$glmnet.fit, gamma = found$relaxed$gamma.1se)
    path <- lapply(if (is.list(path)) path else list(path), function(each)
      unname(t(tail(as.matrix(each), ncol(X)))))
    curves <- unname(found$relaxed$statlist)
    list(index = unname(found$relaxed$index - 1), mean = lapply(curves, function(s) s$cvm),
      standard_error = lapply(curves, function(s) s$cvsd), one_se_path = unname(path))"""
    return in_r(script, **vars(job(name)))


def mixed(name):
    script = f"""lapply(ratios, function(ratio) {{{_search(name, "alpha = ratio")}
    list(mean = found$cvm, index = c(found$index - 1),
      path = unname(t(as.matrix(found$glmnet.fit$beta))))}})"""
    return in_r(script, ratios=RATIOS, **vars(job(name)))


def store(path, answers):
    lines = (f"  {json.dumps(name)}: {json.dumps(each)}" for name, each in answers.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    found = {f"relaxed {name}": relaxed(name) for name in RELAXED}
    store(STORED, found | {f"mixed {name}": mixed(name) for name in MIXED})
