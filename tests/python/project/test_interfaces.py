"""Only the choice of a route asks which kind of loss, matrix, problem or method it holds."""

import ast
from pathlib import Path

import pytest

import reapprox

PACKAGE = Path(reapprox.__file__).parent
SOLVER = ["_problem", "_distributed", "_certificate", "_solve", "_paths"]
CHOOSER = Path("_solve/route.py")
# What users pass. Testing for one of these checks an argument.
ARGUMENTS = {
    "Problem",
    "Quadratic",
    "Composite",
    "StatedLoss",
    "StatedPenalty",
    "SeparablePenalty",
    "Method",
    "CoordinateMethod",
    "Result",
}


def names_in(node):
    return {getattr(each, "id", None) or getattr(each, "attr", None) for each in ast.walk(node)}


def is_call(node, *names):
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) in names


def questions(node, classes):
    """The line of each test for one of the classes."""
    if is_call(node, "isinstance", "issubclass"):
        asked = names_in(node.args[1])
    elif isinstance(node, ast.MatchClass):
        asked = names_in(node.cls)
    elif isinstance(node, ast.Compare) and is_call(node.left, "type"):
        asked = names_in(node)
    else:
        asked = set()
    if asked & classes:
        yield node.lineno
    for child in ast.iter_child_nodes(node):
        yield from questions(child, classes)


def test_no_caller_asks_which_kind_it_holds():
    trees = {
        path.relative_to(PACKAGE): ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py")
    }
    classes = {
        node.name
        for path, tree in trees.items()
        for node in tree.body
        if path.parts[0] in SOLVER and isinstance(node, ast.ClassDef)
    }
    assert classes > ARGUMENTS | {"Primal", "Design", "Grouped", "NonsmoothLoss", "WorkingSet"}
    found = [
        f"{path}:{line}"
        for path, tree in trees.items()
        for line in questions(tree, classes - ARGUMENTS)
        if path != CHOOSER
    ]
    assert found == []


@pytest.mark.parametrize(
    "source",
    [
        "x = 1 if isinstance(form, Primal | None) else 2",
        "x = type(form) is primal.Primal",
        "match form:\n case Primal(): pass",
        "def f(form):\n assert isinstance(form, Primal)\n return form",
    ],
)
def test_each_way_to_ask_is_found(source):
    assert list(questions(ast.parse(source), {"Primal"}))
