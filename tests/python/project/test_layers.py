"""Imports run one way, down the layers."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import reapprox

PACKAGE = Path(reapprox.__file__).parent
# From the bottom. A module may import only from its own place in this list, and earlier ones.
LAYERS = [
    ["_core", "_blas", "_caching", "_cgroups", "_legacy", "_messages", "_output", "_shuffles"],
    ["_checks"],
    ["_tuning", "_plan"],
    ["_vectors", "_threads", "_memory", "_rates", "_plot", "_soundness"],
    ["_dask", "theory", "restart"],
    ["_data"],
    ["_problem"],
    ["_distributed", "_certificate"],
    ["_solve"],
    ["_paths"],
    ["_fit"],
    ["_api"],
    ["__init__"],
    ["estimators", "_cli"],
    ["__main__"],
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}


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
    assert ("_solve", "_certificate") in edges
    assert {(a, b) for a, b in edges if HEIGHT[a] <= HEIGHT[b]} == set()


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions count, and so do those for the type checker."""
    paths = {
        ".".join(("reapprox", *path.relative_to(PACKAGE).with_suffix("").parts)): path
        for path in PACKAGE.rglob("*.py")
    }
    graph = {}
    for module, path in paths.items():
        names = {name for node in ast.walk(ast.parse(path.read_text())) for name in imported(node)}
        graph[module] = (names | {name.rpartition(".")[0] for name in names}) & paths.keys()
    TopologicalSorter(graph).prepare()
    graph["reapprox._problem.primal"].add("reapprox._solve.driver")
    with pytest.raises(CycleError):
        TopologicalSorter(graph).prepare()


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
