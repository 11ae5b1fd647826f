"""The quadratic program that users state."""

from typing import Any

from numpy.typing import ArrayLike

from reapprox import _checks
from reapprox._checks import Vector
from reapprox._problem.constrained.form import constrained
from reapprox._problem.formulation import ModelledForm, Solution
from reapprox._problem.matrices import semidefinite
from reapprox._problem.penalties.boxes import Penalty
from reapprox._problem.penalties.groups import GroupPenalty
from reapprox._problem.penalties.interface import rows_of, terms_on
from reapprox._problem.penalties.separable import SeparablePenalty, stated
from reapprox._problem.quadratic_program import QuadraticForm, QuadraticSmooth
from reapprox._solve.gaps import gap_at


class Quadratic:
    """Minimise x'Qx / 2 + c'x + penalty(x), for a positive semidefinite Q.

    Every method solves it, and `tol` is relative to the objective's magnitude. It has a duality
    gap if each coordinate has either two finite bounds or an l2 term, or if it has a penalty on
    C x. Otherwise the gap is inf, and a run ends as "stationary" once a proximal gradient step has
    shrunk to `tol` times its length at x = 0, which bounds nothing.

    Parameters
    ----------
    Q
        A symmetric array or SciPy sparse matrix. A contiguous array of doubles is borrowed, and
        must not change while the problem is in use. A Cholesky factorisation checks that Q is
        semidefinite, up to rounding. A sparse Q whose factor would be too large is only probed,
        which can miss an eigenvalue just below 0.
    c
        The linear term, with one value a coordinate.
    penalty
        A `Penalty`, which also holds the bounds and the constraints, a `GroupPenalty`, a
        `SeparablePenalty`, a sum of those, or None.

    Examples
    --------
    >>> import reapprox as ra
    >>> problem = ra.Quadratic([[2, 1], [1, 2]], [-4, -1], ra.Penalty(lower=0, upper=1))
    >>> result = ra.solve(problem)
    >>> result.x, result.objective, result.gap
    (array([1., 0.]), -3.0, 0.0)
    """

    def __init__(
        self, Q: Any, c: ArrayLike, penalty: Penalty | GroupPenalty | SeparablePenalty | None = None
    ) -> None:
        self._penalty = stated(penalty)
        matrix = semidefinite.checked(Q)
        smooth = QuadraticSmooth(matrix, _checks.vector("c", c, matrix.shape[0]))
        form = QuadraticForm(smooth, terms_on(self._penalty, smooth.size))
        self._form: ModelledForm = constrained(form, rows_of(self._penalty))

    def __repr__(self) -> str:
        return f"Quadratic({self._form.columns} x {self._form.columns}, {self._penalty})"

    def objective(self, x: ArrayLike) -> float:
        """The objective at x, which is inf outside the bounds."""
        return self._form.objective_at(self._point(x))

    def gap(self, x: ArrayLike) -> float:
        """A duality gap at x: an upper bound on its objective less the optimum, or inf."""
        return gap_at(self._form, self._point(x))

    def eso(self, tau: int = 1) -> Vector:
        """Step sizes v that are safe when tau coordinates, or groups, move at once."""
        penalty = self._form.penalty
        tau = _checks.integer("tau", tau, 1, penalty.count)
        return self._form.bare().smooth.hessian_bound.eso(tau, penalty.blocks).copy()

    def _point(self, x: ArrayLike) -> Solution:
        return Solution(_checks.vector("x", x, self._form.columns))
