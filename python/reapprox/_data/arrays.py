"""Files that hold a matrix as such: NumPy's .npz, and Matrix Market."""

import inspect
import io
import re
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from reapprox import _checks, _soundness
from reapprox._data import numerals
from reapprox._data.dataset import Reading, Settings, require_shape
from reapprox._data.layout import Layout
from reapprox._data.source import BLOCK, Source, opened, parsing
from reapprox._messages import BadData, Mend, excerpt, listing

MARKET_BANNER = re.compile(rb"%%MatrixMarket", re.IGNORECASE)

_SPARSE_KEYS = ("data", "indices", "indptr", "shape")
_PLUS_SIGN = re.compile(rb"\+(?<=\s\+)(?=[\d.])")
_SIZE_LINE = re.compile(rb"(?:\s*+%.*+)*+\s*(\d{1,18})[ \t]+(\d{1,18})[ \t]+(\d{1,18})[ \t]*\r?\n")
_ENTRY = re.compile(rb"(\d{1,18})\s+(\d{1,18})(\s+\S+)?")
_REAL = rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def read_npz(file: IO[bytes], settings: Settings) -> Reading:
    with parsing(".npz file"), np.load(file, allow_pickle=False) as archive:
        keys = list(archive)
        wanted = {"X", *_SPARSE_KEYS, "format", settings.target or "y"}
        arrays = {key: archive[key] for key in keys if key in wanted}
    if settings.target is not None and settings.target not in keys:
        raise ValueError(f"it has no array {settings.target!r}, only {listing(keys)}")
    if "X" in arrays:
        A = arrays["X"]
    elif arrays.keys() >= set(_SPARSE_KEYS):
        A = _compressed(arrays)
    else:
        raise ValueError(f"it must hold 'X', or {listing([*_SPARSE_KEYS])}, not {listing(keys)}")
    return _reading(A, arrays.get(settings.target or "y"), settings)


def read_market(source: Source, settings: Settings) -> Reading:
    A = _market_matrix(source.text())
    if settings.target is None:
        return _reading(A, None, settings)
    with opened(Path(settings.target), settings.encoding) as second:
        y = _targets(second.text(), A.shape[0], settings.decimal)
    return _reading(A, y, settings)


def refuse_bare_market(source: Source, settings: Settings) -> None:
    """Without its banner, the entries of a Matrix Market file would pass for a table's rows."""
    if settings.separator or settings.header is not None:
        return
    if source.suffix == ".mtx" or _are_entries(source.head, is_whole=len(source.head) < BLOCK):
        raise BadData(
            "it looks like Matrix Market without its first line, such as '%%MatrixMarket matrix "
            "coordinate real general'",
            Mend("add that, or for a table give {}", ("separator", " ")),
        )


def _are_entries(head: bytes, is_whole: bool) -> bool:
    """Whether a line of rows, columns and a count heads that many entries within the shape."""
    if not (size := _SIZE_LINE.match(head)):
        return False
    rows, columns, count = map(int, size.groups())
    lines = head[size.end() :].strip().splitlines()[: None if is_whole else -1]
    places = (_ENTRY.fullmatch(line.strip()) for line in lines)
    fits = len(lines) == count if is_whole else len(lines) < count
    return fits and all(p and 0 < int(p[1]) <= rows and 0 < int(p[2]) <= columns for p in places)


def _compressed(arrays: dict[str, NDArray[Any]]) -> Any:
    """A CSC matrix, or a CSR one if `scipy.sparse.save_npz` marked it so."""
    data, indices, indptr, shape = (arrays[key] for key in _SPARSE_KEYS)
    if shape.shape != (2,) or shape.dtype.kind not in "iu" or shape.min() < 0:
        raise ValueError("its 'shape' must be the numbers of rows and of columns")
    kind = "".join(arrays.get("format", np.array("csc")).astype(str).flat)
    if kind not in ("csc", "csr") or not data.ndim == indices.ndim == indptr.ndim == 1:
        raise ValueError("its 'data', 'indices' and 'indptr' must be a matrix in CSC or CSR form")
    rows, columns = shape.tolist()
    require_shape(rows, columns)
    # Set directly: the constructor would round indices that are not integers.
    A = sparse.csc_array((rows, columns)) if kind == "csc" else sparse.csr_array((rows, columns))
    A.data, A.indices, A.indptr = data, indices, indptr
    return A


def _market_matrix(content: bytes) -> Any:
    from scipy.io import mminfo, mmread

    content = _PLUS_SIGN.sub(b"", content)  # SciPy refuses them
    with parsing("Matrix Market file"):
        rows, columns, entries, form, field, _ = mminfo(io.BytesIO(content))
    if field == "complex":
        raise ValueError("it holds complex numbers, but only real ones can be fitted")
    require_shape(rows, columns, entries)

    # SciPy reads the start of a line and ignores the rest, so "1,5" would pass for 1.
    tokens = [rb"\d+", rb"\d+"] if form == "coordinate" else []
    tokens += {"pattern": [], "integer": [rb"[-+]?\d+"]}.get(field, [_REAL])
    start = re.search(rb"^[ \t]*\d.*", content, re.MULTILINE)
    other = re.compile(rb"\n(?![ \t]*+(?:%s[ \t]*)?$)(.*)" % rb"[ \t]+".join(tokens), re.MULTILINE)
    if start and (found := other.search(content, start.end())):
        line = content.count(b"\n", 0, found.end()) + 1
        raise ValueError(f"line {line}: {excerpt(found[1].decode())} is not an entry ({field})")
    # Before SciPy 1.15 this option is unknown, and from 1.18 it must be given.
    as_array: Any = (
        {"spmatrix": False} if "spmatrix" in inspect.signature(mmread).parameters else {}
    )
    with parsing("Matrix Market file"):
        return mmread(io.BytesIO(content + b"\n"), **as_array)


def _targets(content: bytes, rows: int, decimal: str | None) -> NDArray[Any]:
    """A Matrix Market vector, or one value a line under an optional heading."""
    if MARKET_BANNER.match(content):
        y = _market_matrix(content)
        if min(y.shape) != 1:
            raise ValueError(f"there must be one row or column, but the shape is {y.shape}")
        return np.ravel(y if isinstance(y, np.ndarray) else y.toarray())
    lines = enumerate(content.decode().split("\n"), start=1)
    cells = [(number, line.strip().strip('"')) for number, line in lines if line.strip()]
    if len(cells) == rows + 1 and not numerals.is_number(cells[0][1]):
        del cells[0]
    if len(cells) != rows:
        raise ValueError(f"there are {len(cells)} values for the matrix's {rows} rows")
    texts = [cell for _, cell in cells]
    if not numerals.are_numbers(texts):
        return np.array(texts)
    mark = decimal or numerals.decimal_mark(texts, doubts_point=False) or "."
    y = np.array([numerals.parse(cell, mark) for cell in texts])
    if not np.isfinite(y).all():
        number, cell = cells[np.isfinite(y).argmin()]
        raise ValueError(f"line {number}: {excerpt(cell)} is not a finite number")
    return y


def _reading(A: Any, y: NDArray[Any] | None, settings: Settings) -> Reading:
    settings.require_no_table()
    _checks.require_real("A", A.dtype)
    _soundness.require_matrix(_soundness.require_sound(A))
    rows, columns = A.shape
    require_shape(rows, columns)
    if not isinstance(A, np.ndarray):
        A = A.astype(np.result_type(A.dtype, np.float32), copy=False)
        A = sparse.csr_array(A) if A.format == "csr" else sparse.csc_array(A)
        A.sum_duplicates()
    if not np.isfinite(A if isinstance(A, np.ndarray) else A.data).all():
        _soundness.refuse_values(A)
    if y is not None:
        y = y.astype(str).ravel() if y.dtype.kind in "SU" else _checks.vector("y", y)
        if y.size != rows:
            raise ValueError(f"it has {rows} rows, but {y.size} targets")
    layout = settings.like or Layout(columns)
    layout.require_numbers(columns)
    return Reading(A, y, layout, [])
