"""`read`."""

import errno
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from reapprox import _checks, _threads
from reapprox._data import dates
from reapprox._data.dataset import Dataset, Reading, Settings
from reapprox._data.formats import read_file
from reapprox._data.formula.parsing import sides
from reapprox._data.layout import DECIMAL_MARKS

__all__ = ["Reading", "Settings", "read", "read_with", "sides"]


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
    drop: str | Sequence[str] = (),
    keep: str | Sequence[str] = (),
    missing: str = "fill",
    missing_values: str | float | Sequence[str | float] = (),
    date_order: str | None = None,
    encoding: str | None = None,
) -> Dataset:
    """Reads a LIBSVM, CSV, TSV, Excel, Parquet, Matrix Market or .npz file.

    The format, the compression and the dialect are detected. What is wrong or ambiguous raises
    a `ValueError` that names the place, and the keyword that settles it. In a table, missing
    cells are filled, text is one-hot encoded, dates become a trend and two factors, and ids are
    set aside. The result's `notes` list each such choice.

    Parameters
    ----------
    path
        The file, which may be compressed by gzip, bzip2 or xz.
    target
        In a table, the name of the target's column in any letter case; by default the last.
        In an .npz file, the name of its array. For Matrix Market, the path of a second file.
    like
        An earlier `Dataset`, whose index base, columns, levels and fills this one takes, so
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
        Columns that hold categories, although they look like numbers, dates or ids.
    sheet
        The name of a workbook's sheet.
    index_base
        The first column's index in a LIBSVM file. By default 0 if that index occurs, else 1.
    drop, keep
        Columns of a table to leave out, or the only ones to use as features.
    missing
        "fill" gives a missing number its column's mean, makes missing text a level, and leaves
        out rows without a target. "refuse" makes each of these an error.
    missing_values
        Further cells that stand for a missing one, such as 99999999 or "refused".
    date_order
        "dmy", "mdy" or "ymd", for dates such as 01/02/2024 if the file does not settle them.
    encoding
        The name of the text's encoding, such as "shift_jis". UTF-8, UTF-16 and Windows-1252
        are recognised without it.

    Returns
    -------
    Dataset
        The matrix `A`, the target `y`, the columns' `names` and the `notes`.
    """
    if like is not None and not isinstance(like, Dataset):
        raise TypeError(f"like must be a Dataset from read, not {type(like).__name__}")
    if target is not None and not isinstance(target, str | os.PathLike):
        raise TypeError(f"target must be a name, as a string, not {target!r}")
    settings = Settings(
        target=None if target is None else os.fspath(target),
        like=None if like is None else like._layout,  # noqa: SLF001 (users' objects show no internals)
        distributed=_checks.flag("distributed", distributed),
        separator=separator,
        decimal=decimal,
        header=None if header is None else _checks.flag("header", header),
        text=_names(text),
        drop=_names(drop),
        keep=_names(keep),
        missing=missing,
        missing_values=_names(missing_values),
        date_order=date_order,
        encoding=encoding,
        sheet=None if sheet is None else str(sheet),
        index_base=None if index_base is None else _checks.integer("index_base", index_base, 0, 1),
    )
    found = read_with(Path(path), settings)
    return Dataset(found.A, found.y, found.layout, [note.told() for note in found.notes])


def read_with(path: Path, settings: Settings) -> Reading:
    if settings.decimal is not None:
        _checks.choice("decimal", settings.decimal, DECIMAL_MARKS)
    if settings.date_order is not None:
        _checks.choice("date_order", settings.date_order, dates.ORDERS)
    _checks.choice("missing", settings.missing, ("fill", "refuse"))
    if settings.encoding is not None:
        try:
            "".encode(settings.encoding)
        except (LookupError, TypeError):
            raise ValueError(
                f"encoding must name one, such as 'cp1251', but it is {settings.encoding!r}"
            ) from None
    if (mark := settings.separator) is not None and not (
        isinstance(mark, str) and len(mark) == 1 and mark.isascii() and mark not in '"\r\n'
    ):
        raise ValueError(f"separator must be one ASCII character, such as ';', not {mark!r}")
    if not settings.distributed:
        if path.is_dir():
            mend = "a folder is read on Dask, with distributed=True (--workers)"
            raise IsADirectoryError(errno.EISDIR, mend, str(path))
        return read_file(path, settings)
    from reapprox._data import distributed

    with _threads.limit(settings.threads or _threads.available()):
        return distributed.read(path, settings)


def _names(given: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(str, [given] if np.isscalar(given) else given)))
