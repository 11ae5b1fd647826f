"""The penalty of a fit, at a strength of 1."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from reapprox._checks import Indices, Mask, Vector
from reapprox._fit.constraints import Constraints
from reapprox._problem.penalties.boxes import Penalty
from reapprox._problem.penalties.groups import GroupPenalty, for_each_target

_BY_COLUMN = ("l1", "l2", "norms", "lower", "upper", "groups")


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

    @property
    def selects(self) -> bool:
        """Whether it sets coefficients to 0."""
        return bool(np.count_nonzero(self.l1) or np.count_nonzero(self.norms))

    @property
    def sizes(self) -> Any:
        """0 where no term has any weight."""
        return self.l1 + self.l2 + self.norms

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
        given = {name: getattr(self, name) for name in _BY_COLUMN}
        return replace(
            self, **{name: each[columns] for name, each in given.items() if np.size(each) > 1}
        )

    def times(self, strength: float) -> Self:
        return self._with(strength * self.l1, strength * self.l2, strength * self.norms)

    def plus(self, l2: float) -> Self:
        return self._with(self.l1, self.l2 + l2, self.norms) if l2 else self

    def for_each(self, strengths: Vector) -> Self:
        """With a column of l1 and l2 terms for each of several targets."""
        return replace(self, l1=np.outer(self.l1, strengths), l2=np.outer(self.l2, strengths))

    def mixed(self, l1_ratio: float) -> Self:
        """With this share of its l1 and l2 terms on the former."""
        both = self.l1 + self.l2
        return self._with(l1_ratio * both, (1 - l1_ratio) * both, self.norms)

    def in_units(self, units: Vector | float) -> Self:
        """On each coefficient times its unit. Groups must be single columns."""
        return self._with(units * self.l1, units**2 * self.l2, units * self.norms)

    def _with(self, l1: Any, l2: Any, norms: Any) -> Self:
        """`replace` takes several times as long."""
        rest = self.joins_targets, self.constraints
        return type(self)(l1, l2, self.lower, self.upper, self.groups, norms, *rest)

    def stated(self) -> Penalty | GroupPenalty:
        own = self._on_columns()
        return own if self.constraints is None else own + self.constraints.stated

    def _on_columns(self) -> Penalty | GroupPenalty:
        pairs = ("l1", self.l1), ("l2", self.l2)
        own: dict[str, Any] = {name: term for name, term in pairs if np.count_nonzero(term)}
        if self.groups is None:
            return Penalty(**own, lower=self.lower, upper=self.upper)
        firsts = np.unique(self.groups, return_index=True)[1]
        norms = np.broadcast_to(self.norms, self.groups.shape)[firsts]
        penalty = GroupPenalty(self.groups, norms, **own, lower=self.lower, upper=self.upper)
        return penalty if self.joins_targets else for_each_target(penalty)
