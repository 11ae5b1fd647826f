"""Splits the text of a table into rows of cells, however irregular they are."""

import csv
import io
from collections.abc import Iterator
from typing import NamedTuple

SPACES = " "  # as a separator, it stands for any run of spaces and tabs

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
                raise ValueError(f"row {number} opens a quote that is never closed")
            else:
                yield row, pending[-1][1]
                number += 1
            pending.clear()
    except csv.Error:
        raise ValueError(
            f"a cell of row {number} does not end: is a quote left open, or is it no table?"
        ) from None


def _are_rows(lines: list[str], separator: str) -> bool:
    """Whether the lines that a quote joins are whole rows, so that it is a ditto or inch mark."""
    counts = {line.count(separator) for line in lines if line.strip()}
    if len(counts) > 1 or 0 in counts:
        return False
    is_lone = '"' in map(str.strip, lines[0].split(separator))
    return is_lone or separator == "\t" or max(counts) * (len(lines) - 1) >= _SWALLOWED
