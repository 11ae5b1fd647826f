"""What reading gives, and the settings that steer it."""

from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import NDArray
from scipy import sparse

from reapprox._caching import cached_property
from reapprox._checks import Indices
from reapprox._files.layout import Column, Layout, TableLayout
from reapprox._tables.messages import listing

# Released pickles find the classes of a layout here.
__all__ = ["Column", "Dataset", "Layout", "Settings", "Side", "TableLayout"]


class NoRows(ValueError):
    """A file without data, which is no fault in one part of a folder."""

    def __init__(self, message: str = "there are no rows of data") -> None:
        super().__init__(message)


@dataclass(frozen=True)
class Side:
    """A column that is read beside the target, and is no feature: weights, groups, an id.

    The kind "labels" gives text as written, "order" gives numbers or the days of dates, and
    "target" gives numbers or text as `y` does. Only labels may be missing.
    """

    name: str
    kind: Literal["numbers", "labels", "order", "target"] = "numbers"
    required: bool = True


@dataclass(frozen=True)
class Settings:
    """The keywords of `read`, and what only the command line asks for.

    With `every_row`, rows without a target or a side's value stay, and have NaN or "" there.
    """

    target: str | None = None
    like: Layout | None = None
    distributed: bool = False
    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    text: tuple[str, ...] = ()
    sheet: str | None = None
    index_base: int | None = None
    drop: tuple[str, ...] = ()
    missing: str = "fill"
    date_order: str | None = None
    encoding: str | None = None
    threads: int | None = None
    side: tuple[Side, ...] = ()
    every_row: bool = False

    def require_no_names(self) -> None:
        """For a format whose columns have only numbers."""
        if names := [*self.drop, *(side.name for side in self.side if side.required)]:
            raise ValueError(f"it is no table, so it has no column {listing(names)}")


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

    # Pickles of version 0.1 lack these.
    _side: dict[str, Any] | None = None
    _rows: Indices | None = None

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


def annotated(data: Dataset, side: dict[str, Any], rows: Indices | None = None) -> Dataset:
    data._side, data._rows = side, rows  # noqa: SLF001
    return data


def side_of(data: Dataset) -> dict[str, Any]:
    """The columns of `Settings.side`, by the names that were given."""
    return data._side or {}  # noqa: SLF001


def rows_of(data: Dataset) -> Indices | None:
    """The number that each row has in its table's file."""
    return data._rows  # noqa: SLF001
