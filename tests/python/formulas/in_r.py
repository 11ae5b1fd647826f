"""Writes `in_r.json`: what R's lm and glm predict, at their defaults, for some formulas.

Run it from `tests/python` as `python -m formulas.in_r`. The stored values come from R 4.5.3.
"""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

STORED = Path(__file__).with_suffix(".json")
TRAINED = 400  # rows. The others are only predicted
SHOWN = slice(TRAINED - 15, None)
FAMILIES = {"amount": "gaussian", "count": "poisson", "sold": "binomial"}

FORMULAS = [
    "x + g",
    "log(x) + sqrt(age)",
    "poly(x, 4) + poly(age, 2)",
    "bs(x, df=6)",
    "bs(x, df=5, degree=2) + bs(age, knots=[30, 50])",
    "bs(bonus, df=7)",  # most of its quantiles lie on the boundary
    "cut(age, [30, 45, 60])",
    "C(doors) + C(g, base='b')",
    "g * h",
    "g:h",
    "g + g:h",
    "x:g",
    "x * g",
    "x:z + x:g",
    "x:g + x:h",
    "g / x",
    "(x + g + h)^2",
    "x * g * h - x:g:h",
    "g:h:C(doors) + g",
    "0 + g + h",
    "x + g:h - 1",
    "bs(x, df=4) * h",
    "bs(age, df=4):h",
    "poly(x, 2):poly(z, 2)",
    "cut(age, [35, 55]) * h + doors:g",
    "doors + C(doors):x",
    "poly(log(x), 2) + bs(sqrt(age), df=5)",
    "late:x",
    "0 + late",
    "g + g:h:late",
]


def policies(rows=TRAINED + 15, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "x": rng.gamma(3, size=rows).round(4) + 0.1,
            "z": rng.standard_normal(rows).round(4),
            "age": rng.integers(18, 80, rows),
            "bonus": np.maximum(rng.integers(10, 100, rows), 50),
            "doors": rng.integers(2, 5, rows),
            "g": rng.choice(list("abc"), rows),
            "h": rng.choice(["no", "yes"], rows),
        }
    )
    frame["late"] = frame.age % 3 == 0
    signal = np.sin(frame.age / 12) / 2 + np.log(frame.x) / 3 + (frame.g == "b") * frame.z / 3
    frame["amount"] = (signal + rng.standard_normal(rows) / 2).round(4)
    frame["count"] = rng.poisson(np.exp(signal + 0.5))
    frame["sold"] = 1 * (signal > rng.logistic(size=rows) + 0.2)
    return frame


def in_r(formula):
    for ours, theirs in [
        ("C(g, base='b')", "relevel(g, 'b')"),
        ("C(", "factor("),
        ("knots=[30, 50]", "knots=c(30, 50)"),
        ("[", "c(-Inf, "),
        ("]", ", Inf)"),
    ]:
        formula = formula.replace(ours, theirs)
    return formula


def main():
    cases = [(target, formula) for formula in FORMULAS for target in FAMILIES]
    lines = ['library(splines); d <- read.csv(file("stdin"), stringsAsFactors = TRUE)']
    for target, formula in cases:
        fit = "lm(" if target == "amount" else f"glm(family = {FAMILIES[target]}, "
        lines += [
            f"fit <- {fit}{target} ~ {in_r(formula)}, data = d[1:{TRAINED}, ])",
            f"p <- predict(fit, d[{SHOWN.start + 1}:nrow(d), ], type = 'response')",
            "cat(fit$rank, sprintf('%.9g', p), '\\n')",
        ]
    with tempfile.NamedTemporaryFile("w", suffix=".R") as script:
        print(*lines, sep="\n", file=script, flush=True)
        command, rows = (
            ["Rscript", script.name],
            policies().to_csv().replace("True", "TRUE").replace("False", "FALSE"),
        )
        printed = subprocess.check_output(command, input=rows, text=True).splitlines()
    entries = (
        f"{json.dumps(' ~ '.join(case))}: [{','.join(values.split())}]"
        for case, values in zip(cases, printed, strict=True)
    )
    STORED.write_text("{\n" + ",\n".join(entries) + "\n}\n")


if __name__ == "__main__":
    main()
