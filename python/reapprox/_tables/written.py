"""Columns of text in which numbers and dates are yet to be recognised, as in a CSV file."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reapprox._caching import cached_property
from reapprox._checks import Indices, Vector
from reapprox._tables import dates, numerals
from reapprox._tables.cells import EXACT_INTEGERS, BadCell, Cells, Kind, distinct_levels
from reapprox._tables.messages import excerpt, option, tidy

_SAMPLE = 500  # cells that decide what a column is
_INTEGER = re.compile(r"[-+]?\d{1,300}")  # a double ends at 1e308
_FLAGS = {"true": 1.0, "false": 0.0}
_USUAL_BLANKS = pa.array(["", "NA", "?", "NaN", "nan", "null", "NULL", "N/A"])


@dataclass
class Spelling:
    """How a table writes numbers and dates. Its columns share it, as all of them settle it."""

    decimal: str = "."
    date_order: str = "dmy"


class Written(Cells):
    """`texts` is an Arrow array of trimmed strings. A `declared` kind is not second-guessed."""

    def __init__(self, name: str, texts: Any, declared: Kind | None = None) -> None:
        self.texts = texts
        self.spelling = Spelling()
        self._name, self._declared = name, declared

    @cached_property
    def kind(self) -> Kind:
        if self._declared:
            return self._declared
        sample = _sample(self.texts.filter(pc.invert(pc.is_in(self.texts, _USUAL_BLANKS))))
        if len(sample) and _plain_numbers(sample) is not None:
            long = self._long_integers
            return Kind.TEXT if len(set(map(float, long))) < len(long) else Kind.NUMBERS
        words = [text for text in sample.to_pylist() if not numerals.is_missing(text)]
        words = words or [text for text in self._distinct[0] if not numerals.is_missing(text)]
        if not words:
            # Words such as "none" and "-" are levels, unless one of them fills the column.
            return Kind.TEXT if len(set(self._distinct[0]) - {""}) > 1 else Kind.NOTHING
        if numerals.are_numbers(words):
            is_text = numerals.are_grades(words) or numerals.are_codes(words)
            return Kind.TEXT if is_text else Kind.NUMBERS
        if numerals.are_measures(words):
            return Kind.NUMBERS
        if all(word.lower() in _FLAGS for word in words):
            return Kind.FLAGS
        return Kind.DATES if dates.are_dates(pa.array(words)) else Kind.TEXT

    def levels(self) -> tuple[list[str], Indices]:
        return self._levels

    def take(self, rows: Indices) -> Cells:
        taken = Written(self._name, self.texts.take(rows), self._declared)
        taken.spelling, taken.kind = self.spelling, self.kind
        return taken

    def numbers(self) -> Vector:
        return self._numbers

    def days(self) -> Vector:
        texts, codes = self._distinct
        values = self.stamps.days(self.spelling.date_order)
        if (index := _first_flaw(texts, values, codes)) is not None:
            order = dates.ORDERS[self.spelling.date_order]
            raise BadCell(
                index,
                f": {excerpt(texts[codes[index]])} is not a date, where figures are taken as "
                f"{order}; mend it, or if the column holds categories, give {self._as_text}",
            )
        return values[codes]

    def stands_for_missing(self, level: str) -> bool:
        if self._declared or level.lower() in ("none", "-", "--"):  # usual names of a class
            return not level
        return numerals.is_missing(level)

    def has_long_integers(self) -> bool:
        return any(float(value) != value for value in self._long_integers)

    def with_marks(self) -> Iterator[str]:
        """Some cells that have a comma or a point."""
        for mark in ",.":
            yield from self.texts.filter(pc.match_substring(self.texts, mark))[:_SAMPLE].to_pylist()

    @cached_property
    def stamps(self) -> dates.Stamps:
        return dates.Stamps(pa.array(self._distinct[0], pa.string()))

    @property
    def _as_text(self) -> str:
        return option("text", self._name)

    @cached_property
    def _long_integers(self) -> set[int]:
        """The different values, if all are integers and some may be too long for a double."""
        lengths = np.asarray(pc.binary_length(self.texts))
        longest = self.texts[int(lengths.argmax())].as_py()
        if len(longest) < len(str(EXACT_INTEGERS)) or not _INTEGER.fullmatch(longest):
            return set()
        filled = [text for text in self._distinct[0] if not numerals.is_missing(text)]
        return set(map(int, filled)) if all(map(_INTEGER.fullmatch, filled)) else set()

    @cached_property
    def _distinct(self) -> tuple[list[str], Indices]:
        unique = pc.unique(self.texts)
        return unique.to_pylist(), np.asarray(pc.index_in(self.texts, unique), np.intp)

    @cached_property
    def _levels(self) -> tuple[list[str], Indices]:
        texts, codes = self._distinct
        return distinct_levels([tidy(text) for text in texts], codes)

    @cached_property
    def _numbers(self) -> Vector:
        mark = self.spelling.decimal
        values = _plain_numbers(self.texts, mark)
        if values is not None and not np.isinf(values).any():
            return values
        texts, codes = self._distinct
        if len(set("".join(texts)) & set(numerals.CURRENCIES)) > 1:
            raise ValueError(f"column {excerpt(self._name)} mixes currencies; convert them to one")
        if self.kind is Kind.FLAGS:
            values = np.array([_FLAGS.get(text.lower(), math.nan) for text in texts])
        else:
            values = np.array([numerals.parse(tidy(text), mark) for text in texts])
        if (index := _first_flaw(texts, values, codes)) is not None:
            raise self._no_number(index, texts[codes[index]])
        return values[codes]

    def _no_number(self, index: int, text: str) -> BadCell:
        mark = self.spelling.decimal
        mend = "mend it, or leave it empty if it is unknown"
        if numerals.is_number(text) and math.isnan(numerals.parse(text, mark)):
            mend = f"the decimal mark is taken to be {mark!r}; write all numbers with one mark"
        elif numerals.is_word(text) and not self._declared:
            mend = f"mend it, or if the column holds categories, fit with {self._as_text}"
        return BadCell(index, f": {excerpt(text)} is not a finite number; {mend}")


def trimmed(cells: Any) -> Any:
    """Any Arrow column as `Written` takes it."""
    return pc.utf8_trim_whitespace(cells.cast(pa.string()).fill_null(""))


def _sample(texts: Any) -> Any:
    return texts.take(np.arange(0, len(texts), 1 + len(texts) // _SAMPLE))


def _plain_numbers(texts: Any, mark: str = ".") -> Vector | None:
    """The quick way, for cells without grouping, symbols or flaws."""
    if mark == ",":
        if pc.any(pc.match_substring(texts, ".")).as_py():
            return None
        texts = pc.replace_substring(texts, ",", ".")
    try:
        return np.array(pc.if_else(pc.is_in(texts, _USUAL_BLANKS), "nan", texts).cast(pa.float64()))
    except pa.ArrowInvalid:
        return None


def _first_flaw(texts: list[str], values: Vector, codes: Indices) -> int | None:
    """The first row whose cell has no finite value, although it is not missing."""
    failed = np.flatnonzero(~np.isfinite(values)).tolist()
    flaws = np.isin(codes, [code for code in failed if not numerals.is_missing(texts[code])])
    return int(flaws.argmax()) if flaws.any() else None
