"""The encoder: a rule for each column of a table, learnt from the training data."""

import itertools
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from reapprox._caching import cached_property
from reapprox._checks import Vector
from reapprox._tables import assembly, plain, remarks, rules
from reapprox._tables.cells import Kind, Table
from reapprox._tables.messages import excerpt, listing
from reapprox._tables.rules import Block, Rule
from reapprox._tables.summary import Summary, summarise

# Text is taken for ids if it has this many levels, and this many for each filled cell.
_FEWEST_IDS = 10
_ID_SHARE = 0.9
_MOST_NOTES = 10  # on what training did not see


@dataclass(frozen=True)
class Choices:
    """The user's say in the encoding.

    The columns `text` are factors whatever they hold, and those of `drop` are left out. With
    `base_levels` a factor's first level has no column, which a fit without a penalty needs.
    Without an `intercept` the first factor still keeps all its levels.
    """

    text: tuple[str, ...] = ()
    drop: tuple[str, ...] = ()
    missing: str = "fill"
    base_levels: bool = False
    intercept: bool = True


@dataclass(frozen=True)
class Encoder:
    """Turns a table into a matrix. It takes columns by name, and ignores those it has no rule for.

    Each column of the matrix has an entry in `names`, `terms` and `sources`: `sold.month=Jan`
    belongs to the term `sold.month`, which comes from the table's column `sold`.
    """

    rules: tuple[Rule, ...]

    @classmethod
    def fit(cls, table: Table, choices: Choices, notes: list[str]) -> Self:
        return cls.learn(survey(table, choices), choices, notes, table.is_file)

    @classmethod
    def learn(
        cls, summaries: dict[str, Summary], choices: Choices, notes: list[str], is_file: bool
    ) -> Self:
        ids = [name for name, summary in summaries.items() if _are_ids(summary)]
        used = {name: summary for name, summary in summaries.items() if summary.filled}
        for name in ids:
            del used[name]
        remarks_made = remarks.on_training(summaries, ids, is_file)
        if summaries and not used:
            raise ValueError(f"there are no columns left to fit. {' '.join(remarks_made)}")
        notes += remarks_made

        learnt = [rules.FOR_KIND[each.kind].learn(name, each) for name, each in used.items()]
        if choices.base_levels:
            keep = 0 if choices.intercept else 1
            for position, rule in enumerate(learnt):
                learnt[position], keep = rule.with_bases(keep)
        encoder = cls(tuple(learnt))
        for name, count in Counter(encoder.names).most_common(1):
            if count > 1:
                raise ValueError(f"{excerpt(name)} names both a column and a level; rename one")
        return encoder

    @classmethod
    def from_json(cls, document: Any) -> Self:
        encoder = cls(tuple(map(rules.from_json, plain.field(document, "columns", list))))
        plain.require(len(set(encoder.names)) == encoder.width, "columns")
        return encoder

    def to_json(self) -> dict[str, Any]:
        return {"columns": [rule.to_json() for rule in self.rules]}

    # A pickle holds the JSON, whose format stays readable when the rules' classes change.
    def __getstate__(self) -> dict[str, Any]:
        return self.to_json()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(self.from_json(state)))

    @cached_property
    def names(self) -> list[str]:
        return [name for rule in self.rules for term in rule.terms for name in term.columns]

    @cached_property
    def terms(self) -> list[str]:
        return [term.name for rule in self.rules for term in rule.terms for _ in term.columns]

    @cached_property
    def sources(self) -> list[str]:
        return [rule.name for rule in self.rules for term in rule.terms for _ in term.columns]

    @property
    def width(self) -> int:
        return len(self.names)

    def transform(
        self, table: Table, notes: list[str], missing: str = "fill", out: Vector | None = None
    ) -> Any:
        """An array in Fortran order, which is `out` if that is given, or else a CSC array."""
        require_columns([rule.name for rule in self.rules], table)
        surprises: list[str] = []
        blocks: list[Block] = []
        for rule in self.rules:
            with table.reading(rule.name) as cells:
                blocks += rule.encode(cells, missing == "fill", surprises)
        notes += surprises[:_MOST_NOTES]
        if len(surprises) > _MOST_NOTES:
            notes.append(f"Further notes of this kind: {len(surprises) - _MOST_NOTES}.")
        return assembly.matrix(blocks, (table.height, self.width), out)


def survey(table: Table, choices: Choices) -> dict[str, Summary]:
    """A summary of each column that is not dropped."""
    require_columns(itertools.chain(choices.text, choices.drop), table)
    text, drop = set(choices.text), set(choices.drop)
    summaries = {}
    for name in itertools.filterfalse(drop.__contains__, table.columns):
        with table.reading(name) as cells:
            summaries[name] = summarise(cells, Kind.CATEGORY if name in text else cells.kind)
    return summaries


def require_columns(names: Iterable[str], table: Table) -> None:
    if absent := [name for name in names if name not in table.columns]:
        raise ValueError(
            f"the table has no column {listing(absent)}; "
            f"its columns are {listing(list(table.columns))}"
        )


def _are_ids(summary: Summary) -> bool:
    enough = max(_FEWEST_IDS, _ID_SHARE * summary.filled)
    return summary.kind is Kind.TEXT and len(summary.levels) >= enough
