"""The penalty psi: as users state it, and as solvers and the gap use it."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks, _core
from reapprox._checks import Indices, Mask, Vector
from reapprox._matrix.blocks import Blocks

_NEUTRAL = {"l1": 0.0, "l2": 0.0, "lower": -math.inf, "upper": math.inf}


class Penalty:
    """The sum of l1_i |x_i| + l2_i x_i^2 / 2, subject to lower_i <= x_i <= upper_i.

    Each argument is a scalar, or has one value a column.

    >>> Penalty(l1=0.5, lower=0)
    Penalty(l1=0.5, lower=0.0)
    """

    def __init__(
        self,
        *,
        l1: ArrayLike = 0,
        l2: ArrayLike = 0,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
    ) -> None:
        given = {"l1": l1, "l2": l2, "lower": lower, "upper": upper}
        self._terms = {name: checked_term(name, values) for name, values in given.items()}
        low, high = self._terms["lower"], self._terms["upper"]
        if low.ndim and high.ndim:
            _checks.per_column("upper", high, low.size)
        if (low > high).any():
            low, high = np.broadcast_arrays(low, high)
            _checks.require("lower", low, low <= high, "at most upper")

    def __repr__(self) -> str:
        return f"Penalty({', '.join(self._shown())})"

    def _shown(self) -> list[str]:
        return [
            f"{name}={f'<{values.size} values>' if values.ndim else values}"
            for name, values in self._terms.items()
            if (values != _NEUTRAL[name]).any()
        ]

    def _on(self, columns: int) -> "Separable":
        terms = (_checks.per_column(name, v, columns) for name, v in self._terms.items())
        return Separable(columns, *terms)


def checked_term(name: str, given: ArrayLike) -> Vector:
    values = _checks.scalar_or_vector(name, given)
    if name == "lower":
        _checks.require(name, values, values < math.inf, "finite or -inf")
    elif name == "upper":
        _checks.require(name, values, values > -math.inf, "finite or inf")
    else:
        _checks.require(
            name, values, (values >= 0) & (values < math.inf), "finite and non-negative"
        )
    return values


class Survey(NamedTuple):
    """A coordinate is free, held at a kink, or a violator: at a kink that does not hold it."""

    scores: Vector  # the scaled violations, and inf where free
    free: int
    violators: int
    free_energy: float
    violator_energy: float


class Separable:
    """psi on `size` coordinates. A term with a single entry holds for all of them."""

    # What a coordinate method samples, if that is not single coordinates.
    blocks: Blocks | None = None
    native_groups: _core.Groups | None = None

    def __init__(self, size: int, l1: Vector, l2: Vector, lower: Vector, upper: Vector) -> None:
        self.size = self.count = size  # `count` is that of the blocks
        self.l1, self.l2, self.lower, self.upper = self.terms = (l1, l2, lower, upper)
        self.native = _core.Penalty(size, l1, l2, lower, upper)

    def __reduce__(self) -> tuple[Any, ...]:
        return Separable, (self.size, *self.terms)

    @classmethod
    def zero(cls, size: int) -> "Separable":
        return cls(size, *np.array(list(_NEUTRAL.values()))[:, None])

    def take(self, columns: Indices) -> "Separable":
        return Separable(len(columns), *(t if t.size == 1 else t[columns] for t in self.terms))

    def scaled(self, l1_factor: float, l2_factor: float) -> "Separable":
        """`l1_factor` multiplies all the terms that are norms."""
        l2 = self.l2 * l2_factor if self.has_l2 else self.l2
        other = Separable(self.size, self.l1 * l1_factor, l2, self.lower, self.upper)
        other.has_bounds, other.has_l2 = self.has_bounds, self.has_l2 and l2_factor > 0
        return other

    def in_units(self, units: Vector, scales: Vector | float) -> "Separable":
        """The penalty of units * x, with the bounds on scales * x."""
        l2 = self.l2 * units * units if self.has_l2 else self.l2
        return Separable(self.size, self.l1 * units, l2, self.lower / scales, self.upper / scales)

    def whole_groups(self, columns: Indices) -> Indices:
        """These coordinates, with all that are tied to them."""
        return columns

    @cached_property
    def kinks(self) -> Vector:
        """The slope of psi as one coordinate leaves 0."""
        return self.l1

    def with_intercept(self) -> "Separable":
        """With one more coordinate, on which psi is 0."""

        def extend(term: Vector, neutral: float) -> Vector:
            if term.size == 1 and term[0] == neutral:
                return term
            extended = np.empty(self.size + 1)
            extended[:-1], extended[-1] = term, neutral
            return extended

        return Separable(self.size + 1, *map(extend, self.terms, _NEUTRAL.values()))

    @cached_property
    def has_l2(self) -> bool:
        return bool(self.l2.max() > 0)

    @cached_property
    def has_bounds(self) -> bool:
        return bool(self.lower.max() > -math.inf or self.upper.min() < math.inf)

    def value(self, x: Vector) -> float:
        """psi(x), for an x in the box."""
        return self.native.value(x)

    def project(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def contains(self, x: Vector) -> bool:
        return not self.has_bounds or bool(((self.lower <= x) & (x <= self.upper)).all())

    def step(self, x: Vector, gradient: Vector, curvature: Vector) -> Vector:
        """prox(x - gradient / curvature, curvature)."""
        return self.native.step(x, gradient, curvature)

    def violation(self, x: Vector, gradient: Vector) -> Vector:
        """How steeply the objective falls along each coordinate; negative where a kink holds."""
        return self.native.violation(x, gradient)

    def nearest_slope(self, x: Vector, force: Vector) -> Vector:
        """The subgradient of psi at x that is nearest to `force`."""
        smooth_part = self.l2 * x
        least = np.where(x > self.lower, smooth_part + np.where(x > 0, 1, -1) * self.l1, -math.inf)
        most = np.where(x < self.upper, smooth_part + np.where(x < 0, -1, 1) * self.l1, math.inf)
        return np.clip(force, least, most)

    def is_free(self, x: Vector) -> Mask:
        """Where psi is differentiable at x."""
        return self.native.is_free(x)

    def is_open(self, direction: Vector) -> Mask:
        """Where no bound lies in this direction."""
        return np.isinf(np.where(direction < 0, self.lower, self.upper))

    def energy(self, x: Vector, gradient: Vector, curvature: Vector) -> float:
        """The sum of the squared violations, each over its curvature."""
        return self.native.energy(x, gradient, curvature)

    def survey(self, x: Vector, gradient: Vector, inverse_norms: Vector) -> Survey:
        return Survey(*self.native.survey(x, gradient, inverse_norms))

    def dual_scales(self, x: Vector, gradient: Vector) -> tuple[float, ...]:
        """The largest multiple of a dual point that is feasible, and a more cautious one."""
        feasible, cautious = self.native.dual_scales(x, gradient)
        return (feasible, cautious) if cautious < feasible else (feasible,)

    def brackets(self, x: Vector, gradient: Vector, scale: float) -> float:
        """The sum of psi_i(x_i) + psi_i*(-g_i) + g_i x_i, for g = scale * gradient."""
        return self.native.brackets(x, gradient, scale)

    def least_strength(self, x: Vector, gradient: Vector) -> float:
        """The least multiple of this penalty that holds every coordinate with a kink at 0."""
        return self.least_l1(x, gradient, np.broadcast_to(self.l1, self.size))

    def least_l1(self, x: Vector, gradient: Vector, factors: Vector) -> float:
        """The least t for which l1 = t * factors holds every coordinate that has a factor."""
        slopes = self.scaled(0.0, 1.0).violation(x, gradient)
        return float((slopes[factors > 0] / factors[factors > 0]).max(initial=0.0))
