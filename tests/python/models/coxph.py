"""Writes `coxph.json`: what R's survival package finds on the rows of `study`.

Run it from `tests/python` as `python -m models.coxph`, with R installed.
Only the accuracy differs from R's defaults. The stored values come from survival 3.8.12.
"""

import json
import subprocess
from itertools import product
from pathlib import Path

import numpy as np

STORED = Path(__file__).with_suffix(".json")
ROWS = 80
TIMES = [0.5, 2, 5, 9]
CASES = [
    " ".join(filter(None, words))
    for words in product(["efron", "breslow"], ["", "weights"], ["", "strata"], ["", "start"])
] + ["efron rounded", "breslow start rounded", "efron weights strata start rounded"]


def study(case):
    """The columns, the offset, and the arguments of `Cox`. Many times are tied."""
    rng = np.random.default_rng(7)
    A = np.round(rng.normal([0, 50, 0], size=(ROWS, 3)), 3)
    time = np.ceil(5 * rng.exponential(np.exp(-A[:, 0] / 2 + A[:, 2] / 3)))
    extras = {
        "weights": rng.integers(1, 8, ROWS) / 4,
        "strata": np.array(["north", "south", "west"])[rng.integers(0, 3, ROWS)],
        "start": np.floor(rng.random(ROWS) * time * 0.8),
    }
    ties, *names = case.split()
    given = {"time": time, "event": rng.random(ROWS) < 0.7, "ties": ties}
    given |= {name: extras[name] for name in names if name in extras}
    offset = np.round(rng.random(ROWS), 3)
    if "rounded" in names:  # the largest of these errors are too large to be tied
        for name in ("time", "start")[: 1 + ("start" in names)]:
            given[name] = given[name] + rng.choice([0, -1e-15, -3e-8, -2e-5], ROWS)
    return A, offset, given


def from_r(case):
    def vector(values):
        return f"c({','.join(map(json.dumps, np.ravel(values).tolist()))})"

    A, offset, given = study(case)
    columns = {"a": A[:, 0], "b": A[:, 1], "c": A[:, 2], "o": offset, "weights": np.ones(ROWS)}
    columns |= given | {"event": 1 * given["event"], "place": given.get("strata", np.zeros(ROWS))}
    frame = ", ".join(f"{k} = {vector(v)}" for k, v in columns.items() if k != "strata")
    outcome = f"Surv({'start, ' * ('start' in given)}time, event)"
    strata = " + strata(place)" * ("strata" in given)
    script = f"""
    library(survival); d <- data.frame({frame})
    fit <- coxph({outcome} ~ a + b + c + offset(o){strata}, d, weights = weights,
      ties = "{given["ties"]}",
      control = coxph.control(eps = 1e-13, toler.chol = 1e-14))
    curve <- summary(survfit(fit, newdata = d[1, c("a", "b", "c", "o", "place")], se.fit = FALSE),
      times = {vector(TIMES)}, extend = TRUE)
    cat(sprintf("%.12g", c(coef(fit), sqrt(diag(vcov(fit))), diff(fit$loglik),
      concordance(fit)$concordance, curve$surv)))
    """
    done = subprocess.run(
        ["Rscript", "-"], input=script, capture_output=True, text=True, check=True
    )
    values = json.loads(f"[{','.join(done.stdout.split())}]")
    found = {"x": values[:3], "errors": values[3:6], "gain": values[6]}
    return found | {"concordance": values[7], "survival": values[8:]}


if __name__ == "__main__":
    lines = (f"  {json.dumps(case)}: {json.dumps(from_r(case))}" for case in CASES)
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
