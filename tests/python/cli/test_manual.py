"""The commands, the summary and the model file that docs/command-line.md shows."""

import json
import math
import re
from pathlib import Path

import pytest

import reapprox as ra
from reapprox._fit.family import NAMES

PAGE = (Path(__file__).parents[3] / "docs" / "command-line.md").read_text("utf-8")
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?")


def blocks(language):
    return re.findall(f"^```{language}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


def words_and_numbers(summary):
    """Without what differs between machines: seconds, the gap, and which of two levels is used."""
    steady = re.sub(r"(?m)in \S+ s$|gap \S+$|^\d+ of \d+ coefficients.*(\n.+)*", "", summary)
    return NUMBER.sub("#", steady).split(), list(map(float, NUMBER.findall(steady)))


def test_the_commands_run_and_the_first_prints_the_summary_shown(cli, files_of_the_manual):
    runs = [cli(block.removeprefix("reapprox ").split(">")[0]) for block in blocks("sh")]
    (words, numbers), shown = map(words_and_numbers, (runs[0].out, blocks("text")[0]))
    assert words == shown[0]
    assert numbers == pytest.approx(shown[1], rel=1e-2)


def test_the_model_file_predicts_as_its_tables_say(cli, folder):
    (folder / "m.json").write_text(blocks("json")[0])
    (folder / "new.csv").write_text("age;town;sold;years\n;Oslo;02/02/2024;1,5\n")
    output = 4 - 0.02 * 41.5 + 0.3 + 0.5 + 0.01 * 18 - 0.1
    assert float(cli("predict m.json new.csv").out) == pytest.approx(1.5 * math.exp(output))
    ra.Model.load("m.json").save("again.json")
    assert json.loads((folder / "again.json").read_text()) == json.loads(blocks("json")[0])


@pytest.mark.parametrize("command", ["fit", "predict", "path"])
def test_every_flag_and_loss_is_described(cli, capsys, command):
    with pytest.raises(SystemExit):
        cli(f"{command} --help")
    flags = set(re.findall(r"--[a-z][a-z\d-]*", capsys.readouterr().out))
    assert flags <= set(re.findall(r"--[a-z][a-z\d-]*", PAGE))
    assert all(f"`{loss}`" in PAGE for loss in NAMES)
