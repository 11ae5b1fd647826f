"""`reapprox demo`: coordinate descent beside restarted APPROX, on two problems."""

import warnings
from argparse import Namespace

import numpy as np
from scipy import sparse

import reapprox as ra
from reapprox._cli.iris import iris_lasso

_MU = 1e-3
_EPOCHS_A_CHECK = 20
_SECONDS_A_RUN = 8


def run(_: Namespace) -> int:
    A, b, l1 = iris_lasso()
    _compare("Lasso on Iris, 150 x 4", ra.Problem(A, ra.Squared(b), ra.Penalty(l1=l1)), 1e-10)
    _compare("Ill-conditioned sparse logistic regression, 4000 x 2000", _logistic_problem(), 1e-6)
    return 0


def _compare(title: str, problem: ra.Problem, tol: float) -> None:
    methods = {
        "coordinate descent": (ra.CoordinateDescent(), _EPOCHS_A_CHECK),
        f"restarted APPROX (mu = {_MU:g})": (
            ra.Approx(ra.restart.Averaged(mu=_MU)),
            _EPOCHS_A_CHECK,
        ),
        "the default, on working sets": (ra.WorkingSet(), None),
    }
    print(f"{title}, to a relative gap of {tol:g}")
    print(f"  {'method':32}{'epochs':>8}{'seconds':>10}{'gap':>10}{'objective':>15}  status")
    for name, (method, every) in methods.items():
        with warnings.catch_warnings(action="ignore", category=ra.ConvergenceWarning):
            result = ra.solve(problem, method, tol=tol, check_every=every, max_time=_SECONDS_A_RUN)
        print(
            f"  {name:32}{result.epochs:8.0f}{result.seconds:10.3f}{result.gap:10.1e}"
            f"{result.objective:15.8f}  {result.status}",
            flush=True,
        )
    print()


def _logistic_problem() -> ra.Problem:
    """Each column has a near twin, and the penalty is light."""
    rng = np.random.default_rng(0)
    rows, columns = 4000, 1000
    originals = sparse.csc_array(
        rng.standard_normal((rows, columns)) * (rng.random((rows, columns)) < 0.01)
    )
    twins = originals.copy()
    twins.data += 0.1 * rng.standard_normal(twins.nnz)
    A = sparse.hstack([originals, twins], format="csc")
    y = A @ rng.standard_normal(2 * columns) + rng.logistic(size=rows) > 0
    return ra.Problem(A, ra.Logistic(y), ra.Penalty(l1=0.3, l2=1e-4))
