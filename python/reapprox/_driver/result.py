"""What a solve returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from reapprox import _checks, _plot
from reapprox._checks import Vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Status = Literal[
    "converged", "stationary", "max_epochs", "max_time", "stalled", "stopped", "no_minimiser"
]


class ConvergenceWarning(UserWarning):
    """A solve ended before it met its tolerance."""


@dataclass(frozen=True, eq=False)
class History:
    """The raw iterates at each check. `seconds` leaves out checks and callbacks."""

    epochs: Vector
    seconds: Vector
    objective: Vector
    gap: Vector


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The best point of a solve, with a certificate: objective - optimum <= gap.

    `dual` is the dual point behind the gap, with one entry a row. `restarts` holds the epochs
    at which restarts came.
    """

    x: Vector
    intercept: Any  # a float, or for `Multinomial` one a class
    objective: float
    gap: float
    dual: Any  # an array, a Dask array if A is one, or None for a `Composite`
    status: Status
    iterations: int
    epochs: float
    seconds: float
    restarts: Vector
    history: History

    @property
    def converged(self) -> bool:
        return self.status in ("converged", "stationary")

    def __repr__(self) -> str:
        return (
            f"Result({self.status}: objective {self.objective:.10g}, gap {self.gap:.2g}, "
            f"{np.count_nonzero(self.x)} of {self.x.size} non-zero, "
            f"{self.epochs:.4g} epochs, {self.seconds:.3g} s)"
        )

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        x: str = "epochs",
        y: str = "gap",
        label: str | None = None,
    ) -> "Axes":
        """Draws "gap" or "objective" against "epochs" or "seconds", and returns the axes."""
        _checks.choice("x", x, ("epochs", "seconds"))
        _checks.choice("y", y, ("gap", "objective"))
        values = getattr(self.history, x), getattr(self.history, y)
        return _plot.convergence(ax, *values, names=(x, y), label=label)


class Path(Sequence[Result]):
    """One `Result` for each of the `strengths`."""

    def __init__(self, strengths: Vector, results: Sequence[Result]) -> None:
        self.strengths = strengths
        self._results = tuple(results)

    @property
    def x(self) -> Vector:
        """The coefficients, with one row a strength."""
        return np.array([result.x for result in self])

    def __len__(self) -> int:
        return len(self._results)

    def __iter__(self) -> Iterator[Result]:
        return iter(self._results)

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> "Path": ...
    def __getitem__(self, index: int | slice) -> "Result | Path":
        if isinstance(index, slice):
            return Path(self.strengths[index], self._results[index])
        return self._results[index]

    def __repr__(self) -> str:
        converged = sum(result.converged for result in self)
        seconds = sum(result.seconds for result in self)
        return f"Path({len(self)} strengths, {converged} converged, {seconds:.3g} s)"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws each coefficient that is ever non-zero against the strength."""
        x = self.x.reshape(len(self), -1)
        return _plot.coefficients(ax, self.strengths, x[:, x.any(axis=0)])
