import gzip
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite

import reapprox as ra

A = np.array([[1.5, 0], [0, -2], [3, 4]])
Y = np.array([1.0, -1, 0.25])
CSC = sparse.csc_array(A)
PARTS = {"data": CSC.data, "indices": CSC.indices, "indptr": CSC.indptr, "shape": A.shape, "y": Y}
BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def dense(data):
    return data.A.toarray() if sparse.issparse(data.A) else data.A


@pytest.mark.parametrize("arrays", [{"X": A, "y": Y}, PARTS])
def test_both_layouts_of_npz_are_read_under_any_name(folder, arrays):
    np.savez_compressed("a.npz", **arrays)
    data = ra.read((folder / "a.npz").rename("a.csv"))
    assert (dense(data).tolist(), data.y.tolist()) == (A.tolist(), Y.tolist())
    assert data.names == ["1", "2"]


def test_a_square_csr_matrix_from_scipy_is_not_transposed():
    sparse.save_npz("a.npz", sparse.csr_array(A[1:]))
    data = ra.read("a.npz")
    assert (dense(data).tolist(), data.y) == (A[1:].tolist(), None)


def test_the_public_npz_files_are_read(public_data):
    assert ra.read(public_data / "gasoline_nir.npz").A.shape == (60, 401)
    news = ra.read(public_data / "news20_tfidf.npz")
    assert (news.A.shape, news.A.nnz, (news.y > 0).sum()) == ((18845, 50813), 1574216, 9817)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"X": A.astype(object), "y": Y}, "allow_pickle"),
        ({"X": A, "y": Y[:2]}, "3 rows, but 2 targets"),
        ({"X": np.where(A == 4, np.nan, A), "y": Y}, "NaN at row 2, column 1"),
        ({"X": 1j * A, "y": Y}, "complex"),
        ({"B": A}, "must hold 'X'"),
        (PARTS | {"indices": CSC.indices + 1}, "out of the range"),
        (PARTS | {"indices": CSC.indices + 0.5}, "must be integers"),
        (PARTS | {"indptr": [0, 5, 4]}, "not monotone"),
        (PARTS | {"shape": [3, 2**40]}, "over the limit"),
    ],
)
def test_a_bad_npz_is_refused(arrays, message):
    np.savez("a.npz", **arrays)
    with pytest.raises(ValueError, match=message):
        ra.read("a.npz")


@pytest.mark.parametrize("matrix", [A, CSC])
@pytest.mark.parametrize("target", ["y.mtx", "y.txt", "y.gz"])
def test_matrix_market_takes_its_target_from_a_second_file(folder, matrix, target):
    mmwrite("a.mtx", matrix)
    mmwrite("y.mtx", Y[:, None])
    np.savetxt("y.txt", Y)
    (folder / "y.gz").write_bytes(gzip.compress(b"price\r\n1\r\n-1\r\n0,25\r\n"))
    data = ra.read("a.mtx", target=folder / target)
    assert (dense(data).tolist(), data.y.tolist()) == (A.tolist(), Y.tolist())


def test_a_symmetric_pattern_is_filled_in(folder):
    (folder / "a").write_text(BANNER.replace("real general", "pattern symmetric") + "2 2 1\n2 1")
    (folder / "y").write_text("cat\ndog\n")
    data = ra.read("a", target="y")
    assert (dense(data).tolist(), data.y.tolist()) == ([[0, 1], [1, 0]], ["cat", "dog"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BANNER + "2 2 1\n1 1 1,5\n", "line 3: '1 1 1,5' is not an entry"),
        (BANNER.replace("real", "integer") + "2 2 1\n1 1 1.5\n", "line 3"),
        (BANNER + "2 2 1\n3 1 1\n", "out of bounds"),
        (BANNER + "2 2 2\n1 1 1\n", "cannot be read"),
        (BANNER + "2 2 90000000000000\n1 1 1\n", "would not fit in memory"),
        (BANNER + "2 3000000000 1\n1 1 1\n", "over the limit"),
        (BANNER.replace("real", "complex") + "2 2 1\n1 1 1 1\n", "complex"),
        (BANNER + "3 1 1\n1 1 1\n", "y: line 2: 'NA'"),
    ],
)
def test_a_bad_matrix_market_file_is_refused(folder, content, message):
    (folder / "a").write_text(content)
    (folder / "y").write_text("1\nNA\n3\n")
    with pytest.raises(ValueError, match=message):
        ra.read("a", target="y")


def test_only_tables_need_their_extra(folder):
    np.savez("a.npz", **PARTS)
    mmwrite("a.mtx", CSC)
    (folder / "a.txt").write_text("1 1:1\n")
    (folder / "a.csv").write_text("1,1\n")
    code = (
        "import sys; sys.modules.update(pandas=None, pyarrow=None); import reapprox as ra\n"
        "for name in 'a.npz', 'a.mtx', 'a.txt', 'a.csv': print(ra.read(name))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert run.stdout.count("Dataset") == 3
    assert "install reapprox's extra 'tables'" in run.stderr
