"""Why a run failed, and the mend, in the words of a warning."""

import re
from collections.abc import Callable
from typing import Any

from reapprox._checks import Indices

Namer = Callable[[int], Any]

_MOST_NAMED = 6

NEAR_ROUNDING = 1e3  # a gap or a step within this multiple of its rounding error is blamed on that
ROUNDING = "rounding puts this tol out of reach; raise tol"
WEAK_PENALTY = (
    "the penalty is so weak beside the data that the problem is badly conditioned; "
    "strengthen the penalty, or standardize the columns"
)
WRONG_GRADIENT = "the gradient of smooth(x) does not match its value; check the gradient"
HARD_MARGIN = (
    "the dual of the hinge loss is badly conditioned here; "
    "standardize the columns, raise l2, or use the squared hinge"
)
SLOW_DUAL = "the dual is badly conditioned here; standardize the columns, or raise l2"


def huge_entries(columns: Indices) -> str:
    return (
        f"some entries of {_listed('column', columns)} dwarf the others; "
        "if they are codes for missing values, replace them"
    )


def nearly_dependent(columns: Indices) -> str:
    return (
        f"there is no penalty on {_listed('column', columns)}, which are nearly dependent; "
        "centre them by fitting an intercept, drop one, or add an l2 penalty"
    )


def separable(columns: Indices, classes: Indices) -> str:
    subject = _listed("class", classes) if classes.size else "the classes"
    subject += " is" if classes.size == 1 else " are"
    return _no_minimiser(f"{subject} separable, wholly or in part, by", columns)


def separable_rows(rows: str, columns: Indices) -> str:
    return _no_minimiser(f"{rows} are separable from the others by", columns)


def with_names(message: str, column: Namer | None, label: Namer | None) -> str:
    """A message with the numbers of its columns and classes replaced by their names."""

    def name(match: re.Match[str]) -> str:
        namer = column if match[1] == "column" else label
        return match[0] if namer is None else f"{match[1]} '{namer(int(match[2]))}'"

    return re.sub(r"\b(column|class) (\d+)", name, message)


def _no_minimiser(reason: str, columns: Indices) -> str:
    return (
        f"{reason} {_listed('column', columns)}, so there is no minimiser and the coefficients "
        "there grow without bound; add a penalty such as a small l2, or merge or drop such columns"
    )


def _listed(noun: str, numbers: Indices) -> str:
    words = [f"{noun} {number}" for number in numbers[:_MOST_NAMED]]
    if numbers.size > _MOST_NAMED:
        words.append(f"{numbers.size - _MOST_NAMED} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
