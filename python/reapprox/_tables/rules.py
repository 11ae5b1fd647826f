"""How one column of a table becomes columns of a matrix."""

import dataclasses
import datetime
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from reapprox._checks import Indices, Mask
from reapprox._tables import plain
from reapprox._tables.cells import BadCell, Cells, Kind
from reapprox._tables.messages import listing
from reapprox._tables.summary import MONTHS, WEEKDAYS, Summary, calendar

_EPOCH = datetime.date(1970, 1, 1)


class Term(NamedTuple):
    """Columns of the matrix that belong together, as the levels of a factor do."""

    name: str
    columns: list[str]


class Block(NamedTuple):
    """A term's values: a vector or a CSC array. `load` is the entries that it stores for a row."""

    values: Any
    load: float = 1.0


@dataclass(frozen=True)
class Rule(ABC):
    """The rule for the column `name`."""

    name: str

    tag: ClassVar[str]  # names the rule in JSON
    kind: ClassVar[Kind]  # the view of the cells that it takes

    @classmethod
    @abstractmethod
    def learn(cls, name: str, summary: Summary) -> Self: ...

    @classmethod
    @abstractmethod
    def from_json(cls, entry: dict[str, Any]) -> Self: ...

    @property
    @abstractmethod
    def terms(self) -> list[Term]: ...

    @abstractmethod
    def encode(self, cells: Cells, may_fill: bool, notes: list[str]) -> list[Block]:
        """A block for each term. It notes what training did not see."""

    def with_bases(self, keep: int) -> tuple[Self, int]:
        """Without a column for the first level of each factor, except in the first `keep` factors.

        Also returns how many factors are still to be kept whole.
        """
        return self, keep

    def to_json(self) -> dict[str, Any]:
        fields = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        lists = {key: list(value) for key, value in fields.items() if isinstance(value, tuple)}
        return {"kind": self.tag} | fields | lists


@dataclass(frozen=True)
class Number(Rule):
    """Missing cells get `fill`, or are refused without one. A column marks them if `flagged`."""

    fill: float | None = None
    flagged: bool = False

    tag = "number"
    kind = Kind.NUMBERS

    @classmethod
    def learn(cls, name: str, summary: Summary) -> Self:
        return cls(name, summary.mean, summary.missing > 0)

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> Self:
        fill = None if entry.get("fill") is None else plain.number(entry, "fill")
        return cls(entry["name"], fill, plain.field(entry, "flagged", bool, False))

    @property
    def terms(self) -> list[Term]:
        names = [self.name, f"{self.name}=missing"] if self.flagged else [self.name]
        return [Term(name, [name]) for name in names]

    def encode(self, cells: Cells, may_fill: bool, notes: list[str]) -> list[Block]:
        stored = cells.stored()
        if isinstance(stored, np.ndarray):
            return self.filled(stored, may_fill, notes)
        if self.flagged or np.isnan(stored.data).any():
            blocks = self.filled(cells.numbers(), may_fill, notes)
            return [_sparse_block(sparse.csc_array(b.values[:, np.newaxis])) for b in blocks]
        return [_sparse_block(stored)]

    def filled(self, values: NDArray[Any], may_fill: bool, notes: list[str]) -> list[Block]:
        missing = np.isnan(values)
        if missing.any():
            if self.fill is None or not may_fill:
                raise _refusal(missing, may_fill)
            if not self.flagged:
                count = np.count_nonzero(missing)
                notes.append(f"Missing cells of {self.name} get the training mean: {count}.")
            values = np.where(missing, np.float64(self.fill), values)
        return [Block(values), Block(missing)] if self.flagged else [Block(values)]


@dataclass(frozen=True)
class Factor(Rule):
    """A column for each level, except the first if it is a `base`. The level "" is missing.

    A `strict` factor refuses missing cells, as those of version 1 model files do.
    """

    levels: tuple[str, ...]
    base: bool = False
    strict: bool = False

    tag = "factor"
    kind = Kind.TEXT

    @classmethod
    def learn(cls, name: str, summary: Summary) -> Self:
        return cls(name, (*summary.levels, "") if summary.missing else summary.levels)

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> Self:
        levels = plain.strings(entry, "levels")
        plain.require(levels, "levels")
        base = plain.field(entry, "base", bool, False)
        return cls(entry["name"], levels, base, plain.field(entry, "strict", bool, True))

    @property
    def terms(self) -> list[Term]:
        blank = "(missing)" if "missing" in self.levels else "missing"
        names = [f"{self.name}={level or blank}" for level in self.levels]
        return [Term(self.name, names[self.base :])]

    def with_bases(self, keep: int) -> tuple[Self, int]:
        return replace(self, base=not keep), max(0, keep - 1)

    def encode(self, cells: Cells, may_fill: bool, notes: list[str]) -> list[Block]:
        levels, codes = cells.levels()
        if "" in levels and (self.strict or not may_fill):
            raise _refusal(codes == levels.index(""), may_fill)
        return [self.indicators(levels, codes, notes)]

    def indicators(self, levels: Sequence[str], codes: Indices, notes: list[str]) -> Block:
        """For the cells `levels[codes]`. The code -1 gives a row of zeros."""
        known = {level: position - self.base for position, level in enumerate(self.levels)}
        occurring = np.flatnonzero(np.bincount(codes + 1)[1:]).tolist()
        if unseen := [levels[code] or "missing" for code in occurring if levels[code] not in known]:
            effect = f"count as {self.levels[0]}" if self.base else "have no effect"
            notes.append(
                f"Levels of {self.name} that training did not see {effect}: {listing(unseen)}."
            )
        positions = np.array([*(known.get(level, -1) for level in levels), -1], np.int32)[codes]
        rows = np.flatnonzero(positions >= 0).astype(np.int32)
        shape = codes.size, len(self.levels) - self.base
        return Block(sparse.csc_array((np.ones(rows.size), (rows, positions[rows])), shape))


@dataclass(frozen=True)
class Date(Rule):
    """The days since `origin`, an ISO date, and the month and the weekday as factors."""

    origin: str
    fill: float
    flagged: bool
    months: tuple[str, ...]
    weekdays: tuple[str, ...]
    month_base: bool = False
    weekday_base: bool = False

    tag = "date"
    kind = Kind.DATES

    @classmethod
    def learn(cls, name: str, summary: Summary) -> Self:
        return cls(
            name,
            (_EPOCH + datetime.timedelta(summary.first_day)).isoformat(),
            summary.mean - summary.first_day,
            summary.missing > 0,
            tuple(MONTHS[month] for month in sorted(summary.months)),
            tuple(WEEKDAYS[weekday] for weekday in sorted(summary.weekdays)),
        )

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> Self:
        months, weekdays = plain.strings(entry, "months"), plain.strings(entry, "weekdays")
        plain.require(months and set(months) <= set(MONTHS), "months")
        plain.require(weekdays and set(weekdays) <= set(WEEKDAYS), "weekdays")
        return cls(
            entry["name"],
            datetime.date.fromisoformat(plain.field(entry, "origin", str)).isoformat(),
            plain.number(entry, "fill"),
            plain.field(entry, "flagged", bool),
            months,
            weekdays,
            plain.field(entry, "month_base", bool),
            plain.field(entry, "weekday_base", bool),
        )

    @property
    def terms(self) -> list[Term]:
        return [term for part in self._parts() for term in part.terms]

    def with_bases(self, keep: int) -> tuple[Self, int]:
        return replace(self, month_base=keep < 1, weekday_base=keep < 2), max(0, keep - 2)

    def encode(self, cells: Cells, may_fill: bool, notes: list[str]) -> list[Block]:
        trend, month, weekday = self._parts()
        days = cells.days()
        months, weekdays = calendar(days)
        origin = (datetime.date.fromisoformat(self.origin) - _EPOCH).days
        return [
            *trend.filled(days - origin, may_fill, notes),
            month.indicators(MONTHS, months, notes),
            weekday.indicators(WEEKDAYS, weekdays, notes),
        ]

    def _parts(self) -> tuple[Number, Factor, Factor]:
        return (
            Number(self.name, self.fill, self.flagged),
            Factor(f"{self.name}.month", self.months, self.month_base),
            Factor(f"{self.name}.weekday", self.weekdays, self.weekday_base),
        )


FOR_KIND: dict[Kind, type[Rule]] = {
    Kind.NUMBERS: Number,
    Kind.FLAGS: Number,
    Kind.TEXT: Factor,
    Kind.CATEGORY: Factor,
    Kind.DATES: Date,
}


def from_json(entry: Any) -> Rule:
    """The inverse of `Rule.to_json`. An entry of version 1 has only a name and levels, or null."""
    plain.field(entry, "name", str)
    if "kind" in entry:
        tag = plain.field(entry, "kind", str)
    else:
        tag = (
            Number.tag if plain.field(entry, "levels", list | tuple | None) is None else Factor.tag
        )
    rules = {rule.tag: rule for rule in FOR_KIND.values()}
    plain.require(tag in rules, "kind")
    return rules[tag].from_json(entry)


def _sparse_block(column: Any) -> Block:
    return Block(column, column.nnz / column.shape[0])


def _refusal(missing: Mask, may_fill: bool) -> BadCell:
    mend = "fit the model again, so that it learns a fill" if may_fill else "allow missing cells"
    return BadCell(int(missing.argmax()), f" is empty or missing; fill it in, or {mend}")
