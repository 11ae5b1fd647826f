"""A column of a table, whatever it came from, and a table of such columns."""

import enum
import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from reapprox._checks import Indices, Vector
from reapprox._data import numerals
from reapprox._data.names import tidy
from reapprox._messages import BadData

# Above this a double no longer holds every integer.
EXACT_INTEGERS = 2**53


class Kind(enum.Enum):
    """What a column holds. Unlike text, a category is taken as it is written."""

    NUMBERS = "numbers"
    FLAGS = "true or false"
    TEXT = "text"
    CATEGORY = "a category"
    DATES = "dates"
    NOTHING = "empty"


class Cells(ABC):
    """The cells of one column. A stored encoder may ask for another view than `kind` suggests."""

    is_ordered = False  # whether its type says that its levels rise

    @property
    @abstractmethod
    def kind(self) -> Kind: ...

    @abstractmethod
    def levels(self) -> tuple[list[str], Indices]:
        """The cells as text: the different ones in order, and which each row has. "" is missing."""

    def take(self, rows: Indices) -> "Cells":
        return self

    def without(self, markers: Collection[str]) -> "Cells":
        """With the cells that have one of these markers missing."""
        return self

    def numbers(self) -> NDArray[Any]:
        """Finite values of any real type, and NaN where a cell is missing."""
        return self._refuse_unless_empty("a number")

    def days(self, first_year: int | None = None) -> Vector:
        """Days since 1970 by the local clock, and NaN where a cell is missing.

        A year of two digits lies in the century from `first_year`, by default the likeliest.
        """
        return self._refuse_unless_empty("a date")

    def stored(self) -> Any:
        """`numbers`, or the same as one sparse column if that is how they are held."""
        return self.numbers()

    def require_plain_text(self) -> None:
        """Refuses text that only its type keeps from being numbers or dates."""
        return

    def stands_for_missing(self, level: str) -> bool:
        """Whether a label of the target says that it is unknown."""
        return not level

    def has_long_integers(self) -> bool:
        """Whether it is all whole numbers, of which a double cannot hold some."""
        return False

    def _refuse_unless_empty(self, wanted: str) -> Vector:
        levels, codes = self.levels()
        if (filled := np.array([bool(level) for level in levels], bool)[codes]).any():
            flaw = f"is not {wanted}, as the column's type is {self.kind.value}"
            row = int(filled.argmax())
            raise BadData(flaw, "convert the column", row=row, cell=levels[codes[row]])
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

    def without(self, markers: Collection[str]) -> Self:
        is_marked = np.isin(self.values, [numerals.loosely(marker) for marker in markers])
        return replace(self, values=np.where(is_marked, math.nan, self.values))

    def numbers(self) -> NDArray[Any]:
        if (infinite := np.isinf(self.values)).any():
            raise _infinity(infinite.argmax())
        return self.values

    def has_long_integers(self) -> bool:
        if self.values.dtype.kind not in "iu":
            return False
        return any(float(value) != value for value in np.unique(self.values).tolist())


@dataclass(frozen=True, eq=False)
class SparseNumbers(Cells):
    """One column of a sparse matrix, which only a data frame has."""

    column: "sparse.csc_array[Any]"
    kind = Kind.NUMBERS

    def levels(self) -> tuple[list[str], Indices]:
        return Numbers(self.numbers()).levels()

    def numbers(self) -> NDArray[Any]:
        return np.ravel(self.stored().toarray())

    def stored(self) -> Any:
        if (infinite := np.isinf(self.column.data)).any():
            raise _infinity(self.column.indices[infinite.argmax()])
        return self.column


@dataclass(frozen=True, eq=False)
class Moments(Cells):
    """Dates, with or without a time of day."""

    values: NDArray[np.datetime64]
    kind = Kind.DATES

    def levels(self) -> tuple[list[str], Indices]:
        distinct, codes = np.unique(self.values, return_inverse=True)
        texts = np.datetime_as_string(distinct, "auto").tolist()
        return ["" if text == "NaT" else text for text in texts], codes

    def take(self, rows: Indices) -> Cells:
        return Moments(self.values[rows])

    def days(self, first_year: int | None = None) -> Vector:
        return np.asarray((self.values - np.datetime64(0, "D")) / np.timedelta64(1, "D"))


@dataclass(frozen=True, eq=False)
class Unusable(Cells):
    """A column of lists or the like. It is refused only when it is read, so it can be dropped."""

    content: str
    kind = Kind.TEXT

    def levels(self) -> tuple[list[str], Indices]:
        raise BadData(f"is {self.content}, which cannot be fitted", "drop it")


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns. `rows` has the number by which a message names each row."""

    columns: dict[str, Cells]
    rows: Indices

    def take(self, rows: Indices) -> "Table":
        return Table({n: cells.take(rows) for n, cells in self.columns.items()}, self.rows[rows])

    @contextmanager
    def reading(self, name: str) -> Iterator[Cells]:
        """A column, whose bad cells are refused with their place."""
        try:
            yield self.columns[name]
        except BadData as bad:
            bad.row, bad.column = None if bad.row is None else int(self.rows[bad.row]), name
            raise


def level_text(value: object) -> str:
    """A value as the name of a level, so that 2 and 2.0 are one."""
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value) + 0.0).removesuffix(".0")
    return tidy(str(value))


def merge_as_floats(integers: NDArray[Any]) -> bool:
    """Whether some different integers, such as long ids, would become the same double."""
    if not integers.size or max(-int(integers.min()), int(integers.max())) <= EXACT_INTEGERS:
        return False
    distinct = np.unique(integers)
    return bool(np.unique(distinct.astype(np.float64)).size < distinct.size)


def _infinity(row: Any) -> BadData:
    return BadData("is infinite", "mend it, or make it a missing cell", row=int(row))
