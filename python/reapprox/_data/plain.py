"""Checked access to a JSON document that anyone may have edited."""

import math
from typing import Any

import numpy as np

from reapprox._checks import Vector

_REQUIRED = object()


def require(holds: object, key: str) -> None:
    if not holds:
        raise ValueError(f"{key!r} is missing or wrong")


def field(entry: Any, key: str, kind: Any, default: Any = _REQUIRED) -> Any:
    """The value of a key, which must have this type. Only one with a default may be absent."""
    require(isinstance(entry, dict), key)
    value = entry.get(key, default)
    require(isinstance(value, kind), key)
    return value


def number(entry: Any, key: str) -> float:
    value = field(entry, key, int | float)
    require(not isinstance(value, bool) and math.isfinite(value), key)
    return float(value)


def numbers(entry: Any, key: str) -> Vector:
    return np.array([number({key: value}, key) for value in field(entry, key, list)], np.float64)


def strings(entry: Any, key: str) -> tuple[str, ...]:
    """A list of different strings."""
    values = field(entry, key, list | tuple)
    require(all(isinstance(value, str) for value in values), key)
    require(len(set(values)) == len(values), key)
    return tuple(values)
