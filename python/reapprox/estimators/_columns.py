"""The columns of a model: how those of X become them, and the options that are given for each."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks
from reapprox._checks import Indices, Vector
from reapprox._tables.encoder import Encoder

# One value for each column, or for some of them by name.
ByColumn = ArrayLike | Mapping[Any, float]


@dataclass(frozen=True)
class Columns:
    """X has `given` columns, with these `labels` if it is a frame. Each coefficient has one."""

    given: int
    labels: list[str] | None
    encoder: Encoder | None

    @property
    def width(self) -> int:
        return self.given if self.encoder is None else self.encoder.width

    @property
    def names(self) -> list[str]:
        if self.encoder is not None:
            return list(self.encoder.names)
        return self.labels or [f"x{column}" for column in range(self.given)]

    @property
    def is_encoded(self) -> bool:
        """Whether the coefficients' columns are other than those of X."""
        return self.encoder is not None and list(self.encoder.names) != self.labels

    @property
    def sources(self) -> Indices:
        """The column of X that each coefficient comes from."""
        if self.encoder is None or self.labels is None:
            return np.arange(self.given)
        places = {label: place for place, label in enumerate(self.labels)}
        return np.array([places[source] for source in self.encoder.sources], dtype=np.intp)

    def factor_numbers(self) -> Indices:
        """A number for each coefficient, which only the levels of one factor share."""
        if self.encoder is None:
            raise ValueError("groups='factors' needs X to be a data frame, whose factors are known")
        numbers: dict[str, int] = {}
        return np.array([numbers.setdefault(term, len(numbers)) for term in self.encoder.terms])

    def penalty_factors(self, given: ByColumn | None) -> Vector:
        """One for all the coefficients, or one for each."""
        if given is None:
            return np.ones(())
        factors = self._spread("penalty_factor", given, 1.0, covers_extras=True)
        if factors.size != self.width:
            raise ValueError(
                f"penalty_factor must have {self.given} entries, but it has {factors.size}"
            )
        _checks.require("penalty_factor", factors, factors >= 0, "non-negative")
        return factors

    def bounds(self, name: str, given: ByColumn, neutral: float) -> Vector:
        """A bound on a column of numbers leaves its `name=missing` and a date's factors free."""
        bounds = self._spread(name, given, neutral, covers_extras=False)
        _checks.per_column(name, bounds, self.width)
        return bounds

    def _spread(self, name: str, given: ByColumn, neutral: float, covers_extras: bool) -> Vector:
        if isinstance(given, Mapping) or self._is_series_by_name(given):
            return self._by_name(name, given, neutral, covers_extras)
        values = _checks.real_array(name, given).astype(np.float64)
        values = _checks.scalar_or_vector(
            name, values[:, 0] if values.shape[1:] == (1,) else values
        )
        if self.labels and self.is_encoded and values.shape == (self.given,):
            by_label = dict(zip(self.labels, values.tolist(), strict=True))
            return self._by_name(name, by_label, neutral, covers_extras)
        return values

    def _is_series_by_name(self, given: Any) -> bool:
        """Such as a column of `summary()`, whose order need not be that of the frame."""
        if self.labels is None or not hasattr(given, "keys"):
            return False
        return not {*self.labels, *self.names}.isdisjoint(given.keys())

    def _by_name(self, name: str, given: Any, neutral: float, covers_extras: bool) -> Vector:
        names = self.names
        labels, known = self.labels or names, set(names)
        values = {
            str(key): _checks.number(f"{name}[{key!r}]", value, -np.inf)
            for key, value in given.items()
        }
        if strays := sorted(values.keys() - known - set(labels)):
            if self.labels is None:
                raise ValueError(f"{name} is given by column name, so X must be a data frame")
            raise ValueError(f"{name} names {strays}, but X has no such column or level")
        shared = values if covers_extras else {k: v for k, v in values.items() if k not in known}
        pairs = zip(names, self.sources.tolist(), strict=True)
        return np.array([values.get(own, shared.get(labels[i], neutral)) for own, i in pairs])
