"""Columns of text, in which numbers and dates may be written."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reapprox._caching import cached_property
from reapprox._checks import Indices, Vector
from reapprox._data import dates, names, numerals
from reapprox._data.cells import Cells, Kind, level_text
from reapprox._messages import THIS_COLUMN, BadData, Mend, excerpt

SAMPLE = 500  # cells that decide what a column is
PADDED = r"^0\d\d+$"  # as a postcode may be, and no amount is

_RATIO_OR_GRADE = re.compile(r"1:\d+|[A-Z]{3} ?\d")  # as a titre is no time, and CAD 2 no price
_FLAGS = {"true": 1.0, "false": 0.0}
_AS_TEXT = ("text", THIS_COLUMN)
_OR_TEXT = Mend("mend it, or if the column holds categories, give {}", _AS_TEXT)


@dataclass(frozen=True)
class Spelling:
    """How a table writes numbers and dates. Its columns share it, as all of them settle it."""

    decimal: str = "."
    date_order: str = "dmy"


class Text(Cells):
    spelling = Spelling()

    @property
    def distinct(self) -> tuple[list[str], NDArray[Any]]:
        """The different cells as they are written, and which each row has."""
        raise NotImplementedError

    def levels(self) -> tuple[list[str], Indices]:
        return self._levels

    def numbers(self) -> Vector:
        return self._numbers

    def days(self, first_year: int | None = None) -> Vector:
        (texts, codes), (days, times) = self.distinct, self._days_and_times
        values = dates.since_epoch(days, order := self.spelling.date_order, first_year) + times
        if (row := _first_flaw(texts, values, codes)) is not None:
            flaw = f"is not a date, where figures are taken as {dates.ORDERS[order]}"
            raise BadData(flaw, _OR_TEXT, row=row, cell=texts[codes[row]])
        return np.asarray(values[codes])

    def written_days(self) -> Iterable[str]:
        """Those that may depend on the order of day and month."""
        return dict.fromkeys(self._days_and_times[0])

    def with_marks(self) -> Iterable[str]:
        """Some cells that have a comma or a point."""
        return (text for text in self.distinct[0] if "," in text or "." in text)

    def _tidied(self) -> list[str]:
        return [names.tidy(text) for text in self.distinct[0]]

    @cached_property
    def _levels(self) -> tuple[list[str], Indices]:
        texts, codes = self._tidied(), self.distinct[1]
        occurs = np.zeros(len(texts), bool)
        occurs[codes := codes.astype(np.intp, copy=False)] = True
        found = dict.fromkeys(compress(texts, occurs.tolist()))
        levels = list(found) if self.kind is Kind.CATEGORY else names.in_order(found)
        if (
            levels == texts[: len(levels)]
            and codes.min(initial=0) >= 0
            and not occurs[len(levels) :].any()
        ):
            return levels, codes
        return levels, np.array(names.positions(levels, texts, "exact"), np.intp)[codes]

    @cached_property
    def _days_and_times(self) -> tuple[Sequence[str], Vector]:
        days, times = zip(*map(dates.split, self.distinct[0]), strict=True)
        return days, np.array(times)

    @cached_property
    def _numbers(self) -> Vector:
        (texts, codes), mark = self.distinct, self.spelling.decimal
        if len(numerals.currencies(texts)) > 1:
            raise BadData("mixes currencies", "convert them to one")
        if all(text.lower() in _FLAGS or numerals.is_missing(text) for text in texts):
            return np.take([_FLAGS.get(text.lower(), math.nan) for text in texts], codes)
        values = np.array([numerals.parse(names.tidy(text), mark) for text in texts])
        if (row := _first_flaw(texts, values, codes)) is not None:
            mend: Mend | str = "mend it, or leave it empty if it is unknown"
            if numerals.is_word(text := texts[codes[row]]):
                mend = _OR_TEXT
            elif numerals.is_number(text) and math.isnan(values[codes[row]]):
                mend = f"the decimal mark is taken to be {mark!r}; write all numbers with one mark"
            raise BadData("is not a finite number", mend, row=row, cell=text)
        _require_one_unit(texts, codes, np.nan_to_num(values) != 0)
        return np.asarray(values[codes])


class Labels(Text):
    """Text or a category by its type. The code -1 is missing. A category keeps its order."""

    def __init__(
        self, values: Iterable[object], codes: NDArray[Any], kind: Kind, is_ordered: bool = False
    ) -> None:
        texts = [str(each) if type(each) is int else level_text(each) for each in values]
        self._texts, self._codes, self._kind = [*texts, ""], codes, kind
        self.is_ordered = is_ordered

    @property
    def kind(self) -> Kind:
        return self._kind

    @property
    def distinct(self) -> tuple[list[str], NDArray[Any]]:
        return self._texts, self._codes

    def take(self, rows: Indices) -> Cells:
        return Labels(self._texts, self._codes[rows], self._kind, self.is_ordered)

    def without(self, markers: Collection[str]) -> Cells:
        texts = ("" if text in markers else text for text in self._texts)
        return Labels(texts, self._codes, self._kind, self.is_ordered)

    def _tidied(self) -> list[str]:
        return self._texts

    def require_plain_text(self) -> None:
        cells = [text for text in self._texts if not numerals.is_missing(text)]
        cells = cells[:: 1 + len(cells) // SAMPLE]
        figures = [text for text in cells if re.search(r"\d", text)]
        is_code = any(re.match(rf"{PADDED}|\d{{16,}}$", text) for text in figures)
        are_many = len(figures) >= numerals.MANY and not is_code
        if are_many and (kind := kind_of(cells)) is not Kind.TEXT:
            example = next(filter(numerals.is_word, figures), figures[0])
            raise BadData(
                f"is text that looks like {kind.value}, such as {excerpt(example)}",
                Mend("convert the column, or if it holds categories, give {}", _AS_TEXT),
            )


def kind_of(words: Sequence[str]) -> Kind:
    """What some cells of a column, none of which is missing, show it to hold."""
    if numerals.are_numbers(words):
        is_text = numerals.are_grades(words) or numerals.are_codes(words)
        is_text = is_text or all(map(_RATIO_OR_GRADE.fullmatch, words))
        return Kind.TEXT if is_text else Kind.NUMBERS
    if numerals.are_measures(words):
        return Kind.NUMBERS
    if all(word.lower() in _FLAGS for word in words):
        return Kind.FLAGS
    return Kind.DATES if dates.are_dates(words) else Kind.TEXT


def _first_flaw(texts: list[str], values: Vector, codes: NDArray[Any]) -> int | None:
    """The first row whose cell has no finite value, although it is not missing."""
    is_flaw = ~np.isfinite(values)
    is_flaw[is_flaw] = [not numerals.is_missing(texts[code]) for code in np.flatnonzero(is_flaw)]
    return int(is_flaw[codes].argmax()) if is_flaw[codes].any() else None


def _require_one_unit(texts: list[str], codes: NDArray[Any], counts: NDArray[np.bool_]) -> None:
    """Beside 12%, 15 may be 15% or 1500%. Beside 1:02:03, 59:30 may be minutes or hours."""
    rows = np.flatnonzero(counts[codes])
    units = np.unique([numerals.unit(text) for text in texts], return_inverse=True)[1][codes[rows]]
    if (others := rows[units != units[:1]]).size:
        flaw, row = f"may be in another unit than {excerpt(texts[codes[rows[0]]])}", int(others[0])
        raise BadData(flaw, "write them all alike", row=row, cell=texts[codes[row]])
