"""A random table gives one model, by either front end and however it is written down."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import reapprox as ra
from reapprox import estimators as est

TOL = 1e-13


def random_table(seed):
    """Amounts in any units, factors with rare levels, a date, and missing cells."""
    rng = np.random.default_rng(seed)
    rows, frame, signal = int(rng.integers(150, 400)), {}, 0
    for name in "abc"[: rng.integers(1, 4)]:
        signal += rng.normal() * (x := rng.normal(size=rows)) / 2
        x = 10 ** rng.uniform(-3, 4) * (x + rng.normal())
        frame[name] = np.where(rng.random(rows) < rng.choice([0, 0.1]), np.nan, x)
    for name in ("town", "job")[: rng.integers(1, 3)]:
        count = rng.integers(2, 7)
        codes = rng.choice(count, rows, p=rng.dirichlet(np.full(count, 9)))
        signal += rng.normal(size=count)[codes] / 2
        frame[name] = np.array(["oak", "élm", "ash", "fir", "yew", None])[codes]
    if seed % 3 == 0:
        frame["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(
            rng.integers(900, size=rows), "D"
        )
    targets = {
        "squared": signal + rng.normal(size=rows),
        "poisson": rng.poisson(np.exp(1 + signal / 2)),
        "logistic": np.where(signal - np.median(signal) > rng.logistic(size=rows), "yes", "no"),
    }
    return pd.DataFrame(frame), targets, rng


def estimator(loss, l1, l2, rows, **options):
    """The command sums its loss, and all of these but the classifier average it."""
    total, options = l1 + l2, options | {"tol": TOL}
    if loss == "logistic":
        strength = {"C": 1 / total, "l1_ratio": l1 / total} if total else {"C": np.inf}
        return est.LogisticRegression(**strength, **options)
    kind = est.ElasticNet if loss == "squared" else est.PoissonRegressor
    return kind(alpha=total / rows, l1_ratio=l1 / total if total else 0, **options)


def capitals(frame):
    return frame.map(lambda cell: cell.upper() if isinstance(cell, str) else cell)


@pytest.mark.parametrize("loss", ["squared", "poisson", "logistic"])
@pytest.mark.parametrize("seed", range(12))
def test_one_table_gives_one_model(cli, seed, loss):
    X, targets, rng = random_table(seed)
    y, is_scaled = targets[loss], seed % 2 == 0
    l1, l2 = [(3.0, 1.0), (0.0, 2.0), (1.0, 0.5), (0.0, 0.0)][seed % 4]
    flags = f"--loss {loss} --l1 {l1} --l2 {l2} --tol {TOL} {'--standardize' * is_scaled}"
    model = estimator(loss, l1, l2, len(X), standardize="terms" if is_scaled else False)

    def outputs(model, frame):
        return model.predict_proba(frame) if loss == "logistic" else model.predict(frame)

    expected = outputs(model.fit(X, y), X)
    first = model.summary().coefficient.drop("intercept")
    for written in (X, X[rng.permutation(X.columns)], capitals(X)):
        written.assign(y=y).to_csv("t.csv", index=False)
        found = cli(f"fit t.csv {flags} --model m.json --json").json["coefficients"]
        assert_allclose(outputs(ra.Model.load("m.json"), X), expected, rtol=1e-5, atol=1e-5)
        assert_allclose(outputs(model.fit(written, y), X), expected, rtol=1e-5, atol=1e-5)
        found = {name.lower(): x for name, x in found.items()}
        for name, x in first.dropna().items():
            assert found.get(name.lower(), 0) == pytest.approx(x, rel=1e-4, abs=1e-5), name


@pytest.mark.parametrize("seed", range(6))
def test_a_search_finds_about_the_same_error_on_sorted_rows(cli, seed):
    X, targets, _ = random_table(seed)
    shuffled, errors = X.assign(y=targets["squared"]), []
    for rows in (shuffled, shuffled.sort_values("y"), shuffled.sort_values("town")):
        search = est.PathCV(est.Lasso(standardize="terms")).fit(rows[X.columns], rows.y)
        rows.to_csv("t.csv", index=False)
        rmse = cli("fit t.csv --json").json["held_out"]["rmse"]["model"]
        errors += [search.mean_error_.min(), rmse**2]
    assert max(errors) < 1.1 * min(errors)
