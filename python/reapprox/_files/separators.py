"""Finds what separates the cells of a text table."""

from collections import Counter

from reapprox._files.records import SPACES, sample
from reapprox._tables.numerals import is_number

_CANDIDATES = ("\t", ";", "|", SPACES, ",")  # the first of equals is taken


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
    except ValueError:
        return []
    lower = rows[len(rows) // 2 :]
    for width, count in Counter(map(len, lower)).most_common(1):
        if width > 1 and 2 * count > len(lower):
            return [row for row in rows if len(row) == width]
    return []
