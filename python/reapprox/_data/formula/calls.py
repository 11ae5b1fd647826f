"""The functions of a formula, and their literal arguments. Nothing is evaluated as code."""

import ast
import math
import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from reapprox._messages import BadData, excerpt

PENALTIES = ("free", "ridge", "lasso", "group")
DIRECTIONS = {"increasing": 1, "decreasing": -1}
MOST_DEGREE, MOST_FUNCTIONS = 20, 1000

_QUOTED = re.compile(r"""`[^`]*`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'""")
_OPENING = re.compile(r"(?<![\w.])(?!in\b)([^\W\d][\w.]*)\s*\(")
_KEYWORD = re.compile(r"\s*([\w.]+)\s*=(?!=)(.*)", re.DOTALL)
_COLUMN = re.compile(r"`([^`]+)`|([\w.]+)")


class Call(NamedTuple):
    """A column, or a function of one. `options` has every parameter's value, in their order."""

    column: str
    function: str = ""
    options: tuple[Any, ...] = ()
    scale: str = ""  # a function that comes before a curve
    is_fused: bool = False  # whether bands or a factor stand in `fused`

    @property
    def label(self) -> str:
        inner = f"{self.scale}({self.column})" if self.scale else self.column
        return f"fused({self.column})" if self.is_fused else f"{self.function}({inner})"


class Written(NamedTuple):
    """A function's name and arguments, and the `span` of the text that they take."""

    name: str
    arguments: list[str]
    span: slice


class _Parameter(NamedTuple):
    default: Any
    demand: str
    holds: Callable[[Any], bool]


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300


def _whole(default: Any, least: int, most: int) -> _Parameter:
    demand = f"a whole number from {least} to {most}"
    return _Parameter(default, demand, lambda value: type(value) is int and least <= value <= most)


def _rising(default: Any) -> _Parameter:
    def holds(values: Any) -> bool:
        are_numbers = isinstance(values, tuple) and all(map(_is_number, values))
        return are_numbers and bool(values) and list(values) == sorted(set(map(float, values)))

    return _Parameter(default, "a list of rising, finite numbers", holds)


def _is_level(value: Any) -> bool:
    return isinstance(value, str | bool) or _is_number(value)


_NEEDED = object()
_LEVELS = _Parameter(
    None, "a list of levels", lambda v: type(v) is tuple and all(map(_is_level, v))
)
_STRENGTH = _Parameter(1, "a number above 0", lambda value: _is_number(value) and value > 0)
# The parameters that follow the column, or the term.
_PARAMETERS: dict[str, dict[str, _Parameter]] = {
    "log": {},
    "sqrt": {},
    "poly": {"degree": _whole(1, 1, MOST_DEGREE)},
    "bs": {
        "df": _whole(None, 1, MOST_FUNCTIONS),
        "knots": _rising(None),
        "degree": _whole(3, 1, MOST_DEGREE),
    },
    "C": {"base": _Parameter(None, "a level", _is_level), "levels": _LEVELS},
    "cut": {"edges": _rising(_NEEDED)},
    "s": {"k": _whole(10, 4, MOST_FUNCTIONS)},
    "fused": {"levels": _LEVELS},
    **{name: {} for name in (*DIRECTIONS, "free")},
    **{name: {"strength": _STRENGTH} for name in PENALTIES[1:]},
}
# For the habits of R's users.
_INSTEAD = {
    "factor": "use C()",
    "I": "use poly(), or compute the column first",
    "offset": "give the offset to the fit",
    "strata": "give the strata to the fit",
    "ns": "use s() or bs()",
}


def masked(text: str) -> str:
    """The same length, with nothing left inside quotes that could be taken for syntax."""
    return _QUOTED.sub(lambda found: "`" * len(found[0]), text)


def written_in(text: str) -> Iterator[Written]:
    """The outermost calls of functions."""
    mask, end = masked(text), 0
    while opening := _OPENING.search(mask, end):
        if (name := opening[1]) not in _PARAMETERS:
            mend = _INSTEAD.get(name, f"its functions are {', '.join(_PARAMETERS)}")
            raise BadData(f"a formula has no function {excerpt(name)}", mend)
        depth, cuts = 1, [opening.end() - 1]
        for end in range(opening.end(), len(mask)):
            depth += (mask[end] in "([") - (mask[end] in ")]")
            if not depth or (depth == 1 and mask[end] == ","):
                cuts.append(end)
            if not depth:
                break
        else:
            raise BadData(f"the formula does not close the bracket of {name}(")
        arguments = [text[first + 1 : last] for first, last in pairwise(cuts)]
        yield Written(name, arguments, slice(opening.start(), end := end + 1))


def call_of(written: Written) -> Call:
    """A curve may be of a logarithm or a root, and bands or a factor may be fused."""
    name, first, options = written.name, written.arguments[0].strip(), options_of(written)
    if found := _COLUMN.fullmatch(first):
        return Call(found[1] or found[2], name, options, is_fused=name == "fused")
    if (inner := next(written_in(first), None)) and inner.span == slice(0, len(first)):
        if name in ("poly", "bs", "s") and inner.name in ("log", "sqrt"):
            return Call(call_of(inner).column, name, options, inner.name)
        if name == "fused" and inner.name in ("cut", "C") and options == (None,):
            return call_of(inner)._replace(is_fused=True)
    raise BadData(
        f"the first argument of {name}() must be a column, not {excerpt(first)}",
        "compute it as a column first, or put a name with spaces or signs in `backquotes`",
    )


def options_of(call: Written) -> tuple[Any, ...]:
    """The values of the parameters that follow the first."""
    parameters, given = _PARAMETERS[call.name], dict[str, Any]()
    for place, text in enumerate(call.arguments[1:]):
        keyword = _KEYWORD.fullmatch(text)
        name = keyword[1] if keyword else [*parameters, *[""] * (place + 1)][place]
        if name not in parameters or name in given:
            takes = f"; after the first it takes {', '.join(parameters)}" * bool(parameters)
            raise BadData(f"{call.name}() cannot take the argument {excerpt(text.strip())}{takes}")
        given[name] = _literal(written := (keyword[2] if keyword else text).strip())
        if not parameters[name].holds(given[name]):
            demand = parameters[name].demand
            raise BadData(f"in {call.name}(), {name} must be {demand}, not {excerpt(written)}")
    for name, parameter in parameters.items():
        if given.setdefault(name, parameter.default) is _NEEDED:
            raise BadData(f"{call.name}() needs {name}, which is {parameter.demand}")
    return tuple(given[name] for name in parameters)


def _literal(text: str) -> Any:
    """NaN, which no parameter takes, if it is none."""
    try:
        value = ast.literal_eval(text)
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        return math.nan
    return tuple(value) if isinstance(value, list) else value
