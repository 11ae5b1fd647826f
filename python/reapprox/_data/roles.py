"""Gives each column of a table its role, and reads those that are not features."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reapprox._data import names
from reapprox._data.cells import Cells, Kind, Table
from reapprox._data.dataset import NoRows, Settings
from reapprox._data.formula.parsing import Parsed, parse
from reapprox._data.layout import TableLayout
from reapprox._data.names import Names
from reapprox._data.rules import Factor, Rule
from reapprox._messages import BadData, Concern, Mend, Note, excerpt, listing

# These are read as they are written, and may be missing.
LABEL_ROLES = frozenset({"strata", "groups", "cluster", "id"})


class Roles(NamedTuple):
    """The table's own names: of each feature by its name in the layout, and of each other role."""

    features: dict[str, str]
    target: str | None
    sides: dict[str, str]
    kinds: dict[str, Kind]  # that the features and the target are read as
    formula: Parsed | None = None


def for_training(table: Table, settings: Settings, notes: list[Note]) -> Roles:
    columns, index = table.columns, Names(table.columns)
    sides = _sides(settings, index, {})
    text, drop, keep = map(index.listed, (settings.text, settings.drop, settings.keep))
    aside, target = {*drop, *sides.values()}, None
    others = [name for name in columns if name not in aside]
    if settings.reads_target:
        (target,) = index.require([settings.target or (others or list(columns))[-1]])
    if target in drop:
        raise BadData(f"{excerpt(target)} is the target, so it cannot be dropped")
    if drop:
        notes.append(Note(f"Dropped as asked: {listing(drop)}."))
    features = [name for name in others if name != target and (name in keep or not keep)]
    formula = None if settings.formula is None else parse(settings.formula, columns, features)
    if formula is not None:
        used = {call.column for call in formula.calls}
        if barred := used & {target, *drop}:
            raise BadData(
                "is the target or is dropped, so it cannot be a term", column=barred.pop()
            )
        features = [name for name in columns if name in used]
        named = (call.column for call in formula.calls if call.function == "C")
        text += [name for name in named if columns[name].kind is Kind.DATES]
    kinds = {name: columns[name].kind for name in features}
    kinds |= {} if target is None else {target: _target_kind(columns[target])}
    kinds |= {name: Kind.CATEGORY for name in text if name in kinds}
    return Roles({name: name for name in features}, target, sides, kinds, formula)


def for_layout(
    table: Table, has_header: bool, layout: TableLayout, settings: Settings, notes: list[Note]
) -> Roles:
    found = _line_up(list(table.columns), has_header, layout, settings, notes)
    features = {rule.name: found[rule.name] for rule in layout.encoder.rules}
    target = found.get(layout.target.name) if settings.reads_target else None
    used = features | ({layout.target.name: target} if target else {})
    kinds = {own: layout.rules[name].kind for name, own in used.items()}
    return Roles(features, target, _sides(settings, Names(table.columns), found), kinds)


def _sides(settings: Settings, index: Names, found: dict[str, str]) -> dict[str, str]:
    """`found` has the table's name for each column of the layout."""
    sides = {}
    for role, name in {**settings.optional_roles, **settings.roles}.items():
        if own := index.find(name) or found.get(Names(found).find(name) or ""):
            sides[role] = own
        elif role in settings.roles:
            index.require([name])
    return sides


def _line_up(
    own: list[str], has_header: bool, layout: TableLayout, settings: Settings, notes: list[Note]
) -> dict[str, str]:
    """The table's name for each feature of the layout, and for its other columns if it has them."""
    features, target = [rule.name for rule in layout.encoder.rules], layout.target.name
    index, unused = Names(own, taken=layout.order), set(layout.order).difference(layout.rules)
    given = {} if settings.target is None else {target: Names(own).require([settings.target])[0]}
    if has_header and layout.has_header:
        others = {name: match for name in (*unused, target) if (match := index.find(name))}
        return dict(zip(features, index.require(features), strict=True)) | others | given

    text = "Columns are matched to those of the training data by position."
    notes.append(Note(text, Concern.CHOICE))
    extra = [*settings.drop, *settings.roles.values(), *settings.optional_roles.values()]
    ignored = {index.find(name) for name in extra if name not in unused} | set(given.values())
    rest = [name for name in own if name not in ignored]
    # The table may lack the target, the columns that were set aside, or both.
    for omitted in (set(), {target}, unused, {target, *unused}):
        expected = [name for name in layout.order if name not in omitted and name not in given]
        if len(expected) == len(rest):
            return dict(zip(expected, rest, strict=True)) | given
    trained = len(layout.order) - 1
    raise BadData(f"it has {len(own)} columns, but the training data had {trained} and a target")


def _target_kind(cells: Cells) -> Kind:
    """True and false count as 1 and 0 among features, but as the target they stay labels."""
    # A feature such as 041 is a code, but a target is an amount.
    is_padded = getattr(cells, "plain", None) is not None and not cells.has_long_integers()
    if cells.kind not in (Kind.NUMBERS, Kind.NOTHING) and not is_padded:
        return Kind.CATEGORY if cells.kind is Kind.CATEGORY else Kind.TEXT
    if cells.has_long_integers():  # as classes, which recur, they must keep every digit
        levels, codes = cells.levels()
        return Kind.CATEGORY if 2 * len(levels) <= codes.size else Kind.NUMBERS
    return Kind.NUMBERS


def with_targets(
    table: Table, roles: Roles, settings: Settings, notes: list[Note]
) -> tuple[NDArray[Any] | None, Table]:
    """The targets if there are any, and the table without the rows that lack one."""
    if (name := roles.target) is None:
        return None, table
    known = {"", *getattr(settings.trained and settings.trained.target, "levels", ())}
    stand_ins = []
    with table.reading(name) as cells:
        if roles.kinds[name] is Kind.NUMBERS:
            missing = np.isnan(y := np.array(cells.numbers(), np.float64))
        else:
            levels, codes = cells.levels()
            if roles.kinds[name] is Kind.TEXT:
                stand_ins = [t for t in levels if t not in known and cells.stands_for_missing(t)]
            missing = (y := np.array(["" if t in stand_ins else t for t in levels])[codes]) == ""
        if settings.like and missing.all():
            return None, table
        if settings.every_row or not missing.any():
            return y, table
        if settings.missing == "refuse":
            raise BadData("is empty or missing, and it is the target", row=int(missing.argmax()))
    if missing.all():
        raise NoRows(f"the target {excerpt(name)} has no values; is it the right column?")
    text = f"Rows without a target are left out: {missing.sum()}."
    text += f" Some have {listing(stand_ins)}." * bool(stand_ins)
    mend = Mend("If that is a class, give {}.", ("text", name)) if stand_ins else Mend()
    notes.append(Note(text, Concern.CHOICE, mend))
    return y[~missing], table.take(np.flatnonzero(~missing))


def as_learnt(y: NDArray[Any] | None, rule: Rule) -> NDArray[Any] | None:
    """Text targets, with each spelt as its class is."""
    if y is None or not isinstance(rule, Factor):
        return y
    labels, codes = np.unique(y, return_inverse=True)
    places = names.positions(rule.levels, labels.tolist(), rule.matching)
    learnt = [t if k < 0 else rule.levels[k] for t, k in zip(labels, places, strict=True)]
    return np.take(learnt, codes)


def side(table: Table, role: str, name: str, settings: Settings) -> NDArray[Any]:
    with table.reading(name) as cells:
        if role in LABEL_ROLES or (role == "event" and _target_kind(cells) is not Kind.NUMBERS):
            levels, codes = cells.levels()
            if role != "id" and cells.kind is Kind.TEXT and name not in settings.text:
                counts = dict(zip(levels, np.bincount(codes).tolist(), strict=True))
                usual = {t: group[0] for group in names.merged(name, counts) for t in group}
                levels = [usual[level] for level in levels]
            missing = ((values := np.array(levels)[codes]) == "") & (role == "event")
        else:
            is_date = role == "time_order" and cells.kind is Kind.DATES
            values = np.array(cells.days() if is_date else cells.numbers(), float)
            missing = np.isnan(values)
        if missing.any() and not settings.every_row:
            flaw, row = "is empty or missing", int(missing.argmax())
            raise BadData(flaw, "only features are filled in", row=row)
    return values
