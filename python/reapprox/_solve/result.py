"""What a solve returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reapprox import _checks, _plot
from reapprox._checks import Indices, Mask, Vector
from reapprox._solve import predictions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Status = Literal[
    "converged",
    "stationary",
    "max_epochs",
    "max_time",
    "stalled",
    "stopped",
    "no_minimiser",
    "infeasible",
]


SUCCESSES = ("converged", "stationary")


class Endings(NamedTuple):
    """How each problem of a batch ended."""

    statuses: NDArray[np.str_]
    causes: dict[int, str]  # of a stall, or of there being no minimiser
    rounds: Indices
    is_shortest: Mask | bool = False  # whether its x is known to be the shortest minimiser

    @property
    def failures(self) -> Indices:
        return np.flatnonzero(~np.isin(self.statuses, SUCCESSES))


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

    Attributes
    ----------
    x, intercept
        The coefficients, with exact zeros, and the intercept. With several classes or problems,
        x has a column for each, and there is an intercept for each.
    objective, gap
        The objective there, and an upper bound on how far that is above the minimum. For
        many problems they are the sums of `objectives` and `gaps`.
    dual
        The dual point behind the gap, with an entry for each row, and for each class or problem.
        It is a Dask array if A is one, and None for a `Composite`. A `Quadratic` has one only with
        a penalty on C x, and it is then the point at which the gap takes its tangent.
    status
        Why the solve ended: "converged", "stationary", "max_epochs", "max_time", "stalled",
        "stopped", "no_minimiser" or "infeasible". Many problems have that of the first which did
        not converge.
    iterations, epochs, seconds
        What the solve cost. An epoch is one update for each coefficient, or one full gradient.
    restarts
        The epochs at which the method restarted.
    history
        The arrays `epochs`, `seconds`, `objective` and `gap`, with an entry for each time that
        the gap was checked. These seconds leave out the checks and the callback.
    """

    x: Vector
    intercept: Any
    objective: float
    gap: float
    dual: Any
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
        """Whether the status is "converged" or "stationary"."""
        return self.status in SUCCESSES

    @property
    def objectives(self) -> Vector:
        """The objective of each problem, of which there is one unless they are many."""
        return np.asarray(vars(self).get("_objectives", [self.objective]))

    @property
    def gaps(self) -> Vector:
        """The gap of each problem."""
        return np.asarray(vars(self).get("_gaps", [self.gap]))

    @property
    def multipliers(self) -> Vector:
        """One for each row of each C, in the order of the sum, and for each class or problem.

        With `dual` they give the gap. One is positive where its row pushes against an upper bound.
        """
        return np.asarray(vars(self).get("_multipliers", np.zeros((0, *self.x.shape[1:]))))

    def predict(self, A: Any, offset: ArrayLike | None = None) -> Any:
        """The linear predictions A x + intercept + offset, with a column for each class or target.

        If the problem had an offset, that of these rows must be given, or 0 for none. A Dask
        array gives a Dask array.
        """
        predictions.require_offset(offset, vars(self).get("_had_offset", False))
        table = predictions.Table.of(self.x.reshape(len(self.x), -1).T[None], self.intercept)
        return predictions.predict(table, self.x.shape, A, offset)[0]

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


def with_each(result: Result, objectives: Vector, gaps: Vector) -> Result:
    vars(result).update(_objectives=objectives, _gaps=gaps)
    return result


def with_multipliers(result: Result, multipliers: Vector | None) -> Result:
    if multipliers is not None:
        vars(result)["_multipliers"] = multipliers
    return result


def noting_offset(result: Result, had_offset: bool) -> Result:
    if had_offset:
        vars(result)["_had_offset"] = True
    return result
