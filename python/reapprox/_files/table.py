"""Turns the table of a file into a matrix and a target."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from reapprox._checks import Vector
from reapprox._files import memory, roles
from reapprox._files.dataset import Dataset, Settings, annotated
from reapprox._files.grids import Grid
from reapprox._files.layout import Layout, TableLayout
from reapprox._files.roles import Roles
from reapprox._tables import remarks
from reapprox._tables.encoder import Choices, Encoder, survey
from reapprox._tables.messages import excerpt, listing, option
from reapprox._tables.rules import Factor, Rule
from reapprox._tables.summary import Summary


@dataclass(frozen=True)
class Outline:
    """All that a layout is learnt from. The outlines of a folder's files add up."""

    features: dict[str, Summary]
    target: Rule
    order: tuple[str, ...]
    has_header: bool
    decimal: str | None
    date_order: str | None

    def __add__(self, other: Self) -> Self:
        if self.features.keys() != other.features.keys() or self.target.name != other.target.name:
            raise ValueError(f"its columns differ from the first file's, {listing(self.order)}")
        features = {}
        for name, summary in self.features.items():
            try:
                features[name] = summary + other.features[name]
            except ValueError as error:
                raise _differs(name, str(error)) from None
        target = self.target
        if type(target) is not type(other.target):
            raise _differs(target.name, "it is numbers in one file, and text in another")
        if isinstance(target, Factor) and isinstance(other.target, Factor):
            target = Factor(target.name, tuple(sorted({*target.levels, *other.target.levels})))
        decimal, date_order = self.decimal or other.decimal, self.date_order or other.date_order
        return replace(
            self, features=features, target=target, decimal=decimal, date_order=date_order
        )

    def layout(self, notes: list[str]) -> Layout:
        if not self.features:
            raise ValueError("there are no columns beside the target")
        encoder = Encoder.learn(self.features, Choices(), notes, is_file=True)
        if isinstance(self.target, Factor):
            notes += remarks.on_spellings(self.target.name, self.target.levels)
        table = TableLayout(
            encoder, self.target, self.order, self.has_header, self.decimal, self.date_order
        )
        return Layout(encoder.width, table=table)


def outline(grid: Grid, found: Roles) -> Outline:
    target = found.target
    if isinstance(target, Factor) and found.y is not None:
        target = Factor(target.name, tuple(filter(None, np.unique(found.y).tolist())))
    summaries = survey(found.features, found.choices)
    order = tuple(grid.table.columns)
    return Outline(summaries, target, order, grid.has_header, found.decimal, found.date_order)


def dataset(grid: Grid, settings: Settings) -> Dataset:
    notes = list(grid.notes)
    if layout := settings.like:
        found = roles.for_layout(grid, _table_of(layout), settings, notes)
    else:
        found = roles.for_training(grid, settings, notes)
        layout = outline(grid, found).layout(notes)
    features, encoder = found.features, _table_of(layout).encoder
    out = _reusable(grid, found, encoder)
    entries = 3 * features.height * len(features.columns) if out is None else 0
    memory.require_shape(features.height, layout.width, entries)
    A = encoder.transform(features, notes, settings.missing, out)
    return annotated(Dataset(A, found.y, layout, notes), found.side, features.rows)


def _table_of(layout: Layout) -> TableLayout:
    """Numbered columns stand for a table of numbers without a header, whose target is last."""
    if layout.table:
        return layout.table
    table = Layout.of_names([str(number + 1) for number in range(layout.width)], "target").table
    assert table is not None
    return replace(table, has_header=False)


def _reusable(grid: Grid, found: Roles, encoder: Encoder) -> Vector | None:
    """The start of the grid's own memory, if no column would be overwritten before it is read."""
    if grid.block is None or encoder.names != encoder.sources:
        return None
    positions = {id(cells): position for position, cells in enumerate(grid.table.columns.values())}
    sources = [positions.get(id(found.features.columns[name]), -1) for name in encoder.names]
    is_safe = all(source >= destination for destination, source in enumerate(sources))
    return grid.block[:, : encoder.width] if is_safe else None


def _differs(name: str, how: str) -> ValueError:
    return ValueError(
        f"its column {excerpt(name)} does not match the other files: {how}; "
        f"if it holds categories, give {option('text', name)}"
    )
