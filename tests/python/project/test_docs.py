import ast
import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import pytest

import reapprox

ROOT = Path(__file__).parents[3]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(f"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {"__name__": "docs"})


def test_the_cpp_examples_are_those_that_ctest_builds():
    built = [(ROOT / "tests/cpp/consumer" / name).read_text() for name in ("solve.cpp", "main.cpp")]
    assert blocks(ROOT / "docs" / "architecture.md", "cpp") == built


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_page_has_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text()
    names = reapprox.__all__ + reapprox.restart.__all__ + reapprox.theory.__all__
    assert [name for name in names if not re.search(rf"`(\w+\.)?{name}\b", text)] == []


def test_the_examples_in_docstrings_hold():
    names = [m.name for m in pkgutil.walk_packages(reapprox.__path__, "reapprox.")]
    modules = [importlib.import_module(name) for name in names if "__main__" not in name]
    # Public classes name the package as their module, so each docstring is taken from its source.
    parser, runner = doctest.DocTestParser(), doctest.DocTestRunner()
    for module in modules:
        source = Path(module.__file__).read_text() if module.__file__.endswith(".py") else ""
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
                text = ast.get_docstring(node) or ""
                runner.run(parser.get_doctest(text, dict(vars(module)), module.__name__, None, 0))
    assert runner.tries > 30
    assert runner.failures == 0
