"""`read`."""

import os
from collections.abc import Sequence
from pathlib import Path

from reapprox import _checks, _threads
from reapprox._files.dataset import Dataset, Settings, layout_of
from reapprox._files.formats import read_file


def read(
    path: str | os.PathLike[str],
    *,
    target: str | os.PathLike[str] | None = None,
    like: Dataset | None = None,
    distributed: bool = False,
    separator: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    text: str | Sequence[str] = (),
    sheet: str | None = None,
    index_base: int | None = None,
) -> Dataset:
    """Reads a LIBSVM, CSV, TSV, Excel, Parquet, Matrix Market or .npz file.

    The format, the compression and the dialect are detected. What is wrong or ambiguous raises
    a `ValueError` that names the place, and the keyword that settles it.

    Parameters
    ----------
    path
        The file, which may be compressed by gzip, bzip2 or xz.
    target
        In a table, the name of the target's column in any letter case; by default the last.
        In an .npz file, the name of its array. For Matrix Market, the path of a second file.
    like
        An earlier `Dataset`, whose index base, columns and levels of text this one takes, so
        that a test file lines up with its training file. A table then need not have the target.
    distributed
        Whether to read on Dask's workers, into Dask arrays. `path` may then be a folder.
    separator
        The character between cells. " " stands for any run of spaces.
    decimal
        The decimal mark, "." or ",".
    header
        Whether the first row under any titles names the columns.
    text
        Columns that hold categories, although they look like numbers.
    sheet
        The name of a workbook's sheet.
    index_base
        The first column's index in a LIBSVM file. By default 0 if that index occurs, else 1.
    """
    if like is not None and not isinstance(like, Dataset):
        raise TypeError(f"like must be a Dataset from read, not {type(like).__name__}")
    if target is not None and not isinstance(target, str | os.PathLike):
        raise TypeError(f"target must be a name, as a string, not {target!r}")
    settings = Settings(
        target=None if target is None else os.fspath(target),
        like=None if like is None else layout_of(like),
        distributed=_checks.flag("distributed", distributed),
        separator=separator,
        decimal=decimal,
        header=None if header is None else _checks.flag("header", header),
        text=(text,) if isinstance(text, str) else tuple(map(str, text)),
        sheet=None if sheet is None else str(sheet),
        index_base=None if index_base is None else _checks.integer("index_base", index_base, 0, 1),
    )
    return read_with(Path(path), settings)


def read_with(path: Path, settings: Settings) -> Dataset:
    if settings.decimal is not None:
        _checks.choice("decimal", settings.decimal, (".", ","))
    if (mark := settings.separator) is not None and not (
        isinstance(mark, str) and len(mark) == 1 and mark.isascii() and mark not in '"\r\n'
    ):
        raise ValueError(f"separator must be one ASCII character, such as ';', not {mark!r}")
    if not settings.distributed:
        return read_file(path, settings)
    from reapprox._files import distributed

    with _threads.limit(settings.threads or _threads.available()):
        return distributed.read(path, settings)
