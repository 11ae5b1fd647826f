"""How names, cells and settings appear in notes and errors."""

import unicodedata
from collections.abc import Sequence

_MOST_LISTED = 8
_LONGEST_EXCERPT = 40


def option(name: str, value: object) -> str:
    """A setting as a message names it, for Python and for the command line."""
    flag = f"--{name.replace('_', '-')}"
    return f"{name}={value!r} ({flag} {value!r})"


def series(items: Sequence[str], most: int = _MOST_LISTED) -> str:
    """The first items, and how many follow."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def listing(names: Sequence[str], most: int = _MOST_LISTED) -> str:
    return series([excerpt(name) for name in names], most)


def excerpt(text: str) -> str:
    """Text from a file, made fit for a line of a message."""
    return repr(text if len(text) <= _LONGEST_EXCERPT else f"{text[: _LONGEST_EXCERPT - 3]}...")


def tidy(text: str) -> str:
    """One spelling for names that look alike."""
    return " ".join(unicodedata.normalize("NFC", text).split())
