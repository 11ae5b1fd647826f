"""No output overwrites an input."""

import os
import sys

import numpy as np
import pytest
from scipy.io import mmwrite


@pytest.mark.parametrize(
    "command",
    [
        "fit t.mtx --target y.png --model y.png",
        "fit t.mtx --target y.png --plot y.png",
        "path t.mtx --target y.png --plot ./y.png",
        "fit t.mtx --target y.png --model hard.json",
        "fit t.mtx --target y.png --model soft.json",
        "fit t.mtx --target y.png --model new.png --plot new.png",
        "fit . --model t.mtx",
    ],
)
def test_an_output_that_is_an_input_is_refused(cli, table, folder, command):
    mmwrite("t.mtx", table.A)
    np.savetxt("y.png", table.amount)
    os.link("t.mtx", "hard.json")
    (folder / "soft.json").symlink_to("y.png")
    before = {file: file.read_bytes() for file in folder.iterdir()}
    assert "would overwrite" in cli(command, status=2).err
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


@pytest.mark.parametrize("name", ["two.csv", "m.json"])
def test_predictions_are_not_appended_to_an_input(cli, table, folder, monkeypatch, name):
    cli("fit two.csv --l1 1 --model m.json")
    before = (folder / name).read_bytes()
    with (folder / name).open("a") as file, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", file)
        assert f"standard output goes to {name}" in cli("predict m.json two.csv", status=2).err
    assert (folder / name).read_bytes() == before
