"""Streams a table that is all plain numbers straight into its matrix, without holding its text."""

import itertools
import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from reapprox import _core, _memory, _threads
from reapprox._checks import Vector
from reapprox._data import delimited, grids, numerals, records
from reapprox._data.cells import EXACT_INTEGERS, Cells, Kind, Numbers, Table
from reapprox._data.dataset import Settings
from reapprox._data.delimited import Dialect
from reapprox._data.names import tidy
from reapprox._data.roles import LABEL_ROLES
from reapprox._data.source import Source, whole_lines, with_line_feeds
from reapprox._data.tables import Grid
from reapprox._messages import Note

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
    rules = settings.trained.rules.values() if settings.trained else ()
    has_labels = LABEL_ROLES & {*settings.roles, *settings.optional_roles}
    return bool(settings.text or has_labels) or any(r.kind is not Kind.NUMBERS for r in rules)


def _load(source: Source, settings: Settings) -> Grid | None:
    head = with_line_feeds(source.head[: source.head.rfind(b"\n") + 1])
    found = delimited.dialect(head, settings)
    heads = [tidy(name) for name in found.top.names or [""] * found.width]
    cells = list(itertools.chain.from_iterable(found.rows))
    if found.separator == records.SPACES or len(heads) != found.width:
        return None
    if not _PLAIN.fullmatch("".join(cells)) or "" in cells:
        return None
    mark = settings.decimal or numerals.decimal_mark(
        (cell for cell in cells if "." in cell or "," in cell),
        found.doubts_point,
        settings.trained and settings.trained.decimal,
    )
    if found.separator in (".", mark):
        return None
    # A mark that only comes later is judged by the general reader, unless it must be a point.
    if mark is None and found.doubts_point and any(b"." in b for b in source.blocks()):
        return None
    # Codes may have leading zeros anywhere, which only the text shows.
    wholes = (column for column in zip(*found.rows, strict=False) if "".join(column).isdigit())
    if any(max(map(len, column)) > 2 for column in wholes) and _has_padding(source, found):
        return None

    threads = min(settings.threads or _threads.available(), _MOST_THREADS)
    block = _matrix(source, found, head.count(b"\n", 0, found.offset), mark or ".", threads)
    notes: list[Note] = []
    names, first = grids.named(heads, found.top, notes)
    block = block[:, first:]
    columns: dict[str, Cells] = dict(zip(names, map(Numbers, block.T), strict=True))
    rows = np.arange(block.shape[0]) + found.top.start + 1
    return Grid(Table(columns, rows), found.top.names is not None, notes, mark, True, block=block)


def _has_padding(source: Source, found: Dialect) -> bool:
    for text in whole_lines(source.blocks(_BLOCK), _memory.free()):
        codes = np.frombuffer(b"\n" + text, np.uint8)
        starts = (codes[:-2] == ord(found.separator)) | (codes[:-2] <= ord(" "))
        if (starts & (codes[1:-1] == ord("0")) & (codes[2:] - ord("0") < 10)).any():
            return True
    return False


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
    blocks = filter(None, whole_lines(source.blocks(_BLOCK), room))
    first = next(blocks).split(b"\n", skipped)[-1]
    for text, following in itertools.pairwise(itertools.chain([first], blocks, [b""])):
        if text := text if following else text.rstrip():
            yield text
