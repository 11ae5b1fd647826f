"""Numbers as people and spreadsheets write them."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from reapprox._messages import BadData, Mend

MANY = 10  # different numbers, which as levels would lose their order

_MISSING = re.compile(
    r"|[-?.\u2013\u2014]|--|\.\.|\\N|n/?a|n\.a\.|<na>|nat|[-+]?nan|null|none|#[a-z/0]+[!?]?"
    r"|[\[(]?(not (available|applicable|evaluated|recorded|reported)|unknown|missing)[\])]?",
    re.IGNORECASE,
)
_INFINITE = re.compile(r"[-+]?(inf|infinity)", re.IGNORECASE)
_BARE = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d{1,4})?")
_PLAIN = str.maketrans("\u2212\u2013\uff0d\uff0e\xa0\u202f\u2009\u2019", "---.   '")
_SYMBOLS = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "CNY": "¥", "INR": "₹"}
_CODES = "USD|EUR|GBP|JPY|CNY|INR|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|SGD|HKD|KRW"
_CURRENCY = re.compile(rf"(?:US|[ACR])?\$|[€£¥₹₩]|(?<![A-Za-z])(?:{_CODES}|kr|zł)(?![A-Za-z])")
_CLOCK = re.compile(
    r"(?:(-?\d+) days?,? \+?)?(\d+):([0-5]\d)(?::([0-5]\d))?([.,]\d+)? ?([AP]M)?", re.IGNORECASE
)
_NEGATIVE = re.compile(r"\((.*)\)|(.+)-")
_MEASURE = re.compile(r"[-+]?\d[\d.,]*\s*(\D{1,10})")
_CODE = re.compile(r"([A-Z].*?) ?\d+")
_FEWEST_PREFIXES = 4  # fewer may be qualifiers
_MOST_TYPOS = 4  # that are spelt alike
_ENOUGH_VOTES = 1000


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+"
    if mark == ".":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs and crores
    fraction = r"\.\d*" if mark == "." else r",\d+"
    digits = rf"(?:{grouped}|\d+)(?:{fraction})?|[{mark}]\d+"
    return re.compile(rf"([-+]?) *({digits})(?:[eE]([-+]?\d{{1,4}}))? ?(%?)")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def parse(cell: str, mark: str) -> float:
    """The value of a cell whose decimal mark is `mark`, or NaN. A time is in seconds.

    >>> [parse(cell, ",") for cell in ("1.234,5", "(2,5 €)", "12%", "1.5", "EUR -", "08:10")]
    [1234.5, -2.5, 0.12, nan, 0.0, 29400.0]
    """
    if ":" in cell:
        return _seconds(cell)
    text, has_currency = _CURRENCY.subn("", cell.translate(_PLAIN))
    if (text := text.strip()) == "-" and has_currency:  # as accountants write a zero
        return 0.0
    if negative := _NEGATIVE.fullmatch(text):
        text = "-" + (negative[1] or negative[2] or "").strip()
    if not (found := _GRAMMARS[mark].fullmatch(text)):
        return math.nan
    sign, digits, exponent, percent = found.groups()
    digits = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
    return float(f"{sign}{digits}e{int(exponent or 0) - 2 * len(percent)}")


def _seconds(cell: str) -> float:
    if not (found := _CLOCK.fullmatch(cell)):
        return math.nan
    days, hours, minutes, seconds, fraction, half = found.groups()
    if fraction and not seconds:  # a lap time
        hours, minutes, seconds = 0, hours, minutes
    hours = int(hours) % 12 + 12 * (half.upper() == "PM") if half else int(hours)
    whole = 86400 * int(days or 0) + 3600 * hours + 60 * int(minutes) + int(seconds or 0)
    return whole + (float(f"0.{fraction[1:]}") if fraction else 0.0)


def unit(cell: str) -> str:
    """What a number counts in. One column can have only one."""
    if found := _CLOCK.fullmatch(cell):
        return "h:m:s" if found[4] else "m:s" if found[5] else "h:m"
    return "%" if "%" in cell else ""


def currencies(cells: Iterable[str]) -> set[str]:
    return {_SYMBOLS.get(each, each) for each in _CURRENCY.findall(" ".join(cells))}


def loosely(cell: str) -> float:
    """Its value with either decimal mark, or NaN."""
    return parse(cell, ",") if math.isnan(value := parse(cell, ".")) else value


def is_number(cell: str) -> bool:
    return bool(_BARE.fullmatch(cell)) or not math.isnan(loosely(cell))


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or a usual stand-in for a number such as "NA" or "#DIV/0!"."""
    return bool(_MISSING.fullmatch(cell))


def is_word(cell: str) -> bool:
    return not (is_missing(cell) or is_number(cell) or _INFINITE.fullmatch(cell))


def are_numbers(cells: Sequence[str]) -> bool:
    """Whether a column is numbers, but for cells that should be mended, rather than text."""
    if cells and all(map(_BARE.fullmatch, cells)):
        return True
    counts = Counter(cell for cell in cells if not (is_missing(cell) or _INFINITE.fullmatch(cell)))
    numbers = [count for cell, count in counts.items() if is_number(cell)]
    varied = _outweigh_words(len(numbers), len(counts))
    return bool(numbers) and (varied or 2 * sum(numbers) >= counts.total())


def are_grades(cells: Sequence[str]) -> bool:
    """Whether a column is a few numbers and words that are no typos, as "0", "1" and "2+" are."""
    counts = Counter(cells)
    words = [count for cell, count in counts.items() if is_word(cell)]
    return len(counts) - len(words) < MANY and min(words, default=0) > _MOST_TYPOS


def are_codes(cells: Sequence[str]) -> bool:
    """Whether a column is serial numbers, many with various prefixes, as tickets' numbers are."""
    distinct = set(cells)
    prefixes = [found[1] for cell in distinct if (found := _CODE.fullmatch(cell))]
    is_whole = all(cell.isdigit() for cell in distinct if is_number(cell))
    return is_whole and len(prefixes) >= MANY and len(set(prefixes)) >= _FEWEST_PREFIXES


def are_measures(cells: Sequence[str]) -> bool:
    """Whether a column is many numbers with one unit, which as text would lose their order."""
    distinct = set(cells)
    units = Counter(found[1] for cell in distinct if (found := _MEASURE.fullmatch(cell)))
    return _outweigh_words(max(units.values(), default=0), len(distinct))


def _outweigh_words(numbers: int, distinct: int) -> bool:
    """Many numbers among a column's different cells do, however often the words come."""
    return numbers >= max(MANY, distinct / 2)


def decimal_mark(cells: Iterable[str], doubts_point: bool, usual: str | None = None) -> str | None:
    """The mark that the cells vote for, or else the `usual` one, or None if none has a mark.

    "1,234" has no vote, nor has "1.234". Without votes and a usual mark the first is refused,
    and so is the second if the table `doubts_point`.
    """
    votes: Counter[str] = Counter()
    doubtful = fallback = None
    for cell in itertools.takewhile(lambda _: votes.total() < _ENOUGH_VOTES, cells):
        readings = {mark: value for mark in ".," if not math.isnan(value := parse(cell, mark))}
        if len(readings) == 1:
            votes.update(readings.keys())
        elif len(set(readings.values())) == 2:
            fallback = "."
            if "," in cell or doubts_point:
                doubtful = doubtful or cell
    if votes:
        return "," if votes[","] > votes["."] else "."
    if doubtful and not usual:
        raise BadData(
            f"could be {parse(doubtful, '.'):g} or {parse(doubtful, ','):g}",
            Mend("give the decimal mark with {} or {}", ("decimal", "."), ("decimal", ",")),
            cell=doubtful,
        )
    return usual or fallback
