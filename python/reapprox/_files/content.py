"""What a column of cells holds."""

import math
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reapprox._checks import Indices, Vector
from reapprox._files import numerals
from reapprox._files.grids import Cells, tidy

_SAMPLE = 500


def _is_typed(cells: Cells) -> bool:
    return bool(pa.types.is_floating(cells.type))


def strings(cells: Cells) -> Cells:
    if not _is_typed(cells):
        return cells
    return pa.array(
        ["" if math.isnan(v) else repr(v).removesuffix(".0") for v in cells.to_pylist()]
    )


def distinct(cells: Cells) -> tuple[list[str], Indices]:
    """The different cells, and which of them each row has."""
    cells = strings(cells)
    unique = pc.unique(cells)
    codes = pc.index_in(cells, unique).to_numpy().astype(np.intp)
    return [tidy(level) for level in unique.to_pylist()], codes


def plain_numbers(cells: Cells, mark: str) -> Vector | None:
    """The quick way, for cells without grouping, symbols or flaws."""
    if mark == "," and not _is_typed(cells):
        if pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        cells = pc.replace_substring(cells, ",", ".")
    try:
        return np.array(cells.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None


def _sample(cells: Cells) -> Cells:
    return cells.take(np.arange(0, len(cells), 1 + len(cells) // _SAMPLE))


def are_numbers(cells: Cells) -> bool:
    """Whether a column is meant as numbers, so that any other cell in it must be refused."""
    sample = _sample(cells)
    if plain_numbers(sample, ".") is not None:
        return True
    texts = sample.to_pylist()
    if all(map(numerals.is_missing, texts)):
        return is_unknown(cells)
    return numerals.are_numbers(texts) or numerals.are_measures(texts)


def are_flags(cells: Cells) -> bool:
    words = {cell.lower() for cell in _sample(cells).to_pylist() if not numerals.is_missing(cell)}
    return bool(words) and words <= {"true", "false"}


def is_unknown(cells: Cells) -> bool:
    """Whether a column is left blank, or filled with one stand-in such as "?"."""
    unique = pc.unique(cells)
    return len(unique) == 1 and numerals.is_missing(strings(unique)[0].as_py())


def with_marks(columns: list[Cells]) -> Iterator[str]:
    """Some cells of each column that have a comma or a point."""
    for cells in columns:
        if not _is_typed(cells):
            for mark in ",.":
                yield from cells.filter(pc.match_substring(cells, mark))[:_SAMPLE].to_pylist()
