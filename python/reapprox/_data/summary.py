"""What the encoder learns from a column. The summaries of a table's parts add up."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from reapprox._checks import Indices, Vector
from reapprox._data import names
from reapprox._data.cells import Cells, Kind

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")

_FIRST_WEEKDAY = WEEKDAYS.index("Thu")  # of 1970
# Labels are ids from so many levels on, if each has at most so many rows on average.
_FEWEST_IDS, _ROWS_AN_ID = 10, 1 / 0.9
_MANY_IDS, _ROWS_OF_MANY = 50, 3
_FEWEST_NAMED_IDS = 3
_FIRST_SERIAL, _LAST_SERIAL = 32874, 51135  # a spreadsheet's numbers for the days of 1990 to 2039


@dataclass(frozen=True)
class Summary:
    """Numbers and dates have a `mean`, and what may be dates their `days`.

    Text has the rows of each of its `levels`, and so have whole numbers that are named as ids.
    """

    kind: Kind
    filled: int = 0
    missing: int = 0
    mean: float = 0.0
    levels: Counter[Any] = field(default_factory=Counter)
    days: frozenset[float] = frozenset()

    def __add__(self, other: Self) -> Self:
        if self.kind != other.kind and Kind.NOTHING not in (self.kind, other.kind):
            raise ValueError(f"it is {other.kind.value} here, but {self.kind.value} before")
        filled = self.filled + other.filled
        return replace(
            self if self.filled else other,
            filled=filled,
            missing=self.missing + other.missing,
            mean=(self.filled * self.mean + other.filled * other.mean) / max(1, filled),
            levels=self.levels + other.levels,
            days=self.days | other.days,
        )

    @property
    def are_ids(self) -> bool:
        count = len(self.levels)
        if self.kind is Kind.CATEGORY or not count:
            return False
        fewest = _FEWEST_IDS if self.kind is Kind.TEXT else _FEWEST_NAMED_IDS
        others = self.filled - max(self.levels.values())  # the commonest may stand for "none"
        are_rare = count >= _MANY_IDS and others < _ROWS_OF_MANY * (count - 1)
        return are_rare or (count >= fewest and self.filled <= _ROWS_AN_ID * count)


def summarise(name: str, cells: Cells, kind: Kind) -> Summary:
    """Of the cells, taken to be of this kind."""
    if kind is Kind.DATES:
        days = cells.days()
        whole = frozenset(np.unique(np.floor(days[~np.isnan(days)])).tolist())
        summary = replace(_of_values(days, days.size), days=whole)
    elif kind in (Kind.NUMBERS, Kind.FLAGS):
        stored = cells.stored()
        values = stored if isinstance(stored, np.ndarray) else stored.data
        summary = _of_values(values, stored.shape[0])
        if values is stored and names.names_ids(name) and not np.nan_to_num(values % 1).any():
            summary.levels.update(_as_ids(name, values[~np.isnan(values)]))
        elif _FIRST_SERIAL < summary.mean < _LAST_SERIAL:
            known = values[~np.isnan(values)]
            if (known == known.round().clip(_FIRST_SERIAL, _LAST_SERIAL)).all():
                summary = replace(summary, days=frozenset(np.unique(known).tolist()))
    else:
        levels, codes = cells.levels()
        counts = Counter(dict(zip(levels, np.bincount(codes).tolist(), strict=True)))
        missing = counts.pop("", 0)
        summary = Summary(kind, codes.size - missing, missing, levels=counts)
        if kind is Kind.TEXT and not names.names_ids(name):
            cells.require_plain_text()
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


def _as_ids(name: str, values: NDArray[Any]) -> list[float]:
    """A copy number is an amount, and an order number, which is dense or sorted, is none."""
    steps = np.diff(values.astype(np.float64))
    are_serial = abs(steps.sum()) == np.abs(steps).sum() or np.ptp(values) < 10 * values.size
    return list(values.tolist()) if are_serial or not names.WEAK_ID.search(name) else []
