"""Loads a sheet of an Excel or OpenDocument workbook."""

import datetime
import re
import zipfile
from dataclasses import replace
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from python_calamine import CalamineWorkbook, SheetTypeEnum

from reapprox import _memory
from reapprox._files import grids, header
from reapprox._files.dataset import NoRows, Settings
from reapprox._files.grids import Grid
from reapprox._files.source import parsing
from reapprox._tables import numerals
from reapprox._tables.messages import listing, option

_SAMPLE_ROWS = 1000
_CELL_BYTES = 100
_SHEET = re.compile(r"xl/worksheets/.*xml$")
# The place of a cell that has a value, and not only a format.
_FILLED = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')


def load(file: IO[bytes], settings: Settings) -> Grid:
    _check_extent(file)
    with parsing("workbook"), CalamineWorkbook.from_filelike(file) as book:
        names = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        sheets = {
            name: _cells(book, name)
            for name in names
            if settings.sheet is None or name.casefold() == settings.sheet.casefold()
        }
        if not sheets:
            raise ValueError(f"its sheets are {listing(names)}")
    tables = [name for name, cells in sheets.items() if min(cells.shape) > 1]
    if len(tables) > 1:
        choice = option("sheet", tables[0])
        raise ValueError(f"the sheets {listing(tables)} hold tables; choose one, as in {choice}")
    cells = sheets[tables[0]] if tables else max(sheets.values(), key=np.size)

    # Only numbers that were typed as text can have a decimal comma. The others follow suit.
    typed = (cell.strip() for cell in cells.flat if isinstance(cell, str))
    table = settings.like.table if settings.like else None
    mark = settings.decimal or numerals.decimal_mark(typed, False, table.decimal if table else None)
    rows = [[_text(cell, mark or ".") for cell in row] for row in cells]
    top = header.find(rows[:_SAMPLE_ROWS], settings)
    if top.start == len(rows):
        raise NoRows
    columns = [pa.array(column) for column in zip(*rows[top.start :], strict=True)]
    grid = grids.of_texts(columns, np.arange(top.start, len(rows)) + 1, top, settings)
    return replace(grid, decimal=mark, is_decimal_settled=True)


def _cells(book: CalamineWorkbook, name: str) -> NDArray[Any]:
    rows = book.get_sheet_by_name(name, load_merged_cells=False).to_python(skip_empty_area=False)
    return np.array(rows, dtype=object) if rows else np.empty((0, 0), dtype=object)


def _text(cell: object, mark: str) -> str:
    match cell:
        case float():  # a workbook has no integers, but the label 1 is not "1.0"
            return str(int(cell)) if cell.is_integer() else str(cell).replace(".", mark)
        case datetime.date():
            return str(pd.Timestamp(cell))
        case datetime.timedelta():
            return str(pd.Timedelta(cell))
    return str(cell).strip()


def _check_extent(file: IO[bytes]) -> None:
    """A sheet is loaded as a full rectangle, which one stray value can make vast."""
    cells = 0
    with parsing("workbook"):
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                names = filter(_SHEET.match, archive.namelist())
                cells = sum(_span(archive.read(name)) for name in names)
    _memory.require(_CELL_BYTES * cells, f"a workbook whose values span {cells:,} cells")
    file.seek(0)


def _span(sheet: bytes) -> int:
    letters, height = set(), 0
    for cell in _FILLED.finditer(sheet):
        letters.add(cell[1])
        height = max(height, int(cell[2]))
    widths = (sum(26**k * (c - ord("@")) for k, c in enumerate(name[::-1])) for name in letters)
    return int(height * max(widths, default=0))
