"""What the driver asks of a certifier."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from reapprox._checks import EPS, Vector
from reapprox._problem.formulation import Solution
from reapprox._problem.smooth import Evaluation

ROUNDING = 100 * EPS  # the least relative gap that a run aims for


class Goal(NamedTuple):
    """The gap that a run wants, and by when."""

    tol: float = 0.0
    atol: float = 0.0
    deadline: float = math.inf  # on `perf_counter`

    def wanted_gap(self, objective: float) -> float:
        return max(self.tol * abs(objective) + self.atol, ROUNDING * abs(objective))


@dataclass
class Certificate:
    """A point with the user's objective, and a bound on how far that is above the optimum."""

    at: Evaluation
    objective: float
    gap: float
    dual_point: Any = None  # the dual point, in a form that only its certifier reads
    stationarity: float = math.inf  # stands in for a gap that is not finite
    is_separated: bool = False  # whether the whole loss has been shown to vanish at infinity
    is_exact_fit: bool = False  # whether the objective, and so the gap, is down to rounding
    is_dual: bool = False  # whether the method lowers `at.value`, and not the objective
    miss: float = 0.0  # how far the point is from meeting its constraints, if it does not
    is_infeasible: bool = False  # whether those have been shown to conflict

    @property
    def rank(self) -> tuple[float, float]:
        """The better of two points has the lower."""
        return self.miss, self.objective


class Certifier(ABC):
    """Certifies the points of one run, and explains a run that fails."""

    @abstractmethod
    def certify(self, at: Evaluation) -> Certificate: ...

    @abstractmethod
    def gap(self, point: Solution) -> float:
        """The gap at any point of the user's."""

    @abstractmethod
    def dual(self, certificate: Certificate) -> Any:
        """The dual point behind a gap, as the user gets it."""

    @abstractmethod
    def route(self, certificate: Certificate) -> str:
        """How its dual point was found, for `verbose=2`."""

    def multipliers(self, certificate: Certificate) -> Vector | None:
        """Those of the rows of C, which go with its dual point."""
        return None

    def certify_with(self, at: Evaluation, u: Vector) -> Certificate | None:
        """A certificate from a method's own dual point, if that meets the goal."""
        return None

    def earn(self, epochs: float) -> None:  # noqa: B027
        """Lets later certificates spend about as much work as these epochs took."""

    def improve(self, certificate: Certificate, other: Certificate) -> Certificate:
        """The same point, with the dual point of another if that gives a smaller gap."""
        gap = other.gap + max(certificate.objective - other.objective, 0.0)
        if gap < certificate.gap:
            return replace(certificate, gap=gap, dual_point=other.dual_point)
        return certificate

    def refined(self, certificate: Certificate, at: Evaluation) -> Certificate:
        """For a point that some last steps have reached from a certified one."""
        return self.improve(self.certify(at), certificate)

    def is_premature(self, at: Evaluation) -> bool:
        """Whether a certificate would take extra work here, and be unlikely to meet the goal."""
        return False

    def violation(self, certificate: Certificate) -> float:
        """A measure of the optimality conditions, which can fall while the gap stands still."""
        return certificate.stationarity

    def escape(self, certificate: Certificate) -> str | None:
        """Why there is no minimiser, if a run's last point shows that there is none."""
        return None

    def conflict(self, certificate: Certificate) -> str | None:
        """Which constraints conflict, if a point misses them and they do."""
        return None

    def fault(self, certificate: Certificate) -> str | None:
        """What is wrong with the user's own functions, if a run's last point shows anything."""
        return None

    @abstractmethod
    def obstacle(self, certificate: Certificate) -> str | None:
        """What in the problem is likely to have stalled a run at this point, if anything."""
