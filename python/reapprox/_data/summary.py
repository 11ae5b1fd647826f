"""What the encoder learns from a column. The summaries of a table's parts add up."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from reapprox._checks import Indices, Vector
from reapprox._data import names
from reapprox._data.cells import EXACT_INTEGERS, Cells, Kind

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")

_FIRST_WEEKDAY = WEEKDAYS.index("Thu")  # of 1970
# Labels are ids from so many levels on, if each has at most so many rows on average.
_FEWEST_IDS, _ROWS_AN_ID = 10, 1 / 0.9
_MANY_IDS, _ROWS_OF_MANY = 50, 3
_FEWEST_NAMED_IDS = 3
_FIRST_SERIAL, _LAST_SERIAL = 32874, 51135  # a spreadsheet's numbers for the days of 1990 to 2039
_DIRECT = 4  # times the rows, up to which the range of some integers is cheap to lay out


class Tally(NamedTuple):
    """The distinct numbers of a column, in order, and the rows that have each."""

    values: Vector
    counts: Vector

    @classmethod
    def of(cls, values: NDArray[Any]) -> "Tally":
        if (low := _least_of_few_integers(values)) is not None:
            distinct = np.flatnonzero(counts := np.bincount(values - low))
            return cls((distinct + low).astype(float), counts[distinct].astype(float))
        distinct, counts = np.unique(values, return_counts=True)
        is_known = ~np.isnan(distinct)
        return cls(distinct[is_known].astype(np.float64) + 0.0, counts[is_known].astype(float))

    def joined(self, other: "Tally") -> "Tally":
        values, places = np.unique(np.append(self.values, other.values), return_inverse=True)
        return Tally(
            values, np.bincount(places, np.append(self.counts, other.counts)).astype(np.float64)
        )

    def quantiles(self, shares: Vector) -> Vector:
        """By linear interpolation between the sorted rows."""
        ends = self.counts.cumsum()
        fractions, ranks = np.modf((shares * (ends[-1] - 1)).round(9))
        low, high = (
            self.values[ends.searchsorted(each, "right").clip(max=ends.size - 1)]
            for each in (ranks, ranks + 1)
        )
        return np.asarray(low + fractions * (high - low))


def places_among(points: NDArray[Any], x: NDArray[Any]) -> Indices:
    """For each x, the place of the nearest of some rising points."""
    middles = points[:-1] / 2 + points[1:] / 2
    middles = np.where(middles < points[1:], middles, points[:-1])  # of neighbouring floats
    if (low := _least_of_few_integers(x)) is None:
        return np.asarray(middles.searchsorted(x))
    return np.asarray(middles.searchsorted(np.arange(low, int(x.max()) + 1)).take(x - low))


def _least_of_few_integers(x: NDArray[Any]) -> int | None:
    """If their range is so short that a table of it beats a sort or a search."""
    if not (x.size and x.dtype.kind in "iu" and np.can_cast(x.dtype, np.intp)):
        return None
    low, high = int(x.min()), int(x.max())
    is_short = high - low < min(_DIRECT * x.size, np.iinfo(x.dtype).max)
    return low if is_short and max(-low, high) < EXACT_INTEGERS else None


@dataclass(frozen=True)
class Summary:
    """Numbers and dates have a `mean`, and what may be dates their `days`.

    Text has the rows of each of its `levels`, and so have whole numbers that are named as ids.
    The functions of a formula need a `tally`, or a category that `is_ordered`.
    """

    kind: Kind
    filled: int = 0
    missing: int = 0
    mean: float = 0.0
    levels: Counter[Any] = field(default_factory=Counter)
    days: frozenset[float] = frozenset()
    tally: Tally | None = None
    is_ordered: bool = False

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
            tally=self.tally.joined(other.tally)
            if self.tally and other.tally
            else self.tally or other.tally,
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


def summarise(name: str, cells: Cells, kind: Kind, is_called: bool = False) -> Summary:
    """Of the cells, taken to be of this kind. A formula's function may be called on them."""
    if kind is Kind.DATES:
        days = cells.days()
        whole = frozenset(np.unique(np.floor(days[~np.isnan(days)])).tolist())
        summary = replace(_of_values(days, days.size), days=whole)
        summary = replace(summary, tally=Tally.of(days)) if is_called else summary
    elif kind in (Kind.NUMBERS, Kind.FLAGS):
        stored = cells.stored()
        values = stored if isinstance(stored, np.ndarray) else stored.data
        summary = _of_values(values, stored.shape[0])
        if is_called:
            summary = replace(summary, tally=Tally.of(cells.numbers()))
        elif values is stored and names.names_ids(name) and not np.nan_to_num(values % 1).any():
            summary.levels.update(_as_ids(name, values[~np.isnan(values)]))
        elif _FIRST_SERIAL < summary.mean < _LAST_SERIAL:
            known = values[~np.isnan(values)]
            if (known == known.round().clip(_FIRST_SERIAL, _LAST_SERIAL)).all():
                summary = replace(summary, days=frozenset(np.unique(known).tolist()))
    else:
        levels, codes = cells.levels()
        counts = Counter(dict(zip(levels, np.bincount(codes).tolist(), strict=True)))
        missing = counts.pop("", 0)
        summary = Summary(
            kind, codes.size - missing, missing, levels=counts, is_ordered=cells.is_ordered
        )
        if kind is Kind.TEXT and not (is_called or names.names_ids(name)):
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
