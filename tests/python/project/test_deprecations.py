"""On libraries that are not locked, only a deprecation of our own call fails a test."""

import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[3]
LIBRARIES = {
    "issuer": """
import functools, warnings
def blames_caller(): warnings.warn("old", DeprecationWarning, stacklevel=2)
def blames_itself(): _helper()
def _helper(): warnings.warn("old", FutureWarning)
def other_warning(): warnings.warn("overflow", RuntimeWarning, stacklevel=2)
compiled = functools.partial(warnings.warn, "old", DeprecationWarning)
""",
    "third": "def call(function): function()",
    "reapprox": "def call(function): function()",
}
TESTS = """
import pytest
CALLERS = {"third": third.call, "package": reapprox.call, "test": lambda function: function()}

@pytest.mark.parametrize("kind", ["blames_caller", "blames_itself", "compiled", "other_warning"])
@pytest.mark.parametrize("caller", CALLERS)
def test(caller, kind):
    reapprox.call(lambda: CALLERS[caller](getattr(issuer, kind)))
"""


def test_only_a_deprecation_of_a_third_librarys_call_passes(tmp_path):
    (installed := tmp_path / "site-packages").mkdir()
    for name, source in LIBRARIES.items():
        (installed / f"{name}_.py").write_text(f"__name__ = {name!r}\n{source}")
    imports = "".join(f"import {name}_ as {name}\n" for name in LIBRARIES)
    setup = f"import sys; sys.path.append({str(installed)!r})\n{imports}"
    (tmp_path / "test_calls.py").write_text(setup + TESTS)

    flags = re.search(r"(?m)^UNLOCKED := (.*)", (ROOT / "Makefile").read_text())[1].split()
    settings = ["-c", ROOT / "pyproject.toml", "-p", "no:cacheprovider", "-rA", "--tb=no"]
    command = [sys.executable, "-m", "pytest", *settings, *flags, "test_calls.py"]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    passed = re.findall(r"(?m)^PASSED .*\[(.*)\]", report.stdout)
    assert passed == ["third-blames_caller", "third-blames_itself", "third-compiled"], report
    assert "9 failed, 3 passed, 3 warnings" in report.stdout
