"""Turns a table into a matrix and a target, alike for files and frames, in fit and predict."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from reapprox._checks import Mask, Vector
from reapprox._data import dates, numerals, roles
from reapprox._data.cells import Kind, Table
from reapprox._data.coded import Coded, Tabulated
from reapprox._data.dataset import Reading, Settings, require_shape
from reapprox._data.encoder import Encoder
from reapprox._data.formula.formula import Formula
from reapprox._data.formula.parsing import Parsed
from reapprox._data.layout import Layout, TableLayout
from reapprox._data.names import Names
from reapprox._data.roles import LABEL_ROLES
from reapprox._data.rules import Factor, Number
from reapprox._data.summary import Summary, summarise
from reapprox._data.text import Spelling, Text
from reapprox._messages import BadData, Mend, Note, listing


@dataclass(frozen=True)
class Grid:
    """A loaded table. Its rows have the numbers that a spreadsheet would show beside them.

    If loading has settled the decimal mark, that is `decimal`, or None if no cell shows one. With
    a `block`, the table's columns are its columns, and it may be overwritten.
    """

    table: Table
    has_header: bool = True
    notes: list[Note] = field(default_factory=list)
    decimal: str | None = None
    is_decimal_settled: bool = False
    doubts_point: bool = False
    block: Vector | None = None
    blank: Mask | None = None  # the rows without any cell


@dataclass(frozen=True)
class Outline:
    """All that a layout is learnt from. The outlines of a folder's files add up."""

    summaries: dict[str, Summary]  # of the features and the target
    target: str | None
    order: tuple[str, ...]
    has_header: bool
    decimal: str | None
    date_order: str | None
    formula: Parsed | None = None

    def __add__(self, other: Self) -> Self:
        if self.summaries.keys() != other.summaries.keys() or self.target != other.target:
            raise BadData(f"its columns differ from the first file's, {listing(self.order)}")
        summaries = {}
        for name, summary in self.summaries.items():
            try:
                summaries[name] = summary + other.summaries[name]
            except ValueError as error:
                mend = Mend("if it holds categories, give {}", ("text", name))
                flaw = f"does not match the other files: {error}"
                raise BadData(flaw, mend, column=name) from None
        decimal, order = self.decimal or other.decimal, self.date_order or other.date_order
        return replace(self, summaries=summaries, decimal=decimal, date_order=order)

    def encoder(self, settings: Settings, notes: list[Note], rows: Table | None = None) -> Encoder:
        """Only the `rows` themselves show which combinations of levels occur."""
        if not (features := {n: s for n, s in self.summaries.items() if n != self.target}):
            raise BadData("there are no columns beside the target")
        kept = Names(self.order).listed(settings.keep)
        if self.formula is None:
            return Encoder.learn(features, kept, notes)
        formula = Formula.of(self.formula, features, kept, notes)
        return formula if rows is None else formula.having_seen(rows)

    def layout(self, settings: Settings, notes: list[Note], rows: Table | None = None) -> Layout:
        assert self.target is not None
        encoder, summary = self.encoder(settings, notes, rows), self.summaries[name := self.target]
        has_constant = (settings.has_intercept and encoder.has_intercept) or settings.has_baseline
        encoder = encoder.with_bases(np.full(encoder.width, settings.is_unpenalised), has_constant)
        target = Factor.learn(name, summary, notes) if summary.levels else Number(name)
        spelling = self.decimal, self.date_order, settings.missing_values
        table = TableLayout(encoder, target, self.order, self.has_header, *spelling)
        return Layout(encoder.width, 1, table)


class Parts:
    """The columns of a table by their roles, without the rows that lack a target."""

    def __init__(self, grid: Grid, settings: Settings) -> None:
        self._grid, self._settings, self.notes = grid, settings, list(grid.notes)
        table, trained = grid.table, settings.like and _table_of(settings.like)
        if markers := settings.missing_values or (trained.missing_values if trained else ()):
            table = Table({n: c.without(markers) for n, c in table.columns.items()}, table.rows)
        if trained:
            found = roles.for_layout(table, grid.has_header, trained, settings, self.notes)
        else:
            found = roles.for_training(table, settings, self.notes)
        self._roles = found
        sides = (name for role, name in found.sides.items() if role not in LABEL_ROLES)
        self._spell(table, {name: table.columns[name].kind for name in sides} | found.kinds)
        try:
            self.y, table = roles.with_targets(table, found, settings, self.notes)
        except ValueError:  # in a row of words, such as units, the leftmost flaw is named
            for name in (name for name, kind in found.kinds.items() if kind is Kind.NUMBERS):
                with table.reading(name) as cells:
                    cells.numbers()
            raise
        self.sides = {role: roles.side(table, role, n, settings) for role, n in found.sides.items()}
        features = {name: table.columns[own] for name, own in found.features.items()}
        self.features = Table(features, table.rows)

    def outline(self) -> Outline:
        summaries, (_, target, _, kinds, formula) = {}, self._roles
        called = {call.column for call in formula.calls if call.function} if formula else set()
        for name in self.features.columns:
            with self.features.reading(name) as cells:
                summaries[name] = summarise(name, cells, kinds[name], name in called)
        if target is not None and self.y is not None:
            labels = Counter(self.y.tolist() if kinds[target] is not Kind.NUMBERS else ())
            summaries[target] = Summary(kinds[target], self.y.size, levels=labels)
        order, has_header = tuple(self._grid.table.columns), self._grid.has_header
        return Outline(
            summaries, target, order, has_header, self._decimal, self._date_order, formula
        )

    def encoded(self, layout: Layout) -> Reading:
        table, features = _table_of(layout), self.features
        rows, out = features.rows, self._reusable(table.encoder)
        entries = 3 * rows.size * len(features.columns) if out is None else 0
        require_shape(rows.size, layout.width, entries)
        y, notes = roles.as_learnt(self.y, table.target), self.notes
        blank = self._grid.blank if self._settings.every_row else None
        if blank is not None and blank.any():  # such rows get no prediction, and cause no note
            table.encoder.transform(features.take(np.flatnonzero(~blank)), notes)
            features = features.take(np.where(blank, blank.argmin(), np.arange(blank.size)))
            notes = []
        A = table.encoder.transform(features, notes, self._settings.missing == "fill", out)
        if isinstance(A, Coded | Tabulated) and not self._settings.keeps_codes:
            A = A.tocsc()
        kept = features if self._settings.keeps_table else None
        return Reading(A, y, layout, self.notes, self.sides, self._roles.sides, rows, blank, kept)

    def _spell(self, table: Table, kinds: dict[str, Kind]) -> None:
        """Settles the decimal mark and the order of dates, and tells the columns."""
        grid, settings, trained = self._grid, self._settings, self._settings.trained
        texts = [(c, kinds[n]) for n in kinds if isinstance(c := table.columns[n], Text)]
        decimal, order = settings.decimal or grid.decimal, settings.date_order
        if not (decimal or grid.is_decimal_settled):
            cells = (t for c, kind in texts if kind is Kind.NUMBERS for t in c.with_marks())
            decimal = numerals.decimal_mark(cells, grid.doubts_point, trained and trained.decimal)
        if decimal == ",":
            self.notes.append(Note("The decimal mark is a comma."))
        days = [day for c, kind in texts if kind is Kind.DATES for day in c.written_days()]
        usual = trained and trained.date_order
        if days and not order and (order := dates.settle_order(days, usual)):
            self.notes.append(Note(f"Dates in figures are taken as {dates.ORDERS[order]}."))
        self._decimal, self._date_order = decimal, order
        for column, _ in texts:
            column.spelling = Spelling(decimal or Spelling.decimal, order or Spelling.date_order)

    def _reusable(self, encoder: Encoder) -> Any:
        """The start of the grid's own memory, if no column is overwritten before it is read."""
        if self._grid.block is None or not encoder.keeps_columns:
            return None
        places = {id(cells): place for place, cells in enumerate(self._grid.table.columns.values())}
        sources = [places.get(id(self.features.columns[name]), -1) for name in encoder.names]
        is_safe = all(source >= destination for destination, source in enumerate(sources))
        return self._grid.block[:, : encoder.width] if is_safe else None


def read(grid: Grid, settings: Settings) -> Reading:
    parts = Parts(grid, settings)
    layout = settings.like or parts.outline().layout(settings, parts.notes, parts.features)
    return parts.encoded(layout)


def _table_of(layout: Layout) -> TableLayout:
    """Numbered columns stand for a table of numbers without a header, whose target is last."""
    table = layout.table or Layout.of_table([str(k + 1) for k in range(layout.width)]).table
    assert table is not None
    return table if layout.table else replace(table, has_header=False)
