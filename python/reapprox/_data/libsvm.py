"""LIBSVM files, streamed through the native parser."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from reapprox import _core, _memory, _threads
from reapprox._checks import MOST_COLUMNS, Vector
from reapprox._data.dataset import Reading, Settings, require_shape
from reapprox._data.layout import Layout
from reapprox._data.source import Source, whole_lines
from reapprox._messages import BadData, Concern, Mend, Note, excerpt
from reapprox._tuning import tuning

_ENTRY = re.compile(rb"(qid|-?\d+):[^,;:]*(,\d+)?")
_PADDED = re.compile(rb"(?<=\d:)[ \t]+")  # as in "3: .25"
_FAULTS = {
    "bad_label": "the label {} is not a finite number",
    "no_label": "there is no label before {}; if it is unknown, write any number",
    "several_labels": "{} is several labels, but multi-label files are not supported",
    "bad_entry": "{} is not of the form index:value",
    "bad_value": "the value in {} is not a finite number",
    "large_index": f"the index in {{}} is above the limit of {MOST_COLUMNS}",
    "repeated_index": "the index {} is repeated",
}


class Rows(NamedTuple):
    """Rows of a file, with their indices sorted but not shifted."""

    labels: Vector
    lengths: NDArray[np.int32]
    indices: NDArray[np.int32]
    values: Vector


def recognises(head: bytes) -> bool:
    """Whether most of what follows the first token of each line is `index:value`."""
    lines = (line.partition(b"#")[0] for line in _PADDED.sub(b"", head[: 1 << 16]).splitlines())
    rows = [tokens for line in lines if (tokens := line.split(maxsplit=5)[:5])]
    tokens = [token for row in rows for token in row[1:]]
    return 2 * sum(bool(_ENTRY.fullmatch(token)) for token in tokens) > len(tokens)


def read(source: Source, settings: Settings) -> Reading:
    rows = parse(source.blocks(), settings.threads or _threads.available())
    height, lowest, highest = extent(rows)
    layout, base, notes = layout_of(lowest, highest, settings)
    require_shape(height, layout.width)
    return Reading(matrix(rows, base, highest, layout.width), rows.labels, layout, notes)


def extent(rows: Rows) -> tuple[int, int, int]:
    """The number of rows, the lowest index (1 at most) and the highest."""
    return rows.labels.size, int(rows.indices.min(initial=1)), int(rows.indices.max(initial=-1))


def layout_of(lowest: int, highest: int, settings: Settings) -> tuple[Layout, int, list[Note]]:
    """The layout of a file with these indices, its index base, and notes on them."""
    if settings.target is not None:
        raise ValueError("the target of a LIBSVM file starts each line, so none can be named")
    settings.require_no_table()
    base = _index_base(lowest, settings)
    width = max(0, highest + 1 - base)
    layout = settings.like or Layout(width, base)
    layout.require_numbers()
    notes = [Note("Column indices start at 0.")] if base == 0 else []
    if width > layout.width:
        text = f"Indices above {layout.width - 1 + base}, unseen in training, are left out."
        notes.append(Note(text, Concern.WARNING))
    return layout, base, notes


def parse(blocks: Iterable[bytes], threads: int = 1, first_line: int = 1) -> Rows:
    """Parses text that comes in blocks, which may be cut anywhere."""
    # A bytearray grows in place, where a final concatenation would double the memory.
    labels, lengths, indices, values = buffers = [bytearray() for _ in Rows._fields]
    room, line = _memory.free(), first_line
    for text in whole_lines(blocks, room):
        parts = max(1, min(threads, int(len(text) / tuning().core.pass_work)))
        parsed = _core.parse_libsvm(text, parts)
        if any(part.fault.name in _FAULTS for part in parsed):  # too rare to slow all files for
            parsed = _core.parse_libsvm(_PADDED.sub(b"", text), parts)
        for part in parsed:
            line += part.lines
            if fault := _FAULTS.get(part.fault.name):
                culprit = excerpt(part.culprit.decode(errors="replace"))
                raise ValueError(f"line {line}: {fault.format(culprit)}")
            for buffer, field in zip(buffers, Rows._fields, strict=True):
                buffer.extend(getattr(part, field).data)
        _memory.require(2 * sum(map(len, buffers)), "the matrix, with a solver's copy,", room)
    return Rows(
        np.frombuffer(labels),
        np.frombuffer(lengths, np.int32),
        np.frombuffer(indices, np.int32),
        np.frombuffer(values),
    )


def matrix(rows: Rows, base: int, highest: int, width: int) -> "sparse.csr_array[np.float64]":
    """A matrix that takes over the arrays of `rows`, whose indices it shifts in place."""
    is_narrow = rows.values.size <= np.iinfo(np.int32).max
    pointers: NDArray[Any] = np.zeros(rows.labels.size + 1, np.int32 if is_narrow else np.int64)
    np.cumsum(rows.lengths, out=pointers[1:])
    np.subtract(rows.indices, base, out=rows.indices)
    shape = rows.labels.size, max(width, highest + 1 - base)
    A = sparse.csr_array((rows.values, rows.indices, pointers), shape)
    return A[:, :width] if shape[1] > width else A


def _index_base(lowest: int, settings: Settings) -> int:
    if settings.index_base is not None:
        base, cause = settings.index_base, "indices were said to start at 1"
    elif settings.like:
        base, cause = settings.like.index_base, "the training data's indices started at 1"
    else:
        return lowest
    if lowest < base:
        mend = Mend("give {} for each file from 0", ("index_base", 0))
        raise BadData(f"it has the index 0, but {cause}", mend)
    return base
