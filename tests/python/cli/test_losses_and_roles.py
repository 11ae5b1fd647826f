"""Each loss, with the columns that are its weights, offset, exposure or events."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special
from sklearn.linear_model import (
    GammaRegressor,
    LogisticRegression,
    PoissonRegressor,
    QuantileRegressor,
    TweedieRegressor,
)

import reapprox as ra
from reapprox import _dask

FEATURES = list("abc")
EXACT = {"tol": 1e-12, "solver": "newton-cholesky"}


@pytest.fixture
def frame():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.standard_normal((90, 3)), columns=FEATURES)
    signal = 0.8 * frame.a - 0.5 * frame.b
    years, trials = rng.uniform(0.2, 2, 90), rng.integers(1, 9, 90)
    counts = rng.poisson(years * np.exp(signal))
    return frame.assign(
        years=years,
        trials=trials,
        shift=0.3 * rng.standard_normal(90),
        claims=counts,
        cost=rng.gamma(4, np.exp(signal) / 4),
        total=rng.gamma(2 * counts, 0.5),
        share=rng.binomial(trials, special.expit(signal)) / trials,
        days=np.ceil(20 * rng.exponential(np.exp(-signal))),
        died=rng.random(90) < 0.7,
        ward=rng.choice(["east", "west"], 90),
        entry=-rng.random(90) + (rng.random(90) < 0.5),
    )


@pytest.fixture
def fit(cli, frame):
    """Fits a file that has the features, and the other columns that the flags name."""

    def run(flags, status=0):
        named = [word for word in dict.fromkeys(flags.split()) if word in frame]
        frame[FEATURES + named].to_csv("t.csv", index=False)
        return cli(f"fit t.csv {flags} --model m.json --json", status)

    return run


def predictions(cli, flags=""):
    return np.array(cli(f"predict m.json t.csv {flags}").lines, float)


@pytest.mark.parametrize(
    ("flags", "peer"),
    [
        ("cost --loss gamma", lambda alpha: GammaRegressor(alpha=alpha, **EXACT)),
        ("claims --loss poisson", lambda alpha: PoissonRegressor(alpha=alpha, **EXACT)),
        (
            "total --loss tweedie --power 1.3",
            lambda alpha: TweedieRegressor(power=1.3, alpha=alpha, **EXACT),
        ),
    ],
)
def test_weighted_means_are_scikit_learns(cli, fit, frame, flags, peer):
    found = fit(f"--target {flags} --weights trials --l2 5 --tol 1e-13").json
    X, y = frame[FEATURES], frame[flags.split()[0]]
    expected = peer(5 / frame.trials.sum()).fit(X, y, frame.trials).predict(X)
    np.testing.assert_allclose(predictions(cli), expected, rtol=1e-5)
    error = np.sqrt(np.average((expected - y) ** 2, weights=frame.trials))
    assert found["rmse"] == pytest.approx(error, rel=1e-5)


def test_a_quantile_is_scikit_learns(cli, fit, frame):
    found = fit("--target cost --loss quantile --q 0.8 --l1 2 --tol 1e-9").json
    peer = QuantileRegressor(quantile=0.8, alpha=2 / 90).fit(frame[FEATURES], frame.cost)
    np.testing.assert_allclose(predictions(cli), peer.predict(frame[FEATURES]), atol=1e-4)
    assert found["coverage"] == pytest.approx(0.8, abs=0.05)


def test_proportions_are_their_trials_as_classes(cli, fit, frame):
    fit("--target share --loss binomial --weights trials --l2 2 --tol 1e-13")
    X, weights = frame[FEATURES], np.r_[frame.share, 1 - frame.share] * np.tile(frame.trials, 2)
    peer = LogisticRegression(C=0.5, **EXACT).fit(pd.concat([X, X]), [1] * 90 + [0] * 90, weights)
    np.testing.assert_allclose(predictions(cli), peer.predict_proba(X)[:, 1], atol=1e-6)


def test_an_exposure_chooses_poisson_and_multiplies_the_rate(cli, fit, frame):
    assert fit("--target claims --exposure years --l2 1 --tol 1e-13").json["loss"] == "poisson"
    X, peer = frame[FEATURES], PoissonRegressor(alpha=1 / frame.years.sum(), **EXACT)
    rates = peer.fit(X, frame.claims / frame.years, frame.years).predict(X)
    np.testing.assert_allclose(predictions(cli), rates * frame.years, rtol=1e-5)
    np.testing.assert_allclose(ra.Model.load("m.json").predict(frame), predictions(cli))

    frame.drop(columns="years").to_csv("t.csv", index=False)
    assert "--no-offset" in cli("predict m.json t.csv", status=2).err
    np.testing.assert_allclose(predictions(cli, "--no-offset"), rates, rtol=1e-5)
    np.testing.assert_allclose(predictions(cli, "--exposure trials"), rates * frame.trials, 1e-5)


def test_the_constant_model_keeps_the_exposure(fit, frame):
    found = fit("--target claims --exposure years --groups ward").json["held_out"]
    totals = frame.groupby("ward")[["claims", "years"]].sum()
    other = frame.ward.map({"east": "west", "west": "east"})
    means = frame.years * other.map(totals.claims / totals.years)
    deviance = 2 * special.kl_div(frame.claims, means).mean()
    assert found["deviance"]["constant"] == pytest.approx(deviance, rel=1e-3)
    assert found["rmse"]["constant"] == pytest.approx(
        np.sqrt(np.mean((means - frame.claims) ** 2)), rel=1e-2
    )


@pytest.mark.parametrize(
    ("flags", "loss", "inverse_link"),
    [
        (
            "claims --loss negative-binomial --dispersion 0.4",
            lambda f: ra.NegativeBinomial(f.claims, dispersion=0.4, weights=f.trials),
            np.exp,
        ),
        (
            "cost --loss epsilon-insensitive --epsilon 0.2",
            lambda f: ra.EpsilonInsensitive(f.cost, epsilon=0.2, weights=f.trials),
            np.asarray,
        ),
        (
            "days --event died --start entry --strata ward --ties breslow",
            lambda f: ra.Cox(
                f.days, f.died, start=f.entry, strata=f.ward, ties="breslow", weights=f.trials
            ),
            np.asarray,
        ),
    ],
)
def test_the_flags_state_the_librarys_problem(cli, fit, frame, flags, loss, inverse_link):
    found = fit(f"--target {flags} --weights trials --offset shift --l1 3 --l2 1 --tol 1e-11").json
    A, shape = frame[FEATURES].to_numpy(), {"intercept": "event" not in flags}
    problem = ra.Problem(A, loss(frame), ra.Penalty(l1=3, l2=1), offset=frame["shift"], **shape)
    result = ra.solve(problem, tol=1e-11)
    assert found["objective"] == pytest.approx(result.objective, rel=1e-9)
    expected = inverse_link(A @ result.x + result.intercept + frame["shift"])
    np.testing.assert_allclose(predictions(cli), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("flags", "key"),
    [
        ("cost --loss gamma", "deviance"),
        ("total --exposure years", "deviance"),
        ("claims --loss negative-binomial", "deviance"),
        ("share --loss binomial --weights trials", "deviance"),
        ("days --event died", "deviance"),
        ("cost --loss quantile --q 0.3", "quantile_loss"),
        ("cost --loss epsilon-insensitive", "rmse"),
    ],
)
def test_cross_validation_finds_the_signal_under_each_loss(fit, flags, key):
    found = fit(f"--target {flags} --cv 2").json
    assert found["held_out"][key]["model"] < found["held_out"][key]["constant"]
    assert next(iter(found["importance"])) == "a"


def test_concordance_counts_the_pairs_in_order(cli, fit, frame):
    frame["days"] += np.linspace(0, 0.5, 90)  # which leaves no ties
    frame["died"] = np.where(frame.died, "Dead", "alive")
    assert "as in --event-value" in fit("--target days --event died", status=2).err
    found = fit("--target days --event died --event-value dead").json
    risks, days = predictions(cli), frame.days.to_numpy()
    pairs = (days[:, None] < days) & (frame.died == "Dead").to_numpy()[:, None]
    assert found["concordance"] == pytest.approx((risks[:, None] > risks)[pairs].mean())
    assert found["held_out"]["concordance"]["constant"] == 0.5
    assert f"concordance {found['concordance']:.4f}" in cli("predict m.json t.csv").err


def test_a_hinge_with_l1_solves_its_linear_program(fit, frame):
    frame["died"] = frame.cost > 1
    signed = np.where(frame.died, 1, -1)[:, None] * np.c_[frame[FEATURES], np.ones(90)]
    costs = np.r_[2, 2, 2, 0, 2, 2, 2, 0, np.ones(90)]
    program = optimize.linprog(costs, -np.c_[signed, -signed, np.eye(90)], -np.ones(90))
    found = fit("--target died --loss hinge --l1 2").json
    assert found["objective"] == pytest.approx(program.fun, rel=2e-6)
    tuned = fit("--target died --loss hinge --l2 0.5 --cv 2").json
    assert (tuned["l1"] > 0, tuned["l2"]) == (True, 0.5)


@pytest.mark.parametrize(
    ("column", "value", "flags"),
    [
        ("cost", 0, "cost --loss gamma"),
        ("share", 1.5, "share --loss binomial"),
        ("years", 0, "claims --exposure years"),
        ("trials", -1, "cost --weights trials"),
        ("shift", np.nan, "cost --offset shift"),
        ("entry", 1e6, "days --event died --start entry"),
        ("died", np.nan, "days --event died"),
    ],
)
def test_a_value_out_of_range_is_refused_with_its_row_in_the_file(fit, frame, column, value, flags):
    frame[column] = frame[column].astype(float)
    frame[flags.split()[0]] = frame[flags.split()[0]].where(frame.index != 3)  # a row to leave out
    frame.loc[10, column] = value
    assert f"row 12, column '{column}'" in fit(f"--target {flags}", status=2).err


def test_rows_without_a_weight_or_an_exposure_keep_their_lines(cli, fit, frame):
    fit("--target claims --exposure years --weights trials --l2 1")
    expected = predictions(cli)
    frame.loc[0, "years"] = frame.loc[1, "trials"] = np.nan
    frame.to_csv("t.csv", index=False)
    run, rest = cli("predict m.json t.csv"), frame[2:]
    assert run.lines[0] == "NA"
    assert "Rows without an exposure get NA: 1." in run.err
    np.testing.assert_allclose(np.array(run.lines[1:], float), expected[1:])
    error = np.sqrt(np.average((expected[2:] - rest.claims) ** 2, weights=rest.trials))
    assert f"root mean squared error {error:.6g}" in run.err


@pytest.mark.parametrize(("died", "note"), [(np.nan, "not scored"), ("maybe", "--event-value")])
def test_outcomes_that_cannot_be_scored_do_not_stop_the_predictions(cli, fit, frame, died, note):
    fit("--target days --event died --l2 1")
    expected = cli("predict m.json t.csv").out
    frame.assign(died=died).to_csv("t.csv", index=False)
    run = cli("predict m.json t.csv")
    assert run.out == expected
    assert note in run.err


@pytest.mark.parametrize(
    ("flags", "heading"),
    [
        ("claims --loss poisson", "mean ratio"),
        ("died", "odds ratio"),
        ("days --event died", "hazard ratio"),
    ],
)
def test_a_ratio_is_what_one_unit_of_a_column_multiplies(cli, fit, flags, heading):
    fit(f"--target {flags} --l2 1")
    lines = cli(f"fit t.csv --target {flags} --l2 1").lines
    start = next(i for i, line in enumerate(lines) if heading in line)
    ratio = next(float(line.split()[2]) for line in lines[start:] if line.split()[0] == "a")
    low, high = ra.Model.load("m.json").predict_linear([[0, 0, 0], [1, 0, 0]])
    assert ratio == pytest.approx(np.exp(high - low), rel=1e-5)


def test_a_fold_without_events_names_the_way_out(fit, frame):
    frame["died"] = frame.index == 0
    assert "give --l1 to fit without it" in fit("--target days --event died", status=2).err


def test_dask_takes_a_hinge_and_columns_with_roles(fit, frame):
    frame["died"] = frame.cost > 1
    problems = [
        "died --loss hinge --l1 2 --weights trials --tol 1e-3",
        "claims --exposure years --offset shift --l2 1",
    ]
    expected = [fit(f"--target {flags}").json["objective"] for flags in problems]
    with _dask.cluster(None, workers=1) as client:
        there = f"--scheduler {client.scheduler.address}"
        found = [fit(f"--target {flags} {there}").json["objective"] for flags in problems]
    assert found == pytest.approx(expected, rel=2e-3)
