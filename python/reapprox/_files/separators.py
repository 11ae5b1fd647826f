"""Finds what separates the cells of a text table."""

import csv
import io
from collections import Counter
from typing import NamedTuple

from reapprox._files.numerals import is_number

SPACES = " "  # stands for any run of spaces and tabs

_CANDIDATES = ("\t", ";", "|", SPACES, ",")  # the first of equals is taken
_MOST_ROWS = 1000
_MOST_CELLS = 20_000


class Sample(NamedTuple):
    """The first rows of a table, and the offset in the text at which each ends."""

    rows: list[list[str]]
    ends: list[int]


def sample(content: bytes, separator: str) -> Sample:
    stream = io.BytesIO(content)
    lines = (line.decode() for line in stream)
    if separator == SPACES:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    taken, rows, cells = Sample([], []), 0, 0
    for row in csv.reader(lines, delimiter=separator, skipinitialspace=True):
        taken.rows.append([cell.strip() for cell in row])
        taken.ends.append(stream.tell())
        rows, cells = rows + any(row), cells + len(row)
        if rows >= _MOST_ROWS or (rows >= 30 and cells >= _MOST_CELLS):
            break
    return taken


def detect(content: bytes) -> str:
    """Of the separators that cut most rows evenly, the one that leaves the cleanest cells.

    With decimal commas, "1,5;2,5" is cut evenly by the comma too, but that leaves "5;2".
    """
    cuts = {mark: rows for mark in _CANDIDATES if (rows := _even_rows(content, mark))}

    def merit(separator: str) -> tuple[float, bool]:
        rows, rivals = cuts[separator], cuts.keys() - {separator, SPACES}
        cells = [cell for row in rows[-50:] for cell in row[:50]]
        uncut = sum(any(r in cell for r in rivals) and not is_number(cell) for cell in cells)
        return -uncut / len(cells), not any(map(is_number, rows[0]))

    if not cuts:  # a single column, or rows so ragged that one will be refused
        return max(",;\t", key=lambda mark: content.count(mark.encode(), 0, 1 << 16))
    return max(cuts, key=merit)


def _even_rows(content: bytes, separator: str) -> list[list[str]]:
    """The first rows that have the usual number of cells, if most below any titles have it."""
    try:
        rows = [row for row in sample(content, separator).rows if any(row)]
    except csv.Error:
        return []
    lower = rows[len(rows) // 2 :]
    for width, count in Counter(map(len, lower)).most_common(1):
        if width > 1 and 2 * count > len(lower):
            return [row for row in rows if len(row) == width]
    return []
