"""Loads text tables, workbooks and Parquet files as named columns of cells."""

import csv
import io
import re
import unicodedata
import zipfile
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from reapprox._checks import Indices
from reapprox._files import header, memory, numerals, separators
from reapprox._files.dataset import Settings, excerpt, listing, option
from reapprox._files.source import parsing

Cells = Any  # an Arrow array without nulls, of trimmed strings or of doubles

_CHUNK_CELLS = 1 << 20
_SAMPLE_ROWS = 1000
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum", re.IGNORECASE)


@dataclass(frozen=True)
class Grid:
    """`rows` has the number that a spreadsheet would show beside each row."""

    columns: dict[str, Cells]
    rows: Indices
    has_header: bool
    notes: list[str]
    decimal: str | None = None
    doubts_point: bool = False


def from_text(content: bytes, settings: Settings) -> Grid:
    separator = settings.separator or separators.detect(content)
    is_spaced = separator == separators.SPACES
    try:
        sample = separators.sample(content, separator)
    except csv.Error:
        raise ValueError("a cell does not end: is a quote left open, or is it no table?") from None
    if (
        max(map(len, sample.rows), default=0) == 1
        and any(map(any, sample.rows))
        and not settings.like
    ):
        mend = option("separator", ":")
        raise ValueError(f"it has a single column; name what separates its cells, as in {mend}")
    top = header.find(sample.rows, settings, is_spaced)
    if not any(map(any, sample.rows[top.start :])):
        raise ValueError("there are no rows of data")

    # A spare column catches long rows, which pandas does not always refuse.
    width = max(len(top.names or ()), *map(len, sample.rows[top.start :])) + 1
    lines = content.count(b"\n") + 1
    memory.require_shape(lines, width, entries=2 * lines * width)
    stream = io.BytesIO(content)
    stream.seek(sample.ends[top.start - 1] if top.start else 0)
    try:
        with pd.read_csv(
            stream,
            sep=r"\s+" if is_spaced else separator,
            names=range(width),
            dtype=pd.ArrowDtype(pa.string()),
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            chunksize=max(1000, _CHUNK_CELLS // width),
        ) as reader:
            chunks = [[pa.array(cells.array) for _, cells in frame.items()] for frame in reader]
    except pd.errors.ParserError as error:
        raise ValueError(_explain(str(error), top.start)) from None
    columns = [_trimmed(pa.chunked_array(parts)) for parts in zip(*chunks, strict=True)]
    return _grid(columns, top, settings.decimal, doubts_point=separator == ";")


def from_workbook(file: IO[bytes], settings: Settings) -> Grid:
    _check_extent(file)
    with parsing("workbook"), pd.ExcelFile(file, engine="calamine") as book:
        sheets = {
            str(name): pd.read_excel(book, name, header=None, dtype=object, na_filter=False).values
            for name in book.sheet_names
            if settings.sheet is None or str(name).casefold() == settings.sheet.casefold()
        }
        if not sheets:
            raise ValueError(f"its sheets are {listing(list(map(str, book.sheet_names)))}")
    tables = [name for name, cells in sheets.items() if min(cells.shape) > 1]
    if len(tables) > 1:
        choice = option("sheet", tables[0])
        raise ValueError(f"the sheets {listing(tables)} hold tables; choose one, as in {choice}")
    cells = sheets[tables[0]] if tables else max(sheets.values(), key=np.size)

    # Only numbers that were typed as text can have a decimal comma. The others follow suit.
    typed = (cell.strip() for cell in cells.flat if isinstance(cell, str))
    mark = settings.decimal or numerals.decimal_mark(typed, doubts_point=False)
    rows = [
        [
            str(cell).replace(".", mark) if isinstance(cell, float) else str(cell).strip()
            for cell in row
        ]
        for row in cells
    ]
    top = header.find(rows[:_SAMPLE_ROWS], settings)
    columns = [pa.array(column) for column in zip(*rows[top.start :], strict=True)]
    return _grid(columns, top, mark)


def from_parquet(file: IO[bytes], settings: Settings) -> Grid:
    from pyarrow import parquet

    with parsing("Parquet file"):
        reader = parquet.ParquetFile(file)
    rows, width = reader.metadata.num_rows, reader.metadata.num_columns
    memory.require_shape(rows, width, entries=2 * rows * width)
    with parsing("Parquet file"):
        table = reader.read()
        labels = (table.schema.pandas_metadata or {}).get("index_columns", [])
    names = [name for name in table.column_names if name not in labels]
    _require_distinct(names)
    columns = {tidy(name): _plain(name, table[name]) for name in names}
    return Grid(columns, np.arange(1, rows + 1), True, [], settings.decimal)


def tidy(text: str) -> str:
    """One spelling for names that look alike."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def _trimmed(cells: Any) -> Cells:
    return pc.utf8_trim_whitespace(cells.cast(pa.string()).fill_null(""))


def _plain(name: str, cells: Any) -> Cells:
    kind = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
    if pa.types.is_floating(kind) or pa.types.is_integer(kind):
        return cells.cast(kind).cast(pa.float64(), safe=False).fill_null(np.nan)
    if pa.types.is_boolean(kind):
        cells = pc.if_else(cells, "True", "False")
    try:
        return _trimmed(cells)
    except pa.ArrowException:
        raise ValueError(f"column {excerpt(name)} is {kind}, not numbers or text") from None


def _grid(
    columns: list[Cells], top: header.Top, decimal: str | None, doubts_point: bool = False
) -> Grid:
    """Names the columns, and drops what is empty or only labels the rows."""
    filled = np.array([pc.binary_length(cells).to_numpy() > 0 for cells in columns], ndmin=2)
    kept = filled.any(axis=0)
    if not kept.any():
        raise ValueError("there are no rows of data")
    rows = np.flatnonzero(kept) + top.start + 1
    heads = [tidy(name) for name in top.names or ()]
    heads += [""] * (len(columns) - len(heads))
    used = [j for j, head in enumerate(heads) if head or filled[j].any()]
    columns = columns if kept.all() else [cells.filter(kept) for cells in columns]

    last = used[-1]
    if not heads[last] and 2 * filled[last].sum() < rows.size:
        row = filled[last].argmax() + top.start + 1
        raise ValueError(
            f"row {row} has more cells than the others; quote any that hold a separator"
        )
    first = columns[used[0]]
    if _TOTAL.fullmatch(first[-1].as_py()) and pc.index(first, first[-1]).as_py() == rows.size - 1:
        raise ValueError(f"row {rows[-1]} is a total, not a sample; delete it")

    notes = [f"Title rows skipped: {top.titles}."] if top.titles else []
    if top.names is None:
        notes.append("There is no header, so the columns are named by their numbers.")
    elif heads[used[0]] in ("", "Unnamed: 0"):
        notes.append("The first column has no name, and is left out as labels of the rows.")
        del used[0]
    names = [heads[j] or str(number) for number, j in enumerate(used, start=1)]
    _require_distinct(names)
    named = {name: columns[j] for name, j in zip(names, used, strict=True)}
    return Grid(named, rows, top.names is not None, notes, decimal, doubts_point)


def _require_distinct(names: list[str]) -> None:
    index = pd.Index([tidy(name) for name in names])
    if index.has_duplicates:
        raise ValueError(
            f"two columns are named {excerpt(index[index.duplicated()][0])}; rename one"
        )


def _explain(error: str, skipped: int) -> str:
    """pandas' complaint, with the row as the whole file counts it."""
    if found := re.search(r"fields in line (\d+)", error):
        row = int(found[1]) + skipped
        return f"row {row} has more cells than the others; quote any that hold a separator"
    if found := re.search(r"EOF inside string starting at row (\d+)", error):
        return f"row {int(found[1]) + skipped + 1} opens a quote that is never closed"
    return f"this table cannot be read: {' '.join(error.split())}"


def _check_extent(file: IO[bytes]) -> None:
    """A sheet is loaded as a full rectangle, which one stray cell can make vast."""
    cells = 0
    with parsing("workbook"):
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                for name in filter(re.compile(r"xl/worksheets/.*xml$").match, archive.namelist()):
                    with archive.open(name) as sheet:
                        found = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)', sheet.read(4096))
                    if found:
                        width = sum(26**k * (c - 64) for k, c in enumerate(found[1][::-1]))
                        cells += width * int(found[2])
    memory.require(100 * cells, f"a workbook that spans {cells:,} cells")
    file.seek(0)
