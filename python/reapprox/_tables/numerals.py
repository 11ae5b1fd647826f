"""Numbers as people and spreadsheets write them."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from reapprox._tables.messages import excerpt, option

CURRENCIES = "$€£¥₹"

_MISSING = re.compile(
    r"|[-?.\u2013\u2014]|--|\.\.|\\N|n/?a|n\.a\.|<na>|nat|[-+]?nan|null|none|#[a-z/0]+[!?]?", re.I
)
_INFINITE = re.compile(r"[-+]?(inf|infinity)", re.I)
_BARE = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d{1,4})?")
_LETTER = re.compile(r"[a-df-zA-DF-Z]")
_PLAIN = str.maketrans("\u2212\uff0d\uff0e\xa0\u202f\u2009\u2019", "--.   '", CURRENCIES)
_NEGATIVE = re.compile(r"\((.*)\)|(.*)-")
_MEASURE = re.compile(r"[-+]?\d[\d.,]*\s*(\D{1,10})")
_CODE = re.compile(r"([A-Z].*?) ?\d+")
_FEWEST_PREFIXES = 4  # fewer may be currencies or qualifiers
_MANY = 10
_MOST_TYPOS = 4  # that are spelt alike
_ENOUGH_VOTES = 1000


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+"
    if mark == ".":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs and crores
    fraction = r"\.\d*" if mark == "." else r",\d+"
    digits = rf"(?:{grouped}|\d+)(?:{fraction})?|[{mark}]\d+"
    return re.compile(rf"([-+]?) ?({digits})(?:[eE]([-+]?\d{{1,4}}))? ?(%?)")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def parse(cell: str, mark: str) -> float:
    """The value of a cell whose decimal mark is `mark`, or NaN.

    >>> [parse(cell, ",") for cell in ("1.234,5", "(2,5 €)", "12%", "1.5")]
    [1234.5, -2.5, 0.12, nan]
    """
    text = cell.translate(_PLAIN).strip()
    if negative := _NEGATIVE.fullmatch(text):
        text = "-" + (negative[1] or negative[2] or "").strip()
    if not (found := _GRAMMARS[mark].fullmatch(text)):
        return math.nan
    sign, digits, exponent, percent = found.groups()
    digits = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
    return float(f"{sign}{digits}e{int(exponent or 0) - 2 * len(percent)}")


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    if _BARE.fullmatch(cell):
        return True
    if _LETTER.search(cell):
        return False
    return not (math.isnan(parse(cell, ".")) and math.isnan(parse(cell, ",")))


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
    varied = outweigh_words(len(numbers), len(counts))
    return bool(numbers) and (varied or 2 * sum(numbers) >= counts.total())


def are_grades(cells: Sequence[str]) -> bool:
    """Whether a column is a few numbers and words that are no typos, as "0", "1" and "2+" are."""
    counts = Counter(cells)
    words = [count for cell, count in counts.items() if is_word(cell)]
    return len(counts) - len(words) < _MANY and min(words, default=0) > _MOST_TYPOS


def are_codes(cells: Sequence[str]) -> bool:
    """Whether a column is serial numbers, many with various prefixes, as tickets' numbers are."""
    distinct = set(cells)
    prefixes = [found[1] for cell in distinct if (found := _CODE.fullmatch(cell))]
    is_whole = all(cell.isdigit() for cell in distinct if is_number(cell))
    return is_whole and len(prefixes) >= _MANY and len(set(prefixes)) >= _FEWEST_PREFIXES


def outweigh_words(numbers: int, distinct: int) -> bool:
    """Many numbers among a column's different cells do, however often the words come."""
    return numbers >= max(_MANY, distinct / 2)


def are_measures(cells: Sequence[str]) -> bool:
    """Whether a column is many numbers with one unit, which as text would lose their order."""
    distinct = set(cells)
    units = Counter(found[1] for cell in distinct if (found := _MEASURE.fullmatch(cell)))
    return outweigh_words(max(units.values(), default=0), len(distinct))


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
        raise ValueError(
            f"{excerpt(doubtful)} could be {parse(doubtful, '.'):g} or {parse(doubtful, ','):g}; "
            f"give the decimal mark with {option('decimal', '.')} or {option('decimal', ',')}"
        )
    return usual or fallback
