"""The problem that users state."""

import sys
from functools import partial
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from reapprox import _checks, _memory, _soundness, _threads
from reapprox._certificate.base import Goal
from reapprox._certificate.certifiers import certifier_for
from reapprox._checks import Vector, is_lazy
from reapprox._problem.composite import Composite
from reapprox._problem.formulation import Formulation, Solution
from reapprox._problem.least_strength import least_l1
from reapprox._problem.losses.interface import RowLoss, given_rows, with_offset
from reapprox._problem.losses.stated import StatedLoss, row_loss
from reapprox._problem.matrices import storage
from reapprox._problem.penalties.boxes import Penalty
from reapprox._problem.penalties.groups import GroupPenalty
from reapprox._problem.penalties.interface import StatedPenalty, terms_on
from reapprox._problem.primal import MatrixForm, Primal
from reapprox._solve import route
from reapprox._solve.quadratic import Quadratic

_NO_PENALTY = Penalty()


class Problem:
    """Minimise loss(A x + intercept + offset) + penalty(x).

    Parameters
    ----------
    A
        An array, a SciPy sparse matrix or a data frame, with one row a sample. A float32 or
        float64 matrix that is stored by columns (for `Hinge`, by rows) is borrowed, and must
        not change while the problem is in use. Any other is copied once, unless the penalty is
        only l2 or None, in which case it may be borrowed too. A SciPy `LinearOperator` serves the
        full-gradient methods. A Dask array is solved where it lies.
    loss
        A loss such as `Squared(b)`, which holds the targets and the rows' weights.
    penalty
        A `Penalty`, a `GroupPenalty`, or None.
    intercept
        Whether to fit a constant, which is never penalised.
    standardize
        Whether to penalise each column as if it had unit variance. x keeps the data's units.
    offset
        A known part of each row's prediction, such as the logarithm of its exposure. With several
        classes or targets, it may have a column for each.

    Examples
    --------
    >>> import reapprox as ra
    >>> problem = ra.Problem([[1, 0], [0, 2]], ra.Squared([3, 1]), ra.Penalty(l1=2))
    >>> problem.objective([1, 0]), problem.gap([1, 0]), problem.l1_max()
    (4.5, 0.0, 3.0)
    """

    def __init__(
        self,
        A: Any,
        loss: StatedLoss,
        penalty: Penalty | GroupPenalty | None = None,
        *,
        intercept: bool = False,
        standardize: bool = False,
        offset: ArrayLike | None = None,
    ) -> None:
        if penalty is None:
            penalty = _NO_PENALTY
        if not isinstance(loss, StatedLoss):
            raise TypeError(f"loss must be a loss such as Squared(b), not {type(loss).__name__}")
        if not isinstance(penalty, StatedPenalty):
            raise TypeError(
                f"penalty must be a Penalty, a GroupPenalty or None, not {type(penalty).__name__}"
            )
        self._intercept = _checks.flag("intercept", intercept)
        standardize = _checks.flag("standardize", standardize)
        # A BLAS worker, once woken, would spin through the solve.
        entries = A.size if isinstance(A, np.ndarray) else sys.maxsize
        with _threads.limit_for(entries, _threads.available() if is_lazy(A) else 1):
            state = _state_on_dask if is_lazy(A) else _state
            self._form, rows = state(
                A, row_loss(loss), penalty, self._intercept, standardize, offset
            )
        self._has_offset = offset is not None
        self._parts = (rows, self._form.columns, loss, penalty)

    def __repr__(self) -> str:
        rows, columns, loss, penalty = self._parts
        return f"Problem({rows} x {columns}, {loss}, {penalty}, intercept={self._intercept})"

    def objective(self, x: ArrayLike, intercept: ArrayLike | None = None) -> float:
        """The objective at x, which is inf outside the bounds."""
        return self._form.objective_at(self._point(x, intercept))

    def gap(self, x: ArrayLike, intercept: ArrayLike | None = None) -> float:
        """A duality gap at x: an upper bound on its objective less the optimum.

        Like `objective`, it needs the intercept's value if the problem has one.
        """
        return certifier_for(self._form, Goal()).gap(self._point(x, intercept))

    def l1_max(self) -> float:
        """The least scalar l1 at which every penalised coefficient is 0.

        If l1 has one value a column, the columns where it is 0 stay unpenalised. Under a
        non-smooth loss it is 0.1% larger, so that no other point ties with 0. A smaller l1 may then
        give zeros too, if the loss has no derivative in several rows.
        """
        return least_l1(self._form.as_primal())

    def eso(self, tau: int = 1) -> Vector:
        """Step sizes v that are safe when tau coordinates, drawn uniformly, move at once.

        There is one for each column; for `Hinge`, whose dual is solved, one for each row. Under
        a `GroupPenalty`, tau counts groups.
        """
        form = self._form
        if not form.smooth.loss.is_lipschitz:
            raise ValueError("this loss has no bound on its curvature, so no step size is safe")
        penalty = form.sampled_penalty()
        v = form.smooth.hessian_bound.eso(
            _checks.integer("tau", tau, 1, penalty.count), penalty.blocks
        )
        return v[: form.given_steps * form.width : form.width].copy()

    def _point(self, x: ArrayLike, intercept: ArrayLike | None) -> Solution:
        if self._intercept and intercept is None:
            raise ValueError("this problem has an intercept, so pass its value beside x")
        form = self._form
        given = np.zeros(form.width) if intercept is None else np.atleast_1d(intercept)
        values = _checks.vector("intercept", given, form.width)
        if not self._intercept and values.any():
            raise ValueError("this problem has no intercept; state it with intercept=True")
        return Solution(
            _checks.shaped("x", x, form.shape), values[0] if form.width == 1 else values
        )


@overload
def form_of(problem: Problem) -> MatrixForm: ...
@overload
def form_of(problem: Quadratic | Composite) -> Formulation: ...
def form_of(problem: Problem | Quadratic | Composite) -> Formulation:
    if not isinstance(problem, Problem | Quadratic | Composite):
        raise TypeError(
            f"problem must be a Problem, a Quadratic or a Composite, not {type(problem).__name__}"
        )
    return problem._form  # noqa: SLF001 (users' objects show no internals)


def has_offset(problem: Problem | Quadratic | Composite) -> bool:
    return bool(vars(problem).get("_has_offset"))


def stated_loss(problem: Problem) -> RowLoss:
    return row_loss(problem._parts[2])  # noqa: SLF001 (users' objects show no internals)


def _state(
    A: Any,
    loss: RowLoss,
    penalty: Penalty | GroupPenalty,
    intercept: bool,
    standardize: bool,
    offset: ArrayLike | None,
) -> tuple[MatrixForm, int]:
    """The formulation, and its number of rows."""
    stored = storage.checked(A, admit=partial(_require_room, loss))
    rows, columns = stored.shape
    if loss.lazy_rows is not None or is_lazy(offset):
        _, targets, weights, offset = storage.at_hand(A=stored, **given_rows(loss), offset=offset)
        loss = loss if loss.lazy_rows is None else loss.with_rows(targets, weights)
        _require_room(loss, rows, columns)  # now that its classes are known
    if loss.rows.height != rows:
        raise ValueError(f"A has {rows} rows, but the loss has {loss.rows.height} targets")
    if intercept and loss.ignores_shifts:
        raise ValueError(
            f"{loss.name} takes no intercept, as a constant does not change it; use intercept=False"
        )
    if offset is not None:
        loss = with_offset(loss, offset)
    terms = terms_on(penalty, columns)
    if isinstance(stored, LinearOperator) and (standardize or not loss.is_smooth):
        culprit = "standardize" if standardize else loss.name
        raise ValueError(f"{culprit} needs a stored matrix, not a LinearOperator")
    return route.formulation(stored, loss, terms, intercept, standardize), rows


def _require_room(loss: RowLoss, rows: int, columns: int) -> None:
    is_heavy = not loss.is_smooth or (loss.rows.width > 1 and not loss.is_quadratic)
    _memory.require_problem(rows, columns, loss.rows.width, is_heavy=is_heavy)


def _state_on_dask(
    A: Any,
    loss: RowLoss,
    penalty: Penalty | GroupPenalty,
    intercept: bool,
    standardize: bool,
    offset: ArrayLike | None,
) -> tuple[MatrixForm, int]:
    from reapprox import _dask
    from reapprox._distributed.smooth import prepare

    _dask.check_cluster()
    given = _dask.aligned({"A": A, **given_rows(loss), "offset": offset})
    _soundness.require_matrix(A := given.pop("A"))
    _require_room(loss, max(A.chunks[0]), A.shape[1])
    terms = terms_on(penalty, A.shape[1])
    return Primal(prepare(A, loss, intercept, given), terms, standardize), A.shape[0]
