"""What the command gives when it is told nothing, on tables whose answer is known."""

import json

import numpy as np
import pandas as pd
import pytest

import reapprox as ra
from reapprox import estimators as est

SMOKERS = "smoker,ill\n" + 3 * "yes,1\nno,0\n" + "yes,0\nno,1\n"


def row_of(run, name):
    return next(line.split() for line in run.lines if line.split()[:1] == [name])


def test_an_unpenalised_factor_has_its_odds_ratio_against_a_named_level(cli, folder):
    (folder / "t.csv").write_text(SMOKERS)
    found = cli("fit t.csv --l1 0 --json").json
    assert found["coefficients"] == pytest.approx({"smoker=yes": np.log(9)}, rel=1e-5)
    assert found["standard_errors"]["smoker=yes"] == pytest.approx(np.sqrt(8 / 3), rel=1e-5)
    row = row_of(cli("fit t.csv --l1 0"), "smoker=yes")
    assert {"9", "smoker=no"} <= set(row)
    assert any(cell.startswith("1.63") for cell in row)


def test_a_penalised_factors_ratio_is_against_a_named_level_too(cli, folder):
    (folder / "t.csv").write_text(SMOKERS)
    x = cli("fit t.csv --l2 0.01 --json").json["coefficients"]
    row = row_of(cli("fit t.csv --l2 0.01"), "smoker=yes")
    ratio = float(row[row.index("smoker=no") - 1])
    assert ratio == pytest.approx(np.exp(x["smoker=yes"] - x["smoker=no"]), rel=1e-4)
    assert 8.5 < ratio < 9


@pytest.mark.parametrize("command", ["fit --l1-share 0.05", "path --count 2 --ratio 0.05"])
def test_a_share_of_the_penalty_predicts_on_real_loans(cli, public_data, folder, command):
    loans = pd.read_csv(public_data / "credit.csv")
    loans.to_csv("a.csv", index=False)
    loans.assign(Amount=loans.Amount / 1000, Age=loans.Age * 12).to_csv("b.csv", index=False)
    runs = (cli(f"{command} {name}.csv --target Status --json").json for name in "ab")
    first, second = (run.get("path", [run])[-1] for run in runs)
    assert first["objective"] == pytest.approx(second["objective"], rel=1e-5)
    assert {"Amount", "Seniority", "Income"} <= first["coefficients"].keys()


def test_rare_levels_do_not_crowd_out_common_ones(cli):
    rng = np.random.default_rng(0)
    job = np.where(rng.random(3000) < 0.6, rng.integers(4, size=3000), rng.integers(4, 400, 3000))
    age = rng.normal(40, 10, 3000)
    pay = 0.05 * age + np.where(job < 4, job - 1.5, 0) + rng.normal(size=3000)
    pd.DataFrame({"job": [f"j{j}" for j in job], "age": age, "pay": pay}).to_csv("t.csv")
    found = cli("fit t.csv --json").json["coefficients"]
    levels = sorted((name for name in found if name != "age"), key=lambda name: -abs(found[name]))
    assert set(levels[:2]) == {"job=j0", "job=j3"}
    assert len(levels) < 40


def test_text_in_capitals_predicts_the_same(cli, public_data):
    loans = pd.read_csv(public_data / "credit.csv")
    loans.to_csv("a.csv", index=False)
    loans.map(lambda cell: cell.upper() if isinstance(cell, str) else cell).to_csv("b.csv")
    cli("fit a.csv --target Status --l1-share 0.05 --model m.json")
    plain, loud = (cli(f"predict m.json {name}.csv") for name in "ab")
    assert plain.out == loud.out
    assert plain.err.splitlines()[-1] == loud.err.splitlines()[-1]


@pytest.mark.parametrize("name", ["rownames", "id", "customer_id"])
def test_a_row_number_in_a_sorted_file_does_not_flatter_the_model(cli, table, name):
    frame = pd.read_csv("two.csv").drop(columns="a").sort_values("y")
    frame.to_csv("honest.csv", index=False)
    frame.insert(0, name, np.arange(1001, 1121))
    frame.to_csv("numbered.csv", index=False)
    honest, found = (cli(f"fit {file}.csv --json").json for file in ("honest", "numbered"))
    assert found["held_out"] == honest["held_out"]
    assert any(name in choice for choice in found["choices"])


def test_addresses_are_neither_printed_nor_saved(cli, folder):
    rows = np.arange(200)
    mail = [f"person{row % 99}@example.org" for row in rows]
    pd.DataFrame(
        {"mail": mail, "x": np.sin(rows), "y": np.sin(rows) > 0.1 * np.cos(7 * rows)}
    ).to_csv("t.csv", index=False)
    run = cli("fit t.csv --model m.json --all")
    assert "@" not in run.out + run.err + (folder / "m.json").read_text()
    assert cli("fit t.csv --text mail --l2 1 --json").json["columns"] == 100


def test_a_blank_row_gets_no_prediction(cli, folder):
    (folder / "t.csv").write_text("a,b,y\n1,2,1.5\n2,1,3\n4,3,4.5\n5,9,7\n")
    (folder / "new.csv").write_text("a,b\n1,2\n,\n4,3\n")
    cli("fit t.csv --l1 0 --model m.json")
    assert [line == "NA" for line in cli("predict m.json new.csv").lines] == [False, True, False]
    assert np.isnan(ra.Model.load("m.json").predict("new.csv")).tolist() == [False, True, False]


def test_a_saved_model_needs_the_offset_that_its_fit_had(cli, table):
    frame = pd.read_csv("count.csv")
    X, offset = frame[list("abcde")], np.full(120, -6.0)
    model = est.PoissonRegressor(alpha=0).fit(X, frame.y, offset=offset)
    model.save("m.json")
    with pytest.raises(ValueError, match="offset=0"):
        ra.Model.load("m.json").predict(X)
    assert "--offset" in cli("predict m.json count.csv", status=2).err
    found = ra.Model.load("m.json").predict(X, offset=offset)
    assert found.mean() == pytest.approx(frame.y.mean(), rel=1e-6)
    np.testing.assert_allclose(ra.Model.load("m.json").predict(X, offset=0), found * np.exp(6))


def test_the_output_leads_with_what_is_predicted_and_ends_with_choices_and_notes(cli, table):
    pd.read_csv("two.csv").assign(town=["Oslo", "Nice"] * 60).to_csv("t.csv", index=False)
    out = cli("fit t.csv --target y").out
    assert "predicts" in out.splitlines()[0]
    assert " y" in out.splitlines()[0]
    parts = ["Held out", "coefficients are", "Choices that could", "Chose the", "Notes", "one-hot"]
    assert (places := [out.index(part) for part in parts]) == sorted(places)


def test_all_shows_every_coefficient(cli):
    A = np.random.default_rng(0).normal(size=(80, 16))
    pd.DataFrame(A).add_prefix("c").to_csv("t.csv", index=False)
    for flag, count in (("", 10), ("--all", 15)):
        lines = cli(f"fit t.csv --l2 1 {flag}").lines
        assert sum(line.startswith("  c") and line[3].isdigit() for line in lines) == count


@pytest.mark.parametrize("flags", ["--drop c,d --drop e", "--keep b,a", "--keep a --keep b"])
def test_columns_are_dropped_or_kept_by_lists(cli, table, flags):
    found = cli(f"fit amount.csv --l1 0 {flags} --model m.json --json").json
    expected = np.linalg.lstsq(np.c_[table.A[:, :2], np.ones(120)], table.amount, rcond=None)[0]
    assert found["coefficients"] == pytest.approx({"a": expected[0], "b": expected[1]})
    assert len(cli("predict m.json amount.csv").lines) == 120


def test_predict_says_that_its_model_had_not_converged(cli, table, folder):
    cli("fit two.csv --l1 0.01 --method ista --max-epochs 2 --model m.json", status=1)
    assert json.loads((folder / "m.json").read_text())["fit"]["status"] == "max_epochs"
    assert "converge" in cli("predict m.json two.csv").err
    cli("fit two.csv --l1 1 --model m.json")
    assert "converge" not in cli("predict m.json two.csv").err


def test_an_offset_does_not_stand_in_for_an_exposure(cli, table):
    pd.read_csv("count.csv").assign(years=0.2).to_csv("t.csv", index=False)
    cli("fit t.csv --target y --exposure years --l1 0 --model m.json")
    assert "the model's exposure" in cli("predict m.json count.csv --offset a", status=2).err
    model = ra.Model.load("m.json")
    with pytest.raises(ValueError, match="give exposure="):
        model.predict("count.csv", offset=0)
    np.testing.assert_allclose(model.predict("count.csv", exposure=1), 5 * model.predict("t.csv"))
