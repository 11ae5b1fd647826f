"""Clusters that lack the package, and containers that only look like Dask arrays."""

import json
import subprocess
import sys
import time

import dask
import dask.array as da
import numpy as np
import psutil
import pytest
import xarray
from scipy import sparse

import reapprox as ra
from reapprox import _dask

A = np.random.default_rng(0).standard_normal((20, 4))
B = A @ [1, -2, 0, 3]
SCHEDULER_WITHOUT_US = """
import sys
from distributed.cli.dask_scheduler import main
sys.modules["reapprox"] = None
main()
"""


def fitted(matrix, targets=B):
    return ra.solve(ra.Problem(matrix, ra.Squared(targets)), tol=1e-12)


def test_a_scheduler_without_the_package_is_named(tmp_path):
    file = tmp_path / "scheduler.json"
    options = ["--host=127.0.0.1", "--port=0", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]
    command = [sys.executable, "-c", SCHEDULER_WITHOUT_US, *options, f"--scheduler-file={file}"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as scheduler:
        try:
            while scheduler.poll() is None and not (file.exists() and file.stat().st_size):
                time.sleep(0.05)
            address = json.loads(file.read_text())["address"]
            refusal = pytest.raises(ImportError, match="the scheduler lacks reapprox")
            with refusal, _dask.cluster(address):
                pass
        finally:
            scheduler.kill()


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ("ra.__version__ = '0.0.1'", r"has reapprox 0\.0\.1"),
        ("sys.modules['reapprox'] = None", "lacks reapprox"),
    ],
)
def test_a_worker_with_another_version_or_none_is_named(client, change, fault):
    def on_worker(code):
        client.run(exec, code, {}, workers=[worker])

    worker = max(client.nthreads())
    on_worker(f"import sys, reapprox as ra; sys.kept = ra; {change}")
    try:
        with pytest.raises(ImportError, match=f"the worker {worker} {fault}"):
            fitted(da.from_array(A))
    finally:
        on_worker("import sys; sys.modules['reapprox'] = sys.kept")
        on_worker(f"import reapprox; reapprox.__version__ = {ra.__version__!r}")
    assert fitted(da.from_array(A)).converged


def test_a_local_cluster_listens_only_on_loopback(client):
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sockets = [each for process in processes for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


@pytest.mark.parametrize("is_lazy", [False, True])
def test_xarray_is_solved_where_its_values_are(is_lazy):
    matrix, targets = xarray.DataArray(A), xarray.DataArray(B)
    result = fitted(*(each.chunk(7) if is_lazy else each for each in (matrix, targets)))
    np.testing.assert_allclose(result.x, [1, -2, 0, 3], atol=1e-9)
    assert isinstance(result.dual, da.Array) == is_lazy


@pytest.mark.parametrize("chunks", [(10, 4), (10, 2), (20, 1)])
def test_masked_entries_are_refused_however_they_are_chunked(chunks):
    masked = da.ma.masked_equal(da.from_array(A, chunks), A[13, 3])
    with pytest.raises(ValueError, match="A has masked entries"):
        fitted(masked)
    with pytest.raises(ValueError, match="A has masked entries"):
        ra.path(ra.Problem(A, ra.Squared(B)), [1]).predict(masked).compute()
    with pytest.raises(ValueError, match="b has masked entries"):
        fitted(da.from_array(A, chunks), da.ma.masked_equal(da.from_array(B, 3), B[4]))


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_matrix])
def test_chunked_columns_are_joined(kind):
    blocks = da.from_array(A, (10, (1, 0, 3))).map_blocks(kind, meta=kind(np.empty((0, 0))))
    np.testing.assert_allclose(fitted(blocks).x, [1, -2, 0, 3], atol=1e-9)


def test_a_delayed_matrix_is_refused():
    with pytest.raises(TypeError, match="give an array or a data frame"):
        fitted(dask.delayed(A))
