"""Gives each column of a file's table its role, and reads those that are not features."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reapprox._files.dataset import NoRows, Settings, Side
from reapprox._files.grids import Grid
from reapprox._files.layout import TableLayout
from reapprox._files.matching import Names, line_up
from reapprox._tables import dates, numerals
from reapprox._tables.cells import BadCell, Cells, Kind, Table
from reapprox._tables.encoder import Choices
from reapprox._tables.messages import excerpt, listing, option
from reapprox._tables.rules import Factor, Number, Rule
from reapprox._tables.written import Spelling, Written


@dataclass(frozen=True)
class Roles:
    """A table's rows, but for those that lack a target. `features` has the layout's names."""

    features: Table
    choices: Choices
    target: Rule
    y: NDArray[Any] | None
    side: dict[str, NDArray[Any]]
    decimal: str | None
    date_order: str | None


def for_training(grid: Grid, settings: Settings, notes: list[str]) -> Roles:
    columns, names = grid.table.columns, Names(grid.table.columns)
    sides = _sides(settings, names, {})
    text, drop = names.require(settings.text), names.require(settings.drop)
    aside = {*drop, *sides.values()}
    others = [name for name in columns if name not in aside]
    if settings.target is not None:
        (target,) = names.require([settings.target])
    else:
        target = (others or list(columns))[-1]
    if target in drop:
        raise ValueError(f"{excerpt(target)} is the target, so it cannot be dropped")
    if drop:
        notes.append(f"Dropped as asked: {listing(drop)}.")

    kinds = {name: Kind.CATEGORY if name in text else columns[name].kind for name in others}
    kinds[target] = Kind.CATEGORY if target in text else _target_kind(columns[target])
    rule = Number(target) if kinds[target] is Kind.NUMBERS else Factor(target, ())
    used = {name: name for name in kinds}
    choices = Choices(tuple(name for name in text if name in others and name != target))
    return replace(_read(grid, used, kinds, rule, sides, settings, notes), choices=choices)


def for_layout(grid: Grid, layout: TableLayout, settings: Settings, notes: list[str]) -> Roles:
    columns = grid.table.columns
    found = line_up(list(columns), grid.has_header, layout, settings, notes)
    used = {name: found[name] for name in layout.rules if name in found}
    kinds = {own: layout.rules[name].kind for name, own in used.items()}
    sides = _sides(settings, Names(columns), found)
    return _read(grid, used, kinds, layout.target, sides, settings, notes)


def _sides(settings: Settings, names: Names, found: dict[str, str]) -> dict[Side, str]:
    """The file's name for each side column that it has. `found` has those of the layout."""
    sides = {}
    for side in settings.side:
        if name := names.find(side.name) or found.get(Names(found).find(side.name) or ""):
            sides[side] = name
        elif side.required:
            names.require([side.name])
    return sides


def _read(
    grid: Grid,
    used: dict[str, str],
    kinds: dict[str, Kind],
    target: Rule,
    sides: dict[Side, str],
    settings: Settings,
    notes: list[str],
) -> Roles:
    """`used` has the file's name for each feature and the target, and `kinds` goes by those."""
    table = grid.table
    kinds = {n: table.columns[n].kind for s, n in sides.items() if s.kind != "labels"} | kinds
    decimal, date_order = _spell(grid, kinds, settings, notes)
    y = None
    if target.name in used:
        try:
            y, table = _target(table, used[target.name], target, settings, notes)
        except ValueError:  # in a row of words, such as units, the leftmost flaw is named
            for name in (name for name, kind in kinds.items() if kind is Kind.NUMBERS):
                with table.reading(name) as cells:
                    cells.numbers()
            raise
    features = {name: table.columns[own] for name, own in used.items() if name != target.name}
    side = {side.name: _side(table, name, side, settings) for side, name in sides.items()}
    return Roles(replace(table, columns=features), Choices(), target, y, side, decimal, date_order)


def _spell(
    grid: Grid, kinds: dict[str, Kind], settings: Settings, notes: list[str]
) -> tuple[str | None, str | None]:
    """Settles the decimal mark and the order of dates, and tells the columns."""
    written = {n: c for n in kinds if isinstance(c := grid.table.columns[n], Written)}
    trained = settings.like.table if settings.like else None
    decimal = settings.decimal or grid.decimal
    if not (decimal or grid.is_decimal_settled):
        cells = (t for n, c in written.items() if kinds[n] is Kind.NUMBERS for t in c.with_marks())
        usual = trained.decimal if trained else None
        decimal = numerals.decimal_mark(cells, grid.doubts_point, usual)
    if decimal == ",":
        notes.append("The decimal mark is a comma.")

    days = [d for n, c in written.items() if kinds[n] is Kind.DATES for d in c.stamps.written_days]
    order = settings.date_order
    if (
        days
        and not order
        and (order := dates.settle_order(days, trained.date_order if trained else None))
    ):
        notes.append(f"Dates in figures are taken as {dates.ORDERS[order]}.")
    if any(map(dates.has_short_year, days)):
        notes.append("Years of two digits are taken as 1969 to 2068; write others in full.")
    spelling = Spelling(decimal or Spelling.decimal, order or Spelling.date_order)
    for column in written.values():
        column.spelling = spelling
    return decimal, order


def _target_kind(cells: Cells) -> Kind:
    """True and false count as 1 and 0 among features, but as the target they stay labels."""
    if cells.kind not in (Kind.NUMBERS, Kind.NOTHING):
        return Kind.CATEGORY
    if cells.has_long_integers():  # as classes, which recur, they must keep every digit
        levels, codes = cells.levels()
        return Kind.CATEGORY if 2 * len(levels) <= codes.size else Kind.NUMBERS
    return Kind.NUMBERS


def _target(
    table: Table, name: str, rule: Rule, settings: Settings, notes: list[str]
) -> tuple[NDArray[Any] | None, Table]:
    """The targets if there are any, and the table without the rows that lack one."""
    is_declared = name in map(Names(table.columns).find, settings.text)
    stand_ins = []
    with table.reading(name) as cells:
        if isinstance(rule, Factor):
            levels, codes = cells.levels()
            if not is_declared:
                unknown = (level for level in levels if level and level not in rule.levels)
                stand_ins = list(filter(cells.stands_for_missing, unknown))
            y = np.array(["" if level in stand_ins else level for level in levels])[codes]
            missing = y == ""
        else:
            y = np.array(cells.numbers(), np.float64)
            missing = np.isnan(y)
        if settings.like and missing.all():
            return None, table
        if settings.every_row or not missing.any():
            return y, table
        if settings.missing == "refuse":
            raise BadCell(int(missing.argmax()), " is empty or missing, and it is the target")
    if missing.all():
        raise NoRows(f"the target {excerpt(name)} has no values; is it the right column?")
    mend = f" If {listing(stand_ins)} is a class, give {option('text', name)}." if stand_ins else ""
    notes.append(f"Rows without a target are left out: {missing.sum()}.{mend}")
    kept = np.flatnonzero(~missing)
    return y[kept], table.take(kept)


def _side(table: Table, name: str, side: Side, settings: Settings) -> NDArray[Any]:
    with table.reading(name) as cells:
        if side.kind == "labels" or (
            side.kind == "target" and _target_kind(cells) is Kind.CATEGORY
        ):
            levels, codes = cells.levels()
            values = np.array(levels)[codes]
            missing = (values == "") & (side.kind != "labels")
        else:
            is_date = side.kind == "order" and cells.kind is Kind.DATES
            values = np.array(cells.days() if is_date else cells.numbers(), np.float64)
            missing = np.isnan(values)
        if missing.any() and not settings.every_row:
            raise BadCell(
                int(missing.argmax()), " is empty or missing; only features are filled in"
            )
    return values
