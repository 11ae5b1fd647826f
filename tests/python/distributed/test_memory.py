import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest

import distributed
import reapprox as ra
from reference import random_spec

ROWS, COLUMNS = 100_000, 25  # of a block, which takes 20 MB


def on_disk(folder, count):
    """A Lasso whose blocks are files, and the same problem from its Gram matrix."""
    rng = np.random.default_rng(0)
    block = np.asfortranarray(rng.standard_normal((ROWS, COLUMNS + 1)))
    block[:, -1] += block[:, :5].sum(axis=1)
    scales = np.linspace(0.5, 2, count)
    for index, scale in enumerate(scales):
        np.save(folder / f"{index}.npy", scale * block)
    files = (dask.delayed(np.load)(folder / f"{index}.npy") for index in range(count))
    table = da.concatenate([da.from_delayed(file, block.shape, float) for file in files])
    root, penalty = (
        np.linalg.cholesky(scales @ scales * block.T @ block).T,
        ra.Penalty(l1=1e4 * count),
    )
    small = ra.Problem(root[:, :-1], ra.Squared(root[:, -1]), penalty)
    return ra.Problem(table[:, :-1], ra.Squared(table[:, -1]), penalty), ra.solve(small, tol=1e-12)


def test_data_three_times_the_workers_memory_is_solved(tmp_path, small_client):
    problem, expected = on_disk(tmp_path, 90)
    workers = small_client.scheduler_info()["workers"]
    files = list(tmp_path.glob("*.npy"))
    assert sum(f.stat().st_size for f in files) > 3 * sum(
        w["memory_limit"] for w in workers.values()
    )
    result = ra.solve(problem)
    assert result.converged
    assert result.objective == pytest.approx(expected.objective, rel=1e-6)
    assert small_client.scheduler_info()["workers"].keys() == workers.keys()  # none was killed
    for file in files:
        file.unlink()


def test_without_a_client_data_beyond_memory_is_streamed(tmp_path, monkeypatch):
    monkeypatch.setattr(distributed.system, "MEMORY_LIMIT", 2e8)
    problem, expected = on_disk(tmp_path, 15)
    tracemalloc.start()
    result = ra.solve(problem, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.objective == pytest.approx(expected.objective, rel=1e-6)
    assert 2e7 < peak < 1e8


def test_without_a_client_any_chunks_will_do():
    spec = random_spec(0, 90, loss="logistic", l1=0.5, intercept=True)
    A = da.from_array(np.vstack([spec.A, np.full(12, 1e9)]), chunks=(25, 5))
    spec.assert_solved(ra.solve(spec.problem(A[A[:, 0] < 1e9])), 1e-6)
    loss = ra.Logistic(da.from_array(spec.y, 20))
    spec.assert_solved(ra.solve(ra.Problem(spec.A, loss, spec.penalty(), intercept=True)), 1e-6)
