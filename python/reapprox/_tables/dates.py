"""Dates as people and programs write them."""

import datetime
import functools
import math
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reapprox._checks import Vector
from reapprox._tables.messages import excerpt, option

ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}

_EPOCH = datetime.datetime(1970, 1, 1)
_CLOCK = (
    r"(?i)^(?P<day>.*?)(?:(?:T|,? +(?:at )?)(?P<hour>\d\d?):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-6]\d(?:\.\d+)?))? ?(?P<half>[AP]M)?"
    r" ?(?:Z|UTC|[A-Z]{2,3}T)?(?:[-+]\d\d:?(?:\d\d)?)?)?$"
)
# Rewrites that put the time after a day with separators: C's asctime, and ISO's basic form.
_YEAR_AFTER_TIME = r"^(\w{3} \w{3}) +(\d\d?)( \d\d:\d\d:\d\d) (?:\S+ )?(\d{4})$", r"\1 \2 \4\3"
_COMPACT = r"^(\d{4})(\d\d)(\d\d)T(\d\d):?(\d\d):?(\d\d)", r"\1-\2-\3T\4:\5:\6"
_WEEKDAY = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b[ ,.]*", re.I)
_ORNAMENT = re.compile(r"(?<=\d)(st|nd|rd|th)\b|\bof\b|(?<=sep)t\b", re.I)
_WORDS = re.compile(r"\d+|[^\W\d]+")

# Each shape of a day, with the formats of its words that each order of day and month gives it.
_YEAR_LAST = {"dmy": ("%d %m %Y",), "mdy": ("%m %d %Y",)}
_SHORT_YEAR = {"dmy": ("%d %m %y",), "mdy": ("%m %d %y",), "ymd": ("%y %m %d",)}
_NAMED = tuple(
    layout.replace("M", month)
    for layout in ("%d M %Y", "M %d %Y", "%Y M %d", "%d M %y", "M %d %y", "M %Y", "%Y M")
    for month in ("%b", "%B")
)
_SHAPES: dict[re.Pattern[str], Mapping[str, tuple[str, ...]]] = {
    re.compile(r"\d{4}([-/.]) ?\d\d?\1 ?\d\d?\.?"): dict.fromkeys(ORDERS, ("%Y %m %d",)),
    re.compile(r"\d{4}年\d\d?月\d\d?日"): dict.fromkeys(ORDERS, ("%Y 年 %m 月 %d 日",)),
    re.compile(r"\d\d?([-/.]) ?\d\d?\1 ?\d{4}"): _YEAR_LAST,
    re.compile(r"\d\d?([-/])\d\d?\1\d\d|\d\d\.\d\d\.\d\d"): _SHORT_YEAR,
    re.compile(r"(19|20)\d\d[-/]\d\d"): dict.fromkeys(ORDERS, ("%Y %m",)),
    re.compile(r"\d\d?[-/](19|20)\d\d"): dict.fromkeys(ORDERS, ("%m %Y",)),
    re.compile(r"[-/., \d]*[A-Za-z]{3,9}[-/., \d]*"): dict.fromkeys(ORDERS, _NAMED),
}
_KEPT_DAYS = 1 << 16


class Stamps:
    """Different cells, each split into its day, which few cells differ in, and its time."""

    def __init__(self, cells: Any) -> None:
        for rewrite in _YEAR_AFTER_TIME, _COMPACT:
            cells = pc.replace_substring_regex(cells, *rewrite)
        parts = pc.extract_regex(cells, _CLOCK)
        encoded = pc.struct_field(parts, "day").fill_null("").dictionary_encode()
        self.written_days: list[str] = encoded.dictionary.to_pylist()
        self._codes = encoded.indices.to_numpy()
        self._parts = parts

    def days(self, order: str) -> Vector:
        """Since 1970, with the time of day as a fraction. NaN where a cell is no date."""
        hours, minutes, seconds = map(self._figures, ("hour", "minute", "second"))
        half = pc.utf8_upper(pc.struct_field(self._parts, "half").fill_null(""))
        is_morning, is_evening = (np.asarray(pc.equal(half, mark)) for mark in ("AM", "PM"))
        hours = np.where(is_morning | is_evening, hours % 12 + 12 * is_evening, hours)
        whole = np.array([parse(day, order) for day in self.written_days])[self._codes]
        return np.where(
            hours > 24, math.nan, whole + (3600 * hours + 60 * minutes + seconds) / 86400
        )

    def _figures(self, field: str) -> Vector:
        texts = pc.struct_field(self._parts, field).fill_null("")
        return np.asarray(pc.if_else(pc.equal(texts, ""), "0", texts).cast(pa.float64()))


@functools.lru_cache(_KEPT_DAYS)
def parse(day: str, order: str) -> float:
    """The days from 1970 to a date without a time, or NaN.

    >>> [parse(day, "dmy") for day in ("3.2.1970", "Tue, Feb 3rd 1970", "30/02/1970")]
    [33.0, 33.0, nan]
    """
    day = _ORNAMENT.sub("", _WEEKDAY.sub("", day))
    formats = next((by_order for shape, by_order in _SHAPES.items() if shape.fullmatch(day)), {})
    words = " ".join(_WORDS.findall(day))
    for layout in formats.get(order, ()):
        try:  # Arrow's strptime would take 30 February for a day in March
            return float((datetime.datetime.strptime(words, layout) - _EPOCH).days)
        except ValueError:
            continue
    return math.nan


def are_dates(cells: Any) -> bool:
    """Whether at least half of the cells are, in some order of day and month."""
    stamps = Stamps(cells)
    if all(map(_is_season, stamps.written_days)):
        return False
    return any(2 * np.isfinite(stamps.days(order)).sum() >= len(cells) for order in ORDERS)


def has_short_year(day: str) -> bool:
    return not (re.search(r"\d{4}", day) or all(math.isnan(parse(day, o)) for o in ORDERS))


def _is_season(day: str) -> bool:
    """As 2009/10 is, which could pass for a month."""
    years = re.fullmatch(r"\d\d(\d\d)[-/](\d\d)", day)
    return years is not None and (int(years[1]) + 1) % 100 == int(years[2])


def settle_order(days: Collection[str], usual: str | None) -> str | None:
    """The order in which most of the days exist, or else the `usual` one.

    It is None if no day depends on it.
    """
    # With slashes or points, a year of two digits comes first only if the user says so.
    may_lead = usual == "ymd" or any(re.fullmatch(r"\d\d-\d\d?-\d\d", day) for day in days)
    orders = [order for order in ORDERS if order != "ymd" or may_lead]
    readings = {order: np.array([parse(day, order) for day in days]) for order in orders}
    counts = {order: np.isfinite(values).sum() for order, values in readings.items()}
    best = [order for order in orders if counts[order] == max(counts.values())]
    if len(best) == 1:
        return best[0]
    if usual in best:
        return usual
    for other in best[1:]:
        ours, theirs = readings[best[0]], readings[other]
        if (differs := ~np.isclose(ours, theirs, rtol=0, equal_nan=True)).any():
            raise ValueError(
                f"the date {excerpt(list(days)[differs.argmax()])} could be {ORDERS[best[0]]} or "
                f"{ORDERS[other]}; give {option('date_order', best[0])} or "
                f"{option('date_order', other)}"
            )
    return None
