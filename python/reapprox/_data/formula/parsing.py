"""From the text of a formula to its terms. formulaic parses the grammar, and sees only names."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

from reapprox._data.formula import calls
from reapprox._data.formula.calls import DIRECTIONS, PENALTIES, Call, Written
from reapprox._data.names import Names
from reapprox._data.source import extra
from reapprox._messages import BadData, excerpt

_MOST_TERMS = 100_000  # that an operator may have to form
_MARK = "\0"  # starts a name that stands for a call
_STRAY = re.compile(r"[^\w\s.+\-*:/^%()`]")
_COLOURS = re.compile(r"\x1b\[[\d;]*m|[⧛⧚]")


class Shrinkage(NamedTuple):
    """A term's own kind of penalty, or "" for the estimator's. Terms may share a `group`."""

    kind: str = ""
    strength: float = 1.0
    group: int = 0


class Stated(NamedTuple):
    """A product of calls. It is monotone, in a direction, along one of each set of them."""

    calls: tuple[Call, ...]
    shrinkage: Shrinkage = Shrinkage()
    monotone: frozenset[tuple[tuple[Call, ...], int]] = frozenset()


class Parsed(NamedTuple):
    """The terms are in the order of their degrees. Only `.` brings columns that are not `named`."""

    text: str
    terms: tuple[Stated, ...]
    has_intercept: bool
    named: frozenset[str]

    @property
    def calls(self) -> set[Call]:
        return {call for term in self.terms for call in term.calls}


def sides(text: str) -> tuple[str | None, str]:
    """The target's name, if there is one, and the text of the terms."""
    if (place := calls.masked(text).find("~")) < 0:
        return None, text
    if "(" in calls.masked(text)[:place]:
        mend = "compute it first; for survival, name the time alone, and give the events apart"
        raise BadData(
            f"a formula's target must be a column, not {excerpt(text[:place].strip())}", mend
        )
    return text[:place].strip().strip("`") or None, text[place + 1 :]


def parse(text: str, columns: Collection[str], others: Sequence[str]) -> Parsed:
    """The terms may name any of the `columns`, and `.` stands for the `others`."""
    reader = _Reader(Names(columns), others)
    try:
        # What a formula leaves out must not depend on the penalties around it.
        bare, has_intercept = reader.terms(reader.substituted(text, keeps_wrappers=False))
        dressed = reader.terms(reader.substituted(text, keeps_wrappers=True))[0]
    except RecursionError:
        raise BadData("the formula is too long, or nested too deeply") from None
    terms = {frozenset(term.calls): term for term in reversed(bare)}
    for term in dressed:
        if (key := frozenset(term.calls)) in terms:
            terms[key] = _joined(terms[key], term)
    order = sorted(dict.fromkeys(frozenset(term.calls) for term in bare), key=len)
    if not order:
        raise BadData("the formula has no terms")
    return Parsed(text.strip(), tuple(map(terms.__getitem__, order)), has_intercept, reader.named)


class _Reader:
    def __init__(self, names: Names, others: Sequence[str]) -> None:
        self._names, self._others = names, others
        self._meanings: list[Call | list[Stated]] = []
        self.named = frozenset[str]()

    def substituted(self, text: str, keeps_wrappers: bool) -> str:
        """With a name in place of each call."""
        pieces, end = [], 0
        for call in calls.written_in(text):
            pieces += [_plain(text[end : call.span.start]), self._name(call, keeps_wrappers)]
            end = call.span.stop
        return "".join([*pieces, _plain(text[end:])])

    def terms(self, text: str) -> tuple[list[Stated], bool]:
        """And whether it has an intercept."""
        parser, errors = extra("formulaic.parser"), extra("formulaic.errors")
        context = {
            "__formulaic_variables_available__": self._others,
            "__formulaic_variables_used_lhs__": [],
        }
        try:
            tree = parser.DefaultFormulaParser().get_ast(text, context=context)
            self._size(tree)
            found = list(tree.to_terms(context=context)) if tree else []
        except errors.FormulaicError as error:
            cause = _COLOURS.sub("", str(error)).partition("\n")[0].replace(_MARK, "call ")
            raise BadData(f"the formula cannot be read. {cause}") from None
        products = [[each.expr for each in term.factors] for term in found if term.degree]
        return [term for each in products for term in self._product(each)], len(products) < len(
            found
        )

    def _name(self, call: Written, keeps_wrappers: bool) -> str:
        meaning: Call | list[Stated]
        if call.name in (*PENALTIES, *DIRECTIONS):
            if not (inner := self.substituted(call.arguments[0], keeps_wrappers)).strip():
                raise BadData(f"{call.name}() needs a term")
            if not keeps_wrappers:
                return f"({inner})"
            options = calls.options_of(call)
            meaning = [self._wrapped(term, call.name, *options) for term in self.terms(inner)[0]]
        else:
            meaning = (found := calls.call_of(call))._replace(column=self._column(found.column))
        if meaning not in self._meanings:
            self._meanings.append(meaning)
        return f" `{_MARK}{self._meanings.index(meaning)}` "

    def _wrapped(self, term: Stated, name: str, strength: float = 1.0) -> Stated:
        if name in DIRECTIONS:
            return term._replace(monotone=term.monotone | {(term.calls, DIRECTIONS[name])})
        group = len(self._meanings) if name == "group" else 0
        return _joined(term, Stated((), Shrinkage(name, float(strength), group)))

    def _column(self, name: str) -> str:
        (column,) = self._names.require([name])
        self.named |= {column}
        return column

    def _product(self, names: list[str]) -> Iterator[Stated]:
        for parts in product(*map(self._meaning, names)):
            yield reduce(_joined, parts)

    def _meaning(self, name: str) -> list[Stated]:
        meaning = self._meanings[int(name[1:])] if name.startswith(_MARK) else Call(name)
        return [Stated((meaning,))] if isinstance(meaning, Call) else meaning

    def _size(self, node: Any, is_factor: bool = False) -> float:
        """A bound on the terms of a tree. It also gives each column the table's spelling."""
        if node is None:
            return 0
        if not hasattr(node, "operator"):
            if node.kind.value == "name":
                node.token = node.token if _MARK in node.token else self._column(node.token)
            elif node.token != "1" or is_factor:
                raise BadData(f"the formula cannot have {excerpt(node.token)} as a term")
            return 1
        if (symbol := node.operator.symbol) == ".":
            return len(self._others)
        if symbol in ("+", "-"):
            size, rest = 0.0, [node]
            while rest:  # a long sum would be a deep recursion
                if getattr(getattr(part := rest.pop(), "operator", ""), "symbol", "") in ("+", "-"):
                    rest += reversed(part.args)
                else:
                    size += self._size(part, is_factor)
            return size
        if symbol in ("**", "^"):
            power = getattr(node.args[1], "token", "")
            if not (power.isdecimal() and len(power) == 1):
                raise BadData("a power in a formula must be a whole number below 10")
            size = self._size(node.args[0], True) ** int(power)
        else:
            size = math.prod(self._size(each, True) + (symbol != ":") for each in node.args)
        if size > _MOST_TERMS:
            raise BadData(f"the formula's interactions are too many: up to {size:,.0f} terms")
        return size


def _plain(text: str) -> str:
    """Text between calls, which may hold only names and operators."""
    mask = calls.masked(text)
    if stray := _STRAY.search(mask) or re.search(_MARK, text):
        raise BadData(
            f"the formula cannot have {excerpt(stray[0])} in {excerpt(text.strip())}",
            "put a name with spaces or signs in `backquotes`",
        )
    return text


def _joined(term: Stated, other: Stated) -> Stated:
    """Their product, with all that is said of either."""
    own = {each for each in (term.shrinkage, other.shrinkage) if each.kind}
    together = tuple(dict.fromkeys(term.calls + other.calls))
    if len(own) > 1:
        name = ":".join(call.column for call in together)
        raise BadData(f"the formula gives the term of {excerpt(name)} two penalties")
    return Stated(together, min(own, default=Shrinkage()), term.monotone | other.monotone)
