import gzip
import itertools
import json
import subprocess
import sys

import dask
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import dump_svmlight_file

import reapprox as ra
from reapprox._cli.main import main
from reapprox._data import distributed
from reference import random_spec

SPEC = random_spec(0, 200, 9, "logistic", 0.4)


@pytest.fixture
def libsvm(tmp_path):
    dump_svmlight_file(SPEC.A, SPEC.y, str(path := tmp_path / "data.libsvm"), zero_based=False)
    return path


@pytest.fixture
def parquet(tmp_path):
    """A folder whose first file lacks a level of text, and the same table in one file."""
    table = pd.DataFrame(SPEC.A[:, :3], columns=list("abc"))
    table["town"] = np.where(np.arange(200) < 150, "Oslo", "Nice")
    table["y"] = np.where(SPEC.y > 0, "yes", "no")
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder" / "_SUCCESS").touch()
    table[:120].to_parquet(tmp_path / "folder" / "0.parquet", index=False)
    table[120:].to_parquet(tmp_path / "folder" / "1.parquet", index=False)
    table.to_parquet(tmp_path / "whole.parquet", index=False)
    return tmp_path / "folder", tmp_path / "whole.parquet"


def assert_same(ours, theirs):
    blocks = dask.compute(*ours.A.to_delayed().ravel())
    assert (sparse.vstack([*map(sparse.csr_array, blocks)]) != sparse.csr_array(theirs.A)).nnz == 0
    np.testing.assert_array_equal(ours.y, theirs.y)
    assert ours.names == theirs.names


@pytest.mark.parametrize("size", [31, 1000, 10**6])
def test_ranges_of_bytes_give_each_line_once(size, libsvm, monkeypatch, client):
    monkeypatch.setattr(distributed, "RANGE_BYTES", size)
    libsvm.write_bytes(b"\r\n".join(libsvm.read_bytes().splitlines()[: size // 2]))
    data = ra.read(libsvm, distributed=True)
    assert (data.A.numblocks[0] > 10) == (size < 10**6)
    assert_same(data, ra.read(libsvm))


def test_a_bad_line_has_its_number_in_the_whole_file(libsvm, monkeypatch, client):
    monkeypatch.setattr(distributed, "RANGE_BYTES", 1000)
    libsvm.write_bytes(libsvm.read_bytes() + b"1 2:x\n")
    with pytest.raises(ValueError, match=r"data\.libsvm: line 201: "):
        ra.read(libsvm, distributed=True)


def test_the_files_of_a_folder_share_one_index_base_and_width(tmp_path, client):
    parts = [b"1 1:2\n", b"-1 0:3 4:1\n1 2:5\n"]
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder" / "a").write_bytes(parts[0])
    (tmp_path / "folder" / "b.gz").write_bytes(gzip.compress(parts[1]))
    (tmp_path / "whole").write_bytes(b"".join(parts))
    assert_same(ra.read(tmp_path / "folder", distributed=True), ra.read(tmp_path / "whole"))


def test_parquet_files_line_up_or_are_refused(parquet, client):
    folder, whole = parquet
    assert_same(ra.read(folder, distributed=True), ra.read(whole))
    pd.DataFrame({"a": [1.0], "y": ["no"]}).to_parquet(folder / "2.parquet")
    with pytest.raises(ValueError, match=r"2\.parquet: its columns"):
        ra.read(folder, distributed=True)


def test_the_parts_of_a_folder_give_the_matrix_of_the_whole_table(tmp_path, client):
    """Part 3 is empty, and part 0 has only digits as text, no number in `rare`, and one month."""
    rows = np.arange(48)
    table = pd.DataFrame(
        {
            "x": np.where(rows % 7 == 5, np.nan, rows),
            "rare": np.where(rows < 4, np.nan, rows % 5),
            "code": np.where(rows < 4, "17", "A1"),
            "id": [f"C{row}" for row in rows],
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(5 * rows, "D"),
            "y": np.where(rows == 9, np.nan, rows),
        }
    )
    (folder := tmp_path / "folder").mkdir()
    for part, (start, end) in enumerate(itertools.pairwise(sorted([*range(0, 49, 4), 12]))):
        table[start:end].to_parquet(folder / f"part.{part}.parquet")
    table.to_parquet(tmp_path / "whole")
    there, here = ra.read(folder, distributed=True), ra.read(tmp_path / "whole")
    assert (there.names, there.A.numblocks[0]) == (here.names, 12)
    np.testing.assert_allclose(there.A, here.A, rtol=1e-14)
    np.testing.assert_array_equal(there.y, np.delete(rows, 9))


def test_text_files_whose_columns_differ_in_kind_name_the_mend(tmp_path, client):
    (tmp_path / "a.csv").write_text("code,x,y\n17,1,2\n18,3,5\n")
    (tmp_path / "b.csv").write_text("code,x,y\nA1,4,2\nA1,,7\n")
    (tmp_path / "c.csv").write_text("code,x,y\n")
    with pytest.raises(ValueError, match=r"b\.csv: column 'code'.*text='code'"):
        ra.read(tmp_path, distributed=True)
    data = ra.read(tmp_path, distributed=True, text="code")
    assert data.A[-1].compute().tolist() == [0, 0, 1, 8 / 3, 1]


def fit(capsys, *arguments):
    assert main(["fit", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_fit_on_a_scheduler_gives_the_model_that_it_gives_in_memory(parquet, client, capsys):
    flags = ["--l1-share", "0.1", "--balanced", "--tol", "1e-11"]
    there = fit(capsys, parquet[0], *flags, "--scheduler", client.scheduler.address)
    here = fit(capsys, parquet[1], *flags)
    for key in ("objective", "l1", "accuracy", "rows"):
        assert there[key] == pytest.approx(here[key], rel=1e-9)


def test_cross_validation_on_a_scheduler_scores_as_in_memory(libsvm, client, capsys, monkeypatch):
    monkeypatch.setattr("reapprox._cli.fit._COUNT", 4)
    there = fit(capsys, libsvm, "--cv", "3", "--scheduler", client.scheduler.address)
    here = fit(capsys, libsvm, "--cv", "3")
    losses = [found["held_out"]["log_loss"]["model"] for found in (there, here)]
    assert losses[0] == pytest.approx(losses[1], rel=0.1)


def test_workers_start_a_cluster_of_their_own(libsvm, capsys):
    command = [sys.executable, "-m", "reapprox", "fit", libsvm, "--l1", "2", "--json"]
    done = subprocess.run([*command, "--workers", "2"], capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")
    objective = fit(capsys, libsvm, "--l1", "2")["objective"]
    assert json.loads(done.stdout)["objective"] == pytest.approx(objective, rel=1e-6)
