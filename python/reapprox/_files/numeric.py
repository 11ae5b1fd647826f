"""Streams a table that is all plain numbers straight into its matrix, without holding its text."""

import itertools
import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pyarrow as pa

from reapprox import _threads
from reapprox._checks import Vector
from reapprox._files import delimited, grids, memory, records
from reapprox._files.dataset import Settings
from reapprox._files.delimited import Dialect
from reapprox._files.grids import Grid
from reapprox._files.source import Source, decoded, whole_lines
from reapprox._tables import numerals
from reapprox._tables.cells import EXACT_INTEGERS, Cells, Kind, Numbers, Table
from reapprox._tables.messages import tidy

_PLAIN = re.compile(r"[-+\d.,eE ]*")
_BLOCK = 1 << 20  # bytes, so that the arrays made from a block stay in the cache
_MOST_THREADS = 4  # each holds a block, and those arrays
_LINE_FEED = ord("\n")
_SWAPPED_MARKS = bytes.maketrans(b",.", b".,")


def load(source: Source, settings: Settings) -> Grid | None:
    """None for any other table. The general reader then reads it, or says what is wrong."""
    if not source.can_seek or _wants_text(settings):
        return None
    try:
        return _load(source, settings)
    except ValueError:
        return None


def _wants_text(settings: Settings) -> bool:
    table = settings.like.table if settings.like else None
    rules = table.rules.values() if table else ()
    return (
        bool(settings.text)
        or any(side.kind == "labels" for side in settings.side)
        or any(rule.kind is not Kind.NUMBERS for rule in rules)
    )


def _load(source: Source, settings: Settings) -> Grid | None:
    head = decoded(source.text_head[: source.text_head.rfind(b"\n") + 1], settings.encoding)
    found = delimited.dialect(head, settings)
    heads = [tidy(name) for name in found.top.names or [""] * found.width]
    cells = list(itertools.chain.from_iterable(found.rows))
    if found.separator == records.SPACES or len(heads) != found.width:
        return None
    if not _PLAIN.fullmatch("".join(cells)) or "" in cells:
        return None
    table = settings.like.table if settings.like else None
    mark = settings.decimal or numerals.decimal_mark(
        (cell for cell in cells if "." in cell or "," in cell),
        found.doubts_point,
        table.decimal if table else None,
    )
    # A mark that only comes later is judged by the general reader, unless it must be a point.
    if mark is None and found.doubts_point and any(b"." in b for b in source.text_blocks()):
        return None

    threads = min(settings.threads or _threads.available(), _MOST_THREADS)
    block = _matrix(source, found, head.count(b"\n", 0, found.offset), mark or ".", threads)
    notes: list[str] = []
    names, first = grids.named(heads, found.top, notes)
    block = block[:, first:]
    columns: dict[str, Cells] = dict(zip(names, map(Numbers, block.T), strict=True))
    rows = np.arange(block.shape[0]) + found.top.start + 1
    return Grid(
        Table(columns, rows, True), found.top.names is not None, notes, mark, True, block=block
    )


def _matrix(source: Source, found: Dialect, skipped: int, mark: str, threads: int) -> Vector:
    room, heights = memory.free(), []
    for text in _data(source, skipped, room):
        heights.append(np.count_nonzero(np.frombuffer(text, np.uint8)[:-1] == _LINE_FEED) + 1)
        memory.require(8 * int(sum(heights)) * found.width, "the matrix", room)
    matrix = np.empty((sum(heights), found.width), order="F")

    def fill(text: bytes, rows: Vector) -> None:
        values = _values(text, found, mark)
        if values.shape != rows.shape:
            raise ValueError("a blank line")
        rows[:] = values
        if not -EXACT_INTEGERS < rows.min() <= rows.max() < EXACT_INTEGERS:
            raise ValueError("a missing cell, or what may be a long id")

    parts = np.split(matrix, np.cumsum(heights)[:-1])
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[None]] = deque()
        for text, rows in zip(_data(source, skipped, room), parts, strict=True):
            running.append(pool.submit(fill, text, rows))
            if len(running) > threads:
                running.popleft().result()
        for future in running:
            future.result()
    return matrix


def _values(text: bytes, found: Dialect, mark: str) -> Vector:
    """Arrow casts the cells where they lie, as one array whose nulls are the separators.

    Its CSV reader would copy them first, and pay for each column of each block.
    """
    separator = found.separator.encode()
    text = text if text.endswith(b"\n") else text + b"\n"
    if b" " in text or b"\r" in text:
        text = text.replace(separator + b" ", separator).replace(b"\r\n", b"\n")
    if mark == ",":
        text = text.translate(_SWAPPED_MARKS)
    codes = np.frombuffer(text, np.uint8)
    is_end = (codes == ord(separator)) | (codes == _LINE_FEED)
    ends = np.flatnonzero(is_end).reshape(-1, found.width)
    if (codes[ends[:, -1]] != _LINE_FEED).any():
        raise ValueError("rows of different lengths")
    offsets = np.zeros(2 * ends.size + 1, np.int32)
    offsets[1::2] = ends.ravel()
    offsets[2::2] = offsets[1::2] + 1
    buffers = bytes([0b01010101]) * (ends.size // 4 + 1), offsets, text
    cells = pa.Array.from_buffers(pa.string(), 2 * ends.size, list(map(pa.py_buffer, buffers)))
    values = np.frombuffer(cells.cast(pa.float64()).buffers()[1], count=len(cells))
    return values[::2].reshape(ends.shape)


def _data(source: Source, skipped: int, room: float) -> Iterator[bytes]:
    """The text under the first lines, in blocks of whole lines."""
    blocks = filter(None, whole_lines(source.text_blocks(_BLOCK), room))
    first = next(blocks).split(b"\n", skipped)[-1]
    for text, following in itertools.pairwise(itertools.chain([first], blocks, [b""])):
        if text := text if following else text.rstrip():
            yield text
