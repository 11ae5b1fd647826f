"""Tells the format of a file, and hands it to its reader."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING

from reapprox import _memory
from reapprox._files import arrays, libsvm
from reapprox._files.dataset import Dataset, NoRows, Settings
from reapprox._files.source import Source, opened, parsing, require_tables
from reapprox._tables.messages import listing

if TYPE_CHECKING:
    from reapprox._files.grids import Grid

_ZIP, _OLD_EXCEL, _PARQUET = b"PK\3\4", b"\xd0\xcf\x11\xe0", b"PAR1\x15"
_LIBSVM_SUFFIXES = (".libsvm", ".svm", ".svmlight")
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
_CONVERT = "convert it to CSV or Parquet"
# Files whose lines would pass for the rows of a table.
_NO_TABLES = {
    rb"version https://git-lfs\.": "a Git LFS pointer; fetch the data with `git lfs pull`",
    rb'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:': f"JSON or JSON Lines; {_CONVERT}",
    rb'\s*(\[\s*)?\[\s*(-?[\d.]+|"[^"\n]*")\s*,[^\n]*\],?\s*\[': f"JSON arrays; {_CONVERT}",
    rb"(?i)\s*<(!doctype|html|\?xml|table)\b": f"HTML or XML, not a data file; {_CONVERT}",
    rb"ARROW1|\x93NUMPY|SQLite format 3|\x89HDF|%PDF-": f"in another format; {_CONVERT}",
}


def read_file(path: Path, settings: Settings) -> Dataset:
    with named(path), opened(path, settings.encoding) as source:
        loaded = load(source, settings)
        if isinstance(loaded, Dataset):
            return loaded
        from reapprox._files import table

        return table.dataset(loaded, settings)


@contextmanager
def named(path: Path) -> Iterator[None]:
    """Puts a file's name before the errors in it."""
    try:
        yield
    except ValueError as error:
        kind = NoRows if isinstance(error, NoRows) else ValueError
        raise kind(f"{path}: {error}") from error.__cause__


def is_libsvm(source: Source, settings: Settings) -> bool:
    if source.head.startswith((_ZIP, _OLD_EXCEL, _PARQUET)):
        return False
    if arrays.MARKET_BANNER.match(head := source.text_head):
        return False
    # Times of day look like index:value, so a table can be declared one.
    is_table = settings.separator or (source.suffix == ".tsv" and b"\t" in head)
    return source.suffix in _LIBSVM_SUFFIXES or (not is_table and libsvm.recognises(head))


def load(source: Source, settings: Settings) -> "Dataset | Grid":
    """A matrix as it is stored, or a table that is yet to be encoded."""
    if not source.head:
        raise NoRows("the file is empty")
    if source.head.startswith(_ZIP):
        return _unzipped(source.binary(), settings)
    if source.head.startswith(_OLD_EXCEL):
        return _workbook(source.binary(), settings)
    if source.head.startswith(_PARQUET):
        require_tables("pyarrow")
        from reapprox._files import parquet

        return parquet.load(source.binary(), settings)

    for pattern, verdict in _NO_TABLES.items():
        if re.match(pattern, source.text_head):
            raise ValueError(f"it is {verdict}")
    if arrays.MARKET_BANNER.match(source.text_head):
        return arrays.read_market(source, settings)
    if is_libsvm(source, settings):
        return libsvm.read(source, settings)
    arrays.refuse_bare_market(source, settings)
    require_tables("pyarrow")
    from reapprox._files import delimited, numeric

    return numeric.load(source, settings) or delimited.load(source.text(), settings)


def _unzipped(file: IO[bytes], settings: Settings) -> "Dataset | Grid":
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
        raise ValueError(f"this zip archive must hold one data file, not {listing(files)}")
    with parsing("zip archive"):
        member = archive.open(files[0])
    with archive, member:
        source = Source(member, files[0], settings.encoding, is_packed=True, can_seek=True)
        return load(source, settings)


def _workbook(file: IO[bytes], settings: Settings) -> "Grid":
    require_tables("pandas", "pyarrow", "python_calamine")
    from reapprox._files import workbooks

    return workbooks.load(file, settings)
