"""Finds what separates the cells of a text table, and splits it, however irregular it is."""

import csv
import io
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from reapprox._data import dates
from reapprox._data.numerals import is_number
from reapprox._messages import BadData

SPACES = " "  # as a separator, it stands for any run of spaces and tabs

_CANDIDATES = ("\t", ";", "|", SPACES, ",")  # the first of equals is taken
_MOST_ROWS = 1000
_FEWEST_ROWS = 30
_MOST_CELLS = 20_000
# A quoted cell is taken to have swallowed rows if it holds this many of their separators.
_SWALLOWED = 4


class Sample(NamedTuple):
    """The first rows of a table, and the offset in the text at which each ends."""

    rows: list[list[str]]
    ends: list[int]


def sample(content: bytes, separator: str) -> Sample:
    taken, rows, cells = Sample([], []), 0, 0
    for row, end in records(content, separator):
        taken.rows.append(list(map(str.strip, row)))
        taken.ends.append(end)
        rows, cells = rows + any(row), cells + len(row)
        if rows >= _MOST_ROWS or (rows >= _FEWEST_ROWS and cells >= _MOST_CELLS):
            break
    return taken


def records(content: bytes, separator: str) -> Iterator[tuple[list[str], int]]:
    """Each row's cells, and the offset at which it ends."""
    stream = io.BytesIO(content)
    pending: list[tuple[str, int]] = []  # the lines of the row that is being read
    is_open = False

    def lines() -> Iterator[str]:
        nonlocal is_open
        for line in map(bytes.decode, stream):
            if separator == SPACES:
                line = line.replace("\t", " ").strip() + "\n"
            pending.append((line, stream.tell()))
            yield line
        is_open = True  # the reader wants more, so any row that it still gives lacks a quote

    number = 1
    try:
        for row in csv.reader(lines(), delimiter=separator, skipinitialspace=True):
            if len(pending) > 1 and _are_rows([line for line, _ in pending], separator):
                yield from ((line.split(separator), end) for line, end in pending)
                number += len(pending)
            elif is_open:
                raise BadData("opens a quote that is never closed", row=number)
            else:
                yield row, pending[-1][1]
                number += 1
            pending.clear()
    except csv.Error:
        mend = "is a quote left open, or is it no table?"
        raise BadData("has a cell that does not end", mend, row=number) from None


def _are_rows(lines: list[str], separator: str) -> bool:
    """Whether the lines that a quote joins are whole rows, so that it is a ditto or inch mark."""
    counts = {line.count(separator) for line in lines if line.strip()}
    if len(counts) > 1 or 0 in counts:
        return False
    is_lone = '"' in map(str.strip, lines[0].split(separator))
    return is_lone or separator == "\t" or max(counts) * (len(lines) - 1) >= _SWALLOWED


def separator_of(content: bytes) -> str:
    """Of the separators that cut most rows evenly, the one that leaves the cleanest cells.

    With decimal commas, "1,5;2,5" is cut evenly by the comma too, but that leaves "5;2".
    """
    cuts = {mark: rows for mark in _CANDIDATES if (rows := _even_rows(content, mark))}

    def merit(separator: str) -> tuple[float, bool]:
        rows, rivals = cuts[separator], cuts.keys() - {separator, SPACES}
        cells = [cell for row in rows[-50:] for cell in row[:50]]
        uncut = sum(any(r in cell for r in rivals) and not is_number(cell) for cell in cells)
        if separator == "\t" and len(cuts.get(SPACES, ())) >= len(rows):
            uncut += sum(map(_has_spaced_numbers, cells))
        return -uncut / len(cells), not any(map(is_number, rows[0]))

    if not cuts:  # a single column, or rows so ragged that one will be refused
        return max(",;\t", key=lambda mark: content.count(mark.encode(), 0, 1 << 16))
    return max(cuts, key=merit)


def _has_spaced_numbers(cell: str) -> bool:
    words = cell.split()
    return (
        len(words) > 1
        and any(map(is_number, words))
        and not (is_number(cell) or dates.are_dates([cell]))
    )


def _even_rows(content: bytes, separator: str) -> list[list[str]]:
    """The first rows that have the usual number of cells, if most below any titles have it."""
    try:
        rows = [row for row in sample(content, separator).rows if any(row)]
    except ValueError:
        return []
    lower = rows[len(rows) // 2 :]
    for width, count in Counter(map(len, lower)).most_common(1):
        if width > 1 and 2 * count > len(lower):
            return [row for row in rows if len(row) == width]
    return []
