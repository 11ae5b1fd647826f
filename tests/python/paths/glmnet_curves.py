"""Writes `glmnet_curves.json`: what cv.glmnet 5.0 finds on the problems of `specs`.

Run it from `tests/python` as `python -m paths.glmnet_curves`, with R and glmnet installed.
"""

import json
import subprocess
from pathlib import Path

import numpy as np

from reference import random_spec

STORED = Path(__file__).with_suffix(".json")
ROWS = 120
FOLDS = np.arange(ROWS) ** 2 // 7 % 5
STRENGTHS = np.geomspace(40, 1, 15)
FAMILIES = {"squared": "gaussian", "logistic": "binomial"}
MEASURES = {"deviance": "deviance", "absolute": "mae", "error": "class", "auc": "auc"}
METRICS = {
    "squared": ("deviance", "absolute"),
    "logistic": tuple(MEASURES),
    "poisson": ("deviance", "absolute"),
    "multinomial": ("deviance", "absolute", "error"),
}


def spec_of(loss):
    spec = random_spec(3, ROWS, 15, loss, weights=1.0 + np.arange(ROWS) % 3)
    l2 = 0.0 if loss == "squared" else 0.25  # glmnet scales a Gaussian l2 by the spread of y
    return spec.but(l1=1 - l2, l2=l2, intercept=True, standardize=True)


def from_glmnet(loss, metric):
    def vector(values):
        return f"c({','.join(map(repr, np.ravel(values).tolist()))})"

    spec = spec_of(loss)
    script = f"""
    suppressMessages(library(glmnet))
    found <- cv.glmnet(matrix({vector(spec.A.T)}, {ROWS}), {vector(spec.y)},
      weights = {vector(spec.w)}, lambda = {vector(STRENGTHS / spec.w.sum())},
      foldid = {vector(FOLDS + 1)}, family = "{FAMILIES.get(loss, loss)}", alpha = {spec.l1},
      type.measure = "{MEASURES[metric]}", control = list(thresh = 1e-15, maxit = 1e8))
    cat(sprintf("%.9g", c(found$index - 1, found$cvm, found$cvsd)))
    """
    done = subprocess.run(
        ["Rscript", "-"], input=script, capture_output=True, text=True, check=True
    )
    best, one_se, *rest = json.loads(f"[{','.join(done.stdout.split())}]")
    mean, standard_error = np.reshape(rest, (2, -1)).tolist()
    return {"best": best, "one_se": one_se, "mean": mean, "standard_error": standard_error}


if __name__ == "__main__":
    curves = {f"{loss} {m}": from_glmnet(loss, m) for loss in METRICS for m in METRICS[loss]}
    lines = (f"  {json.dumps(name)}: {json.dumps(curve)}" for name, curve in curves.items())
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
