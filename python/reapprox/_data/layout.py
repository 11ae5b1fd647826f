"""How the columns of a file become those of a matrix. Model files and pickles keep this."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from reapprox._caching import cached_property
from reapprox._data import dates, plain, rules
from reapprox._data.encoder import Encoder
from reapprox._data.formula.formula import Formula
from reapprox._data.rules import Factor, Number, Rule

DECIMAL_MARKS = (".", ",")

_UNUSED = "unused"


class Column:
    """A column's `name` and `levels`, as the pickles of version 0.1 hold them."""


@dataclass(frozen=True)
class TableLayout:
    """`order` names all the columns of the training file, those that were set aside too.

    `decimal` and `date_order` are None if the training file did not show them.
    """

    encoder: Encoder
    target: Rule
    order: tuple[str, ...]
    has_header: bool = True
    decimal: str | None = None
    date_order: str | None = None
    missing_values: tuple[str, ...] = ()

    @cached_property
    def rules(self) -> dict[str, Rule]:
        """Of the features and the target, by name."""
        return {rule.name: rule for rule in (*self.encoder.rules, self.target)}

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.encoder.names)}

    def to_json(self) -> dict[str, Any]:
        return self.encoder.to_json() | {
            "header": self.has_header,
            "target": self.order.index(self.target.name),
            "decimal": self.decimal,
            "date_order": self.date_order,
            "missing_values": list(self.missing_values),
            "columns": [
                self.rules[name].to_json()
                if name in self.rules
                else {"kind": _UNUSED, "name": name}
                for name in self.order
            ],
        }

    @classmethod
    def from_json(cls, entry: Any) -> Self:
        columns, target = plain.field(entry, "columns", list), plain.field(entry, "target", int)
        order = tuple(plain.field(column, "name", str) for column in columns)
        plain.require(len(set(order)) == len(order), "columns")
        plain.require(0 <= target < len(columns), "target")
        plain.require(entry.get("decimal") in (None, *DECIMAL_MARKS), "decimal")
        plain.require(entry.get("date_order") in (None, *dates.ORDERS), "date_order")
        features = [c for j, c in enumerate(columns) if j != target and c.get("kind") != _UNUSED]
        return cls(
            (Formula if "formula" in entry else Encoder).from_json(entry | {"columns": features}),
            rules.from_json(columns[target]),
            order,
            plain.field(entry, "header", bool),
            entry.get("decimal"),
            entry.get("date_order"),
            plain.strings(entry, "missing_values") if "missing_values" in entry else (),
        )

    def __getstate__(self) -> dict[str, Any]:
        return self.to_json()

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "has_header" in state:  # from version 0.1
            columns = [vars(column) for column in state["columns"]]
            state = {"header": state["has_header"], "target": state["target"], "columns": columns}
        vars(self).update(vars(self.from_json(state)))


@dataclass(frozen=True)
class Layout:
    """Without a `table` the columns are numbered."""

    width: int
    index_base: int = 1
    table: TableLayout | None = None

    @classmethod
    def of_table(
        cls, names: Sequence[str], encoder: Encoder | None = None, labels: Sequence[str] = ()
    ) -> Self:
        """For a table that has these columns, and then a target with any such text labels.

        Without an encoder the columns are numbers, whose missing cells are refused.
        """
        encoder, target = encoder or Encoder(tuple(map(Number, names))), "y"
        while target in map(str.casefold, names):
            target += "_"
        rule = Factor(target, tuple(labels), matching="case") if labels else Number(target)
        return cls(encoder.width, table=TableLayout(encoder, rule, (*names, target)))

    @classmethod
    def from_json(cls, document: Any) -> Self:
        """From a model file of any version."""
        width = plain.field(document, "columns", int)
        base = plain.field(document, "index_base", int)
        plain.require(width > 0, "columns")
        plain.require(base in (0, 1), "index_base")
        if (entry := plain.field(document, "table", dict | None)) is None:
            return cls(width, base)
        table = TableLayout.from_json(entry)
        plain.require(table.encoder.width == width, "columns")
        return cls(width, base, table)

    def to_json(self) -> dict[str, Any]:
        table = self.table.to_json() if self.table else None
        return {"columns": self.width, "index_base": self.index_base, "table": table}

    @property
    def terms(self) -> list[tuple[rules.Term, slice]]:
        return self.table.encoder.terms if self.table else []

    def name(self, column: int) -> str:
        return self.table.encoder.names[column] if self.table else str(column + self.index_base)

    def find(self, name: str) -> int | None:
        """The inverse of `name`."""
        if self.table:
            return self.table.positions.get(name)
        column = int(name) - self.index_base if name.isdecimal() else -1
        return column if 0 <= column < self.width else None

    def require_numbers(self, width: int | None = None) -> None:
        """Checks that numbered columns, `width` if that is known, can stand for these."""
        if self.table and not self.table.encoder.keeps_columns:
            raise ValueError(
                "the model has a formula, or its training data had text, dates or missing cells, "
                "so this must be a table too"
            )
        if width not in (None, self.width):
            raise ValueError(f"it has {width} columns, but the training data had {self.width}")
