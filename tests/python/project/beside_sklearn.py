"""Runs our threads and scikit-learn's in one process, where two OpenMP libraries may clash.

Each wheel is tested with this script. It needs only the extra `sklearn`.
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np


def ours(A, y):
    import reapprox as ra

    problem = ra.Problem(A, ra.Logistic(y), ra.Penalty(l1=10))
    assert ra.solve(problem, threads=2).converged


def theirs(A, y):
    from sklearn.cluster import KMeans  # its loops run on OpenMP

    assert len(set(KMeans(2, max_iter=2, random_state=0).fit_predict(A))) == 2


def in_turn(first, second):
    A = np.random.default_rng(0).standard_normal((10000, 100))  # enough to start threads
    for fit in (first, second, first):
        fit(A, A[:, 0] + A[:, 1] > 0)


if __name__ == "__main__":
    # Which library loads first can matter, so each order gets a new process.
    for order in [(ours, theirs), (theirs, ours)]:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            process.submit(in_turn, *order).result()
        print(f"{order[0].__name__} first: both ran")
