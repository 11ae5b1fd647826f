"""Loads CSV, TSV and other text tables."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from reapprox._checks import Indices
from reapprox._data import grids, header, records, written
from reapprox._data.dataset import NoRows, Settings, require_shape
from reapprox._data.tables import Grid
from reapprox._messages import BadData, Mend

_BATCH_CELLS = 1 << 18
_LARGEST_BLOCK = 1 << 30


class Dialect(NamedTuple):
    """What the start of a table shows. Its data begin at the byte `offset`, with `rows`."""

    separator: str
    top: header.Top
    offset: int
    rows: list[list[str]]

    @property
    def width(self) -> int:
        return max(len(self.top.names or ()), *map(len, self.rows))

    @property
    def doubts_point(self) -> bool:
        """Where semicolons separate cells, 1.234 may well be over a thousand."""
        return self.separator == ";"


def dialect(content: bytes, settings: Settings) -> Dialect:
    separator = settings.separator or records.separator_of(content)
    rows, ends = records.sample(content, separator)
    if max(map(len, rows), default=0) == 1 and any(map(any, rows)) and not settings.like:
        mend = Mend("name what separates its cells, as in {}", ("separator", ":"))
        raise BadData("it has a single column", mend)
    top = header.find(rows, settings, separator == records.SPACES)
    if not any(map(any, rows[top.start :])):
        raise NoRows
    return Dialect(separator, top, ends[top.start - 1] if top.start else 0, rows[top.start :])


def load(content: bytes, settings: Settings) -> Grid:
    found = dialect(content, settings)
    lines = content.count(b"\n", found.offset) + (not content.endswith(b"\n"))
    require_shape(lines, found.width, entries=2 * lines * found.width)
    columns, rows = _regular(content, found, lines) or _irregular(content, found)
    grid = grids.of_texts(columns, rows, found.top, settings)
    return replace(grid, doubts_point=found.doubts_point)


def _parse(text: Any, found: Dialect) -> Any:
    """One batch of Arrow, in which every column is text. No cell is null."""
    names = list(map(str, range(found.width)))
    return csv.read_csv(
        pa.py_buffer(text),
        csv.ReadOptions(
            column_names=names, use_threads=False, block_size=min(len(text) + 1, _LARGEST_BLOCK)
        ),
        csv.ParseOptions(delimiter=found.separator),
        csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), null_values=[]),
    )


def _regular(content: bytes, found: Dialect, lines: int) -> tuple[list[Any], Indices] | None:
    """By Arrow, which is quick, if each line is one row and all have the same length."""
    if found.separator == records.SPACES:
        return None
    try:
        table = _parse(memoryview(content)[found.offset :], found)
    except pa.ArrowInvalid:
        return None
    columns = [pc.utf8_trim_whitespace(cells) for cells in table.columns]
    # Arrow does not see a quote that follows a space, and lets one stay open at the end.
    if table.num_rows != lines or content.count(b'"') % 2:
        return None
    if b' "' in content and any(pc.any(pc.starts_with(cells, '"')).as_py() for cells in columns):
        return None
    return columns, np.arange(lines) + found.top.start + 1


def _irregular(content: bytes, found: Dialect) -> tuple[list[Any], Indices]:
    """By Python's reader. It skips blank lines, and refuses rows that lack or add cells."""
    width = found.width
    batches, numbers, lengths = [], list[int](), list[int]()
    numbered = _numbered_rows(content, found)
    while batch := list(itertools.islice(numbered, 1 + _BATCH_CELLS // width)):
        numbers += (number for number, _ in batch)
        lengths += (len(row) for _, row in batch)
        padded = (row[:width] + [""] * (width - len(row)) for _, row in batch)
        batches.append([pa.array(cells, pa.string()) for cells in zip(*padded, strict=True)])
    columns = [
        pc.utf8_trim_whitespace(pa.chunked_array(parts)) for parts in zip(*batches, strict=True)
    ]

    filled = np.array([written.is_filled(cells) for cells in columns])
    needed = 1 + np.flatnonzero(filled.any(axis=1))[-1]
    if (short := (np.array(lengths) < needed) & filled.any(axis=0)).any():
        if not found.top.names and 2 * short.sum() > short.size:
            raise grids.too_long(numbers[filled[needed - 1].argmax()])
        if needed <= len(found.top.names or columns):
            index = int(short.argmax())
            name = found.top.names[lengths[index]] if found.top.names else str(lengths[index] + 1)
            mend = "delete it if it is a remark, or give it a separator for each missing cell"
            flaw = "is empty, as the row has too few cells"
            raise BadData(flaw, mend, row=numbers[index], column=name)
    return columns, np.array(numbers)


def _numbered_rows(content: bytes, found: Dialect) -> Iterator[tuple[int, list[str]]]:
    width = found.width
    rows = (row for row, _ in records.records(content, found.separator))
    for number, row in itertools.islice(enumerate(rows, start=1), found.top.start, None):
        if any(map(str.strip, row[width:])):
            raise grids.too_long(number)
        # In a table of one column, a blank line is an empty cell.
        if len(row) > 1 or width == 1 or "".join(row).strip():
            yield number, row
