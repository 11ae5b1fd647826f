import os

import pytest
from hypothesis import HealthCheck, Phase, settings

from bench import data
from reapprox import _threads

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
def eager_threads(monkeypatch):
    """Makes even the smallest problem use every thread that it is allowed."""
    for name in ("pass_work", "step_work", "parallel_work"):
        monkeypatch.setattr(_threads.TUNING, name, 1e-3)
