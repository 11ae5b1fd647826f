"""The encoder: a rule for each column of a table, learnt from the training data."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, Self

from reapprox._caching import cached_property
from reapprox._checks import Mask, Vector
from reapprox._data import plain, rules
from reapprox._data.blocks import DENSITY, Block, side_by_side
from reapprox._data.cells import Kind, Table
from reapprox._data.numerals import MANY
from reapprox._data.rules import Rule, Term
from reapprox._data.summary import Summary
from reapprox._messages import BadData, Concern, Mend, Note, excerpt, series

_MOST_NOTES = 10  # on what training did not see


@dataclass(frozen=True)
class Encoder:
    """Turns a table into a matrix. It takes columns by name, and ignores those it has no rule for.

    Each column of the matrix has an entry in `names` and `sources`: `sold.month=Jan` belongs to
    the term `sold.month`, which comes from the table's column `sold`.
    """

    rules: tuple[Rule, ...]

    has_intercept = True  # unless a formula takes it away

    @classmethod
    def learn(cls, summaries: dict[str, Summary], kept: Collection[str], notes: list[Note]) -> Self:
        """The columns that are `kept` are never taken for ids."""
        ids = {name: each for name, each in summaries.items() if each.are_ids and name not in kept}
        used = {name: each for name, each in summaries.items() if each.filled and name not in ids}
        aside = list(_on_set_aside(ids, [n for n, each in summaries.items() if not each.filled]))
        if not used:
            reasons = "".join(f". {note.text[:-1]}" for note in aside)
            mend = aside[0].mend if aside else ""
            raise BadData(f"there are no columns left to fit{reasons}", mend)
        own: list[Note] = []
        encoder = cls(tuple(rules.FOR_KIND[s.kind].learn(n, s, own) for n, s in used.items()))
        notes += [*aside, *_on_encoding(used, encoder), *own]
        encoder.require_distinct("both a column and a level", "rename one")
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
    def terms(self) -> list[tuple[Term, slice]]:
        """Each with its columns of the matrix."""
        terms, end = self._own_terms(), 0
        return [(term, slice(end, end := end + len(term.columns))) for term in terms]

    @cached_property
    def names(self) -> list[str]:
        return [name for term, _ in self.terms for name in term.columns]

    @cached_property
    def sources(self) -> list[str]:
        return [rule.name for rule in self.rules for term in rule.terms for _ in term.columns]

    @property
    def width(self) -> int:
        return len(self.names)

    @property
    def keeps_columns(self) -> bool:
        """Whether each column of the matrix is one of the table's, as it stands."""
        # A factor shows that it does not without the names of all its levels.
        return all(isinstance(r, rules.Number) for r in self.rules) and self.names == self.sources

    @property
    def density(self) -> float:
        """The share of stored entries under which its matrix is not dense."""
        return DENSITY

    def require_distinct(self, owners: str, mend: str) -> None:
        if len(set(self.names)) < self.width:
            raise BadData(
                f"{excerpt(Counter(self.names).most_common(1)[0][0])} names {owners}", mend
            )

    def with_bases(self, is_unpenalised: Mask, has_constant: bool) -> "Encoder":
        """Each factor without a penalty gets a base level, since the data fixes only differences.

        In a model that has no constant, the first keeps all its levels and stands in for one.
        """
        whole = ((term.name, own) for term, own in self.terms if term.has_levels and not term.base)
        factors = [name for name, own in whole if is_unpenalised[own].all()][not has_constant :]
        return Encoder(tuple(rule.with_bases(factors) for rule in self.rules)) if factors else self

    def transform(
        self, table: Table, notes: list[Note], may_fill: bool = True, out: Vector | None = None
    ) -> Any:
        surprises: list[Note] = []
        blocks = self._blocks(table, may_fill, surprises)
        notes += surprises[:_MOST_NOTES]
        if (more := len(surprises) - _MOST_NOTES) > 0:
            notes.append(Note(f"Further notes of this kind: {more}.", Concern.WARNING))
        return side_by_side(blocks, (table.rows.size, self.width), out, self.density)

    def _own_terms(self) -> list[Term]:
        return [term for rule in self.rules for term in rule.terms]

    def _blocks(self, table: Table, may_fill: bool, notes: list[Note]) -> list[Block]:
        blocks: list[Block] = []
        for rule in self.rules:
            with table.reading(rule.name) as cells:
                blocks += rule.encode(cells, may_fill, notes)
        return blocks


def _on_set_aside(ids: dict[str, Summary], empty: list[str]) -> Iterator[Note]:
    if texts := [name for name, each in ids.items() if each.kind is Kind.TEXT]:
        text = f"Set aside as ids, as few rows share a value: {series(texts)}."
        yield Note(text, Concern.WARNING, Mend("To keep one, give {}.", ("text", texts[0])))
    if numbers := [name for name in ids if name not in texts]:
        text = f"Set aside as ids, by name and values: {series(numbers)}."
        yield Note(text, Concern.WARNING, Mend("To fit one as an amount, rename it."))
    if empty:
        yield Note(f"Set aside, as every cell is missing: {series(empty)}.", Concern.WARNING)


def _on_encoding(used: dict[str, Summary], encoder: Encoder) -> Iterator[Note]:
    factors = {r.name: len(r.levels) for r in encoder.rules if isinstance(r, rules.Factor)}
    if factors:
        sizes = ", ".join(f"{name} ({count} levels)" for name, count in factors.items())
        yield Note(f"Text columns are one-hot encoded: {sizes}.")
    gaps = {name: f"{name} ({each.missing})" for name, each in used.items() if each.missing}
    refuse = Mend("To refuse them, give {}.", ("missing", "refuse"))
    if counts := series([text for name, text in gaps.items() if name not in factors]):
        text = "Missing cells get their column's mean, and a column name=missing marks them"
        yield Note(f"{text}: {counts}.", Concern.CHOICE, refuse)
    if counts := series([text for name, text in gaps.items() if name in factors]):
        yield Note(f"Missing text is a level of its own: {counts}.", mend=refuse)
    if dates := [name for name, each in used.items() if each.kind is Kind.DATES]:
        text = f"Dates become the days since the first, a month and a weekday: {series(dates)}."
        yield Note(text, mend=Mend("For a level for each date, give {}.", ("text", dates[0])))
    amounts = {name: each for name, each in used.items() if each.kind is Kind.NUMBERS}
    if codes := [name for name, each in amounts.items() if each.levels]:
        text = f"Fitted as amounts, although they are named as codes: {series(codes)}."
        yield Note(text, Concern.CHOICE, Mend("For levels, give {}.", ("text", codes[0])))
    if serials := series([name for name, each in amounts.items() if len(each.days) >= MANY]):
        text = f"Fitted as amounts, although they may be a spreadsheet's dates: {serials}."
        yield Note(f"{text} For months and weekdays, save them as dates.", Concern.CHOICE)
