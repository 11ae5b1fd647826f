"""Writes `survival_in_r.json`: the curves of R's `survfit(coxph(...))` for `patients`.

Run it from `tests/python` as `python -m cli.survival_in_r`, with R, survival and jsonlite.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from estimators.relaxed_in_r import in_r, store

STORED = Path(__file__).with_suffix(".json")
TIMES, NEW_ROWS = [0.5, 2, 4.5, 9, 100], 6
MODELS = {
    "plain": "Surv(days, died) ~ age + arm",
    "breslow": 'Surv(days, died) ~ age + arm, ties = "breslow"',
    "full": "Surv(entry, days, died) ~ age + arm + strata(site) + offset(known), weights = count",
}


def patients():
    rng, rows = np.random.RandomState(0), 90
    age, arm = rng.uniform(40, 80, rows).round(), rng.choice(["drug", "placebo"], rows)
    days = np.ceil(rng.exponential(8 * np.exp((60 - age) / 20 + 0.5 * (arm == "drug"))))
    columns = {"age": age, "arm": arm, "site": np.arange(rows) % 3 * 5 + 2, "days": days}
    columns |= {"died": 1 * (rng.uniform(size=rows) < 0.8), "count": 1 + np.arange(rows) % 2}
    entry = np.floor(days * rng.uniform(0, 0.5, rows))
    return pd.DataFrame(columns | {"entry": entry, "known": rng.normal(0, 0.3, rows).round(2)})


def curves(model):
    frame = patients()
    script = f"""rows <- data.frame({", ".join(frame)})
    fit <- coxph({model}, data = rows, eps = 1e-11)
    lapply(1:{NEW_ROWS}, function(i)
      summary(survfit(fit, newdata = rows[i, ]), times = at, extend = TRUE)$surv)"""
    return in_r(script, at=TIMES, **frame)


if __name__ == "__main__":
    store(STORED, {name: curves(model) for name, model in MODELS.items()})
