"""Finds the columns that settings and layouts name."""

from collections.abc import Iterable

from reapprox._files.dataset import Settings
from reapprox._files.layout import TableLayout
from reapprox._tables.messages import excerpt, listing, tidy


class Names:
    """Finds a file's names in any letter case. Those that are `taken` match only exactly."""

    def __init__(self, names: Iterable[str], taken: Iterable[str] = ()) -> None:
        self._names = list(names)
        self._exact = set(self._names)
        self._folded: dict[str, list[str]] = {}
        for name in self._exact.difference(taken):
            self._folded.setdefault(name.casefold(), []).append(name)

    def find(self, name: str) -> str | None:
        if (name := tidy(name)) in self._exact:
            return name
        matches = sorted(self._folded.get(name.casefold(), ()))
        if len(matches) > 1:
            raise ValueError(f"{excerpt(name)} could be any of {listing(matches)}; match its case")
        return matches[0] if matches else None

    def require(self, names: Iterable[str]) -> list[str]:
        found = [(name, self.find(name)) for name in names]
        if absent := [name for name, match in found if match is None]:
            raise ValueError(
                f"it has no column {listing(absent)}; its columns are {listing(self._names)}"
            )
        return [match for _, match in found if match is not None]


def line_up(
    names: list[str], has_header: bool, table: TableLayout, settings: Settings, notes: list[str]
) -> dict[str, str]:
    """The file's name for each feature of the layout, and for its other columns if it has them."""
    features = [rule.name for rule in table.encoder.rules]
    index = Names(names, taken=table.order)
    given = (
        {}
        if settings.target is None
        else {table.target_name: Names(names).require([settings.target])[0]}
    )
    if has_header and table.has_header:
        others = {name: index.find(name) for name in table.order if name not in table.rules}
        others[table.target_name] = index.find(table.target_name)
        found = {name: match for name, match in others.items() if match}
        return dict(zip(features, index.require(features), strict=True)) | found | given

    notes.append("Columns are matched to those of the training data by position.")
    extra = [*settings.drop, *(side.name for side in settings.side)]
    unused = set(table.order).difference(table.rules)
    ignored = {index.find(name) for name in extra if name not in unused} | set(given.values())
    own = [name for name in names if name not in ignored]
    # The file may lack the target, the columns that were set aside, or both.
    for omitted in (set(), {table.target_name}, unused, {table.target_name, *unused}):
        expected = [name for name in table.order if name not in omitted and name not in given]
        if len(expected) == len(own):
            return dict(zip(expected, own, strict=True)) | given
    raise ValueError(
        f"it has {len(names)} columns, but the training data had {len(table.order) - 1} "
        "and a target"
    )
