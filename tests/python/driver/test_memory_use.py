"""Memory grows with neither the threads nor the folds, and what cannot fit is refused first."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from sklearn.model_selection import LeaveOneOut

import reapprox as ra
from reapprox import _memory
from reapprox import estimators as est

RIDGE = """
import re, sys
import numpy as np
import reapprox as ra
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
A = np.random.default_rng(0).standard_normal((3000, 1000))
A += A[:, :1] * 3
A *= np.geomspace(1, 100, 1000)
problem = ra.Problem(A, ra.Squared(A[:, 0] ** 2), ra.Penalty(l2=1))
before = peak()
result = ra.solve(problem, threads=int(sys.argv[1]))
print(peak() - before, result.objective)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads Linux's figures")
def test_a_hundred_threads_take_little_more_than_one():
    def run(threads):
        output = subprocess.check_output([sys.executable, "-c", RIDGE, str(threads)], timeout=120)
        return map(float, output.split())

    (one, objective), (many, same) = run(1), run(100)
    assert same == pytest.approx(objective, rel=1e-6)
    assert many < one + 60_000  # in kB, where each Gram matrix has 8,000


@pytest.mark.parametrize("front", ["labels", "pairs", "estimator"])
def test_leaving_one_out_keeps_no_list_of_rows_for_each_fold(front):
    rows = 1200
    A, y = np.hsplit(np.random.default_rng(0).standard_normal((rows, 4)), [3])
    problem = ra.Problem(A, ra.Squared(y[:, 0]), ra.Penalty(l2=1))
    tracemalloc.start()
    if front == "estimator":
        est.LassoCV(alphas=[0.01], cv=LeaveOneOut()).fit(A, y[:, 0])
    else:
        folds = np.arange(rows) if front == "labels" else LeaveOneOut().split(A)
        found = ra.cross_validate(problem, [1.0], folds=folds, tol=1e-12)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * rows**2
    if front != "estimator":
        hat = A @ np.linalg.solve(A.T @ A + (rows - 1) / rows * np.eye(3), A.T)
        press = ((y - hat @ y)[:, 0] / (1 - hat.diagonal())) ** 2
        np.testing.assert_allclose(found.errors[:, 0], press, rtol=1e-4, atol=1e-8)


WIDE = sparse.coo_array(([1.0, 2.0], ([0, 1], [0, 1])), shape=(4, 2 * 10**9))
SMALL = ra.Problem(np.eye(4), ra.Squared(np.arange(4)), ra.Penalty(l1=1))
MANY = np.arange(60_000)
TOO_LARGE = {
    "columns": lambda: ra.Problem(WIDE, ra.Squared(np.arange(4)), ra.Penalty(l1=1)),
    "an estimator's columns": lambda: est.Lasso().fit(WIDE, np.arange(4)),
    "classes": lambda: ra.Problem(MANY[:, None], ra.Multinomial(MANY // 3), ra.Penalty(l2=1)),
    "an estimator's classes": lambda: est.LinearSVC().fit(MANY[:, None], MANY // 3),
    "strengths": lambda: ra.path(SMALL, count=10**9),
    "an estimator's strengths": lambda: est.LassoCV(alphas=10**9).fit(np.eye(9), np.arange(9)),
}


@pytest.mark.parametrize("call", TOO_LARGE.values(), ids=TOO_LARGE)
def test_what_cannot_fit_is_refused_with_its_size(call, monkeypatch):
    monkeypatch.setattr(_memory, "free", lambda: 2e9)
    tracemalloc.start()
    with pytest.raises(ValueError, match=r"it needs at least [\d,.]+ GB, and 2\.00 GB are free"):
        call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e7
