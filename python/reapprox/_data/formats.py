"""Tells the format of a file, and hands it to its reader."""

import re
import zipfile
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np

from reapprox import _memory
from reapprox._data import arrays, frames, libsvm, tables
from reapprox._data.cells import Table
from reapprox._data.dataset import NoRows, Reading, Settings, require_shape
from reapprox._data.names import require_distinct, tidy
from reapprox._data.rules import Number
from reapprox._data.source import Source, extra, opened, parsing
from reapprox._data.tables import Grid
from reapprox._messages import BadData, listing

_ZIP, _OLD_EXCEL, _PARQUET = b"PK\3\4", b"\xd0\xcf\x11\xe0", b"PAR1\x15"
_LIBSVM_SUFFIXES = (".libsvm", ".svm", ".svmlight")
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
_OTHER_FORMATS = re.compile(rb"ARROW1|\x93NUMPY|SQLite format 3|\x89HDF|%PDF-")
_CONVERT = "convert it to CSV or Parquet"
# Files whose lines would pass for the rows of a table.
_NO_TABLES = {
    rb"version https://git-lfs\.": "a Git LFS pointer; fetch the data with `git lfs pull`",
    rb'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:': f"JSON or JSON Lines; {_CONVERT}",
    rb'\s*(\[\s*)?\[\s*(-?[\d.]+|"[^"\n]*")\s*,[^\n]*\],?\s*\[': f"JSON arrays; {_CONVERT}",
    rb"(?i)\s*<(!doctype|html|\?xml|table)\b": f"HTML or XML, not a data file; {_CONVERT}",
}


def read_file(path: Path, settings: Settings) -> Reading:
    with opened(path, settings.encoding) as source:
        loaded = load(source, settings)
        return loaded if isinstance(loaded, Reading) else tables.read(loaded, settings)


def is_libsvm(source: Source, settings: Settings) -> bool:
    if source.head.startswith((_ZIP, _OLD_EXCEL, _PARQUET)):
        return False
    if arrays.MARKET_BANNER.match(head := source.as_text().head):
        return False
    # Times of day look like index:value, so a table can be declared one.
    is_table = settings.separator or (source.suffix == ".tsv" and b"\t" in head)
    return source.suffix in _LIBSVM_SUFFIXES or (not is_table and libsvm.recognises(head))


def load(source: Source, settings: Settings) -> Reading | Grid:
    """A matrix as it is stored, or a table that is yet to be encoded."""
    if not source.head:
        raise NoRows("the file is empty")
    if source.head.startswith(_ZIP):
        return _unzipped(source.binary(), settings)
    if source.head.startswith(_OLD_EXCEL):
        return _workbook(source.binary(), settings)
    if source.head.startswith(_PARQUET):
        return _parquet(source.binary(), settings)
    if _OTHER_FORMATS.match(source.head):
        raise BadData("it is in another format", _CONVERT)

    head = source.as_text().head
    for pattern, verdict in _NO_TABLES.items():
        if re.match(pattern, head):
            raise BadData(f"it is {verdict}")
    if arrays.MARKET_BANNER.match(head):
        return arrays.read_market(source, settings)
    if is_libsvm(source, settings):
        return libsvm.read(source, settings)
    arrays.refuse_bare_market(source, settings)
    extra("pyarrow")
    from reapprox._data import delimited, numeric

    grid = numeric.load(source, settings) or delimited.load(source.text(), settings)
    return replace(grid, notes=source.notes + grid.notes)


def _unzipped(file: IO[bytes], settings: Settings) -> Reading | Grid:
    """A zip archive is an .npz file, a workbook, or the wrapping of one file."""
    with parsing("zip archive"):
        archive = zipfile.ZipFile(file)
    _memory.require(2 * sum(each.file_size for each in archive.infolist()), "the unpacked content")
    file.seek(0)
    names = archive.namelist()
    if any(name.endswith(".npy") for name in names):
        return arrays.read_npz(file, settings)
    if _WORKBOOK_PARTS.intersection(names):
        return _workbook(file, settings)
    files = [n for n in names if not (n.endswith("/") or PurePosixPath(n).name.startswith("."))]
    if len(files) != 1 or files[0].lower().endswith(".zip"):
        raise BadData(f"this zip archive must hold one data file, not {listing(files)}")
    with parsing("zip archive"):
        member = archive.open(files[0])
    with archive, member:
        source = Source(member, files[0], settings.encoding, is_packed=True, can_seek=True)
        return load(source, settings)


def _workbook(file: IO[bytes], settings: Settings) -> Grid:
    grid: Grid = extra("reapprox._data.workbooks").load(file, settings)
    return grid


def _parquet(file: IO[bytes], settings: Settings) -> Grid:
    with parsing("Parquet file"):
        reader = extra("pyarrow.parquet").ParquetFile(file)
        about = reader.schema_arrow.pandas_metadata or {}
        types = {each["field_name"]: each for each in about.get("columns", ())}
        if any("period[" in str(each["numpy_type"]) for each in types.values()):
            extra("pandas.core.arrays.arrow.extension_types")  # which teaches Arrow the type
            reader = extra("pyarrow.parquet").ParquetFile(file)
    rows, width = reader.metadata.num_rows, reader.metadata.num_columns
    require_shape(rows, width, entries=2 * rows * width)
    with parsing("Parquet file"):
        table = reader.read()
    require_distinct(map(tidy, table.column_names))
    table = table.select([n for n in table.column_names if n not in about.get("index_columns", ())])
    for place, field in enumerate(table.schema):
        # Models of version 1, which have no fills, took a duration as a count of its own unit.
        is_count = settings.trained and settings.trained.rules.get(field.name) == Number(field.name)
        if is_count and str(field.type).startswith("duration"):
            table = table.set_column(place, field.name, table[place].cast("int64"))
    # Of a category of numbers, only pandas' own record says that it is one.
    categories = [name for name, each in types.items() if each["pandas_type"] == "categorical"]
    columns = frames.table(table, categories).columns
    return Grid(Table({tidy(name): cells for name, cells in columns.items()}, np.arange(rows) + 1))
