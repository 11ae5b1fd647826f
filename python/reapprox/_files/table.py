"""Turns a grid of cells into a matrix and a target."""

import math
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from reapprox._checks import Indices, Vector
from reapprox._files import content, memory, numerals
from reapprox._files.dataset import (
    Column,
    Dataset,
    Layout,
    Settings,
    TableLayout,
    excerpt,
    listing,
    option,
)
from reapprox._files.grids import Grid
from reapprox._files.matching import line_up, resolve

# Under this share of non-zeros, which only text columns bring about, the matrix is sparse.
_DENSITY = 0.2


def dataset(grid: Grid, settings: Settings) -> Dataset:
    notes = list(grid.notes)
    layout = settings.like or _layout(grid, settings, notes)
    features, target = line_up(grid, layout, settings, notes)
    if settings.like and target and content.is_unknown(grid.columns[target[0]]):
        target = None

    wanted = [*features, target] if target else features
    numeric = [grid.columns[name] for name, column in wanted if column.levels is None]
    mark = grid.decimal or numerals.decimal_mark(content.with_marks(numeric), grid.doubts_point)
    if mark == ",":
        notes.append("The decimal mark is a comma.")
    reader = _Reader(grid, mark, notes, can_be_text=settings.like is None)
    A = reader.matrix(features, layout.width)
    return Dataset(A, reader.target(*target) if target else None, layout, notes)


def _layout(grid: Grid, settings: Settings, notes: list[str]) -> Layout:
    names = list(grid.columns)
    memory.require_shape(grid.rows.size, max(0, len(names) - 1))
    target = names[-1] if settings.target is None else resolve(settings.target, names)
    text = {resolve(name, names) for name in settings.text}
    columns = []
    for name, cells in grid.columns.items():
        # True and false count as 1 and 0, but as the target they stay the user's labels.
        is_text = name in text or not (
            content.are_numbers(cells) or (name != target and content.are_flags(cells))
        )
        columns.append(
            Column(name, tuple(sorted(set(content.distinct(cells)[0]))) if is_text else None)
        )
    table = TableLayout(tuple(columns), names.index(target), grid.has_header)
    if table.columns[table.target].levels and target not in text:
        _refuse_missing_labels(grid, target)

    encoded = [f"{c.name} ({len(c.levels)} levels)" for c in table.features if c.levels]
    if encoded:
        notes.append(f"Text columns are one-hot encoded: {', '.join(encoded)}.")
    for name, count in Counter(table.names).most_common(1):
        if count > 1:
            raise ValueError(f"{excerpt(name)} names both a column and a level; rename the column")
    return Layout(len(table.names), table=table)


def _refuse_missing_labels(grid: Grid, name: str) -> None:
    """Among features "NA" can be a level like any other, but it is rarely meant as a class."""
    levels, codes = content.distinct(grid.columns[name])
    for code, level in enumerate(levels):
        if numerals.is_missing(level) and level.lower() not in ("", "-", "none"):
            raise ValueError(
                f"row {grid.rows[np.argmax(codes == code)]}, column {excerpt(name)}: the label is "
                f"{excerpt(level)}; delete the row, or if that is a class, give "
                f"{option('text', name)}"
            )


class _Reader:
    """Converts columns, and refuses the first cell that it cannot."""

    def __init__(self, grid: Grid, mark: str, notes: list[str], can_be_text: bool) -> None:
        self._grid, self._mark, self._notes, self._can_be_text = grid, mark, notes, can_be_text

    def matrix(self, features: list[tuple[str, Column]], width: int) -> Any:
        rows = self._grid.rows.size
        memory.require_shape(rows, width, entries=3 * rows * len(features))
        if len(features) < _DENSITY * width:
            blocks = [sparse.csc_array(self._block(*feature)) for feature in features]
            return sparse.hstack(blocks, format="csc")
        A, start = np.empty((rows, width), order="F"), 0
        for feature in features:
            block = self._block(*feature)
            A[:, start : start + block.shape[1]] = block.toarray() if feature[1].levels else block
            start += block.shape[1]
        return A

    def target(self, name: str, column: Column) -> NDArray[Any]:
        if column.levels is None:
            return self._numbers(name)
        levels, codes = self._text(name)
        return np.array(levels)[codes]

    def _block(self, name: str, column: Column) -> Any:
        if column.levels is None:
            return self._numbers(name)[:, np.newaxis]
        levels, codes = self._text(name)
        known = {level: position for position, level in enumerate(column.levels)}
        if unseen := sorted(set(levels) - known.keys()):
            self._notes.append(
                f"Levels of {name} that training did not see have no effect: {listing(unseen)}."
            )
        positions = np.array([known.get(level, -1) for level in levels], np.int32)[codes]
        rows = np.flatnonzero(positions >= 0).astype(np.int32)
        shape = codes.size, len(known)
        return sparse.csc_array((np.ones(rows.size), (rows, positions[rows])), shape)

    def _text(self, name: str) -> tuple[list[str], Indices]:
        levels, codes = content.distinct(self._grid.columns[name])
        if "" in levels:
            raise self._refusal(name, int(np.argmax(codes == levels.index(""))))
        return levels, codes

    def _numbers(self, name: str) -> Vector:
        cells = self._grid.columns[name]
        values = content.plain_numbers(cells, self._mark)
        if values is None:
            levels, codes = content.distinct(cells)
            if content.are_flags(cells):
                flags = {"true": 1.0, "false": 0.0}
                values = np.array([flags.get(level.lower(), math.nan) for level in levels])[codes]
            else:
                values = np.array([numerals.parse(level, self._mark) for level in levels])[codes]
            if len(set("".join(levels)) & set(numerals.CURRENCIES)) > 1:
                raise ValueError(f"column {excerpt(name)} mixes currencies; convert them to one")
        if not (valid := np.isfinite(values)).all():
            raise self._refusal(name, int(valid.argmin()))
        return values

    def _refusal(self, name: str, index: int) -> ValueError:
        cell = content.strings(self._grid.columns[name][index : index + 1])[0].as_py()
        place = f"row {self._grid.rows[index]}, column {excerpt(name)}"
        if not cell:
            return ValueError(f"{place} is empty; fill it in, or delete the row")
        mend = "mend it, or delete the row"
        if numerals.is_number(cell) and math.isnan(numerals.parse(cell, self._mark)):
            mend = (
                f"the decimal mark is taken to be {self._mark!r}; write all numbers with one mark"
            )
        elif self._can_be_text and numerals.is_word(cell):
            mend = f"mend it, or if the column holds categories, give {option('text', name)}"
        return ValueError(f"{place}: {excerpt(cell)} is not a finite number; {mend}")
