"""Reads a large file, or a folder of files, on Dask's workers."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from reapprox import _dask
from reapprox._files import libsvm, memory
from reapprox._files.dataset import Column, Dataset, Layout, Settings, layout_of
from reapprox._files.formats import is_libsvm, named, read_file
from reapprox._files.source import BLOCK, opened
from reapprox._matrices import storage

RANGE_BYTES = 1 << 26


class _Piece(NamedTuple):
    """The lines of a file that start in a range of its bytes. Without an end, the whole file."""

    path: Path
    begin: int = 0
    end: int | None = None


def read(path: Path, settings: Settings) -> Dataset:
    files = _files(path.resolve())
    with named(files[0]), opened(files[0]) as source:
        in_libsvm = is_libsvm(source, settings)
    if in_libsvm:
        return _read_libsvm(path, files, settings)
    return _read_whole_files(files, settings)


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = sorted(p for p in path.iterdir() if not p.name.startswith((".", "_")))
    if not files or not all(file.is_file() for file in files):
        raise ValueError(f"{path} must hold data files, and no folders")
    return files


def _read_libsvm(path: Path, files: list[Path], settings: Settings) -> Dataset:
    parts = [_dask.task(partial(_parse, piece)) for file in files for piece in _pieces(file)]
    if _dask.fits(4 * sum(file.stat().st_size for file in files)):
        parts = _dask.keep(parts)
    extents = _dask.gather([_dask.task(libsvm.extent, part) for part in parts])
    heights, lowest, highest = zip(*extents, strict=True)
    with named(path):
        layout, base, notes = libsvm.layout_of(min(lowest), max(highest), settings)
        memory.require_shape(1, layout.width)
    build = partial(_libsvm_block, base, max(highest), layout.width)
    return _stacked([_dask.task(build, part) for part in parts], heights, layout, notes, True, "f8")


def _pieces(file: Path) -> list[_Piece]:
    size = file.stat().st_size
    with named(file), opened(file) as source:
        if size <= RANGE_BYTES or not source.is_plain:
            return [_Piece(file)]
    return [_Piece(file, begin, begin + RANGE_BYTES) for begin in range(0, size, RANGE_BYTES)]


def _parse(piece: _Piece) -> libsvm.Rows:
    with named(piece.path):
        if piece.end is None:
            with opened(piece.path) as source:
                return libsvm.parse(source.text_blocks())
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
    return libsvm.matrix(own, base, highest, width), rows.labels


def _read_whole_files(files: list[Path], settings: Settings) -> Dataset:
    """One pass learns each file's columns and levels, so that the blocks can all line up."""
    outlines = _dask.gather([_dask.task(partial(_outline, file, settings)) for file in files])
    heights, layouts, notes, is_sparse, targets = zip(*outlines, strict=True)
    layout = layouts[0]
    for file, other in zip(files, layouts, strict=True):
        with named(file):
            layout = _merged(layout, other)
    if len({target and np.dtype(target).kind for target in targets}) > 1:
        raise ValueError(f"the files of {files[0].parent} differ in the type of their target")
    read_block = partial(_table_block, replace(settings, like=layout), any(is_sparse))
    blocks = [_dask.task(partial(read_block, file)) for file in files]
    return _stacked(
        blocks, heights, layout, notes[0], any(is_sparse), targets[0] and np.result_type(*targets)
    )


def _outline(file: Path, settings: Settings) -> tuple[int, Layout, list[str], bool, str | None]:
    data = read_file(file, settings)
    target = None if data.y is None else data.y.dtype.str
    return data.A.shape[0], layout_of(data), data.notes, sparse.issparse(data.A), target


def _merged(first: Layout, other: Layout) -> Layout:
    """The first layout, with the levels of text that only the other has."""
    if first == other:
        return first
    ours, theirs = (() if x.table is None else x.table.columns for x in (first, other))
    known = {column.name: column.levels for column in theirs}
    if first.table is None or {c.name: not c.levels for c in ours} != {
        n: not v for n, v in known.items()
    }:
        raise ValueError("its columns, or their types, differ from those of the first file")
    columns = (
        Column(c.name, c.levels and tuple(sorted({*c.levels, *(known[c.name] or ())})))
        for c in ours
    )
    table = replace(first.table, columns=tuple(columns))
    return Layout(len(table.names), table=table)


def _table_block(settings: Settings, is_sparse: bool, file: Path) -> tuple[Any, Any]:
    data = read_file(file, settings)
    if is_sparse:
        return sparse.csc_array(data.A), data.y
    return (data.A.toarray() if storage.is_sparse(data.A) else data.A), data.y


def _stacked(
    blocks: list[Any],
    heights: tuple[int, ...],
    layout: Layout,
    notes: list[str],
    is_sparse: bool,
    target: Any,
) -> Dataset:
    """From tasks that each give a block's matrix and targets."""
    meta = sparse.csr_array((0, 0)) if is_sparse else np.empty((0, 0))
    A = _dask.stack([block[0] for block in blocks], heights, (layout.width,), meta)
    y = (
        None
        if target is None
        else _dask.stack([b[1] for b in blocks], heights, (), np.empty(0, target))
    )
    return Dataset(A, y, layout, notes)
