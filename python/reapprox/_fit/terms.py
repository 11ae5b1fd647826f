"""The penalty of a fit, at a strength of 1."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from reapprox._checks import Indices, Mask, Vector
from reapprox._fit.constraints import Constraints
from reapprox._fit.differences import Differences
from reapprox._problem.penalties.boxes import Penalty
from reapprox._problem.penalties.groups import GroupPenalty, for_each_target

_BY_COLUMN = ("l1", "l2", "norms", "lower", "upper", "groups", "is_own")


@dataclass(frozen=True, eq=False)
class Terms:
    """Each is a scalar, or has an entry for each column. `norms` weighs that column's group."""

    l1: Any = 0.0
    l2: Any = 0.0
    lower: Any = -math.inf
    upper: Any = math.inf
    groups: Indices | None = None
    norms: Any = 0.0
    joins_targets: bool = False  # whether a column's group covers all the targets
    constraints: Constraints | None = None
    differences: Differences | None = None
    is_own: Any = False  # whether a formula has chosen the column's kind of penalty

    @property
    def selects(self) -> bool:
        """Whether it sets coefficients, or their differences, to 0."""
        return bool(np.count_nonzero(self.thresholds))

    @property
    def thresholds(self) -> Any:
        """0 where no l1 or group term has any weight."""
        own = self.l1 + self.norms
        return own if self.differences is None else own + self.differences.by_column("l1")

    @property
    def sizes(self) -> Any:
        """0 where no term has any weight."""
        own = self.thresholds + self.l2
        return own if self.differences is None else own + self.differences.by_column("l2")

    @property
    def is_confined(self) -> bool:
        """Whether it has bounds or constraints."""
        return bool(np.count_nonzero(self.confines))

    @property
    def confines(self) -> Any:
        """True where a bound or a constraint involves a column."""
        is_bounded = np.isfinite(self.lower) | np.isfinite(self.upper)
        return is_bounded if self.constraints is None else is_bounded | self.constraints.involves

    def confined(self, x: Vector) -> Vector:
        """Coefficients by output and column, moved to meet any constraints that they miss."""
        if self.constraints is None:
            return x
        found = np.array([self.constraints.nearest(each, self.lower, self.upper) for each in x])
        if not all(map(self.constraints.hold_at, found)):
            raise ValueError("no coefficients were found that meet the constraints; loosen them")
        return found

    def is_unpenalised(self, width: int) -> Mask:
        """A column that its bounds hold in place is not."""
        return np.full(width, (self.sizes == 0) & (self.lower < self.upper))

    def take(self, columns: Indices) -> Self:
        """With the others held at 0. It must have no constraints."""
        given = {name: getattr(self, name) for name in _BY_COLUMN}
        own = {name: each[columns] for name, each in given.items() if np.size(each) > 1}
        return replace(self, differences=self.differences and self.differences.take(columns), **own)

    def times(self, strength: float) -> Self:
        terms = self._with(strength * self.l1, strength * self.l2, strength * self.norms)
        if self.differences is None:
            return terms
        return replace(terms, differences=self.differences.times(strength) if strength else None)

    def plus(self, l2: float) -> Self:
        """On the columns that have no penalty of their own."""
        return self._with(self.l1, self.l2 + l2 * (1 - self.is_own), self.norms) if l2 else self

    def for_each(self, strengths: Vector) -> Self:
        """With a column of l1 and l2 terms for each of several targets."""
        if self.differences is not None or self.groups is not None:
            raise ValueError("with smooth, fused or grouped terms, all targets share one alpha")
        return replace(self, l1=np.outer(self.l1, strengths), l2=np.outer(self.l2, strengths))

    def mixed(self, l1_ratio: float) -> Self:
        """With this share of its l1 and l2 terms on the former, but for a formula's own."""
        both = self.l1 + self.l2
        l1, l2 = l1_ratio * both, (1 - l1_ratio) * both
        if self.is_own is not False:
            l1, l2 = np.where(self.is_own, self.l1, l1), np.where(self.is_own, self.l2, l2)
        return self._with(l1, l2, self.norms)

    def in_units(self, units: Vector | float) -> Self:
        """On each coefficient times its unit. A group of several columns keeps its weight."""
        is_alone = self.groups is None or np.bincount(self.groups)[self.groups] == 1
        norms = self.norms * (units if is_alone is True else np.where(is_alone, units, 1.0))
        return self._with(units * self.l1, units**2 * self.l2, norms)

    def _with(self, l1: Any, l2: Any, norms: Any) -> Self:
        """`replace` takes several times as long."""
        rest = self.joins_targets, self.constraints, self.differences, self.is_own
        return type(self)(l1, l2, self.lower, self.upper, self.groups, norms, *rest)

    def stated(self) -> Penalty | GroupPenalty:
        own = self._on_columns()
        own = own if self.constraints is None else own + self.constraints.stated
        return own if self.differences is None else own + self.differences.stated()

    def _on_columns(self) -> Penalty | GroupPenalty:
        pairs = ("l1", self.l1), ("l2", self.l2)
        own: dict[str, Any] = {name: term for name, term in pairs if np.count_nonzero(term)}
        if self.groups is None:
            return Penalty(**own, lower=self.lower, upper=self.upper)
        firsts = np.unique(self.groups, return_index=True)[1]
        norms = np.broadcast_to(self.norms, self.groups.shape)[firsts]
        penalty = GroupPenalty(self.groups, norms, **own, lower=self.lower, upper=self.upper)
        return penalty if self.joins_targets else for_each_target(penalty)
