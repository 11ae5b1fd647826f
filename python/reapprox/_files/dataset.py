"""What reading gives, and the settings that steer it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import NDArray
from scipy import sparse


@dataclass(frozen=True)
class Column:
    """A column of a table. Text has `levels`, and takes one column of the matrix for each."""

    name: str
    levels: tuple[str, ...] | None = None

    @property
    def names(self) -> list[str]:
        if self.levels is None:
            return [self.name]
        return [f"{self.name}={level}" for level in self.levels]


@dataclass(frozen=True)
class TableLayout:
    """The columns of a table in the file's order. That at `target` is not in the matrix."""

    columns: tuple[Column, ...]
    target: int
    has_header: bool

    @property
    def features(self) -> tuple[Column, ...]:
        return self.columns[: self.target] + self.columns[self.target + 1 :]

    @cached_property
    def names(self) -> list[str]:
        """Of the matrix's columns."""
        return [name for column in self.features for name in column.names]

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}


@dataclass(frozen=True)
class Layout:
    """How a file's columns become the matrix's. Without a `table` they are numbered."""

    width: int
    index_base: int = 1
    table: TableLayout | None = None

    def name(self, column: int) -> str:
        return self.table.names[column] if self.table else str(column + self.index_base)

    def find(self, name: str) -> int | None:
        """The inverse of `name`."""
        if self.table:
            return self.table.positions.get(name)
        column = int(name) - self.index_base if name.isdecimal() else -1
        return column if 0 <= column < self.width else None

    def require_numbers(self, width: int | None = None) -> None:
        """Checks that numbered columns, `width` if that is known, can stand for these."""
        if self.table and any(column.levels for column in self.table.features):
            raise ValueError("the training data had text columns, so this must be a table too")
        if width not in (None, self.width):
            raise ValueError(f"it has {width} columns, but the training data had {self.width}")


@dataclass(frozen=True)
class Settings:
    """The keywords of `read`."""

    target: str | None = None
    like: Layout | None = None
    distributed: bool = False
    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    text: tuple[str, ...] = ()
    sheet: str | None = None
    index_base: int | None = None
    threads: int | None = None


class Dataset:
    """The content of a data file, as `read` gives it.

    Attributes
    ----------
    A
        The features, with one row a sample: an array, a SciPy sparse array or a Dask array.
    y
        The targets: floats, or strings if they are text. None if the file has none.
    names
        The name of each column of `A`. A level of a text column is named `column=level`, and a
        column without a name by its number in the file.
    notes
        What the reader decided, in sentences: rows that it skipped, columns that it encoded.
    """

    def __init__(self, A: Any, y: NDArray[Any] | None, layout: Layout, notes: list[str]) -> None:
        self.A = A
        self.y = y
        self.notes = notes
        self._layout = layout

    @cached_property
    def names(self) -> list[str]:
        return [self._layout.name(column) for column in range(self._layout.width)]

    def __repr__(self) -> str:
        rows, columns = self.A.shape
        is_sparse = sparse.issparse(getattr(self.A, "_meta", self.A))
        return f"Dataset({rows} x {columns}, {'sparse' if is_sparse else 'dense'})"


def layout_of(data: Dataset) -> Layout:
    return data._layout  # noqa: SLF001 (users' objects show no internals)


def option(name: str, value: object) -> str:
    """A setting as a message names it, for Python and for the command line."""
    flag = f"--{name.replace('_', '-')}"
    return f"{name}={value!r} ({flag} {value!r})"


def listing(names: list[str], most: int = 8) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(excerpt, names[:most])) + more


def excerpt(text: str) -> str:
    """Text from a file, made fit for a line of a message."""
    return repr(text if len(text) <= 40 else f"{text[:37]}...")
