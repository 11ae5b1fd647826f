"""Writes `errors_in_r.json`: R's robust and clustered errors, deviances and AICs.

Run it from `tests/python` as `python -m estimators.errors_in_r`, with R, sandwich and survival.
The stored values come from R 4.5.3, sandwich 3.1.3 and survival 3.8.12.
"""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from estimators.in_r import _FAMILIES, _TERMS, study

STORED = Path(__file__).with_suffix(".json")
OTHERS = ["x", "z", "year=1", "year=2", "year=3"]
FACTORS = ["worker", "firm", "job", "year"]

_PREAMBLE = """
suppressMessages({library(survival); library(sandwich)})
options(warn = -1)
d <- read.csv("study.csv", stringsAsFactors = TRUE)
p <- read.csv("panel.csv")
for (name in c("worker", "firm", "job", "year")) p[[name]] <- factor(p[[name]])
with_variance <- function(name, variance, deviance) quasi("log", list(
  name = name, varfun = variance, validmu = function(mu) all(mu > 0), dev.resids = deviance,
  initialize = expression(mustart <- y + 0.1)))
tweedie <- with_variance("tweedie", function(mu) mu^1.5,
  function(y, mu, wt) 4 * wt * (sqrt(y) - sqrt(mu))^2 / sqrt(mu))
negative <- with_variance("negative", function(mu) mu + mu^2 / 2, function(y, mu, wt)
  2 * wt * (y * log(pmax(y, 1) / mu) - (y + 2) * log((y + 2) / (mu + 2))))
negative$family <- "Negative Binomial(2)"
negative$aic <- function(y, n, mu, wt, dev) -2 * sum(wt * dnbinom(y, 2, mu = mu, log = TRUE))
figures <- function(fit, cluster, kept = TRUE) {
  errors <- function(v) sqrt(diag(v))[kept]
  dispersion <- if (identical(fit$family$family, negative$family)) 1
  list(usual = errors(vcov(fit, complete = FALSE, dispersion = dispersion)),
       robust = errors(vcovHC(fit, type = "HC1")), cluster = errors(vcovCL(fit, cluster)),
       deviance = deviance(fit), null = fit$null.deviance, aic = AIC(fit))
}
either <- function(formula, family, data, ...) {
  call <- match.call()
  call[[1]] <- quote(glm)
  fit <- eval(as.call(c(as.list(call), epsilon = 1e-12, maxit = 200)))
  if (fit$family$family != "gaussian") return(fit)
  call[[1]] <- quote(lm)
  call$family <- NULL
  linear <- eval(call)
  linear$null.deviance <- fit$null.deviance
  linear
}
hazards <- function(formula, data, weights, cluster, kept = TRUE, ...) {
  data <- cbind(data, given = weights, group = cluster)
  fit <- coxph(formula, data, weights = given, eps = 1e-11, ...)
  errors <- function(fit) setNames(sqrt(diag(vcov(fit))), names(coef(fit)))[kept]
  list(usual = errors(fit),
       robust = errors(coxph(formula, data, weights = given, eps = 1e-11, robust = TRUE,
                             id = seq_along(given), ...)),
       cluster = errors(coxph(formula, data, weights = given, eps = 1e-11, cluster = group, ...)))
}
# At a tight tolerance, glm would overlook that some levels are redundant.
dummies <- function(formula) with(
  qr(X <- model.matrix(formula, p)), X[, pivot[seq_len(rank)][-1]])
others <- c("x", "z", "year1", "year2", "year3")
found <- list()
"""
_WEIGHTED = ", weights = weight, offset = shift"
_VARIANTS = {"plain": ("", ""), "weighted": ("", _WEIGHTED), "no intercept": (" - 1", _WEIGHTED)}
_CALLS = {
    f"{target} {variant}": f"figures(either({target} ~ {_TERMS}{terms}, {family}, d{rest}), d$shop)"
    for target, family in _FAMILIES.items()
    for variant, (terms, rest) in _VARIANTS.items()
}
_LATE = f"Surv(start, time, event) ~ {_TERMS} + strata(fold) + offset(shift)"
_CALLS |= {
    "binomial": f"figures(either(share ~ {_TERMS}, binomial, d{_WEIGHTED}), d$shop)",
    "negative-binomial": f"figures(either(count ~ {_TERMS}, negative, d{_WEIGHTED}), d$shop)",
    "cox plain": f"hazards(Surv(time, event) ~ {_TERMS}, d, 1, d$shop)",
    "cox breslow": f"hazards(Surv(time, event) ~ {_TERMS}, d, 1, d$shop, ties = 'breslow')",
    "cox everything": f"hazards({_LATE}, d, d$weight, d$shop)",
    "cox fractions": f"hazards({_LATE}, d, d$weight / 2, d$shop)",
}
_PANEL = "x + z + year + dummies(~ worker + firm{})"
_CALLS |= {
    f"panel {name}": f"figures(either({formula}, {family}, p{rest}), p$region, others)"
    for name, (formula, family, rest) in {
        "wage": (f"wage ~ {_PANEL.format('')}", "gaussian", ""),
        "wage, three factors": (f"wage ~ {_PANEL.format(' + job')}", "gaussian", _WEIGHTED),
        "visits": (f"visits ~ {_PANEL.format('')}", "poisson", _WEIGHTED),
    }.items()
}
_CALLS["panel cox"] = "hazards(Surv(time, event) ~ x + z + year + firm, p, 1, p$region, others)"


def shops():
    """The rows of `study` in clusters, with shares of successes in as many trials as weights."""
    rows, rng = study(), np.random.default_rng(4)
    shop = rng.choice(list("abcdefghijklm"), len(rows))
    return rows.assign(shop=shop, share=rng.binomial(rows.weight, 0.3) / rows.weight)


def panel(workers=320, years=4):
    """Five regions, between which nobody moves. Some workers are seen once, or never visit."""
    rng = np.random.default_rng(5)
    worker, year = np.divmod(np.arange(workers * years), years)
    region, rows = worker % 5, worker.size
    firm = 24 * region + rng.integers(24, size=rows)
    job = np.where(region < 2, firm, 48 + rng.integers(60, size=rows))
    effects = rng.normal(0, 0.4, workers)[worker] + rng.normal(0, 0.3, 120)[firm]
    x, z = rng.standard_normal((2, rows)) + effects
    signal = effects + 0.3 * x - 0.2 * z
    numbers = {
        "x": x,
        "z": z,
        "region": region + 5 * (worker % 3),
        "weight": rng.integers(1, 4, rows),
        "shift": rng.normal(0, 0.2, rows),
        "wage": signal + rng.normal(0, 1 + (x > 0)),
        "visits": rng.poisson(np.exp(1.5 + signal)) * (worker % 50 != 7),
        "time": np.ceil(20 * rng.exponential(np.exp(-signal))),
        "event": 1 * (rng.random(rows) < 0.9),
    }
    frame = pd.DataFrame(
        dict(zip(FACTORS, (worker, firm, job, year), strict=True)), dtype="category"
    )
    return frame.assign(**numbers).round(3)[(worker % 40 != 3) | (year == 0)]


def stored(case):
    return json.loads(STORED.read_text())[case]


def main():
    lines = (f"found[['{case}']] <- {call}" for case, call in _CALLS.items())
    ending = "cat(jsonlite::toJSON(found, auto_unbox = TRUE, digits = I(10), na = 'null'))"
    with tempfile.TemporaryDirectory() as folder:
        shops().to_csv(Path(folder, "study.csv"))
        panel().to_csv(Path(folder, "panel.csv"))
        Path(folder, "errors.R").write_text("\n".join([_PREAMBLE, *lines, ending]))
        found = json.loads(subprocess.check_output(["Rscript", "errors.R"], cwd=folder))
    entries = (f'"{case}": {json.dumps(figures)}' for case, figures in found.items())
    STORED.write_text("{\n" + ",\n".join(entries) + "\n}\n")


if __name__ == "__main__":
    main()
