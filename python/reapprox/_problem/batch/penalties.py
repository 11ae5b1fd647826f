"""The penalties of a batch, whose terms may have a column for each problem."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reapprox._caching import cached_property
from reapprox._checks import EPS, Indices, Vector
from reapprox._problem.losses.tables import is_table, some_columns
from reapprox._problem.penalties.boxes import boxes_on
from reapprox._problem.penalties.interface import (
    PenaltyTerms,
    StatedPenalty,
    StatedRows,
    rows_of,
    terms_of,
    terms_on,
)


class Ridges(NamedTuple):
    """Penalties that are only l2 terms: each column's share times each problem's unit."""

    shares: Vector  # the largest is 1, unless all are 0
    units: Vector


@dataclass(frozen=True, eq=False)
class Penalties:
    """`share` times the sum of `strength` times the stated penalty, and the fixed one."""

    stated: StatedPenalty
    columns: int
    count: int
    fixed: StatedPenalty | None = None
    strength: float | None = None  # None stands for 1, in a problem that a path is yet to scale
    share: float = 1.0

    def check(self) -> None:
        """Refuses what any problem would refuse alone."""
        for penalty in filter(None, (self.stated, self.fixed)):
            terms = terms_of(penalty)
            for name, term in terms.items():
                if is_table(term) and term.shape not in ((1, self.count), self.shape):
                    raise ValueError(
                        f"{name} must have the shape {1, self.count} or {self.shape}, with a "
                        f"column for each problem, but its shape is {term.shape}"
                    )
            self._own(penalty, 0)
            if any(map(is_table, terms.values())):
                l1, l2, lower, upper = (_as_table(term) for term in terms.values())
                is_torn = ((l1 == math.inf) | (l2 == math.inf)) & ((lower > 0) | (upper < 0))
                self._own(penalty, int(is_torn.any(axis=0).argmax()))

    @property
    def shape(self) -> tuple[int, int]:
        return self.columns, self.count

    @property
    def rows(self) -> tuple[tuple[StatedRows, ...], tuple[StatedRows, ...]]:
        """The stated and the fixed penalties on C x, which only a solve for each problem heeds."""
        return rows_of(self.stated), rows_of(self.fixed)

    @property
    def are_plain(self) -> bool:
        """Whether they are only terms on single coordinates."""
        return self.first.blocks is None and not any(self.rows)

    @cached_property
    def vary(self) -> bool:
        """Whether the problems have penalties of their own."""
        penalties = filter(None, (self.stated, self.fixed))
        return any(is_table(term) for each in penalties for term in terms_of(each).values())

    def parts(self, number: int) -> tuple[PenaltyTerms, PenaltyTerms | None]:
        """One problem's stated and fixed penalty, without the strength."""
        return self._both(lambda penalty: self._own(penalty, number))

    @cached_property
    def first(self) -> PenaltyTerms:
        """The whole penalty of the first problem."""
        return self._sum(*self.parts(0))

    def block(self, numbers: Indices) -> PenaltyTerms:
        """That of each of these problems in turn, or only one if they all have the same."""
        if not self.vary:
            return self.first
        return self._sum(*self._both(lambda penalty: self._in_turn(penalty, numbers)))

    @cached_property
    def ridges(self) -> Ridges | None:
        if not self.first.is_smooth:
            return None
        l2 = _as_table(self.first.l2)
        if self.vary:
            l1, l2, lower, upper = map(_as_table, terms_of(self.stated).values())
            is_plain = not l1.any() and np.isinf(lower).all() and np.isinf(upper).all()
            if self.fixed is not None or not is_plain or l2.max() == math.inf:
                return None
            l2 = l2 * (self.share * (1.0 if self.strength is None else self.strength))
        units = l2.max(axis=0)
        shares = l2[:, units.argmax()] / (units.max() or 1.0)
        if (np.abs(np.outer(shares, units) - l2) > 4 * EPS * l2).any():
            return None
        return Ridges(np.full(self.columns, shares), np.full(self.count, units))

    def _own(self, penalty: StatedPenalty, number: int) -> PenaltyTerms:
        if not any(map(is_table, (terms := terms_of(penalty)).values())):
            return terms_on(penalty, self.columns)
        own = {k: v[:, number].squeeze().copy() if is_table(v) else v for k, v in terms.items()}
        return boxes_on(own, self.columns)

    def _in_turn(self, penalty: StatedPenalty, numbers: Indices) -> PenaltyTerms:
        def flat(term: Vector) -> Vector:
            own = some_columns(term, numbers).T if is_table(term) else term
            return np.broadcast_to(own, (numbers.size, self.columns)).ravel() if term.ndim else term

        terms = {name: flat(term) for name, term in terms_of(penalty).items()}
        return boxes_on(terms, numbers.size * self.columns)

    def _both(
        self, terms: Callable[[StatedPenalty], PenaltyTerms]
    ) -> tuple[PenaltyTerms, PenaltyTerms | None]:
        def shared(penalty: StatedPenalty) -> PenaltyTerms:
            whole = terms(penalty)
            return whole if self.share == 1 else whole.scaled(self.share, self.share)

        return shared(self.stated), None if self.fixed is None else shared(self.fixed)

    def _sum(self, stated: PenaltyTerms, fixed: PenaltyTerms | None) -> PenaltyTerms:
        if self.strength is not None:
            stated = stated.scaled(self.strength, self.strength)
        return stated if fixed is None else stated.plus(fixed)


def _as_table(term: Vector) -> Vector:
    return term if term.ndim == 2 else term.reshape(-1, 1)
