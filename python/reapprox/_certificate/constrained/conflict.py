"""Proves that constraints conflict, by Farkas's lemma.

Each bound says that some linear function of x is at most a number. If a positive combination of
those functions is 0 and that of the numbers is negative, no x meets them all. A linear program
finds one at a vertex, which names no more bounds than it needs. It is then checked here.
"""

import numpy as np
from scipy import sparse

from reapprox._checks import Indices, Vector
from reapprox._messages import series
from reapprox._problem.constrained.form import Constrained

_CANCELS = 1e-11  # of its terms, for the combination of the functions
_DOUBT = 1e-13  # of a bound's terms, by which it may be missed through rounding alone
_MOST_SLACK = 1e9  # of a bound, over the worst miss
_MOST_NAMED = 10


def explain(form: Constrained, x: Vector, seconds: float) -> str | None:
    """Which constraints conflict, if any do. x is a point that nearly meets them, if any does."""
    from scipy.optimize import linprog

    rows, penalty, size = form.rows, form.penalty, x.size
    matrix = sparse.vstack([rows.matrix.entries, sparse.eye_array(size)], "csr")
    upper = np.append(rows.upper, np.broadcast_to(penalty.upper, size))
    lower = np.append(rows.lower, np.broadcast_to(penalty.lower, size))
    limits, signed = np.append(upper, -lower), sparse.vstack([matrix, -matrix], "csr")
    bounds = np.flatnonzero(np.isfinite(limits))
    functions = sparse.csr_array(signed[bounds])
    slacks = limits[bounds] - functions @ x
    if not (worst := -slacks.min(initial=0.0)) > 0:
        return None

    sizes = abs(rows.matrix.entries).max(axis=0).toarray().ravel()
    balances = sparse.diags_array(1 / np.where(sizes > 0, sizes, 1.0)) @ functions.T
    total = 1.0 * (bounds % matrix.shape[0] < rows.count)
    found = linprog(
        np.minimum(slacks / worst, _MOST_SLACK),
        A_eq=sparse.vstack([balances, total[None]]),
        b_eq=np.append(np.zeros(size), 1.0),
        method="highs-ipm",
        options={"time_limit": seconds},
    )
    if found.x is None:
        return None
    shares = found.x * (found.x > _CANCELS * found.x.max())
    left, terms = np.abs(shares @ functions), shares @ abs(functions)
    doubt = _DOUBT * (abs(functions) @ np.abs(x) + np.abs(limits[bounds]))
    if (left > _CANCELS * terms).any() or shares @ (slacks + doubt) + left @ np.abs(x) >= 0:
        return None
    return _words(np.unique(bounds[shares > 0] % matrix.shape[0]), rows.count, form.width)


def _words(numbers: Indices, count: int, width: int) -> str:
    def named(noun: str, some: Indices) -> str:
        names = [str(number) for number in np.unique(some // width).tolist()]
        return f"{noun}{'s' * (len(names) > 1)} {series(names, _MOST_NAMED)}"

    rows, columns = numbers[numbers < count], numbers[numbers >= count] - count
    beside = f" within the bounds of {named('coefficient', columns)}" if columns.size else ""
    return f"the constraints conflict: no x meets {named('row', rows)} of C{beside}"
