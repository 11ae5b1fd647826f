"""What a solve returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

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

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name != "dual" or "_make_dual" not in vars(self):
                raise AttributeError(f"'Result' object has no attribute {name!r}")
            vars(self)["dual"] = vars(self)["_make_dual"]()
            del vars(self)["_make_dual"]
            return self.dual

    def __getstate__(self) -> dict[str, Any]:
        return {"dual": self.dual} | vars(self)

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


def with_lazy_dual(result: Result, make: Callable[[], Any]) -> Result:
    """The same result, whose `dual` is made when it is first read."""
    del vars(result)["dual"]
    vars(result)["_make_dual"] = make
    return result
