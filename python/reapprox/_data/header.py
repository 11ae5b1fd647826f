"""Finds the titles and the header among the first rows of a table."""

import itertools
from collections import Counter
from typing import NamedTuple

from reapprox._data import numerals
from reapprox._data.dataset import NoRows, Settings
from reapprox._messages import BadData, Mend

_SETTLE = Mend("give {} or {}", ("header", True), ("header", False))
_MOST_TITLES = 30


class Top(NamedTuple):
    """The header if there is one, the count of titles above it, and the row where data start."""

    names: list[str] | None
    titles: int
    start: int


def find(rows: list[list[str]], settings: Settings, is_spaced: bool = False) -> Top:
    """`is_spaced` says that spaces separate the cells, so that a title is cut into words."""
    filled = [index for index, row in enumerate(rows) if any(row)]
    if not filled:
        raise NoRows
    body = _Body(rows, filled, is_spaced)
    above = list(itertools.takewhile(lambda i: not body.is_data(i), filled[:_MOST_TITLES]))

    index = None
    if settings.header is not False:
        named = (i for i in filled[: len(above) + 1] if _has_known_names(rows[i], settings))
        index = next(named, None) if settings.like else None
        index = body.best_header(above) if index is None else index
    if index is None:
        index = next((i for i in filled if i not in above or not body.is_title(i)), filled[0])
        if not (body.is_header(index, settings) if settings.header is None else settings.header):
            return Top(None, filled.index(index), index)
    return Top(body.names(index), filled.index(index), index + 1)


def _has_known_names(row: list[str], settings: Settings) -> bool:
    if not ((table := settings.trained) and table.has_header):
        return False
    known = {rule.name.casefold() for rule in table.encoder.rules}
    return 2 * len(known & {cell.casefold() for cell in row}) > len(known)


class _Body:
    """What the lower half of the sample says that a row of data is like."""

    def __init__(self, rows: list[list[str]], filled: list[int], is_spaced: bool) -> None:
        self._rows, self._filled, self._is_spaced = rows, filled, is_spaced
        lower = [rows[index] for index in filled[len(filled) // 2 :]]
        columns = list(itertools.zip_longest(*lower, fillvalue=""))
        shares = [sum(map(bool, cells)) for cells in columns]
        half = max(shares) / 2
        self._used = [j for j, share in enumerate(shares) if share > half]
        self._numeric = [j for j in self._used if numerals.are_numbers(columns[j][:50])]
        self._textual = sorted(set(self._used) - set(self._numeric))
        self._width = self._used[-1] + 1

    def is_data(self, index: int) -> bool:
        return self._is_full(index) and 2 * self._numbers(index) >= len(self._numeric)

    def is_title(self, index: int) -> bool:
        if self._is_full(index) or self._recurrences(index):
            return False
        first = self._used[0]
        starts_with_word = first in self._numeric and numerals.is_word(self._cell(index, first))
        is_sparse = 2 * self._count(index) <= len(self._used) + 1
        fits = self._is_spaced or is_sparse or len(self._rows[index]) < self._width
        return fits and (starts_with_word or not self._numbers(index))

    def best_header(self, above: list[int]) -> int | None:
        """Of the rows with words where data have numbers, the one that names most columns."""

        def merit(index: int) -> tuple[int, int]:
            # Under a header may come a row of units, which is then refused as data.
            follows_another = index - 1 in candidates and not self._is_spaced
            is_second = follows_another and self._count(index - 1) >= self._count(index)
            return self._count(index), -1 if is_second else index

        candidates = [index for index in above if self._could_be_header(index)]
        return max(candidates, key=merit, default=None)

    def is_header(self, index: int, settings: Settings) -> bool:
        """Decides for a first row that is not plainly a header, or refuses to."""
        row, before = self._rows[index], self._rows[index - 1] if index else []
        if sum(map(bool, before)) > 1 and not any(map(numerals.is_number, before)):
            raise self._mismatch(index - 1)
        target = (settings.target or "").casefold()
        if numerals.is_word(target) and target in map(str.casefold, row):
            return True
        if not self._numeric:
            return not settings.like and self._heads_text(index)
        words = sum(numerals.is_word(self._cell(index, j)) for j in self._numeric)
        if self._recurrences(index):
            return False
        if words or self._lone_levels(index) or self._counts_up(index) or self._has_corner(index):
            raise BadData("could be a header or data", _SETTLE, row=index + 1)
        return False

    def names(self, index: int) -> list[str]:
        names = self._rows[index]
        if names[0].startswith("#"):  # as numpy.savetxt writes a header
            rest = names[0][1:].strip()
            if names[0].startswith("# ") or (self._is_spaced and len(names) > self._width):
                names = [rest, *names[1:]] if rest else names[1:]
        if len(names) == self._width - 1 and self._has_row_labels(index):  # as R writes one
            return ["", *names]
        if len(names) < self._width or (self._is_spaced and len(names) > self._width):
            raise self._mismatch(index)
        return names

    def _mismatch(self, index: int) -> BadData:
        names, advice = sum(map(bool, self._rows[index])), "quote the cells that hold the separator"
        return BadData(
            f"has {names} names, but the rows below have {len(self._used)} cells",
            Mend(f"{advice}, or if that row is a title, give {{}}", ("header", False)),
            row=index + 1,
        )

    def _cell(self, index: int, column: int) -> str:
        row = self._rows[index]
        return row[column] if column < len(row) else ""

    def _below(self, index: int, column: int) -> list[str]:
        others = (i for i in self._filled if i > index and self._rows[i] != self._rows[index])
        return [self._cell(i, column) for i in others]

    def _count(self, index: int) -> int:
        return sum(bool(self._cell(index, j)) for j in self._used)

    def _numbers(self, index: int) -> int:
        return sum(numerals.is_number(self._cell(index, j)) for j in self._numeric)

    def _is_full(self, index: int) -> bool:
        overflows = self._is_spaced and len(self._rows[index]) > self._width
        return self._count(index) == len(self._used) and not overflows

    def _could_be_header(self, index: int) -> bool:
        stands_apart = index + 1 not in self._filled and not self._is_full(index)
        words = sum(numerals.is_word(self._cell(index, j)) for j in self._numeric)
        return (
            2 * self._count(index) > len(self._used)
            and words > 0
            and not self._numbers(index)
            and not (stands_apart and self._cell(index, self._used[0]))
            and (words > 1 or not 0 < len(self._textual) == self._recurrences(index))
        )

    def _recurrences(self, index: int) -> int:
        """In how many text columns the cell of this row comes again."""
        cells = ((j, self._cell(index, j)) for j in self._textual)
        return sum(bool(cell) and cell in self._below(index, j) for j, cell in cells)

    def _lone_levels(self, index: int) -> bool:
        """Whether a level that occurs only in this row would be a surprise in some text column."""
        counts = (list(Counter(self._below(index, j)).values()) for j in self._textual)
        return any(sum(c) >= max(6, 3 * len(c), 50 * c.count(1)) for c in counts)

    def _heads_text(self, index: int) -> bool:
        recurrences = self._recurrences(index)
        if recurrences == 0 and (self._lone_levels(index) or index == self._filled[-1]):
            return True
        if 2 * recurrences < len(self._textual):
            raise BadData("could be a header or data", _SETTLE, row=index + 1)
        return False

    def _counts_up(self, index: int) -> bool:
        """Whether this row, unlike any below, rises in equal whole steps, as years do."""

        def rises(row: int) -> bool:
            values = [numerals.parse(self._cell(row, j), ".") for j in self._numeric]
            steps = {b - a for a, b in itertools.pairwise(values)}
            return len(steps) == 1 and min(steps) > 0 and all(map(float.is_integer, values))

        if len(self._numeric) < 3 or not rises(index):
            return False
        below = [i for i in self._filled if i > index]
        return len(below) >= 5 and not any(map(rises, below))

    def _has_corner(self, index: int) -> bool:
        """Whether this row lacks just its first cell, above labels of rows."""
        lacks_one = self._count(index) == len(self._used) - 1
        is_blank = not self._cell(index, self._used[0]) or len(self._rows[index]) < self._width
        return lacks_one and is_blank and self._has_row_labels(index)

    def _has_row_labels(self, index: int) -> bool:
        """Whether the first column has different words, or counts the rows."""
        cells = self._below(index, self._used[0])
        if not all(map(str.isdecimal, cells)):
            return self._used[0] in self._textual and len(set(cells)) == len(cells)
        steps = {b - a for a, b in itertools.pairwise(map(int, cells))}
        return steps <= {1} or (self._is_spaced and len(set(cells)) == len(cells))
