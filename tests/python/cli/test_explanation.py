"""What `fit` says of its model: importance, held-out scores, and the folds behind them."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special
from sklearn import metrics
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Lasso, LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, TimeSeriesSplit, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from reapprox._fit.folds import Folds

SITES = np.arange(120) % 4


def with_sites(name):
    pd.read_csv(f"{name}.csv").assign(site=SITES).to_csv("sites.csv", index=False)
    return "sites.csv --target y --groups site --no-standardize --json"


def held_out(model, A, y, **options):
    return cross_val_predict(model, A, y, groups=SITES, cv=LeaveOneGroupOut(), **options)


def test_a_strong_column_in_large_units_is_the_most_important(cli, table):
    frame = pd.read_csv("amount.csv").eval("a = 1e5 * a")
    frame.to_csv("units.csv", index=False)
    found = cli("fit units.csv --json").json
    expected = {name: abs(x) * frame[name].std(ddof=0) for name, x in found["coefficients"].items()}
    assert found["importance"] == pytest.approx(expected)
    assert list(found["importance"])[:2] == ["a", "b"]
    lines = cli("fit units.csv").lines
    first = next(i for i, line in enumerate(lines) if line.endswith("importance")) + 1
    assert [line.split()[0] for line in lines[first : first + 2]] == ["a", "b"]


def test_five_folds_are_the_default_in_every_way(cli, table):
    pd.read_csv("amount.csv").eval("a = 1e-6 * a").to_csv("uneven.csv", index=False)
    default, five = (cli(f"fit uneven.csv --json {flag}").json for flag in ("", "--cv 5"))
    assert default["standardize"]
    assert default | {"seconds": 0} == five | {"seconds": 0}
    assert not cli("fit uneven.csv --json --no-standardize").json["standardize"]


def test_the_search_goes_on_past_its_range(cli, table):
    pd.read_csv("amount.csv").eval("y = y + 3000 * c").to_csv("steep.csv", index=False)
    assert cli("fit steep.csv --json").json["held_out"]["rmse"]["model"] < 0.6


def test_held_out_scores_of_amounts_are_scikit_learns(cli, table):
    found = cli(f"fit {with_sites('amount')}").json
    models = {"model": Lasso(found["l1"] / 120, tol=1e-10), "constant": DummyRegressor()}
    for name, model in models.items():
        predicted = held_out(model, table.A, table.amount)
        for key, score in (
            ("r_squared", metrics.r2_score),
            ("rmse", metrics.root_mean_squared_error),
        ):
            assert found["held_out"][key][name] == pytest.approx(
                score(table.amount, predicted), rel=1e-3
            )


@pytest.mark.parametrize(
    ("loss", "mean"), [("squared", np.asarray), ("poisson", np.exp), ("binomial", special.expit)]
)
def test_r_squared_is_against_a_null_model_that_keeps_the_offset(cli, loss, mean):
    rng = np.random.default_rng(0)
    x, offset = rng.normal(size=(2, 120))
    y = mean(x / 2 + 2 * offset + rng.normal(size=120) / 2)
    pd.DataFrame({"x": x, "o": offset, "y": y}).to_csv("rows.csv", index=False)
    best = optimize.brentq(lambda b: np.sum(y - mean(offset + b)), -9, 9)
    null = np.mean((y - mean(offset + best)) ** 2)

    command = f"fit rows.csv --target y --offset o --loss {loss} --json --model model.json"
    found = cli(command).json
    for name in ("model", "constant"):
        expected = 1 - found["held_out"]["rmse"][name] ** 2 / null
        assert found["held_out"]["r_squared"][name] == pytest.approx(expected, abs=1e-5)
    assert (
        f"R squared {1 - found['rmse'] ** 2 / null:.4f}" in cli("predict model.json rows.csv").err
    )


@pytest.mark.parametrize("target", ["two", "three"])
def test_held_out_scores_of_classes_are_scikit_learns(cli, table, target):
    found, y = cli(f"fit {with_sites(target)} --l2 2 --cv 4").json, getattr(table, target)
    total = found["l1"] + 2
    net = {"C": 1 / (0.75 * total), "l1_ratio": found["l1"] / total, "solver": "saga"}
    if "penalty" in LogisticRegression().get_params() and LogisticRegression().penalty == "l2":
        net["penalty"] = "elasticnet"
    models = {"model": LogisticRegression(**net, tol=1e-8, max_iter=10**4)}
    for name, model in (models | {"constant": DummyClassifier()}).items():
        chances = held_out(model, table.A, y, method="predict_proba")
        expected = {
            "accuracy": np.mean(np.unique(y)[chances.argmax(axis=1)] == y),
            "log_loss": metrics.log_loss(y, chances),
        }
        if target == "two":
            areas = [metrics.roc_auc_score(y[k::4], chances[k::4, 1]) for k in range(4)]
            expected["auc"] = np.mean(areas)
        scores = {key: pair[name] for key, pair in found["held_out"].items()}
        assert scores == pytest.approx(expected, rel=5e-3)


def test_the_constant_beside_a_balanced_hinge_names_the_commonest_class(cli, table):
    found = cli("fit three.csv --loss hinge --balanced --cv 2 --json").json["held_out"]["accuracy"]
    commonest = pd.Series(table.three).value_counts(normalize=True).max()
    assert found["constant"] == pytest.approx(commonest)
    assert found["model"] > 1.5 * commonest


def test_one_se_takes_the_strongest_penalty_within_a_standard_error(cli, table):
    A, y = table.A, table.amount
    grid = np.abs(A.T @ (y - y.mean())).max() * np.geomspace(1, 1e-3, 30)
    squares = np.array([(held_out(Lasso(l1 / 120, tol=1e-10), A, y) - y) ** 2 for l1 in grid])
    errors = squares.reshape(30, -1, 4).mean(axis=1)
    means, best = errors.mean(axis=1), errors.mean(axis=1).argmin()
    expected = grid[means <= means[best] + errors[best].std(ddof=1) / 2].max()
    assert expected > grid[best]
    assert cli(f"fit {with_sites('amount')} --one-se").json["l1"] == pytest.approx(expected)


@pytest.mark.parametrize("flag", ["--time-order day", "--time-order"])
def test_folds_in_time_order_test_only_on_later_rows(cli, table, flag):
    frame = pd.read_csv("amount.csv")
    if "day" in flag:
        days = pd.date_range("2023-12-01", periods=120).strftime("%d %b %Y")
        frame = frame.assign(day=days).sample(frac=1, random_state=0)
    frame.to_csv("days.csv", index=False)
    found = cli(f"fit days.csv --target y --no-standardize --json {flag}").json
    lasso, A, y = Lasso(found["l1"] / 120, tol=1e-10), table.A, table.amount
    splits = TimeSeriesSplit(5).split(A)
    errors = [lasso.fit(A[past], y[past]).predict(A[next_]) - y[next_] for past, next_ in splits]
    expected = np.sqrt(np.mean(np.square(errors)))
    assert found["held_out"]["rmse"]["model"] == pytest.approx(expected, rel=1e-3)
    assert found["columns"] == 5


@pytest.mark.parametrize("sizes", [[50, 1, 1, 1], [1, 1, 1, 50], [1, 40, 1, 2, 1], [3] * 11])
@pytest.mark.parametrize("role", ["groups", "time_order"])
def test_rows_that_share_a_group_or_a_time_stay_together(sizes, role):
    values = np.random.default_rng(0).permutation(np.repeat(np.arange(len(sizes)), sizes))
    plan = (Folds.by_group if role == "groups" else Folds.in_time_order)(values, 3)
    assert len(plan.splits) == 3
    for train, test in plan.splits:
        assert train.size
        assert test.size
        assert not set(values[train]) & set(values[test])
        assert role == "groups" or values[train].max() < values[test].min()


def test_credit_as_it_is_predicts_as_well_as_a_pipeline_with_an_imputer(cli, public_data):
    frame = pd.read_csv(public_data / "credit.csv")
    frame["fold"] = sites = np.random.default_rng(0).integers(5, size=len(frame))
    frame.to_csv("credit.csv", index=False)
    found = cli("fit credit.csv --target Status --groups fold --json").json
    assert found["rows"] == 4454

    X, y = frame.drop(columns=["Status", "fold"]), frame["Status"]
    numbers = make_pipeline(SimpleImputer(), StandardScaler())
    encoder = make_column_transformer(
        (numbers, make_column_selector(dtype_include="number")),
        remainder=OneHotEncoder(handle_unknown="ignore"),
    )
    pipeline, splitter = make_pipeline(encoder, LogisticRegression()), LeaveOneGroupOut()
    chances = cross_val_predict(pipeline, X, y, groups=sites, cv=splitter, method="predict_proba")
    assert found["held_out"]["log_loss"]["model"] <= metrics.log_loss(y, chances)


def test_the_plot_marks_both_strengths_and_counts_the_non_zeros(cli, table, folder):
    found = cli("fit amount.csv --one-se --plot p.svg --json").json
    chosen = f"one SE (chosen): l1 {found['l1']:.3g}, {len(found['coefficients'])} non-zero"
    for text in ("best: l1", chosen, "non-zero coefficients"):
        assert f"<!-- {text}" in (folder / "p.svg").read_text()
