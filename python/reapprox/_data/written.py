"""A column of a text file or a workbook, whose cells decide what it is. Arrow does the usual."""

import re
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from reapprox._caching import cached_property
from reapprox._checks import Indices, Mask, Vector
from reapprox._data import numerals
from reapprox._data.cells import EXACT_INTEGERS, Cells, Kind, Moments
from reapprox._data.text import PADDED, SAMPLE, Text, kind_of

_FLOAT = pa.float64()
_INTEGER = re.compile(r"[-+]?\d{1,300}")  # a double ends at 1e308
_USUAL_BLANKS = pa.array(["", "NA", "?", "NaN", "nan", "null", "NULL", "N/A"])
_ZONE = r"(:\d\d(\.\d+)?)(Z|[-+]\d\d:?\d\d)$", r"\1"
_CLASS_NAMES = re.compile(r"none|--?|unknown|missing|not .*", re.IGNORECASE)


class Written(Text):
    """`texts` is an Arrow array of trimmed strings."""

    def __init__(self, texts: Any) -> None:
        self.texts = texts

    @cached_property
    def kind(self) -> Kind:
        sample = self.texts.filter(pc.invert(pc.is_in(self.texts, _USUAL_BLANKS)))
        sample = sample.take(np.arange(0, len(sample), 1 + len(sample) // SAMPLE))
        if pc.all(pc.utf8_is_digit(sample)).as_py() and self.matches(PADDED).any():
            return Kind.TEXT
        if len(sample) and _cast(sample, _FLOAT) is not None:
            long = self._long_integers
            return Kind.TEXT if len(set(map(float, long))) < len(long) else Kind.NUMBERS
        words = [text for text in sample.to_pylist() if not numerals.is_missing(text)]
        if words := words or [text for text in self.distinct[0] if not numerals.is_missing(text)]:
            return kind_of(words)
        # Words such as "none" and "-" are levels, unless one of them fills the column.
        return Kind.TEXT if len(set(self.distinct[0]) - {""}) > 1 else Kind.NOTHING

    @cached_property
    def distinct(self) -> tuple[list[str], Indices]:
        unique = pc.unique(self.texts)
        return unique.to_pylist(), np.asarray(pc.index_in(self.texts, unique), np.intp)

    @cached_property
    def plain(self) -> Vector | None:
        """Its values, if all have a decimal point and no grouping, symbols or flaws."""
        return None if _cast(self.texts[:SAMPLE], _FLOAT) is None else _cast(self.texts, _FLOAT)

    def loosely(self) -> Vector:
        if self.plain is not None:
            return self.plain
        return np.take([*map(numerals.loosely, self.distinct[0])], self.distinct[1])

    def numbers(self) -> Vector:
        values = self.plain if self.spelling.decimal == "." else self._with_comma
        return super().numbers() if values is None or np.isinf(values).any() else values

    def days(self, first_year: int | None = None) -> Vector:
        return super().days(first_year) if self._iso is None else Moments(self._iso).days()

    def written_days(self) -> Iterable[str]:
        return super().written_days() if self._iso is None else ()

    def with_marks(self) -> Iterable[str]:
        for mark in ",.":
            yield from self.texts.filter(pc.match_substring(self.texts, mark))[:SAMPLE].to_pylist()

    def matches(self, pattern: str) -> Mask:
        are_found = pc.match_substring_regex(unique := pc.unique(self.texts), f"(?i){pattern}")
        return np.asarray(pc.is_in(self.texts, unique.filter(are_found)))

    def take(self, rows: Indices) -> Cells:
        taken = Written(self.texts.take(rows))
        vars(taken).update(spelling=self.spelling, kind=self.kind)
        return taken

    def without(self, markers: Collection[str]) -> Cells:
        values, (texts, codes) = [numerals.loosely(marker) for marker in markers], self.distinct
        is_marked = np.isin(texts, [*markers])[codes] | np.isin(self.loosely(), values)
        return Written(pc.if_else(pa.array(is_marked), "", self.texts))

    def has_clock(self) -> bool:
        is_written = self.plain is None and self.kind is Kind.NUMBERS
        return is_written and "h:m" in map(numerals.unit, self.texts[:SAMPLE].to_pylist())

    def stands_for_missing(self, level: str) -> bool:
        return numerals.is_missing(level) and not _CLASS_NAMES.fullmatch(level)

    def has_long_integers(self) -> bool:
        return any(float(value) != value for value in self._long_integers)

    @cached_property
    def _with_comma(self) -> Vector | None:
        if pc.any(pc.match_substring(self.texts, ".")).as_py():
            return None
        return _cast(pc.replace_substring(self.texts, ",", "."), _FLOAT)

    @cached_property
    def _iso(self) -> Any:
        return _cast(pc.replace_substring_regex(self.texts, *_ZONE), pa.timestamp("us"))

    @cached_property
    def _long_integers(self) -> set[int]:
        """The different values, if all are integers and some may be too long for a double."""
        longest = self.texts[int(np.argmax(np.asarray(pc.binary_length(self.texts))))].as_py()
        if len(longest) < len(str(EXACT_INTEGERS)) or not _INTEGER.fullmatch(longest):
            return set()
        filled = [text for text in self.distinct[0] if not numerals.is_missing(text)]
        return set(map(int, filled)) if all(map(_INTEGER.fullmatch, filled)) else set()


def is_filled(texts: Any) -> Mask:
    return np.asarray(pc.binary_length(texts)) > 0


def _cast(texts: Any, kind: Any) -> NDArray[Any] | None:
    try:
        return np.array(pc.if_else(pc.is_in(texts, _USUAL_BLANKS), None, texts).cast(kind))
    except pa.ArrowInvalid:
        return None
