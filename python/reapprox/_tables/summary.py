"""What the encoder learns from a column. The summaries of a table's parts add up."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from reapprox._checks import Indices, Vector
from reapprox._tables.cells import Cells, Kind

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")

_FIRST_WEEKDAY = WEEKDAYS.index("Thu")  # of 1970


@dataclass(frozen=True)
class Summary:
    """Numbers and dates have a `mean`, text has `levels`, and dates have the rest."""

    kind: Kind
    filled: int = 0
    missing: int = 0
    mean: float = 0.0
    levels: tuple[str, ...] = ()
    first_day: float = math.inf
    months: frozenset[int] = frozenset()
    weekdays: frozenset[int] = frozenset()

    def __add__(self, other: Self) -> Self:
        if self.kind != other.kind and Kind.NOTHING not in (self.kind, other.kind):
            raise ValueError(f"it is {other.kind.value} here, but {self.kind.value} before")
        filled = self.filled + other.filled
        return replace(
            self if self.filled else other,
            filled=filled,
            missing=self.missing + other.missing,
            mean=(self.filled * self.mean + other.filled * other.mean) / max(1, filled),
            levels=tuple(sorted({*self.levels, *other.levels})),
            first_day=min(self.first_day, other.first_day),
            months=self.months | other.months,
            weekdays=self.weekdays | other.weekdays,
        )


def summarise(cells: Cells, kind: Kind) -> Summary:
    """Of the cells, taken to be of this kind."""
    summary = _SUMMARIES.get(kind, _of_text)(cells)
    if kind is Kind.NOTHING or not summary.filled:
        return Summary(Kind.NOTHING, missing=summary.filled + summary.missing)
    return replace(summary, kind=kind)


def calendar(days: Vector) -> tuple[Indices, Indices]:
    """The month and the weekday of each day, counted from 0, and -1 where it is missing."""
    missing = np.isnan(days)
    whole = np.floor(np.where(missing, 0, days)).astype(np.intp)
    months = whole.astype("datetime64[D]").astype("datetime64[M]").astype(np.intp) % len(MONTHS)
    weekdays = (whole + _FIRST_WEEKDAY) % len(WEEKDAYS)
    return np.where(missing, -1, months), np.where(missing, -1, weekdays)


def _of_values(values: NDArray[Any], rows: int) -> Summary:
    """The rows that have none of the `values` are zero."""
    absent = np.isnan(values)
    missing = int(np.count_nonzero(absent))
    total = float((values[~absent] if missing else values).sum(dtype=np.float64))
    return Summary(Kind.NUMBERS, rows - missing, missing, total / max(1, rows - missing))


def _of_numbers(cells: Cells) -> Summary:
    stored = cells.stored()
    return _of_values(stored if isinstance(stored, np.ndarray) else stored.data, stored.shape[0])


def _of_dates(cells: Cells) -> Summary:
    days = cells.days()
    months, weekdays = (frozenset(np.unique(codes).tolist()) - {-1} for codes in calendar(days))
    first_day = float(np.floor(np.nanmin(days, initial=math.inf)))
    return replace(
        _of_values(days, days.size), first_day=first_day, months=months, weekdays=weekdays
    )


def _of_text(cells: Cells) -> Summary:
    levels, codes = cells.levels()
    missing = int(np.count_nonzero(codes == levels.index(""))) if "" in levels else 0
    return Summary(Kind.TEXT, codes.size - missing, missing, levels=tuple(filter(None, levels)))


_SUMMARIES = {Kind.NUMBERS: _of_numbers, Kind.FLAGS: _of_numbers, Kind.DATES: _of_dates}
