"""A column of a table, whatever it came from, and a table of such columns."""

import enum
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from reapprox._checks import Indices, Vector
from reapprox._tables.messages import excerpt, tidy

# Above this a double no longer holds every integer.
EXACT_INTEGERS = 2**53


class Kind(enum.Enum):
    """What a column holds. Unlike text, a category is never taken for ids."""

    NUMBERS = "numbers"
    FLAGS = "true or false"
    TEXT = "text"
    CATEGORY = "a category"
    DATES = "dates"
    NOTHING = "empty"


class BadCell(ValueError):
    """A cell that cannot be read. The `complaint` continues a sentence that names its place."""

    def __init__(self, index: int, complaint: str) -> None:
        self.index, self.complaint = index, complaint


class Cells(ABC):
    """The cells of one column. A stored encoder may ask for another view than `kind` suggests."""

    @property
    @abstractmethod
    def kind(self) -> Kind: ...

    @abstractmethod
    def levels(self) -> tuple[list[str], Indices]:
        """The cells as text: the different ones in order, and which each row has. "" is missing."""

    @abstractmethod
    def take(self, rows: Indices) -> "Cells": ...

    def numbers(self) -> NDArray[Any]:
        """Finite values of any real type, and NaN where a cell is missing."""
        return self._refuse_unless_empty("a number")

    def days(self) -> Vector:
        """Days since 1970 by the local clock, and NaN where a cell is missing."""
        return self._refuse_unless_empty("a date")

    def stored(self) -> Any:
        """`numbers`, or the same as one sparse column if that is how they are held."""
        return self.numbers()

    def stands_for_missing(self, level: str) -> bool:
        """Whether a label of the target says that it is unknown."""
        return not level

    def has_long_integers(self) -> bool:
        """Whether it is all whole numbers, of which a double cannot hold some."""
        return False

    def _refuse_unless_empty(self, wanted: str) -> Vector:
        levels, codes = self.levels()
        filled = np.array([bool(level) for level in levels], bool)[codes]
        if filled.any():
            index = int(filled.argmax())
            raise BadCell(
                index,
                f": {excerpt(levels[codes[index]])} is not {wanted}, as the column's type is "
                f"{self.kind.value}; convert the column",
            )
        return np.full(codes.size, math.nan)


@dataclass(frozen=True, eq=False)
class Numbers(Cells):
    """Booleans, integers or floats. `are_flags` marks booleans, also those that NaN made floats."""

    values: NDArray[Any]
    are_flags: bool = False

    @property
    def kind(self) -> Kind:
        return Kind.FLAGS if self.are_flags else Kind.NUMBERS

    def levels(self) -> tuple[list[str], Indices]:
        distinct, codes = np.unique(self.values, return_inverse=True)
        values = distinct.tolist()
        if self.are_flags:
            values = [value if math.isnan(value) else bool(value) for value in values]
        return [level_text(value) for value in values], codes

    def take(self, rows: Indices) -> Self:
        return replace(self, values=self.values[rows])

    def numbers(self) -> NDArray[Any]:
        if (infinite := np.isinf(self.values)).any():
            raise _infinity(int(infinite.argmax()))
        return self.values

    def has_long_integers(self) -> bool:
        if self.values.dtype.kind not in "iu":
            return False
        return any(float(value) != value for value in np.unique(self.values).tolist())


@dataclass(frozen=True, eq=False)
class SparseNumbers(Cells):
    """One column of a sparse matrix."""

    column: "sparse.csc_array[Any]"

    @property
    def kind(self) -> Kind:
        return Kind.NUMBERS

    def levels(self) -> tuple[list[str], Indices]:
        return Numbers(self.numbers()).levels()

    def take(self, rows: Indices) -> Cells:
        return SparseNumbers(self.column[rows])

    def numbers(self) -> NDArray[Any]:
        return np.ravel(self.stored().toarray())

    def stored(self) -> Any:
        if (infinite := np.isinf(self.column.data)).any():
            raise _infinity(int(self.column.indices[infinite.argmax()]))
        return self.column


@dataclass(frozen=True, eq=False)
class Labels(Cells):
    """Text or a category. The code -1 is a missing cell. A category keeps the order of `values`."""

    values: Sequence[object]
    codes: NDArray[np.integer[Any]]
    is_category: bool = False

    @property
    def kind(self) -> Kind:
        return Kind.CATEGORY if self.is_category else Kind.TEXT

    def levels(self) -> tuple[list[str], Indices]:
        texts = [*map(level_text, self.values), ""]
        return distinct_levels(texts, self.codes, keep_order=self.is_category)

    def take(self, rows: Indices) -> Self:
        return replace(self, codes=self.codes[rows])


@dataclass(frozen=True, eq=False)
class Moments(Cells):
    """Dates, with or without a time of day."""

    values: NDArray[np.datetime64]

    @property
    def kind(self) -> Kind:
        return Kind.DATES

    def levels(self) -> tuple[list[str], Indices]:
        distinct, codes = np.unique(self.values, return_inverse=True)
        texts = np.datetime_as_string(distinct, "auto").tolist()
        return ["" if text == "NaT" else text for text in texts], codes

    def take(self, rows: Indices) -> Cells:
        return Moments(self.values[rows])

    def days(self) -> Vector:
        return np.asarray((self.values - np.datetime64(0, "D")) / np.timedelta64(1, "D"))


@dataclass(frozen=True, eq=False)
class Unusable(Cells):
    """A column of lists or the like. It is refused only when it is read, so it can be dropped."""

    name: str
    content: str
    mend: str = "drop it"

    @property
    def kind(self) -> Kind:
        return Kind.TEXT

    def levels(self) -> tuple[list[str], Indices]:
        raise ValueError(
            f"column {excerpt(self.name)} is {self.content}, which cannot be fitted; {self.mend}"
        )

    def take(self, rows: Indices) -> Self:
        return self


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns. `rows` has the number by which a message names each row."""

    columns: dict[str, Cells]
    rows: Indices
    is_file: bool = False  # whether the keywords of `read` apply

    @property
    def height(self) -> int:
        return self.rows.size

    def take(self, rows: Indices) -> Self:
        columns = {name: cells.take(rows) for name, cells in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[rows])

    @contextmanager
    def reading(self, name: str) -> Iterator[Cells]:
        """A column, whose bad cells are refused with their place."""
        try:
            yield self.columns[name]
        except BadCell as bad:
            place = f"row {self.rows[bad.index]}, column {excerpt(name)}"
            raise ValueError(place + bad.complaint) from None


def level_text(value: object) -> str:
    """A value as the name of a level, so that 2 and 2.0 are one."""
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value) + 0.0).removesuffix(".0")
    return tidy(str(value))


def distinct_levels(
    texts: list[str], codes: NDArray[Any], keep_order: bool = False
) -> tuple[list[str], Indices]:
    """Recodes `texts[codes]`, so that each level is listed once, and only if some row has it."""
    occurs = np.zeros(len(texts), bool)
    occurs[codes] = True
    found = dict.fromkeys(text for text, used in zip(texts, occurs, strict=True) if used)
    levels = list(found) if keep_order else sorted(found)
    positions = {level: position for position, level in enumerate(levels)}
    return levels, np.array([positions.get(text, -1) for text in texts], np.intp)[codes]


def merge_as_floats(integers: NDArray[Any]) -> bool:
    """Whether some different integers, such as long ids, would become the same double."""
    if not integers.size or max(-int(integers.min()), int(integers.max())) <= EXACT_INTEGERS:
        return False
    distinct = np.unique(integers)
    return bool(np.unique(distinct.astype(np.float64)).size < distinct.size)


def _infinity(index: int) -> BadCell:
    return BadCell(index, " is infinite; mend it, or make it a missing cell")
