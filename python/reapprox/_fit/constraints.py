"""Linear constraints on the coefficients, and points that meet them."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from reapprox import _checks, _soundness, _threads
from reapprox._caching import cached_property
from reapprox._checks import EPS, Mask, Vector
from reapprox._fit.columns import Columns
from reapprox._messages import series
from reapprox._problem.losses.squared import Squared
from reapprox._problem.matrices import storage
from reapprox._problem.penalties.boxes import Penalty
from reapprox._solve.options import Options
from reapprox._solve.problem import Problem, form_of
from reapprox._solve.solve import choose_method, solved_at

_ROUNDING = 1e-12  # of a short row's terms. It is more than a converged solve leaves
_TOL = 1e-10
_MOST_NAMED = 20  # of the coefficients


@dataclass(frozen=True, eq=False)
class Constraints:
    """lower <= matrix @ x <= upper, for the coefficients x of each output."""

    matrix: sparse.csr_array
    lower: Vector
    upper: Vector

    @classmethod
    def of(cls, given: Any, columns: Columns) -> Self | None:
        """From SciPy's `LinearConstraint`, or the rows of several. None if those bound nothing."""
        parts = [_checked(name, each, columns) for name, each in _by_name(given).items()]
        if not any(np.isfinite(limits).any() for _, *limits in parts):
            return None
        matrices, lower, upper = zip(*parts, strict=True)
        matrix = sparse.csr_array(sparse.vstack(matrices))
        return cls(matrix, np.concatenate(lower), np.concatenate(upper))

    def after(self, other: "Constraints | None") -> "Constraints":
        """With its rows below those of another."""
        if other is None:
            return self
        matrix = sparse.csr_array(sparse.vstack([other.matrix, self.matrix]))
        return Constraints(
            matrix, np.append(other.lower, self.lower), np.append(other.upper, self.upper)
        )

    @cached_property
    def stated(self) -> Penalty:
        return Penalty(lower=self.lower, upper=self.upper, of=self.matrix)

    @cached_property
    def involves(self) -> Mask:
        """The columns that some row bounds."""
        is_bounded = np.isfinite(self.lower) | np.isfinite(self.upper)
        return np.asarray(is_bounded @ abs(self.matrix) > 0)

    def hold_at(self, x: Vector) -> bool:
        rounding = _ROUNDING + EPS * np.diff(self.matrix.indptr)
        values, slack = self.matrix @ x, rounding * (abs(self.matrix) @ np.abs(x))
        return bool(((self.lower - slack <= values) & (values <= self.upper + slack)).all())

    def nearest(self, x: Vector, lower: Any, upper: Any) -> Vector:
        """The nearest point that meets them within these bounds, as far as a solve finds it."""
        if self.hold_at(inside := x.clip(lower, upper)):
            return inside
        penalty = Penalty(lower=lower, upper=upper) + self.stated
        return minimiser(Problem(sparse.eye_array(x.size, format="csc"), Squared(x), penalty))


def minimiser(problem: Problem) -> Vector:
    """Of a problem whose only rows of C are the constraints. It refuses a proven conflict."""
    method, options = choose_method(problem, None), Options.checked(tol=_TOL)
    with _threads.limit(1):
        solved = solved_at(form_of(problem), None, method, options)
    if solved.result.status == "infeasible":
        raise ValueError(
            f"{solved.cause}; here x is coef_, and C has the rows of all the constraints in turn, "
            "counted from 0"
        )
    return solved.result.x


def require_linear(name: str, given: Any) -> None:
    from scipy.optimize import Bounds, LinearConstraint  # which is slow to import

    for each in _by_name(given).values():
        if not isinstance(each, LinearConstraint):
            mend = "; give bounds as lower= and upper=" if isinstance(each, Bounds) else ""
            raise TypeError(
                f"{name} must be a scipy.optimize.LinearConstraint, a list of them, or None, "
                f"not {type(each).__name__}{mend}"
            )


def _by_name(given: Any) -> dict[str, Any]:
    if isinstance(given, list | tuple):
        return {f"constraints[{place}]": each for place, each in enumerate(given)}
    return {"constraints": given}


def _checked(name: str, given: Any, columns: Columns) -> tuple[sparse.csr_array, Vector, Vector]:
    """SciPy has made A a matrix, but has checked none of the values."""
    height, width = given.A.shape
    if width != columns.width:
        names = f" ({series(columns.names, _MOST_NAMED)})" if columns.is_encoded else ""
        raise ValueError(
            f"{name}.A must have a column for each of the {columns.width} coefficients{names}, "
            f"without the intercept, but it has {width}"
        )
    stored = storage.checked(given.A, f"{name}.A") if height else given.A
    matrix = sparse.csr_array(stored.astype(np.float64))
    if not np.isfinite(matrix.data).all():
        _soundness.refuse_values(matrix, f"{name}.A")
    lower, upper = (np.full(height, limit, np.float64) for limit in (given.lb, given.ub))
    _checks.require(f"{name}.lb", lower, lower < math.inf, "finite or -inf")
    _checks.require(f"{name}.ub", upper, upper > -math.inf, "finite or inf")
    _checks.require(f"{name}.lb", lower, lower <= upper, "at most ub")
    return matrix, lower, upper
