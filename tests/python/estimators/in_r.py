"""Writes `in_r.json`: what R's glm, coxph and glmnet find on the rows of `study`.

Run it from `tests/python` as `python -m estimators.in_r`, with R, survival and glmnet installed.
The stored values come from R 4.5.3, survival 3.8.12 and glmnet 5.0.
"""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

STORED = Path(__file__).with_suffix(".json")
FEATURES = ["area", "age", "town", "grade"]
NUMBERS = ["area", "age", "noise"]
TIMES = [1, 3, 8]
STRENGTHS = [0.3, 0.1, 0.03, 0.01, 0.003]

_PREAMBLE = """
suppressMessages({library(survival); library(glmnet)})
d <- read.csv(file("stdin"), stringsAsFactors = TRUE)
X <- as.matrix(d[c("area", "age", "noise")])
tight <- glm.control(1e-14, 200)
tweedie <- quasi("log", list(
  name = "tweedie", varfun = function(mu) mu^1.5, validmu = function(mu) all(mu > 0),
  dev.resids = function(y, mu, wt) 4 * wt * (sqrt(y) - sqrt(mu))^2 / sqrt(mu),
  initialize = expression(mustart <- y + 0.1)))
wald <- function(fit) {
  s <- coef(summary(fit))
  t(cbind(s[, 1], sqrt(diag(vcov(fit))), s[, ncol(s)]))
}
exact <- list(thresh = 1e-20)
cox <- function(formula, ...) coxph(formula, d, eps = 1e-11, model = TRUE, ...)
net <- function(y, ...) as.vector(
  coef(glmnet(X, y, lambda = 0.05, alpha = 0.4, control = exact, ...)))
search <- function(y, ...) with(
  cv.glmnet(X, y, weights = d$weight, offset = d$shift, foldid = d$fold, control = exact,
            lambda = c(0.3, 0.1, 0.03, 0.01, 0.003), ...),
  c(cvm, cvsd, lambda.min, lambda.1se))
"""
_TERMS = "area + age + town + grade"
_FAMILIES = {
    "price": "gaussian",
    "count": "poisson",
    "cost": "Gamma('log')",
    "total": "tweedie",
    "sold": "binomial",
}
_WEIGHTED = "weights = d$weight, offset = d$shift"
_VARIANTS = {"plain": ("", ""), "weighted": ("", f", {_WEIGHTED}"), "no intercept": (" - 1", "")}
_CALLS = {
    f"glm {target} {variant}": (
        f"wald(glm({target} ~ {_TERMS}{terms}, {family}, d, control = tight{arguments}))"
    )
    for target, family in _FAMILIES.items()
    for variant, (terms, arguments) in _VARIANTS.items()
}
_CALLS |= {
    f"explained {target}": (
        f"with(glm({target} ~ {_TERMS}, {family}, d, control = tight, {_WEIGHTED}), "
        "1 - deviance / null.deviance)"
    )
    for target, family in _FAMILIES.items()
}
_SURVIVAL = f"Surv(time, event) ~ {_TERMS}"
_CALLS |= {
    "cox plain": f"wald(cox({_SURVIVAL}))",
    "cox breslow": f"wald(cox({_SURVIVAL}, ties = 'breslow'))",
    "cox everything": (
        f"wald(coxph(Surv(start, time, event) ~ {_TERMS} + strata(fold) + offset(shift), d, "
        "weights = weight, eps = 1e-11))"
    ),
    "cox curves": f"summary(survfit(cox({_SURVIVAL}), d[1:2, ]), times = c(1, 3, 8))$surv",
    "cox concordance": f"concordance(cox({_SURVIVAL}))$concordance",
    "glmnet price": f"net(d$price, {_WEIGHTED})",
    "glmnet price, no intercept": f"net(d$price, intercept = FALSE, {_WEIGHTED})",
    "glmnet count": f"net(d$count, family = 'poisson', {_WEIGHTED}, penalty.factor = c(0, 1, 5))",
    "glmnet count, one left out": (
        f"net(d$count, family = 'poisson', {_WEIGHTED}, penalty.factor = c(2, 0.5, Inf))"
    ),
    "glmnet sold": f"net(d$sold, family = 'binomial', {_WEIGHTED}, upper.limits = 0.01)",
    "glmnet time": f"net(Surv(d$time, d$event), family = 'cox', {_WEIGHTED})",
    "cv.glmnet price": "search(d$price)",
    "cv.glmnet count": "search(d$count, family = 'poisson')",
    "cv.glmnet sold": "search(d$sold, family = 'binomial')",
}


def study(rows=120):
    """Columns of numbers and text, a target of each kind, and weights, offsets and folds."""
    rng = np.random.default_rng(3)
    frame = pd.DataFrame(
        {
            "area": rng.normal(80, 20, rows),
            "age": rng.integers(0, 60, rows),
            "noise": rng.standard_normal(rows),
            "town": rng.choice(["Oslo", "Bern", "Nice"], rows),
            "grade": rng.choice(["low", "top"], rows),
            "weight": rng.integers(1, 4, rows),
            "shift": rng.normal(0, 0.2, rows),
            "fold": np.arange(rows) % 4 + 1,
        }
    )
    signal = (frame.area - 80) / 40 - frame.age / 100 + 0.5 * (frame.town == "Oslo")
    count, time = rng.poisson(np.exp(signal)), np.ceil(5 * rng.exponential(np.exp(-signal)))
    return frame.assign(
        price=5 + signal + rng.standard_normal(rows),
        count=count,
        cost=rng.gamma(2, np.exp(signal)),
        total=rng.gamma(2 * count),
        sold=(signal > rng.logistic(size=rows)).astype(int),
        start=np.floor(rng.random(rows) * time * 0.8),
        time=time,
        event=(rng.random(rows) < 0.7).astype(int),
    ).round(3)


def stored(case):
    return np.array(json.loads(STORED.read_text())[case])


def main():
    lines = (f"cat(sprintf('%.12g', {call}), '\\n')" for call in _CALLS.values())
    with tempfile.NamedTemporaryFile("w", suffix=".R") as script:
        print(_PREAMBLE, *lines, sep="\n", file=script, flush=True)
        printed = subprocess.check_output(
            ["Rscript", script.name], input=study().to_csv(), text=True
        )
    found = zip(_CALLS, printed.splitlines(), strict=True)
    entries = (f'"{case}": [{", ".join(values.split())}]' for case, values in found)
    STORED.write_text("{\n" + ",\n".join(entries) + "\n}\n")


if __name__ == "__main__":
    main()
