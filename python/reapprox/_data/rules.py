"""How one column of a table becomes columns of a matrix."""

import dataclasses
import datetime
from abc import ABC, abstractmethod
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from reapprox._caching import cached_property
from reapprox._checks import Indices, Mask
from reapprox._data import dates, names, plain
from reapprox._data.blocks import Block
from reapprox._data.cells import Cells, Kind
from reapprox._data.summary import MONTHS, WEEKDAYS, Summary, calendar
from reapprox._messages import BadData, Concern, Note, listing


class Term(NamedTuple):
    """Columns of the matrix that belong together: a number, or levels that are each 0 or 1.

    `base` names the rows that have none of those levels, if there are any.
    """

    name: str
    columns: list[str]
    has_levels: bool = False
    base: str | None = None


@dataclass(frozen=True)
class Rule(ABC):
    """The rule for the column `name`."""

    name: str

    tag: ClassVar[str]  # names the rule in JSON
    kind: ClassVar[Kind]  # the view of the cells that it takes

    @classmethod
    @abstractmethod
    def learn(cls, name: str, summary: Summary, notes: list[Note]) -> Self: ...

    @classmethod
    @abstractmethod
    def from_json(cls, entry: dict[str, Any]) -> Self: ...

    @property
    @abstractmethod
    def terms(self) -> list[Term]: ...

    @abstractmethod
    def encode(self, cells: Cells, may_fill: bool, notes: list[Note]) -> list[Block]:
        """A block for each term. It notes what training did not see."""

    def with_bases(self, factors: Container[str]) -> Self:
        """Without a column for the first level of each of its terms that is named."""
        return self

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
    def learn(cls, name: str, summary: Summary, notes: list[Note]) -> Self:
        return cls(name, summary.mean, summary.missing > 0)

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> Self:
        fill = None if entry.get("fill") is None else plain.number(entry, "fill")
        return cls(entry["name"], fill, plain.field(entry, "flagged", bool, False))

    @property
    def terms(self) -> list[Term]:
        flag = f"{self.name}=missing"
        return [
            Term(self.name, [self.name]),
            *[Term(flag, [flag], True, "its mean")] * self.flagged,
        ]

    def encode(self, cells: Cells, may_fill: bool, notes: list[Note]) -> list[Block]:
        stored = cells.stored()
        if isinstance(stored, np.ndarray):
            return self.filled(stored, may_fill, notes)
        if self.flagged or np.isnan(stored.data).any():
            blocks = self.filled(cells.numbers(), may_fill, notes)
            return [Block(block.tocsc()) for block in blocks]
        return [Block(stored)]

    def filled(self, values: NDArray[Any], may_fill: bool, notes: list[Note]) -> list[Block]:
        if (missing := np.isnan(values)).any():
            if self.fill is None or not may_fill:
                raise _refusal(missing, may_fill)
            if not self.flagged:
                text = f"Missing cells of {self.name} get the training mean: {missing.sum()}."
                notes.append(Note(text, Concern.WARNING))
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
    matching: str = "exact"

    tag = "factor"
    kind = Kind.TEXT

    @classmethod
    def learn(cls, name: str, summary: Summary, notes: list[Note]) -> Self:
        blank = ("",) * (summary.missing > 0)
        if summary.kind is Kind.CATEGORY:
            return cls(name, (*summary.levels, *blank), matching="numeral")
        groups = names.merged(name, summary.levels)
        if others := [level for group in groups for level in group[1:]]:
            text = f"Other spellings of the levels of {name} count as those: {listing(others)}."
            notes.append(Note(text, Concern.CHOICE))
        return cls(name, (*names.in_order(group[0] for group in groups), *blank), matching="case")

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> Self:
        levels, base = plain.strings(entry, "levels"), plain.field(entry, "base", bool, False)
        matching = plain.field(entry, "matching", str, "exact")
        plain.require(levels, "levels")
        plain.require(matching in names.MATCHINGS, "matching")
        return cls(entry["name"], levels, base, plain.field(entry, "strict", bool, True), matching)

    @cached_property
    def terms(self) -> list[Term]:
        blank = "(missing)" if "missing" in self.levels else "missing"
        columns = [f"{self.name}={level or blank}" for level in self.levels]
        return [Term(self.name, columns[self.base :], True, columns[0] if self.base else None)]

    def with_bases(self, factors: Container[str]) -> Self:
        return replace(self, base=self.base or self.name in factors)

    def encode(self, cells: Cells, may_fill: bool, notes: list[Note]) -> list[Block]:
        levels, codes = cells.levels()
        if "" in levels and (self.strict or not may_fill):
            raise _refusal(codes == levels.index(""), may_fill)
        return [self.indicators(levels, codes, notes)]

    def indicators(self, levels: Sequence[str], codes: Indices, notes: list[Note]) -> Block:
        """For the cells `levels[codes]`. The code -1 gives a row of zeros."""
        if tuple(levels) == self.levels:
            places = np.arange(len(levels))
        else:
            places = np.array(names.positions(self.levels, levels, self.matching), np.intp)
        if (places < 0).any():
            occurs = np.bincount(codes + 1, minlength=len(levels) + 1)[1:] > 0
            self._note_unseen(
                [levels[k] for k in np.flatnonzero(occurs & (places < 0)).tolist()], notes
            )
        columns = np.maximum(np.append(places, -1) - self.base, -1).astype(np.int32)
        return Block(columns.take(codes), len(self.levels) - self.base)

    def _note_unseen(self, levels: list[str], notes: list[Note]) -> None:
        if unseen := [level or "missing" for level in levels]:
            effect = f"count as {self.levels[0]}" if self.base else "have no effect"
            text = f"Levels of {self.name} that training did not see {effect}: {listing(unseen)}."
            notes.append(Note(text, Concern.WARNING))


@dataclass(frozen=True)
class Date(Rule):
    """The days since `origin`, an ISO date, and the month and the weekday as factors.

    A year of two digits lies in the century from `first_year`.
    """

    origin: str
    fill: float
    flagged: bool
    months: tuple[str, ...]
    weekdays: tuple[str, ...]
    month_base: bool = False
    weekday_base: bool = False
    first_year: int = dates.POSIX_FIRST_YEAR

    tag = "date"
    kind = Kind.DATES

    @classmethod
    def learn(cls, name: str, summary: Summary, notes: list[Note]) -> Self:
        days = np.array(sorted(summary.days))
        first, last = (dates.EPOCH + datetime.timedelta(day) for day in days[[0, -1]].tolist())
        months, weekdays = (np.unique(codes).tolist() for codes in calendar(days))
        notes.append(Note(f"The dates of {name} run from {first} to {last}."))
        return cls(
            name,
            first.isoformat(),
            summary.mean - days.item(0),
            summary.missing > 0,
            tuple(MONTHS[month] for month in months),
            tuple(WEEKDAYS[weekday] for weekday in weekdays),
            first_year=dates.century_around(first.year, last.year),
        )

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> Self:
        months, weekdays = plain.strings(entry, "months"), plain.strings(entry, "weekdays")
        first_year = plain.field(entry, "first_year", int, dates.POSIX_FIRST_YEAR)
        plain.require(months and set(months) <= set(MONTHS), "months")
        plain.require(weekdays and set(weekdays) <= set(WEEKDAYS), "weekdays")
        plain.require(datetime.MINYEAR <= first_year <= datetime.MAXYEAR - 99, "first_year")
        return cls(
            entry["name"],
            datetime.date.fromisoformat(plain.field(entry, "origin", str)).isoformat(),
            plain.number(entry, "fill"),
            plain.field(entry, "flagged", bool),
            months,
            weekdays,
            plain.field(entry, "month_base", bool),
            plain.field(entry, "weekday_base", bool),
            first_year,
        )

    @property
    def terms(self) -> list[Term]:
        return [term for part in self._parts() for term in part.terms]

    def with_bases(self, factors: Container[str]) -> Self:
        month, weekday = (part.with_bases(factors) for part in self._parts()[1:])
        return replace(self, month_base=month.base, weekday_base=weekday.base)

    def encode(self, cells: Cells, may_fill: bool, notes: list[Note]) -> list[Block]:
        trend, month, weekday = self._parts()
        days = cells.days(self.first_year)
        months, weekdays = calendar(days)
        origin = (datetime.date.fromisoformat(self.origin) - dates.EPOCH).days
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
    **dict.fromkeys((Kind.NUMBERS, Kind.FLAGS), Number),
    **dict.fromkeys((Kind.TEXT, Kind.CATEGORY), Factor),
    Kind.DATES: Date,
}


def from_json(entry: Any) -> Rule:
    """The inverse of `Rule.to_json`. An entry of version 1 has only a name and levels, or null."""
    plain.field(entry, "name", str)
    tag = plain.field(entry, "kind", str, Number.tag if entry.get("levels") is None else Factor.tag)
    rules = {rule.tag: rule for rule in FOR_KIND.values()}
    plain.require(tag in rules, "kind")
    return rules[tag].from_json(entry)


def _refusal(missing: Mask, may_fill: bool) -> BadData:
    mend = "fit the model again, so that it learns a fill" if may_fill else "allow missing cells"
    return BadData("is empty or missing", f"fill it in, or {mend}", row=int(missing.argmax()))
