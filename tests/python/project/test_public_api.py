"""What is public stays for good. To add to it, run this file as a script and commit the change."""

import inspect
import re
from pathlib import Path

import pytest

import reapprox as ra
from reapprox._cli.arguments import parser

PINNED = Path(__file__).with_name("public_api.txt")
RELEASED = sorted(PINNED.parents[1].glob("released/*/public_api.txt"))


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def describe(name, value):
    if inspect.isfunction(value) or (inspect.isclass(value) and not issubclass(value, Warning)):
        yield f"{name}{signature(value)}"
    else:
        yield name
    own = [c for c in getattr(value, "__mro__", ()) if c.__module__.startswith("reapprox")]
    members = {key: member for c in reversed(own) for key, member in vars(c).items()}
    for key, member in sorted(members.items()):
        if not key.startswith(("_", "set_")):  # scikit-learn generates the setters
            yield f"{name}.{key}{signature(member) if inspect.isfunction(member) else ''}"


def public_api():
    for module in (ra, ra.restart, ra.theory, ra.estimators):
        for name in module.__all__:
            yield from describe(f"{module.__name__}.{name}", getattr(module, name))
    for name, command in parser()._subparsers._group_actions[0].choices.items():
        flags = sorted(flag for action in command._actions for flag in action.option_strings)
        yield from (f"reapprox {name} {flag}" for flag in flags)


def test_the_public_names_and_signatures_are_those_that_were_decided():
    assert list(public_api()) == PINNED.read_text().splitlines()


def parameters_by_name(lines):
    """For each name, its positional parameters, and those that are given by keyword."""
    found = {}
    for line in lines:
        name, _, inside = line.removesuffix(")").partition("(")
        parameters = re.findall(r"(?:\([^)]*\)|[^, ])+", inside)
        stars = [i for i, each in enumerate(parameters) if each.startswith("*")]
        first = min(stars, default=len(parameters))
        found[name] = parameters[:first], set(parameters[first:]) - {"*"}
    return found


@pytest.mark.parametrize("released", RELEASED, ids=lambda path: path.parent.name)
def test_every_call_that_a_release_took_is_still_taken(released):
    now = parameters_by_name(public_api())
    for name, (positional, named) in parameters_by_name(released.read_text().splitlines()).items():
        now_positional, now_named = now[name]
        assert now_positional[: len(positional)] == positional, name
        added = {*now_positional, *now_named} - {*positional, *named}
        assert named <= {*now_positional, *now_named}, name
        assert all("=" in each or each.startswith("*") for each in added), name


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in public_api()))
