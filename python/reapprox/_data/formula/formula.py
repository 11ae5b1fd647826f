"""The encoder of a formula: the rules of its columns, and then its terms."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from reapprox._caching import cached_property
from reapprox._checks import Mask
from reapprox._data import plain
from reapprox._data.blocks import Block
from reapprox._data.cells import Kind, Table
from reapprox._data.encoder import Encoder
from reapprox._data.formula import curves, factors, learning, stored
from reapprox._data.formula.calls import Call
from reapprox._data.formula.parsing import Parsed, Shrinkage, Stated
from reapprox._data.formula.products import Product
from reapprox._data.formula.variables import Amount, Variable
from reapprox._data.rules import Rule, Term
from reapprox._data.summary import Summary
from reapprox._messages import BadData, Note, excerpt

MOST_CELLS = 1_000_000  # of all the interactions
_DENSITY = 0.6  # of a matrix with splines or bands, under which it is not made dense


@dataclass(frozen=True, eq=False)
class Formula(Encoder):
    """Its rules have no base levels, as each term settles its own."""

    text: str
    products: tuple[Product, ...]
    has_intercept: bool = True

    @classmethod
    def of(
        cls, parsed: Parsed, summaries: dict[str, Summary], kept: Collection[str], notes: list[Note]
    ) -> Self:
        """Terms that only `.` has brought go with any column that is set aside."""
        for name in sorted(parsed.named & summaries.keys()):
            if not summaries[name].filled:
                raise BadData("has only missing cells", "leave it out of the formula", column=name)
        learnt = Encoder.learn(summaries, {*kept, *parsed.named}, notes)
        calls, ordered = _by_column(parsed.calls), _ordered_columns(parsed)
        rules = {
            name: learning.in_order(rule, summaries[name], calls[name], name in ordered)
            for name, rule in ((rule.name, rule) for rule in learnt.rules)
        }
        terms = [term for term in parsed.terms if all(c.column in rules for c in term.calls)]
        parts = _parts((call for term in terms for call in term.calls), rules, summaries)
        # As in R, true and false are levels. That shows only in interactions or with no constant.
        for term in (term for term in terms if len(term.calls) > 1 or not parsed.has_intercept):
            for call in term.calls:
                if summaries[call.column].kind is Kind.FLAGS and not call.function:
                    parts[call][0] = _as_levels(parts[call][0])
        products: dict[frozenset[Variable], Product] = {}
        for each in (each for term in terms for each in _products(term, parts)):
            products.setdefault(frozenset(each.variables), each)
        _require_room(products.values())
        found = cls(tuple(rules.values()), parsed.text, (*products.values(),), parsed.has_intercept)
        found.require_distinct("two terms of the formula", "leave one out")
        return found

    @classmethod
    def plain(cls, encoder: Encoder) -> "Formula":
        """The terms of any encoder, as those of a formula."""
        if isinstance(encoder, Formula):
            return encoder
        products = (
            Product((part,), Shrinkage(), (0,), (part.has_levels and bool(term.base),))
            for rule in encoder.rules
            for part, term in zip(factors.parts_of(rule), rule.terms, strict=True)
        )
        return cls(encoder.rules, ".", tuple(products))

    @classmethod
    def from_json(cls, document: Any) -> Self:
        rules, entry = Encoder.from_json(document).rules, plain.field(document, "formula", dict)
        by_name = {rule.name: rule for rule in rules}
        known = [stored.from_json(v, by_name) for v in plain.field(entry, "variables", list)]
        products = tuple(Product.from_json(t, known) for t in plain.field(entry, "terms", list))
        _require_room(products)
        text, has_intercept = plain.field(entry, "text", str), plain.field(entry, "intercept", bool)
        found = cls(rules, text, products, has_intercept)
        plain.require(len(set(found.names)) == found.width, "terms")
        return found

    def to_json(self) -> dict[str, Any]:
        """Without the points of the curves, which are training data that no prediction needs."""
        for variable in (document := self.__getstate__())["formula"]["variables"]:
            variable.pop("points", None)
        return document

    def __getstate__(self) -> dict[str, Any]:
        places = {variable: place for place, variable in enumerate(self.variables)}
        formula = {
            "text": self.text,
            "intercept": self.has_intercept,
            "variables": [variable.to_json() for variable in self.variables],
            "terms": [each.to_json(places) for each in self.products],
        }
        return super().to_json() | {"formula": formula}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and self.to_json() == other.to_json()

    @cached_property
    def variables(self) -> list[Variable]:
        return list(dict.fromkeys(v for each in self.products for v in each.variables))

    @cached_property
    def sources(self) -> list[str]:
        """An interaction has no single source, and so stands for itself."""
        return [
            each.name if len(each.variables) > 1 else each.variables[0].rule.name
            for each in self.products
            for _ in each.term.columns
        ]

    @property
    def keeps_columns(self) -> bool:
        return False

    @property
    def density(self) -> float:
        is_plain = all(v.is_dense or v.tag == "levels" for v in self.variables)
        return super().density if is_plain else _DENSITY

    def with_bases(self, is_unpenalised: Mask, has_constant: bool) -> "Formula":
        """By R's rule, a factor loses its base if an earlier term has all the other variables.

        Only terms that a penalty leaves free count, as a penalty settles the rest.
        """
        earlier: list[tuple[set[Variable], bool]] = []
        products = []
        for each, (_, own) in zip(self.products, self.terms, strict=True):
            is_free = each.is_rough or each.shrinkage.kind == "free" or is_unpenalised[own].all()
            reduced = []
            for variable in each.variables:
                is_redundant = False
                if variable.dropped is not None and (is_free or variable.insists):
                    rest = set(each.variables) - {variable}
                    spans = (rest <= vs and (free or variable.insists) for vs, free in earlier)
                    is_redundant = any(spans) if rest else has_constant
                reduced.append(is_redundant)
            is_whole = is_free and all(v.dropped is not None for v in each.variables)
            is_whole = bool(is_whole and not any(reduced))
            products.append(
                replace(each, reduced=(*reduced,), drops_base=is_whole and has_constant)
            )
            earlier.append((set(each.variables), bool(is_free)))
            has_constant |= is_whole
        found = replace(self, products=tuple(products))
        if not found.width:
            raise BadData("the formula's terms are constant, so there are no columns left to fit")
        return found

    def having_seen(self, table: Table) -> "Formula":
        crossed = [each for each in self.products if each.has_levels and len(each.variables) > 1]
        inputs = self.inputs(
            table, True, [], dict.fromkeys(v for p in crossed for v in p.variables)
        )
        seen = {each: each.having_seen([inputs[v] for v in each.variables]) for each in crossed}
        return replace(self, products=tuple(seen.get(each, each) for each in self.products))

    def inputs(
        self, table: Table, may_fill: bool, notes: list[Note], wanted: Iterable[Variable]
    ) -> dict[Variable, NDArray[Any]]:
        """Of some variables, for each row."""
        found, encoded = {}, dict[str, list[Block]]()
        for variable in wanted:
            with table.reading(name := variable.rule.name) as cells:
                if name not in encoded:
                    encoded[name] = variable.rule.encode(cells, may_fill, notes)
                found[variable] = variable.inputs(encoded[name], notes)
        return found

    def _own_terms(self) -> list[Term]:
        return [each.term for each in self.products]

    def _blocks(self, table: Table, may_fill: bool, notes: list[Note]) -> list[Block]:
        inputs = self.inputs(table, may_fill, notes, self.variables)
        return [b for p in self.products for b in p.blocks([inputs[v] for v in p.variables], notes)]


def _by_column(calls: Iterable[Call]) -> dict[str, list[Call]]:
    found: dict[str, list[Call]] = {}
    for call in calls:
        found.setdefault(call.column, []).append(call)
    return found


def _ordered_columns(parsed: Parsed) -> set[str]:
    """Those that need an order, if they are factors."""
    scopes = (calls for term in parsed.terms for calls, _ in term.monotone if len(calls) == 1)
    fused = (call for call in parsed.calls if call.is_fused)
    return {call.column for call in (*fused, *(calls[0] for calls in scopes))}


def _parts(
    calls: Iterable[Call], rules: Mapping[str, Rule], summaries: Mapping[str, Summary]
) -> dict[Call, list[Variable]]:
    """The variables of each call. A function of a number keeps the mark of its missing cells."""
    own, found = {name: factors.parts_of(rule) for name, rule in rules.items()}, {}
    for call in dict.fromkeys(calls):
        found[call] = parts = own[call.column]
        if call.function:
            first = learning.variable_of(call, rules[call.column], summaries[call.column])
            is_same = first.tag == parts[0].tag == "levels" and not (
                first.insists or first.roughness
            )
            found[call] = [parts[0] if is_same else first, *(p for p in parts[1:] if p.is_dense)]
    return found


def _as_levels(flag: Variable) -> Variable:
    return (
        flag
        if flag.has_levels
        else factors.Values(flag.rule, flag.label, -1, False, np.arange(2.0))
    )


def _products(term: Stated, parts: Mapping[Call, list[Variable]]) -> Iterator[Product]:
    directions: dict[Variable, int] = {}
    for calls, direction in term.monotone:
        axis = _axis([parts[call][0] for call in calls])
        if directions.setdefault(axis, direction) != direction:
            raise BadData(f"the formula makes {axis.label} both increasing and decreasing")
    if math.prod(len(parts[call]) for call in term.calls) > math.isqrt(MOST_CELLS):
        raise BadData("an interaction has too many dates, or columns with missing cells")
    for choice in product(*(parts[call] for call in term.calls)):
        own = tuple(dict.fromkeys(choice))
        along = tuple(directions.get(variable, 0) for variable in own)
        if any(along) and (stray := _unbounded(own, along)):
            raise BadData(
                f"a term cannot be kept monotone for every value of {stray.label}",
                f"use s() or cut() of {stray.rule.name}, or interact outside the function",
            )
        yield Product(own, term.shrinkage, along, (False,) * len(own))


def _unbounded(own: Sequence[Variable], along: Sequence[int]) -> Variable | None:
    """A number that multiplies a monotone variable, and so could turn it round."""
    numbers = (v for v in own if v.is_dense and not (isinstance(v, Amount) and v.is_flag))
    return next(
        (v for v in numbers if any(d for w, d in zip(own, along, strict=True) if w is not v)), None
    )


def _axis(scope: list[Variable]) -> Variable:
    """The variable along which a term is monotone: its only one, or the only one of a number."""
    axes = scope if len(scope) == 1 else [v for v in scope if v.tag != "levels" or v.roughness]
    name = ":".join(variable.label for variable in scope)
    if len(axes) != 1:
        mend = "put that one alone in the function, as in increasing(a):b"
        raise BadData(f"it is not clear along which variable {name} is monotone", mend)
    if isinstance(axes[0], curves.Polynomial):
        raise BadData(f"{name} cannot be kept monotone", "use s() or bs()")
    return axes[0]


def _require_room(products: Iterable[Product]) -> None:
    cells = {each.name: math.prod(each.sizes) for each in products if len(each.variables) > 1}
    if sum(cells.values()) > MOST_CELLS:
        name = max(cells, key=cells.__getitem__)
        raise BadData(
            f"the interaction {excerpt(name)} is too large: it would have {cells[name]:,} columns, "
            f"and all interactions together may have {MOST_CELLS:,}",
            "merge levels, or make one column of the combinations that occur",
        )
