import os
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, settings

from bench import data
from reapprox._tuning import tuned

os.environ["MPLBACKEND"] = "Agg"

settings.register_profile(
    "seeded",
    derandomize=True,
    phases=[Phase.generate],
    database=None,
    deadline=None,
    suppress_health_check=HealthCheck,
)
settings.load_profile("seeded")


@pytest.fixture
def public_data():
    """The folder of public data sets."""
    if data.folder() is None or not data.folder().is_dir():
        reason = "needs the public data sets: set REAPPROX_DATA to their folder"
        (pytest.fail if os.environ.get("REAPPROX_REQUIRE_DATA") else pytest.skip)(reason)
    return data.folder()


@pytest.fixture
def files_of_the_manual(public_data, tmp_path, monkeypatch):
    """Works in a folder that has the data files which the docs' commands read."""
    source = public_data.resolve()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "credit.csv").symlink_to(source / "credit.csv")
    pd.read_csv("credit.csv").drop(columns="Status").to_csv("applicants.csv", index=False)
    pd.read_parquet(source / "bemtpl97.parquet")[::40].to_parquet("bemtpl97.parquet")
    rng = np.random.default_rng(0)
    patients = {"age": rng.uniform(30, 80, 60), "days": rng.integers(1, 999, 60)}
    patients |= {"status": ["dead", "alive"] * 30, "hospital": list("ABC") * 20}
    pd.DataFrame(patients).to_csv("patients.csv", index=False)


@pytest.fixture
def tune():
    """Sets constants of the tuning, until the test ends."""
    with ExitStack() as stack:
        yield lambda **changes: stack.enter_context(tuned(**changes))


@pytest.fixture
def eager_threads(tune):
    """Makes even the smallest problem use every thread that it is allowed."""
    tune(pass_work=1e-3, step_work=1e-3, parallel_work=1e-3)
