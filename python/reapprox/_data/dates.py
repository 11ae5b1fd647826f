"""Dates as people and programs write them."""

import datetime
import functools
import math
import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from reapprox._checks import Vector
from reapprox._messages import BadData, Mend, excerpt

ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
EPOCH = datetime.date(1970, 1, 1)
POSIX_FIRST_YEAR = 1969

_CLOCK = re.compile(
    r"(?:T|,? +(?:at )?)(\d\d?):([0-5]\d)(?::([0-6]\d(?:\.\d+)?))? ?([AP]M)?"
    r" ?(?:Z|UTC|[A-Z]{2,3}T)?(?:[-+]\d\d:?(?:\d\d)?)?$",
    re.IGNORECASE,
)
# Rewrites that put the time after a day with separators: C's asctime, and ISO's basic form.
_REWRITES = {
    re.compile(r"(\w{3} \w{3}) +(\d\d?)( \d\d:\d\d:\d\d) (?:\S+ )?(\d{4})"): r"\1 \2 \4\3",
    re.compile(r"(\d{4})(\d\d)(\d\d)T(\d\d):?(\d\d):?(\d\d)(.*)"): r"\1-\2-\3T\4:\5:\6\7",
}
_WEEKDAY = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b[ ,.]*", re.I)
_ORNAMENT = re.compile(r"(?<=\d)(st|nd|rd|th)\b|\bof\b|(?<=sep)t\b", re.I)
_WORDS = re.compile(r"\d+|[^\W\d]+")

# Each shape of a day, with the formats of its words that each order of day and month gives it.
_SHORT_YEAR_LAST = {"dmy": ("%d %m %y",), "mdy": ("%m %d %y",)}
_ANY_END = re.compile(r"(\d\d)([-/.])\d\d\2(\d\d)")
_NAMED = tuple(
    layout.replace("M", month)
    for layout in ("%d M %Y", "M %d %Y", "%Y M %d", "%d M %y", "M %d %y", "M %Y", "%Y M")
    for month in ("%b", "%B")
)
_SHAPES: dict[re.Pattern[str], Mapping[str, tuple[str, ...]]] = {
    re.compile(r"\d{4}([-/.]) ?\d\d?\1 ?\d\d?\.?"): dict.fromkeys(ORDERS, ("%Y %m %d",)),
    re.compile(r"\d{4}年\d\d?月\d\d?日"): dict.fromkeys(ORDERS, ("%Y 年 %m 月 %d 日",)),
    re.compile(r"\d\d?([-/.]) ?\d\d?\1 ?\d{4}"): {"dmy": ("%d %m %Y",), "mdy": ("%m %d %Y",)},
    re.compile(r"\d\d([-/])\d\d?\1\d\d?|\d\d\.\d\d\.\d\d"): _SHORT_YEAR_LAST
    | {"ymd": ("%y %m %d",)},
    re.compile(r"\d([-/])\d\d?\1\d\d"): _SHORT_YEAR_LAST,
    re.compile(r"(19|20)\d\d[-/]\d\d"): dict.fromkeys(ORDERS, ("%Y %m",)),
    re.compile(r"\d\d?[-/](19|20)\d\d"): dict.fromkeys(ORDERS, ("%m %Y",)),
    re.compile(r"[-/., \d]*[A-Za-z]{3,9}[-/., \d]*"): dict.fromkeys(ORDERS, _NAMED),
}
_KEPT_DAYS = 1 << 16
_SPAN_OF_DAYS = 27  # which the first figures have if they run through a month
_LAST_MIDDLE = 2040  # of a column's years of two digits
_CLEAR_GAP = 1.5  # times the next widest one between those years


def split(cell: str) -> tuple[str, float]:
    """A cell's day as it is written, and its time as a fraction of that day."""
    for shape, rewrite in _REWRITES.items():
        cell = found.expand(rewrite) if (found := shape.fullmatch(cell)) else cell
    if not (clock := _CLOCK.search(cell)):
        return cell, 0.0
    hours, minutes, seconds, half = int(clock[1]), int(clock[2]), float(clock[3] or 0), clock[4]
    hours = hours % 12 + 12 * (half.upper() == "PM") if half else hours
    time = (3600 * hours + 60 * minutes + seconds) / 86400
    return cell[: clock.start()], time if hours <= 24 else math.nan


@functools.lru_cache(_KEPT_DAYS)
def parse(day: str, order: str) -> datetime.date | None:
    """
    >>> [str(parse(day, "dmy")) for day in ("3.2.1970", "Tue, Feb 3rd 1970", "30/02/1970")]
    ['1970-02-03', '1970-02-03', 'None']
    """
    day = _ORNAMENT.sub("", _WEEKDAY.sub("", day))
    formats = next((by_order for shape, by_order in _SHAPES.items() if shape.fullmatch(day)), {})
    words = " ".join(_WORDS.findall(day))
    for layout in formats.get(order, ()):
        try:
            return datetime.datetime.strptime(words, layout).date()
        except ValueError:
            continue
    return None


def since_epoch(days: Sequence[str], order: str, first_year: int | None) -> Vector:
    """NaN for what is no day. A year of two digits lies in the century from `first_year`."""
    found = {day: date for day in set(days) if (date := parse(day, order))}
    short = {day: date for day, date in found.items() if not re.search(r"\d{4}", day)}
    if short and first_year is None:
        full = [date.year for day, date in found.items() if day not in short]
        first_year = century_around(min(full), max(full)) if full else _first_year(short)
    counts = {day: float((date - EPOCH).days) for day, date in found.items()}
    for day, date in short.items():
        first = first_year or POSIX_FIRST_YEAR
        month = date.replace(first + (date.year - first) % 100, day=1)
        counts[day] = (month - EPOCH).days + date.day - 1.0
    return np.array([counts.get(day, math.nan) for day in days])


def century_around(first: int, last: int) -> int:
    """The first of the hundred years that have these in their middle."""
    return min(max(datetime.MINYEAR, (first + last + 1) // 2 - 50), datetime.MAXYEAR - 99)


def _first_year(dates: dict[str, datetime.date]) -> int:
    """Of the century that keeps the years together, which starts in the widest gap between them."""
    years = np.unique([date.year % 100 for date in dates.values()])
    gaps = np.diff(years, append=years[0] + 100)
    first, span = int(years[(gaps.argmax() + 1) % years.size]), 100 - int(gaps.max())
    if years.size > 1 and gaps.max() < _CLEAR_GAP * np.sort(gaps)[-2]:
        flaw = f"has years, as in {excerpt(min(dates))}, whose centuries are unclear"
        raise BadData(flaw, "write them in full")
    first += 100 * ((_LAST_MIDDLE - first - span // 2) // 100)
    return century_around(first, first + span)


def are_dates(cells: Sequence[str]) -> bool:
    """Whether at least half of the cells are, in some order of day and month."""
    days = [split(cell)[0] for cell in cells]
    if all(map(_is_season, days)):
        return False
    return any(2 * sum(bool(parse(day, order)) for day in days) >= len(days) for order in ORDERS)


def _is_season(day: str) -> bool:
    """As 2009/10 is, which could pass for a month."""
    years = re.fullmatch(r"\d\d(\d\d)[-/](\d\d)", day)
    return years is not None and (int(years[1]) + 1) % 100 == int(years[2])


def settle_order(days: Collection[str], usual: str | None) -> str | None:
    """The order in which most of the days exist, or else the `usual` one.

    It is None if no day depends on it.
    """
    ends = [(int(found[1]), int(found[3])) for day in days if (found := _ANY_END.fullmatch(day))]
    first, last = np.ptp(ends, axis=0) if ends else (0, 0)
    has_day_first = first >= _SPAN_OF_DAYS > last and usual != "ymd"
    orders = [order for order in ORDERS if not (order == "ymd" and has_day_first)]
    readings = {order: [parse(day, order) for day in days] for order in orders}
    counts = {order: sum(map(bool, dates)) for order, dates in readings.items()}
    best = [order for order in orders if counts[order] == max(counts.values())]
    if len(best) == 1 or usual in best:
        return usual if usual in best else best[0]
    for other in best[1:]:
        for day, ours, theirs in zip(days, readings[best[0]], readings[other], strict=True):
            if ours != theirs:
                raise BadData(
                    f"the date {excerpt(day)} could be {ORDERS[best[0]]} or {ORDERS[other]}",
                    Mend("give {} or {}", ("date_order", best[0]), ("date_order", other)),
                )
    return None
