"""A matrix with the vectors that go with its rows."""

from typing import Any, NamedTuple

import reapprox as ra


class Sample(NamedTuple):
    """Each part may be a Dask array, with the same blocks of rows. Classes are numbered from 0."""

    A: Any
    y: Any
    weights: Any = None
    offset: Any = None  # with the logarithm of any exposure
    event: Any = None
    start: Any = None
    strata: Any = None

    def take(self, rows: Any) -> "Sample":
        return Sample(*(None if part is None else part[rows] for part in self))

    def survival(self, weights: Any, **parameters: Any) -> Any:
        """The Cox loss, whose times are the targets."""
        risk_sets = {"start": self.start, "strata": self.strata}
        return ra.Cox(self.y, self.event, **risk_sets, weights=weights, **parameters)
