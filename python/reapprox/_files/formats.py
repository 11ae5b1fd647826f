"""Tells the format of a file, and hands it to its reader."""

import importlib.util
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from reapprox._files import arrays, libsvm, memory
from reapprox._files.dataset import Dataset, Settings
from reapprox._files.source import Source, opened, parsing

_ZIP, _OLD_EXCEL, _PARQUET = b"PK\3\4", b"\xd0\xcf\x11\xe0", b"PAR1\x15"
_LIBSVM_SUFFIXES = (".libsvm", ".svm", ".svmlight")


def read_file(path: Path, settings: Settings) -> Dataset:
    with named(path), opened(path) as source:
        return _read(source, settings)


@contextmanager
def named(path: Path) -> Iterator[None]:
    """Puts a file's name before the errors in it."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error.__cause__


def is_libsvm(source: Source, settings: Settings) -> bool:
    head = source.text_head()
    if source.head.startswith((_ZIP, _OLD_EXCEL, _PARQUET)) or arrays.MARKET_BANNER.match(head):
        return False
    # Times of day look like index:value, so a table can be declared one.
    is_table = settings.separator or (source.suffix == ".tsv" and b"\t" in head)
    return source.suffix in _LIBSVM_SUFFIXES or (not is_table and libsvm.recognises(head))


def _read(source: Source, settings: Settings) -> Dataset:
    if source.head.startswith((_ZIP, _OLD_EXCEL, _PARQUET)):
        file = source.binary()
        if source.head.startswith(_ZIP) and _holds_arrays(file):
            return arrays.read_npz(file, settings)
        _require_tables("pandas", "pyarrow")
        from reapprox._files import grids, table

        if source.head.startswith(_PARQUET):
            return table.dataset(grids.from_parquet(file, settings), settings)
        _require_tables("python_calamine")
        return table.dataset(grids.from_workbook(file, settings), settings)

    head = source.text_head()
    if not source.head:
        raise ValueError("the file is empty")
    if arrays.MARKET_BANNER.match(head):
        return arrays.read_market(source, settings)
    if is_libsvm(source, settings):
        return libsvm.read(source, settings)
    _require_tables("pandas", "pyarrow")
    from reapprox._files import grids, table

    return table.dataset(grids.from_text(source.text(), settings), settings)


def _holds_arrays(file: IO[bytes]) -> bool:
    """Tells an .npz file from a workbook, and refuses either if it unpacks to too much."""
    with parsing("zip archive"), zipfile.ZipFile(file) as archive:
        members = archive.infolist()
    memory.require(2 * sum(member.file_size for member in members), "the unpacked content")
    file.seek(0)
    return any(member.filename.endswith(".npy") for member in members)


def _require_tables(*modules: str) -> None:
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise ImportError(f"reading tables needs {module}: install reapprox's extra 'tables'")
