"""The named columns of a file's table, without the rows and columns that hold no data."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reapprox._checks import Indices, Vector
from reapprox._files.dataset import NoRows, Settings
from reapprox._files.header import Top
from reapprox._tables import numerals
from reapprox._tables.cells import Cells, Table
from reapprox._tables.frames import require_distinct
from reapprox._tables.messages import excerpt, option, tidy
from reapprox._tables.written import Written

_TOTAL = r"(grand |sub-?)?totals?|totale|totaal|sum|summe|gesamt"
_AVERAGE = r"average|avg|mean|median|mittelwert|durchschnitt|moyenne|promedio"
_SUMMARY = re.compile(rf"({_TOTAL}|(overall )?({_AVERAGE}))[.:]?( ?\(.*\))?", re.IGNORECASE)
_STATISTIC = re.compile(r"(min|max)(imum)?|count|sd|st(d|dev|d\.? dev)|range", re.IGNORECASE)
# The relative error that a total or an average may have, with a label and without one.
_ROUNDING, _EXACT = 0.02, 1e-5


@dataclass(frozen=True)
class Grid:
    """The rows of `table` have the numbers that a spreadsheet would show beside them.

    If loading has settled the decimal mark, that is `decimal`, or None if no cell shows one. With
    a `block`, the table's columns are its columns, and it may be overwritten.
    """

    table: Table
    has_header: bool
    notes: list[str]
    decimal: str | None = None
    is_decimal_settled: bool = False
    doubts_point: bool = False
    block: Vector | None = None


def of_texts(columns: list[Any], rows: Indices, top: Top, settings: Settings) -> Grid:
    """From Arrow arrays of trimmed strings, which start under the header."""
    filled = np.array([np.asarray(pc.binary_length(cells)) > 0 for cells in columns], ndmin=2)
    kept = np.asarray(filled.any(axis=0))
    if not kept.any():
        raise NoRows
    heads = [tidy(name) for name in top.names or ()]
    heads += [""] * (len(columns) - len(heads))
    used = [j for j, head in enumerate(heads) if head or filled[j].any()]
    if top.names is None:  # a column that is empty here may be filled in another file
        used = list(range(used[0], used[-1] + 1)) if settings.like else used
    last = used[-1]
    if top.names and not heads[last] and 2 * filled[last].sum() < kept.sum():
        raise too_long(rows[filled[last].argmax()])

    notes = []
    if settings.like:  # a prediction must stand beside its row, even if all cells are empty
        end = np.flatnonzero(kept)[-1] + 1
        kept[:end] = True
        if end < kept.size:
            notes.append(f"Rows of empty cells at the end are left out: {kept.size - end}.")
    columns = [columns[j] if kept.all() else columns[j].filter(pa.array(kept)) for j in used]
    heads, rows = [heads[j] for j in used], rows[kept]
    _refuse_repeated_header(columns, heads, rows)
    _refuse_summary(columns, heads, rows, settings)

    names, first = named(heads, top, notes)
    cells: dict[str, Cells] = {
        name: Written(name, texts) for name, texts in zip(names, columns[first:], strict=True)
    }
    return Grid(Table(cells, rows, is_file=True), top.names is not None, notes)


def named(heads: list[str], top: Top, notes: list[str]) -> tuple[list[str], int]:
    """The names of the columns that hold data, and the position of the first."""
    first = int(top.names is not None and heads[0] in ("", "Unnamed: 0"))
    if top.titles:
        notes.append(f"Title rows skipped: {top.titles}.")
    if top.names is None:
        notes.append("There is no header, so the columns are named by their numbers.")
    if first:
        notes.append("The first column has no name, and is left out as labels of the rows.")
    names = [head or str(number) for number, head in enumerate(heads[first:], start=1)]
    require_distinct(names)
    return names, first


def too_long(row: int) -> ValueError:
    return ValueError(f"row {row} has more cells than the others; quote any that hold a separator")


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
    name = excerpt(pairs[0][1])
    raise ValueError(
        f"row {rows[same.argmax()]}, column {name}: {name} repeats the header; delete that row"
    )


def _refuse_summary(
    columns: list[Any], heads: list[str], rows: Indices, settings: Settings
) -> None:
    """Looks for totals or averages under the data, by their label and by their values."""
    rules = settings.like.table.rules if settings.like and settings.like.table else {}
    names = [head or str(number) for number, head in enumerate(heads, start=1)]
    filled = [j for j, texts in enumerate(columns) if texts[-1].as_py()]
    numeric = [columns[j] for j in filled if numerals.is_number(columns[j][-1].as_py())]
    for j in filled:
        labels, index = columns[j], rows.size - 1
        while index > 0 and _STATISTIC.fullmatch(labels[index].as_py()):
            index -= 1
        label = labels[index].as_py()
        if _SUMMARY.fullmatch(label) and pc.index(labels, label).as_py() == index:
            # Further right, "Average" may as well be a rating.
            is_summary = label not in getattr(rules.get(names[j]), "levels", ()) and (
                j == filled[0] or _end_in(numeric, (np.nansum, np.nanmean), _ROUNDING)
            )
        else:
            is_unlabelled = j == filled[0] > 0 and len(numeric) == len(filled)
            is_summary = is_unlabelled and _end_in(numeric, (np.nansum,), _EXACT)
        if is_summary and names[j].casefold() not in map(str.casefold, settings.text):
            raise ValueError(
                f"row {rows[index]} is a total or an average, not a sample; delete it, or if it "
                f"is data, give {option('text', names[j])}"
            )


def _end_in(columns: list[Any], statistics: tuple[Any, ...], tolerance: float) -> bool:
    """Whether the last cell of each column is one of these statistics of several above it."""

    def ends_in_one(texts: Any, mark: str) -> bool:
        *above, last = (numerals.parse(text, mark) for text in texts.to_pylist())
        return int(np.count_nonzero(np.nan_to_num(above))) > 2 and any(
            math.isclose(statistic(above), last, rel_tol=tolerance) for statistic in statistics
        )

    return bool(columns) and all(ends_in_one(c, ".") or ends_in_one(c, ",") for c in columns)
