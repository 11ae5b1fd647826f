"""Lines the columns of a table up with those of a layout."""

from reapprox._files.dataset import Column, Layout, Settings, excerpt, listing
from reapprox._files.grids import Grid, tidy

Pair = tuple[str, Column]  # a column's name in this file, and what it is in the layout


def resolve(name: str, names: list[str]) -> str:
    """The one of `names` that is `name`, if need be in another letter case."""
    found = _Names(names).find(name)
    if found is None:
        raise _lacks([name], names)
    return found


def line_up(
    grid: Grid, layout: Layout, settings: Settings, notes: list[str]
) -> tuple[list[Pair], Pair | None]:
    """The features in the layout's order, and the target if the grid has it."""
    names, table = list(grid.columns), layout.table
    target = table.columns[table.target] if table else Column("target")
    target_name = None if settings.target is None else resolve(settings.target, names)

    if table and table.has_header and grid.has_header:
        index = _Names(names, taken={column.name for column in table.columns})
        found = [(index.find(column.name), column) for column in table.features]
        if missing := [column.name for name, column in found if name is None]:
            raise _lacks(missing, names)
        features = [(name, column) for name, column in found if name is not None]
        target_name = target_name or index.find(target.name)
    else:
        count = len(table.features) if table else layout.width
        if target_name is None and len(names) == count + 1:
            target_name = names[table.target if table else -1]
        others = [name for name in names if name != target_name]
        if len(others) != count:
            raise ValueError(
                f"it has {len(names)} columns, but the training data had {count} and a target"
            )
        features = list(zip(others, table.features if table else map(Column, others), strict=True))
        if settings.like:
            notes.append("Columns are matched to those of the training data by position.")
    return features, None if target_name is None else (target_name, target)


class _Names:
    """Finds names in any letter case. Those that are `taken` match only exactly."""

    def __init__(self, names: list[str], taken: set[str] | None = None) -> None:
        self._exact = set(names)
        self._folded: dict[str, list[str]] = {}
        for name in self._exact - (taken or set()):
            self._folded.setdefault(name.casefold(), []).append(name)

    def find(self, name: str) -> str | None:
        if (name := tidy(name)) in self._exact:
            return name
        matches = sorted(self._folded.get(name.casefold(), ()))
        if len(matches) > 1:
            raise ValueError(f"{excerpt(name)} could be any of {listing(matches)}; match its case")
        return matches[0] if matches else None


def _lacks(missing: list[str], names: list[str]) -> ValueError:
    return ValueError(f"it has no column {listing(missing)}; its columns are {listing(names)}")
