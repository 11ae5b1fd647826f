import pytest

from reapprox import _dask


@pytest.fixture(scope="module")
def client():
    """Of two worker processes on loopback."""
    with _dask.cluster(None, workers=2) as client:
        yield client


@pytest.fixture
def small_client(tmp_path):
    with _dask.cluster(None, workers=2, memory_limit="300MB", local_directory=tmp_path) as client:
        yield client
