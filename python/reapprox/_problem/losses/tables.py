"""Targets, weights and offsets that have a column for each problem, and their checks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reapprox import _checks
from reapprox._caching import cached_property
from reapprox._checks import Indices, Vector
from reapprox._problem.losses.rows import Rows, checked_offset, checked_weights

Table = NDArray[Any]

_ENTRIES_AT_ONCE = 2**16  # of a table, which stay in cache while they are checked


def is_table(values: Any) -> bool:
    """A single column counts as a vector."""
    return values is not None and values.ndim == 2 and values.shape[1] > 1


def as_array(name: str, values: Any) -> Any:
    return values if values is None or _checks.is_lazy(values) else _checks.real_array(name, values)


def checked_table(
    name: str, table: Table, check: Callable[[Table], Vector], has_labels: bool = False
) -> Table:
    """The same array, which it borrows, if `check` takes each column.

    A rule is a range, or else a pair of labels, so the extremes nearly always settle it.
    """
    if not len(table):
        raise ValueError(f"{name} has no rows")
    lines = table.T if table.flags.f_contiguous else table
    step = max(1, _ENTRIES_AT_ONCE // lines.shape[1])
    parts = [lines[first : first + step] for first in range(0, len(lines), step)]
    ends = np.array([(part.min(), part.max()) for part in parts], dtype=np.float64)
    low, high = ends.min(), ends.max()
    try:
        check(np.array([low, high]))
        if not has_labels or all(((part == low) | (part == high)).all() for part in parts):
            return table
    except ValueError:
        pass
    for number, column in enumerate(table.T):
        try:
            check(column)
        except ValueError as error:
            raise ValueError(f"in column {number} of {name}: {error}") from None
    return table


def weights_of_each(weights: Any, rows: int, needs_some: bool = True) -> Any:
    """A checked vector or table. A block on Dask does not need some weight in each problem."""
    if is_table(weights):
        _require_rows("weights", weights, rows)
        checked_table("weights", weights, lambda each: _checks.non_negative("weights", each))
    else:
        weights = checked_weights(weights, rows)
    if needs_some and weights is not None and not (has_some := weights.any(axis=0)).all():
        where = f" in column {has_some.argmin()}" * is_table(weights)
        raise ValueError(f"all weights are zero{where}; at least one row must count")
    return weights


def offset_of_each(offset: Any, rows: int) -> Any:
    if not is_table(offset):
        return None if offset is None else checked_offset(offset, rows)
    _require_rows("offset", offset, rows)
    return checked_table("offset", offset, lambda each: _checks.vector("offset", each))


def _require_rows(name: str, table: Table, rows: int) -> None:
    if len(table) != rows:
        raise ValueError(f"{name} must have {rows} rows, but its shape is {table.shape}")


def count_of_problems(tables: dict[str, Any]) -> int:
    """The number of columns that all the tables have, or 1 if none is a table."""
    counts = {name: int(each.shape[1]) for name, each in tables.items() if is_table(each)}
    if len(set(counts.values())) > 1:
        each = ", and ".join(f"{name} has {count}" for name, count in counts.items())
        raise ValueError(f"each column is a problem, so their numbers must agree, but {each}")
    return max(counts.values(), default=1)


def some_columns(table: Table, numbers: Indices) -> Table:
    """For rising numbers. Neighbours are not copied."""
    first, last = numbers[0], numbers[-1]
    return table[:, first : last + 1] if last - first < numbers.size else table[:, numbers]


@dataclass(frozen=True, eq=False)
class Stack(Rows):
    """The rows of a block of problems. Each array has a row for each, unless they share it."""

    @property
    def height(self) -> int:
        return int(self.targets.shape[1])

    @cached_property
    def flat_offset(self) -> Vector | None:
        return self.offset

    @cached_property
    def centres(self) -> Vector:
        return self.targets if self.offset is None else self.targets - self.offset

    def all_weights(self) -> Vector:
        return self.row_weights()

    def means(self, values: Vector) -> Vector:
        """Each problem's weighted mean."""
        return np.asarray(self.weigh(values).sum(axis=-1) / self.row_weights().sum(axis=-1))


class Tables(NamedTuple):
    """Each is a table, a vector that the problems share, or None."""

    targets: Any
    weights: Any
    offset: Any

    @property
    def mean_weights(self) -> Any:
        return (
            self.weights.mean(axis=1, dtype=np.float64) if is_table(self.weights) else self.weights
        )

    def on_rows(self, rows: Indices) -> "Tables":
        return Tables(*(None if each is None else each[rows] for each in self))

    def column(self, number: int) -> list[Any]:
        """Those of one problem."""
        return [each[:, number] if is_table(each) else each for each in self]

    def stack(self, numbers: Indices, has_classes: bool) -> Stack:
        def rows_of(values: Any) -> Any:
            if not is_table(values):
                return values
            return np.ascontiguousarray(some_columns(values, numbers).T, np.float64)

        targets, weights, offset = map(rows_of, self)
        targets = np.where(targets > 0, 1.0, -1.0) if has_classes else targets
        targets = np.ascontiguousarray(np.broadcast_to(targets, (numbers.size, len(self.targets))))
        return Stack(targets, weights, offset, has_classes=has_classes)

    def centres(self, numbers: Indices, rows: Indices | slice = slice(None)) -> Vector:
        """The targets less the offset, with a column for each of these problems."""
        targets, offset = (
            None
            if each is None
            else (some_columns(each, numbers) if is_table(each) else each[:, None])[rows]
            for each in (self.targets, self.offset)
        )
        assert targets is not None
        shape = len(targets), numbers.size
        is_plain = targets.dtype == np.float64 and targets.flags.aligned and 8 in targets.strides
        if offset is None and is_plain and targets.shape == shape and min(targets.strides) > 0:
            return np.asarray(targets)
        whole, shifts = np.broadcast_to(targets, shape), 0 if offset is None else offset
        return np.asarray(np.subtract(whole, shifts, dtype=np.float64, order="F"))
