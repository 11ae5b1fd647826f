"""Loads a sheet of an Excel or OpenDocument workbook."""

import datetime
import re
import zipfile
from dataclasses import replace
from typing import IO, Any

import numpy as np
import pyarrow as pa
import python_calamine as calamine
from numpy.typing import NDArray

from reapprox import _memory
from reapprox._data import grids, header, numerals
from reapprox._data.dataset import NoRows, Settings
from reapprox._data.source import parsing
from reapprox._data.tables import Grid
from reapprox._messages import BadData, Mend, listing

_SAMPLE_ROWS = 1000
_CELL_BYTES = 100
_SHEET = re.compile(r"xl/worksheets/.*xml$")
# The place of a cell that has a value, and not only a format.
_FILLED = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')
_MERGED_ROWS = re.compile(rb'number-rows-spanned="(?!1")')


def load(file: IO[bytes], settings: Settings) -> Grid:
    is_open_document = _inspect(file)
    with parsing("workbook"), calamine.CalamineWorkbook.from_filelike(file) as book:
        kind, wanted = calamine.SheetTypeEnum.WorkSheet, (settings.sheet or "").casefold()
        names = [each.name for each in book.sheets_metadata if each.typ == kind]
        sheets = {
            name: book.get_sheet_by_name(name, load_merged_cells=True)
            for name in names
            if wanted in ("", name.casefold())
        }
        if not sheets:
            raise ValueError(f"its sheets are {listing(names)}")
        contents = {name: _cells(sheet) for name, sheet in sheets.items()}
    tables = [name for name, cells in contents.items() if min(cells.shape) > 1]
    if len(tables) > 1:
        mend = Mend("choose one, as in {}", ("sheet", tables[0]))
        raise BadData(f"the sheets {listing(tables)} hold tables", mend)
    name = tables[0] if tables else max(contents, key=lambda name: contents[name].size)

    # Only numbers that were typed as text can have a decimal comma. The others follow suit.
    typed = (cell.strip() for cell in contents[name].flat if isinstance(cell, str))
    usual = settings.trained and settings.trained.decimal
    mark = settings.decimal or numerals.decimal_mark(typed, False, usual)
    cells = np.frompyfunc(_text, 2, 1)(contents[name], mark or ".")
    top = header.find(cells[:_SAMPLE_ROWS].tolist(), settings)
    if top.start == len(cells):
        raise NoRows
    for (row, left), (last, right) in () if is_open_document else sheets[name].merged_cell_ranges:
        if top.start <= row < len(cells) and left < cells.shape[1]:
            width = right + 1 - left if numerals.is_number(cells[row, left]) else 1  # or a heading
            cells[row : last + 1, left : left + width] = cells[row, left]
    columns = [pa.array(column, pa.string()) for column in cells[top.start :].T]
    grid = grids.of_texts(columns, np.arange(top.start, len(cells)) + 1, top, settings)
    return replace(grid, decimal=mark, is_decimal_settled=True)


def _cells(sheet: calamine.CalamineSheet) -> NDArray[Any]:
    rows = sheet.to_python(skip_empty_area=False)
    return np.array(rows, dtype=object) if rows else np.empty((0, 0), dtype=object)


def _text(cell: object, mark: str) -> str:
    """Stored models may have levels in these spellings."""
    match cell:
        case float():  # a workbook has no integers, but the label 1 is not "1.0"
            return str(int(cell)) if cell.is_integer() else str(cell).replace(".", mark)
        case datetime.date():
            return str(cell) if isinstance(cell, datetime.datetime) else f"{cell} 00:00:00"
        case datetime.timedelta():
            clock = datetime.datetime.min + cell % datetime.timedelta(1)
            return f"{cell.days} days {clock.time()}"
    return str(cell).strip()


def _inspect(file: IO[bytes]) -> bool:
    """Refuses what the library would load badly, and tells whether it is OpenDocument."""
    cells, content = 0, None
    with parsing("workbook"):
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                names = archive.namelist()
                cells = sum(_span(archive.read(name)) for name in filter(_SHEET.match, names))
                content = archive.read("content.xml") if "content.xml" in names else None
    # A sheet is loaded as a full rectangle, which one stray value can make vast.
    _memory.require(_CELL_BYTES * cells, f"a workbook whose values span {cells:,} cells")
    if content and _MERGED_ROWS.search(content):
        raise BadData("it has cells that are merged over rows", "save it as .xlsx")
    file.seek(0)
    return content is not None


def _span(sheet: bytes) -> int:
    letters, height = set(), 0
    for cell in _FILLED.finditer(sheet):
        letters.add(cell[1])
        height = max(height, int(cell[2]))
    widths = (sum(26**k * (c - ord("@")) for k, c in enumerate(name[::-1])) for name in letters)
    return int(height * max(widths, default=0))
