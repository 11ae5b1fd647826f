"""Streams a table that is all plain numbers straight into its matrix, without holding its text."""

import itertools
import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from reapprox import _core, _memory, _threads
from reapprox._checks import Vector
from reapprox._files import delimited, grids, records
from reapprox._files.dataset import Settings
from reapprox._files.delimited import Dialect
from reapprox._files.grids import Grid
from reapprox._files.source import Source, decoded, whole_lines
from reapprox._tables import numerals
from reapprox._tables.cells import EXACT_INTEGERS, Cells, Kind, Numbers, Table
from reapprox._tables.messages import tidy

_PLAIN = re.compile(r"[-+\d.,eE ]*")
_BLOCK = 1 << 20  # bytes, so that a block and its rows stay in the cache
_MOST_THREADS = 4  # beyond which reading the file is the limit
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
    if found.separator in (".", mark):
        return None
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
    room, heights = _memory.free(), []
    for text in _data(source, skipped, room):
        line_ends = np.frombuffer(text, np.uint8)[:-1] == _LINE_FEED
        heights.append(int(np.count_nonzero(line_ends)) + 1)
        _memory.require(8 * sum(heights) * found.width, "the matrix", room)
    matrix = np.empty((sum(heights), found.width), order="F")

    def fill(text: bytes, first: int, height: int) -> None:
        text = text.translate(_SWAPPED_MARKS) if mark == "," else text
        if not _core.parse_numbers(text, found.separator, EXACT_INTEGERS, matrix, first, height):
            raise ValueError("a blank line, a missing cell, or what may be a long id")

    firsts = itertools.accumulate(heights[:-1], initial=0)
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[None]] = deque()
        for block in zip(_data(source, skipped, room), firsts, heights, strict=True):
            running.append(pool.submit(fill, *block))
            if len(running) > threads:
                running.popleft().result()
        for future in running:
            future.result()
    return matrix


def _data(source: Source, skipped: int, room: float) -> Iterator[bytes]:
    """The text under the first lines, in blocks of whole lines."""
    blocks = filter(None, whole_lines(source.text_blocks(_BLOCK), room))
    first = next(blocks).split(b"\n", skipped)[-1]
    for text, following in itertools.pairwise(itertools.chain([first], blocks, [b""])):
        if text := text if following else text.rstrip():
            yield text
