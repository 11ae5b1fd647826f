"""The named columns of a file's table, without the rows and columns that hold no data."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reapprox._checks import Indices
from reapprox._data import numerals, totals
from reapprox._data.cells import Table
from reapprox._data.dataset import NoRows, Settings
from reapprox._data.header import Top
from reapprox._data.names import require_distinct, tidy
from reapprox._data.tables import Grid
from reapprox._data.written import Written, is_filled
from reapprox._messages import BadData, Concern, Note, series


def of_texts(columns: list[Any], rows: Indices, top: Top, settings: Settings) -> Grid:
    """From Arrow arrays of trimmed strings, which start under the header."""
    filled = np.array([is_filled(cells) for cells in columns], ndmin=2)
    if not (kept := np.asarray(filled.any(axis=0))).any():
        raise NoRows
    heads = [tidy(name) for name in top.names or ()]
    heads += [""] * (len(columns) - len(heads))
    used = [j for j, head in enumerate(heads) if head or filled[j].any()]
    if top.names is None and settings.like:  # a column that is empty here may not be in training
        used = list(range(used[0], used[-1] + 1))
    last = used[-1]
    if top.names and not heads[last] and 2 * filled[last].sum() < kept.sum():
        raise too_long(rows[filled[last].argmax()])

    notes, blank = [], ~kept
    if settings.like:  # a prediction must stand beside its row, even if all cells are empty
        kept[: (end := np.flatnonzero(kept)[-1] + 1)] = True
        if end < kept.size:
            notes.append(Note(f"Rows of empty cells at the end are left out: {kept.size - end}."))
    columns = [columns[j] if kept.all() else columns[j].filter(pa.array(kept)) for j in used]
    heads, rows = [heads[j] for j in used], rows[kept]
    _refuse_repeated_header(columns, heads, rows)

    names, first = named(heads, top, notes)
    cells = list(map(Written, columns))
    totals.refuse(dict(zip([""] * first + names, cells, strict=True)), rows, settings)
    written = dict(zip(names, cells[first:], strict=True))
    if not settings.like and (times := series([n for n, c in written.items() if c.has_clock()])):
        text = f"Times count in seconds, and one such as 4:30 is hours and minutes: {times}."
        notes.append(Note(text, Concern.CHOICE))
    table = Table(dict(written), rows)
    return Grid(table, top.names is not None, notes, blank=blank[kept])


def named(heads: list[str], top: Top, notes: list[Note]) -> tuple[list[str], int]:
    """The names of the columns that hold data, and the position of the first."""
    first = int(top.names is not None and heads[0] in ("", "Unnamed: 0"))
    if top.titles:
        notes.append(Note(f"Title rows skipped: {top.titles}."))
    if top.names is None:
        text = "There is no header, so the columns are named by their numbers."
        notes.append(Note(text, Concern.CHOICE))
    if first:
        notes.append(Note("The first column has no name, and is left out as labels of the rows."))
    names = [head or str(number) for number, head in enumerate(heads[first:], start=1)]
    require_distinct(names)
    return names, first


def too_long(row: int) -> BadData:
    return BadData("has more cells than the others", "quote any that hold a separator", row=row)


def _refuse_repeated_header(columns: list[Any], heads: list[str], rows: Indices) -> None:
    """As when files are joined. Among text, its cells would pass for levels."""
    pairs = [(cells, head) for cells, head in zip(columns, heads, strict=True) if head]
    if not any(numerals.is_word(head) for _, head in pairs):
        return
    same = np.ones(rows.size, bool)
    for cells, head in pairs:
        found = np.flatnonzero(same)
        texts = pc.utf8_trim(cells.take(found), '\ufeff"')
        same[found] = np.asarray(pc.equal(pc.utf8_lower(texts), head.lower()))
        if not same.any():
            return
    name, row = pairs[0][1], rows[same.argmax()]
    raise BadData("repeats the header", "delete that row", row=row, column=name, cell=name)
