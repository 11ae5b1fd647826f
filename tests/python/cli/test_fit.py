import json

import numpy as np
import pandas as pd
import pytest
from scipy.io import mmwrite
from sklearn.datasets import dump_svmlight_file
from sklearn.linear_model import ElasticNet, Ridge
from sklearn.svm import SVC

import reapprox as ra
from reapprox._cli.arguments import METHODS
from reapprox._fit.family import NAMES, Family
from reapprox._problem.folds import checked_folds
from reapprox._problem.losses.stated import BuiltInLoss

CLASS_LOSSES = [name for name in NAMES if Family(name).has_classes]


def vector(coefficients):
    return np.array([coefficients.get(name, 0.0) for name in "abcde"])


@pytest.mark.parametrize(
    ("target", "loss", "words"),
    [
        ("amount", "squared", "an amount"),
        ("count", "squared", "--loss multinomial"),
        ("two", "logistic", "2 classes"),
        ("three", "multinomial", "3 classes"),
    ],
)
def test_a_file_alone_gets_a_loss_and_a_penalty_and_is_told_so(cli, table, target, loss, words):
    run = cli(f"fit {target}.csv")
    for text in (f"Chose the {loss} loss", words, "5-fold", "120 rows x 5 columns", "gap"):
        assert text in run.out
    title = next(i for i, line in enumerate(run.lines) if "coefficients are not zero" in line)
    assert run.lines[title + 2].split()[0] == "a"
    assert run.err == ""


@pytest.mark.parametrize(
    ("flags", "loss"),
    [
        ("amount.csv", lambda t: ra.Squared(t.amount)),
        ("amount.csv --loss huber --delta 0.3", lambda t: ra.Huber(t.amount, delta=0.3)),
        ("count.csv --loss poisson", lambda t: ra.Poisson(t.count)),
        ("two.csv", lambda t: ra.Logistic(t.two == "yes")),
        ("two.csv --loss squared_hinge", lambda t: ra.SquaredHinge(t.two == "yes")),
    ],
)
@pytest.mark.parametrize("plain", [False, True])
def test_the_flags_state_the_librarys_problem(cli, table, flags, loss, plain):
    shape = {"intercept": not plain, "standardize": not plain}
    l1 = 0.2 * ra.Problem(table.A, loss(table), **shape).l1_max()
    result = ra.solve(ra.Problem(table.A, loss(table), ra.Penalty(l1=l1, l2=2), **shape), tol=1e-12)
    flags += " --no-intercept --no-standardize" if plain else " --standardize"
    found = cli(f"fit {flags} --l1-share 0.2 --l2 2 --tol 1e-12 --json").json
    assert (found["status"], found["rows"], found["columns"]) == ("converged", 120, 5)
    assert found["objective"] == pytest.approx(result.objective, rel=1e-10)
    assert found["intercept"] == pytest.approx(result.intercept, abs=1e-5)
    assert len(found["coefficients"]) == np.count_nonzero(result.x)
    np.testing.assert_allclose(vector(found["coefficients"]), result.x, atol=1e-5)


def test_a_balanced_hinge_goes_one_against_the_rest(cli, table):
    found = cli("fit three.csv --loss hinge --l2 0.5 --balanced --tol 1e-10 --json").json
    weights = 40 / pd.Series(table.three).map(pd.Series(table.three).value_counts())
    # No plane cuts off the middle class, so it is best to say "the rest" everywhere.
    np.testing.assert_allclose(vector(found["coefficients"]["mid"]), 0, atol=1e-3)
    assert found["intercept"]["mid"] == pytest.approx(-1, abs=1e-3)
    for label in ("high", "low"):
        svm = SVC(kernel="linear", C=2, tol=1e-8).fit(table.A, table.three == label, weights)
        np.testing.assert_allclose(vector(found["coefficients"][label]), svm.coef_[0], atol=1e-3)
        assert found["intercept"][label] == pytest.approx(svm.intercept_[0], abs=1e-3)


@pytest.mark.parametrize("l2", [0, 30])
def test_cross_validation_picks_the_least_held_out_error(cli, table, l2):
    def error(l1):
        net = ElasticNet((l1 + l2) / 120, l1_ratio=l1 / (l1 + l2), tol=1e-10)
        fits = (
            (net.fit(A[train], y[train]), test) for train, test in checked_folds(4, 120, None, 0)
        )
        return np.mean([np.mean((fit.predict(A[test]) - y[test]) ** 2) for fit, test in fits])

    A, y = table.A, table.amount
    # With this l2 the weakest l1 stays the best, so the search goes on for three more decades.
    grid = np.abs(A.T @ (y - y.mean())).max() * 1e-3 ** (np.arange(60 if l2 else 30) / 29)
    found = cli(f"fit amount.csv --cv 4 --l2 {l2} --no-standardize --tol 1e-12 --json").json
    assert error(found["l1"]) == pytest.approx(min(map(error, grid)), rel=1e-4)
    assert found["l2"] == l2
    assert any("is still the best" in note for note in found["notes"]) == bool(l2)


def test_the_flag_offers_every_loss():
    built_in = {kind for kind in vars(ra).values() if BuiltInLoss in getattr(kind, "__bases__", ())}
    assert {Family(name).entry.stated for name in NAMES} == built_in
    assert len(built_in) == 14


@pytest.mark.parametrize("loss", ["squared", "huber", "poisson", *CLASS_LOSSES])
def test_a_loss_is_tuned_and_read_back(cli, table, loss):
    file = "two.csv" if loss in CLASS_LOSSES else "count.csv"
    found = cli(f"fit {file} --loss {loss} --cv 3 --no-standardize --model m.json --json").json
    assert found["l2" if loss == "hinge" else "l1"] > 0
    lines = np.array(cli(f"predict m.json {file}").lines)
    if loss in CLASS_LOSSES:
        assert found["accuracy"] == (lines == table.two).mean() > 0.9
    else:
        error = np.sqrt(np.mean((lines.astype(float) - table.count) ** 2))
        assert found["rmse"] == pytest.approx(error)
        assert error < 0.85 * table.count.std()


def test_a_class_with_one_row_does_not_break_the_folds(cli, table, folder):
    with (folder / "three.csv").open("a") as file:
        file.write("9,9,9,9,9,rare\n")
    found = cli("fit three.csv --json").json
    assert "rare" in found["intercept"]
    assert "Rows that alone have their class are never held out: 1." in found["notes"]


def test_uneven_scales_are_evened_only_if_the_penalty_is_left_open(cli, table):
    pd.read_csv("amount.csv").eval("c = 1e6 * c").to_csv("uneven.csv", index=False)
    assert cli("fit uneven.csv --json").json["rmse"] < 0.6
    found = cli("fit uneven.csv --l1 1 --json").json
    assert not found["standardize"]
    assert any("--standardize" in choice for choice in found["choices"])


@pytest.mark.parametrize("command", ["fit --l1-share 0.05", "path --count 2 --ratio 0.05"])
def test_a_penalty_that_the_command_scales_does_not_favour_large_units(cli, table, command):
    def coefficients(flags):
        found = cli(f"{command} {flags} --tol 1e-12 --json").json
        return found.get("path", [found])[-1]["coefficients"]

    pd.read_csv("amount.csv").eval("c = 1e6 * c").to_csv("uneven.csv", index=False)
    fair = coefficients("amount.csv --standardize")
    assert coefficients("uneven.csv") == pytest.approx(fair, abs=1e-5)
    assert list(fair) == ["a", "b"]
    assert list(coefficients("uneven.csv --no-standardize")) == ["c"]
    beside_l2 = coefficients("amount.csv --standardize --l2 1")
    assert coefficients("uneven.csv --l2 1") == pytest.approx(beside_l2, abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_reaches_the_optimum(cli, table, method):
    mu = "--mu 0.01" if "mu" in method or method in ("apcg", "approx") else ""
    best = cli("fit amount.csv --l1 5 --json").json["objective"]
    found = cli(f"fit amount.csv --l1 5 --method {method} {mu} --threads 1 --json").json
    assert found["objective"] == pytest.approx(best, rel=2e-6)


def test_every_format_gives_the_same_model(cli, table):
    frame = pd.read_csv("amount.csv").round(6)
    A, y = frame.to_numpy()[:, :-1], frame["y"].to_numpy()
    frame.to_csv("t.csv.gz", sep=";", decimal=",")
    frame.to_excel("t.xlsx")
    frame.to_parquet("t.parquet")
    np.savez("t.npz", X=A, y=y)
    dump_svmlight_file(A, y, "t.txt", zero_based=False)
    mmwrite("t.mtx", A)
    np.savetxt("y.txt", y)
    files = ["t.csv.gz", "t.xlsx", "t.parquet", "t.npz", "t.txt", "t.mtx --target y.txt"]
    expected = ElasticNet(5 / 120, l1_ratio=1, tol=1e-12).fit(A, y).predict(A)
    for trained, tested in zip(files, files[1:] + files[:1], strict=True):
        cli(f"fit {trained} --l1 5 --tol 1e-14 --model m.json")
        predictions = np.array(cli(f"predict m.json {tested}").lines, float)
        np.testing.assert_allclose(predictions, expected, atol=1e-6)


def test_a_run_that_does_not_converge_still_writes_its_model(cli, table, folder):
    run = cli("fit two.csv --l1 0.01 --method ista --max-epochs 2 --model m.json", status=1)
    assert "did not converge" in run.out
    assert json.loads((folder / "m.json").read_text())["fit"]["status"] == "max_epochs"


@pytest.mark.parametrize(
    "command", ["fit three.csv --loss hinge --l2 1", "fit two.csv", "path three.csv --count 5"]
)
def test_plots_are_drawn(cli, table, folder, command):
    cli(f"{command} --plot p.svg")
    label = "held-out log loss" if "two" in command else "high"
    assert f"<!-- {label}" in (folder / "p.svg").read_text()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required: command"),
        ("fit nowhere.csv", "nowhere.csv: No such file"),
        ("fit .", "a folder is read on Dask"),
        ("fit two.csv --l1 -1", "--l1: '-1' is not a finite number"),
        ("fit two.csv --l1 1 --cv 3", "not allowed with"),
        ("fit two.csv --cv 500", "too few rows"),
        ("fit two.csv --target z", "no column 'z'; its columns are 'a'"),
        ("fit two.csv --loss squared", "needs numbers"),
        ("fit three.csv --loss logistic", "use --loss multinomial"),
        ("fit amount.csv --loss hinge", "too many for classes"),
        ("fit amount.csv --loss poisson", "negative"),
        ("fit amount.csv --balanced", "weighs classes"),
        ("fit amount.csv --power 1.2", "--power goes with --loss tweedie"),
        ("fit amount.csv --loss quantile --q 2", "q must be"),
        ("fit amount.csv --loss cox", "needs --event"),
        ("fit amount.csv --strata a", "--strata goes with --loss cox"),
        ("fit amount.csv --weights w", "no column 'w'"),
        ("fit amount.csv --loss squared --exposure a", "needs a loss with a log link"),
        ("fit three.csv --offset a", "every class alike"),
        ("fit two.csv --l1 1 --one-se", "--one-se steers cross-validation"),
        ("fit two.csv --groups a --time-order", "not allowed with"),
        ("fit two.csv --method apcg", "needs --mu"),
        ("fit two.csv --mu 2", "mu must be in"),
        ("fit two.csv --model two.csv", "would overwrite"),
        ("fit two.csv --model no/m.json", "cannot be written"),
        ("fit two.csv --plot p.txt", "--plot must end in"),
        ("path two.csv --ratio 0", "--ratio must be"),
        ("predict two.csv two.csv", "not a model file"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, table, command, message):
    run = cli(command, status=2)
    assert message in run.err
    assert (run.err.count("\n"), run.out) == (1, "")


def test_a_column_is_dropped_from_a_file_in_a_named_encoding(cli, table):
    frame = pd.read_csv("amount.csv").rename(columns={"a": "面積", "c": "番号"})
    frame.to_csv("t.csv", index=False, encoding="shift_jis")
    assert any("--encoding" in choice for choice in cli("fit t.csv --json").json["choices"])
    found = cli("fit t.csv --encoding shift_jis --drop 番号 --l2 1 --model m.json --json").json
    assert list(found["coefficients"]) == ["面積", "b", "d", "e"]
    ridge = Ridge(alpha=1).fit(A := table.A[:, [0, 1, 3, 4]], table.amount)
    lines = cli("predict m.json t.csv --encoding shift_jis").lines
    np.testing.assert_allclose(np.array(lines, float), ridge.predict(A), atol=1e-3)


def test_notes_name_the_target_and_speak_of_flags(cli, table):
    pd.read_csv("amount.csv").eval("c = c.where(c > -1)").to_csv("t.csv", index=False)
    notes = " ".join(cli("fit t.csv --json").json["notes"])
    assert "Took the last column, y, as the target" in notes
    assert "give --missing 'refuse'." in notes


def test_a_model_without_columns_says_why(cli, table):
    run = cli("fit amount.csv --target c --one-se")
    assert "No model with a column beats a constant" in run.out
    assert "0 of 5 coefficients" in run.out
