"""Imports run one way, down the layers."""

import ast
from pathlib import Path

import pytest

import reapprox

PACKAGE = Path(reapprox.__file__).parent
# From the bottom. A module may import only from its own place in this list, and earlier ones.
LAYERS = [
    ["_core", "_blas", "_caching", "_cgroups", "_legacy", "_messages", "_output", "_shuffles"],
    ["_checks"],
    ["_vectors", "_threads", "_memory", "_rates", "_plot", "_soundness"],
    ["_dask", "theory"],
    ["_data"],
    ["_matrices"],
    ["_losses", "_penalties"],
    ["_problem"],
    ["_distributed", "_certificate"],
    ["_methods", "restart"],
    ["_driver"],
    ["_paths"],
    ["_validation"],
    ["_fit"],
    ["_api"],
    ["__init__"],
    ["estimators", "_cli"],
    ["__main__"],
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}
SIDEWAYS = {("_methods", "restart"), ("restart", "_methods")}  # rules are plain data of methods


def imported(node):
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        return [f"{node.module}.{alias.name}" for alias in node.names]
    return []


def test_no_module_takes_the_lock_of_the_standard_cached_property():
    users = [
        path.name
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if "functools.cached_property" in imported(node)
    ]
    assert users == ["_caching.py"]


def test_imports_run_down_the_layers():
    edges = set()
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            for top, layer, *_ in (f"{name}.__init__".split(".") for name in imported(node)):
                if top == "reapprox" and layer != own:
                    edges.add((own, layer if layer in HEIGHT else "__init__"))
    assert ("_driver", "_certificate") in edges
    assert {(a, b) for a, b in edges - SIDEWAYS if HEIGHT[a] <= HEIGHT[b]} == set()


@pytest.mark.parametrize("front_end", ["estimators", "_cli"])
def test_a_front_end_imports_few_modules_of_the_rest(front_end):
    modules = set()
    for path in (PACKAGE / front_end).glob("*.py"):
        for name in (
            name for node in ast.walk(ast.parse(path.read_text())) for name in imported(node)
        ):
            top, *parts = name.split(".")
            if top == "reapprox" and parts[:1] != [front_end]:
                is_module = PACKAGE.joinpath(*parts).with_suffix(".py").exists()
                modules.add(".".join(parts if is_module else parts[:-1]))
    assert "_fit.task" in modules
    assert len(modules) <= 15, sorted(modules)
