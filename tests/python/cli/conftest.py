import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from reapprox._cli.main import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(capsys):
    """Runs a command in this process, and checks its exit status."""

    def run(command, status=0):
        code = main(command.split())
        out, err = capsys.readouterr()
        assert code == status, err
        document = json.loads(out) if "--json" in command and out else None
        return SimpleNamespace(out=out, err=err, lines=out.splitlines(), json=document)

    return run


@pytest.fixture
def table(folder):
    """Writes a file for each kind of target, with the features a to e. Only a and b matter."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((120, 5))
    signal = 2 * A[:, 0] - A[:, 1] + 0.5 * rng.standard_normal(120)
    targets = {
        "amount": signal + 3,
        "count": rng.poisson(np.exp(signal / 3)),
        "two": np.where(signal > 1.5, "yes", "no"),
        "three": np.array(["high", "low", "mid"])[(signal < 1) * (1 + (signal > -1))],
    }
    for name, y in targets.items():
        pd.DataFrame(A, columns=list("abcde")).assign(y=y).to_csv(f"{name}.csv", index=False)
    return SimpleNamespace(A=A, **targets)
