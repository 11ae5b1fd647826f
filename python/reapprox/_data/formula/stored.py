"""A variable from its entry in a model file."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from reapprox._checks import Vector
from reapprox._data import plain
from reapprox._data.formula.curves import BSpline, Polynomial, PSpline, Transformed
from reapprox._data.formula.factors import Bands, Levels, Values
from reapprox._data.formula.variables import Amount, Variable
from reapprox._data.rules import Rule

_KINDS = {
    kind.tag: kind
    for kind in (Amount, Transformed, Polynomial, BSpline, PSpline, Levels, Values, Bands)
}


def from_json(entry: Any, rules: Mapping[str, Rule]) -> Variable:
    plain.require(plain.field(entry, "kind", str) in _KINDS, "kind")
    plain.require(plain.field(entry, "column", str) in rules, "column")
    kind: Any = _KINDS[entry["kind"]]
    entry = {"points": []} | entry
    readers: dict[Any, Callable[[Any, str], Any]] = {float: plain.number, Vector: plain.numbers}
    fields = {
        each.name: readers[each.type](entry, each.name)
        if each.type in readers
        else plain.field(entry, each.name, each.type)
        for each in dataclasses.fields(kind)[1:]
    }
    variable: Variable = kind(rules[entry["column"]], **fields)
    plain.require(variable.is_sound(), "variables")
    return variable
