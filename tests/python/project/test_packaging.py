import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[3]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text())
EXTRAS = SETTINGS["project"]["optional-dependencies"]
FOR_DEVELOPERS = {"bench", "dev", "docs", "test"}


def versions(requirements, operator):
    parsed = map(Requirement, requirements)
    return {
        each.name: [bound.version for bound in each.specifier if bound.operator == operator]
        for each in parsed
        if each.name != "reapprox"
    }


def test_the_oldest_environment_pins_every_declared_minimum():
    declared = SETTINGS["build-system"]["requires"] + SETTINGS["project"]["dependencies"]
    declared += [each for extra in EXTRAS.keys() - FOR_DEVELOPERS for each in EXTRAS[extra]]
    lines = (ROOT / "tests/oldest.txt").read_text().splitlines()
    pins = [line for line in lines if "==" in line]
    assert versions(pins, "==") == versions(declared, ">=")


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13", "3.14"])
def test_the_lock_pins_a_version_that_meets_each_requirement(python):
    """If it fails after a change to pyproject.toml, run `make lock`."""
    lines = (ROOT / "tests/locked.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]  # no option, no host
    where = {"python_full_version": f"{python}.0", "python_version": python}
    locked = {
        pin.name: str(pin.specifier).removeprefix("==")
        for pin in pins
        if not pin.marker or pin.marker.evaluate(where)
    }
    declared = SETTINGS["build-system"]["requires"] + SETTINGS["project"]["dependencies"]
    declared += [each for extra in EXTRAS.keys() - {"bench"} for each in EXTRAS[extra]]
    for each in map(Requirement, [*declared, "cmake", "ninja"]):
        assert each.name == "reapprox" or locked[canonicalize_name(each.name)] in each.specifier


def test_the_extra_all_has_every_extra_for_users():
    (everything,) = map(Requirement, EXTRAS["all"])
    assert everything.extras == EXTRAS.keys() - FOR_DEVELOPERS - {"all"}
