import json
import math
import os
from pathlib import Path

import pytest

from released.readings import differences

# Users have files like this one. It must stay as it is, and stay readable.
VERSION_1 = Path(__file__).with_name("model_version_1.json").read_text()


@pytest.fixture(autouse=True)
def files(folder):
    (folder / "m.json").write_text(VERSION_1)
    (folder / "new.csv").write_text("Town;AGE;bought\nOslo;20;yes\nNice;20;yes\nRome;60;yes\n")


def test_version_1_predicts_as_it_always_has(cli):
    run = cli("predict m.json new.csv --probabilities")
    rows = [line.split(",") for line in run.lines]
    assert [row[0] for row in rows] == ["yes", "no", "yes"]
    for (_, no, yes), output in zip(rows, [0.5, -1, 1], strict=True):
        assert float(yes) == pytest.approx(1 / (1 + math.exp(-output)))
        assert float(no) == pytest.approx(1 - float(yes))
    assert "accuracy 66.67% (2 of 3)" in run.err
    assert "'Rome'" in run.err


def test_a_new_file_keeps_the_fields_of_version_1(cli, folder):
    (folder / "t.csv").write_text("age,town,bought\n20,Oslo,no\n30,Nice,yes\n25,Nice,no\n")
    cli("fit t.csv --l2 1 --model m.json")
    written, sample = json.loads((folder / "m.json").read_text()), json.loads(VERSION_1)
    assert written.pop("fit").keys() >= sample.pop("fit").keys()
    assert written.pop("outputs")[0].keys() == sample.pop("outputs")[0].keys()
    assert (written.pop("version"), sample.pop("version")) == (3, 1)
    del sample["table"]["columns"][0]["levels"]  # a new file says that it is a number by its kind
    assert differences(written, sample, rtol=0) == []


def test_a_file_without_the_target_gets_no_accuracy(cli, folder):
    (folder / "new.csv").write_text("age,town\n20,Oslo\n")
    run = cli("predict m.json new.csv")
    assert (run.out, run.err) == ("yes\n", "")


@pytest.mark.parametrize(
    ("labels", "written"), [(("=1+1", "a;b"), ["'=1+1", '"a;b"']), (("-1", "+1"), ["-1", "1"])]
)
def test_labels_stay_what_they_are_in_a_spreadsheet(cli, folder, labels, written):
    (folder / "t.csv").write_text("x,y\n0,{}\n1,{}\n".format(*labels))
    cli("fit t.csv --l2 0.1 --model m.json")
    assert cli("predict m.json t.csv").lines == written


def test_only_some_losses_have_probabilities(cli, folder):
    (folder / "m.json").write_text(VERSION_1.replace("logistic", "hinge"))
    assert "no probabilities" in cli("predict m.json new.csv --probabilities", status=2).err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 4', "version 4"),
        ('"version": 1', '"version": "1"', "'version'"),
        ("reapprox-model", "other", "not a model file"),
        ('"rows": 80\n  }', "", "not JSON"),
        ("logistic", "squared", "'loss'"),
        ('"columns": 3', '"columns": 4', "'columns'"),
        ('"target": 2', '"target": 3', "'target'"),
        ('["no", "yes"],', '["no"],', "'classes'"),
        ("0.05", "NaN", "'coefficients'"),
        ("-2.0", '"-2"', "'intercept'"),
        ("town=Oslo", "town=Rome", "no column, for 'town=Rome'"),
    ],
)
def test_a_damaged_model_is_refused(cli, folder, old, new, message):
    (folder / "m.json").write_text(VERSION_1.replace(old, new))
    assert message in cli("predict m.json new.csv", status=2).err


def test_a_failed_write_leaves_the_old_model_whole(cli, table, folder, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    before = set(folder.iterdir())
    monkeypatch.setattr(os, "fsync", full_disk)
    assert "m.json: No space left" in cli("fit two.csv --l1 1 --model m.json", status=2).err
    assert (folder / "m.json").read_text() == VERSION_1
    assert set(folder.iterdir()) == before


def test_each_row_gets_one_line_under_a_header_and_after_its_id(cli, folder):
    (folder / "t.csv").write_text("age,town,y\n20,Oslo,1.5\n30,Nice,4\n40,Nice,5\n50,Oslo,5.5\n")
    (folder / "new.csv").write_text("key,age,town,y\n007,20,Oslo,1.5\n,,,\n=A1,40,Nice,\n")
    found = cli("fit t.csv --l2 1 --model m.json --json").json
    x, intercept = found["coefficients"], found["intercept"]
    run = cli("predict m.json new.csv --id key --write-header")
    keys, values = zip(*(line.split(",") for line in run.lines[1:]), strict=True)
    assert (run.lines[0], keys) == ("key,prediction", ("007", "", "'=A1"))
    rows = [20 * x["age"] + x["town=Oslo"], 40 * x["age"] + x["town=Nice"]]
    assert [float(value) - intercept for value in values[::2]] == pytest.approx(rows)
    assert values[1] == "NA"
    assert f"root mean squared error {abs(float(values[0]) - 1.5):.6g}" in run.err


def test_the_header_names_the_class_of_each_probability(cli):
    run = cli("predict m.json new.csv --probabilities --write-header --id town")
    assert run.lines[0] == "town,prediction,P(no),P(yes)"
    assert [line.split(",")[:2] for line in run.lines[1:3]] == [["Oslo", "yes"], ["Nice", "no"]]


def test_the_model_keeps_the_decimal_mark_and_the_order_of_dates(cli, folder):
    rows = [f"{k}.000,5;{k + 12}/01/2024;{2000 * k + 1 + 10 * (k + 12)}" for k in range(1, 9)]
    rows += ["1.000,5;20/01/2024;2201", "8.000,5;13/01/2024;16131"] * 2
    (folder / "t.csv").write_text("\n".join(["size;day;y", *rows]))
    cli("fit t.csv --l1 0.01 --standardize --tol 1e-12 --model m.json")
    (folder / "new.csv").write_text("size;day\n23.000;02/01/2024\n")
    assert float(cli("predict m.json new.csv").out) == pytest.approx(2 * 23000 + 10 * 2, abs=1)


def test_version_1_reads_dates_and_na_as_the_levels_that_they_were(cli, folder):
    (folder / "m.json").write_text(VERSION_1.replace("Oslo", "NA").replace("Nice", "2024-01-31"))
    (folder / "new.csv").write_text("age,town\n20,NA\n20,2024-01-31\n")
    run = cli("predict m.json new.csv")
    assert (run.lines, run.err) == (["yes", "no"], "")
    (folder / "new.csv").write_text("age,town\n20,NA\n,NA\n")
    assert "row 3, column 'age'" in cli("predict m.json new.csv", status=2).err
