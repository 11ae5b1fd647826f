"""Notes and errors about data. Their place and mend are fields, for a front end to word."""

import enum
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

_MOST_LISTED = 8
_LONGEST_EXCERPT = 40
_MOST_IN_A_CAUSE = 6

THIS_COLUMN = None  # as the value of a setting in an error's mend

# Words a setting with its value. None says that the user has no such setting.
Dialect = Callable[[str, Any], str | None]
# Names a column or a class by its number. None leaves the number.
Namer = Callable[[int], Any] | None


def as_flag(name: str, value: Any) -> str:
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"--{flag}" if value else f"--no-{flag}"
    return f"--{flag} {value!r}"


def as_keyword(name: str, value: Any) -> str:
    return f"{name}={value!r} ({as_flag(name, value)})"


def as_type(name: str, value: Any) -> str | None:
    """For a data frame, whose only settings are the types of its columns."""
    return "it the type category" if name == "text" else None


class Mend:
    """What the user can do. Each {} in the `advice` stands for a setting and its value."""

    def __init__(self, advice: str = "", *settings: tuple[str, Any]) -> None:
        self.advice, self.settings = advice, settings

    def told(self, dialect: Dialect, column: str | None = None) -> str:
        words = [dialect(name, column if v is THIS_COLUMN else v) for name, v in self.settings]
        if None in words:
            return ""
        return self.advice.format(*words) if words else self.advice


_NO_MEND = Mend()


class Concern(enum.IntEnum):
    ROUTINE = 0
    CHOICE = 1  # another one could change the answer
    WARNING = 2  # some of the data is not used as it was given


class Note(NamedTuple):
    """A sentence on what was decided for the user."""

    text: str
    concern: Concern = Concern.ROUTINE
    mend: Mend = _NO_MEND

    def told(self, dialect: Dialect = as_keyword) -> str:
        return f"{self.text} {self.mend.told(dialect)}".rstrip()


class BadData(ValueError):
    """The `flaw` follows the `cell`, or else the place. Each caller adds what it knows of that."""

    def __init__(
        self,
        flaw: str,
        mend: Mend | str = "",
        *,
        row: int | None = None,
        column: str | None = None,
        cell: str | None = None,
    ) -> None:
        super().__init__(flaw)
        self.flaw, self.mend = flaw, Mend(mend) if isinstance(mend, str) else mend
        self.row, self.column, self.cell = row, column, cell
        self.file: str | None = None
        self.dialect: Dialect = as_keyword

    def __str__(self) -> str:
        place = [] if self.row is None else [f"row {self.row}"]
        place += [] if self.column is None else [f"column {excerpt(self.column)}"]
        cell = None if self.cell is None else excerpt(self.cell)
        subject = ": ".join(filter(None, [", ".join(place), cell]))
        what = f"{subject} {self.flaw}".lstrip()
        told = "; ".join(filter(None, [what, self.mend.told(self.dialect, self.column)]))
        return f"{self.file}: {told}" if self.file else told


class BadEntry(ValueError):
    """An entry of an argument that breaks a rule. A scalar has no `row`."""

    def __init__(self, argument: str, row: int | None, value: str, demand: str) -> None:
        super().__init__(argument, row, value, demand)
        self.argument, self.row, self.value, self.demand = argument, row, value, demand

    def __str__(self) -> str:
        place = self.argument if self.row is None else f"{self.argument}[{self.row}]"
        return f"{self.argument} must be {self.demand}, but {place} is {self.value}"


class Cause(str):
    """Why a run failed, with the numbers of the columns and the classes that are to blame."""

    template: str
    columns: Sequence[int]
    classes: Sequence[int]

    def __new__(cls, template: str, columns: Sequence[int], classes: Sequence[int] = ()) -> Self:
        cause = super().__new__(cls, _filled(template, columns, classes, None, None))
        cause.template, cause.columns, cause.classes = template, columns, classes
        return cause

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle names no private class."""
        return str, (str(self),)


def with_names(cause: str, column: Namer, label: Namer) -> str:
    if not isinstance(cause, Cause):
        return cause
    return _filled(cause.template, cause.columns, cause.classes, column, label)


def _filled(
    template: str, columns: Sequence[int], classes: Sequence[int], column: Namer, label: Namer
) -> str:
    def listed(noun: str, numbers: Sequence[int], namer: Namer) -> str:
        shown = numbers[:_MOST_IN_A_CAUSE]
        words = [f"{noun} '{namer(k)}'" if namer else f"{noun} {k}" for k in shown]
        words += [f"{len(numbers) - len(shown)} more"] * (len(numbers) > len(shown))
        return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))

    return template.format(
        columns=listed("column", columns, column), classes=listed("class", classes, label)
    )


def series(items: Sequence[str], most: int = _MOST_LISTED) -> str:
    """The first items, and how many follow."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def listing(names: Sequence[str], most: int = _MOST_LISTED) -> str:
    return series([excerpt(name) for name in names], most)


def excerpt(text: str) -> str:
    """Text from a file, made fit for a line of a message."""
    return repr(text if len(text) <= _LONGEST_EXCERPT else f"{text[: _LONGEST_EXCERPT - 3]}...")
