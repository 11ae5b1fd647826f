"""Reads a large file, or a folder of files, on Dask's workers."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from reapprox import _dask
from reapprox._data import libsvm, tables
from reapprox._data.dataset import NoRows, Reading, Settings, require_shape
from reapprox._data.formats import is_libsvm, load, read_file
from reapprox._data.layout import Layout
from reapprox._data.source import BLOCK, named, opened
from reapprox._messages import Note

RANGE_BYTES = 1 << 26


class _Piece(NamedTuple):
    """The lines of a file that start in a range of its bytes. Without an end, the whole file."""

    path: Path
    begin: int = 0
    end: int | None = None


def read(path: Path, settings: Settings) -> Reading:
    files = _files(path.resolve())
    telling = next((file for file in files if file.stat().st_size), files[0])
    with opened(telling, settings.encoding) as source:
        in_libsvm = is_libsvm(source, settings)
    if in_libsvm:
        return _read_libsvm(path, files, settings)
    return _read_whole_files(files, settings)


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = sorted((p for p in path.iterdir() if not p.name.startswith((".", "_"))), key=_in_order)
    if not files or not all(file.is_file() for file in files):
        raise ValueError(f"{path} must hold data files, and no folders")
    return files


def _in_order(file: Path) -> list[str | int]:
    """Puts part.2 before part.10."""
    pieces = re.split(r"(\d+)", file.name)
    return [int(piece) if position % 2 else piece for position, piece in enumerate(pieces)]


def _read_libsvm(path: Path, files: list[Path], settings: Settings) -> Reading:
    parts = [_dask.task(partial(_parse, piece)) for file in files for piece in _pieces(file)]
    if _dask.fits(4 * sum(file.stat().st_size for file in files)):
        parts = _dask.keep(parts)
    extents = _dask.gather([_dask.task(libsvm.extent, part) for part in parts])
    heights, lowest, highest = zip(*extents, strict=True)
    with named(path):
        layout, base, notes = libsvm.layout_of(min(lowest), max(highest), settings)
        require_shape(1, layout.width)
    build = partial(_libsvm_block, base, max(highest), layout.width)
    return _stacked(
        [_dask.task(build, part) for part in parts], heights, layout, notes, True, {None: "f8"}
    )


def _pieces(file: Path) -> list[_Piece]:
    size = file.stat().st_size
    with opened(file) as source:
        if size <= RANGE_BYTES or not source.is_plain:
            return [_Piece(file)]
    return [_Piece(file, begin, begin + RANGE_BYTES) for begin in range(0, size, RANGE_BYTES)]


def _parse(piece: _Piece) -> libsvm.Rows:
    with named(piece.path):
        if piece.end is None:
            with opened(piece.path) as source:
                return libsvm.parse(source.as_text().blocks())
        with piece.path.open("rb") as file:
            # A line belongs to the range in which it starts.
            begin, end = (_next_line(file, offset) for offset in (piece.begin, piece.end))
            try:
                return libsvm.parse(_blocks(file, begin, end))
            except ValueError:  # only now is the line's number worth reading all that comes before
                line = 1 + sum(block.count(b"\n") for block in _blocks(file, 0, begin))
                return libsvm.parse(_blocks(file, begin, end), first_line=line)


def _next_line(file: Any, offset: int) -> int:
    """Where the first line starts, at or after an offset."""
    if offset:
        file.seek(offset - 1)
        file.readline()
    return min(file.tell(), os.fstat(file.fileno()).st_size) if offset else 0


def _blocks(file: Any, begin: int, end: int) -> Iterator[bytes]:
    file.seek(begin)
    return (file.read(min(BLOCK, end - offset)) for offset in range(begin, end, BLOCK))


def _libsvm_block(base: int, highest: int, width: int, rows: libsvm.Rows) -> tuple[Any, Any]:
    own = rows._replace(indices=rows.indices.copy())  # a task must not change its input
    return libsvm.matrix(own, base, highest, width), {None: rows.labels}


class _Part(NamedTuple):
    """What the first pass learns of a file. A table that sets the layout gives its `outline`."""

    height: int
    types: dict[str | None, np.dtype[Any]]  # of the side columns, and under None of the target
    notes: list[Note]
    outline: Any = None
    layout: Layout | None = None
    is_sparse: bool = False


def _read_whole_files(files: list[Path], settings: Settings) -> Reading:
    """One pass learns each file's columns, levels and means, so that all blocks line up."""
    surveyed = _dask.gather([_dask.task(partial(_survey, file, settings)) for file in files])
    parts = {file: part for file, part in zip(files, surveyed, strict=True) if part}
    if not parts:
        return read_file(files[0], settings)  # it raises the reason
    notes = _merged_notes(parts)
    layout = _shared_layout(parts, settings, notes)
    is_sparse = any(part.is_sparse for part in parts.values())
    if layout.table:
        is_sparse |= len(layout.terms) < layout.table.encoder.density * layout.width
    first, *others = (part.types for part in parts.values())
    if any(_kinds(types) != _kinds(first) for types in others):
        raise ValueError(f"the files of {files[0].parent} differ in the type of their target")
    types = {key: np.result_type(*(part.types[key] for part in parts.values())) for key in first}

    read_block = partial(_table_block, replace(settings, like=layout, keep=()), is_sparse)
    blocks = [_dask.task(partial(read_block, file)) for file in parts]
    heights = tuple(part.height for part in parts.values())
    found = _stacked(blocks, heights, layout, notes, is_sparse, types)
    return replace(found, roles=dict(settings.roles))


def _survey(file: Path, settings: Settings) -> _Part | None:
    """None for a file without rows."""
    try:
        with opened(file, settings.encoding) as source:
            loaded = load(source, settings)
            if not (isinstance(loaded, Reading) or settings.like):
                found = tables.Parts(loaded, settings)
                types = _types(_vectors(found.y, found.sides))
                return _Part(found.features.rows.size, types, found.notes, found.outline())
            data = loaded if isinstance(loaded, Reading) else tables.read(loaded, settings)
    except NoRows:
        return None
    types = _types(_vectors(data.y, data.sides))
    return _Part(data.A.shape[0], types, data.notes, None, data.layout, sparse.issparse(data.A))


def _shared_layout(parts: dict[Path, _Part], settings: Settings, notes: list[Note]) -> Layout:
    (_, first), *others = parts.items()
    outline = first.outline
    for file, part in others:
        with named(file):
            if part.layout != first.layout:
                raise ValueError("its columns differ from those of the first file")
            if outline is not None:
                outline += part.outline
    return first.layout or outline.layout(settings, notes)


def _merged_notes(parts: dict[Path, _Part]) -> list[Note]:
    """A routine note that holds for every file stands once. Any other names its file."""
    counts = Counter(note.text for part in parts.values() for note in part.notes)
    notes = {}
    for file, part in parts.items():
        for note in part.notes:
            is_shared = counts[note.text] == len(parts) and (len(parts) == 1 or not note.concern)
            text = note.text if is_shared else f"{file.name}: {note.text}"
            notes[text] = note._replace(text=text)
    return list(notes.values())


def _vectors(y: Any, side: dict[str, Any]) -> dict[str | None, Any]:
    pairs = [(None, y), *side.items()]
    return {key: vector for key, vector in pairs if vector is not None}


def _types(vectors: dict[str | None, Any]) -> dict[str | None, np.dtype[Any]]:
    return {key: vector.dtype for key, vector in vectors.items()}


def _kinds(types: dict[str | None, np.dtype[Any]]) -> dict[str | None, str]:
    return {key: dtype.kind for key, dtype in types.items()}


def _table_block(settings: Settings, is_sparse: bool, file: Path) -> tuple[Any, Any]:
    data = read_file(file, settings)
    if is_sparse:
        return sparse.csc_array(data.A), _vectors(data.y, data.sides)
    A = data.A if isinstance(data.A, np.ndarray) else data.A.toarray()
    return A, _vectors(data.y, data.sides)


def _stacked(
    blocks: list[Any],
    heights: tuple[int, ...],
    layout: Layout,
    notes: list[Note],
    is_sparse: bool,
    types: dict[str | None, Any],
) -> Reading:
    """From tasks that each give a block's matrix, and its vectors by the keys of `types`."""
    meta = sparse.csr_array((0, 0)) if is_sparse else np.empty((0, 0))
    A = _dask.stack([block[0] for block in blocks], heights, (layout.width,), meta)
    vectors = {
        key: _dask.stack([block[1][key] for block in blocks], heights, (), np.empty(0, dtype))
        for key, dtype in types.items()
    }
    side = {key: vector for key, vector in vectors.items() if key is not None}
    return Reading(A, vectors.get(None), layout, notes, side)
