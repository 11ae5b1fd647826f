import tomllib
from pathlib import Path

from packaging.requirements import Requirement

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


def test_the_extra_all_has_every_extra_for_users():
    (everything,) = map(Requirement, EXTRAS["all"])
    assert everything.extras == EXTRAS.keys() - FOR_DEVELOPERS - {"all"}
