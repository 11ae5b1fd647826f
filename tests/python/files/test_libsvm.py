import bz2
import gzip
import io
import lzma
import os
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.datasets import load_svmlight_file

import reapprox as ra
from reapprox import _memory
from reapprox._data import libsvm, source

TEXT = "+1 1:0.5 3:-2e1\n-1\n2.5 2:7 3:.25\n"
DENSE = [[0.5, 0, -20], [0, 0, 0], [0, 7, 0.25]]


@pytest.fixture
def read(tmp_path):
    def read(content, name="data", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return ra.read(tmp_path / name, **options)

    return read


def assert_same(data, A, y):
    assert data.A.shape == A.shape
    for part in ("indptr", "indices", "data"):
        np.testing.assert_array_equal(getattr(data.A, part), getattr(A, part))
    np.testing.assert_array_equal(data.y, y)


def test_every_valid_public_file_reads_as_in_scikit_learn(public_data):
    paths = [*public_data.glob("*.libsvm*"), *public_data.glob("formats/*")]
    paths = [p for p in paths if "invalid" not in p.name and "multilabel" not in p.name]
    assert len(paths) >= 9
    for path in paths:
        content = lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
        assert_same(ra.read(path), *load_svmlight_file(io.BytesIO(content)))


def test_the_other_public_files_are_sorted_or_refused(public_data):
    folder = public_data / "formats"
    A = ra.read(folder / "svmlight_invalid_order.txt").A
    assert (A.indices.tolist(), A.data.tolist()) == ([1, 4, 14], [-5.2, 2.5, 1.5])
    with pytest.raises(ValueError, match="line 1: the label 'python'"):
        ra.read(folder / "svmlight_invalid.txt")
    with pytest.raises(ValueError, match=r"line 2: '1,0' is several labels.*multi-label"):
        ra.read(folder / "svmlight_multilabel.txt")


SPELLINGS = {
    "from zero": "1 0:0.5 2:-20\n-1\n2.5 1:7 2:0.25",
    "unordered": "1 3:-20 1:0.5\n-1\n2.5 3:0.25 2:7\n",
    "comments": "# a, b, c\n" + TEXT.replace("\n", " # 9:9 é\n\n  \n"),
    "qid": "1 qid:3 1:0.5 3:-20\n-1 qid:3\n2.5 qid:4 2:7 3:0.25\n",
    "tabs": TEXT.replace(" ", "\t "),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "gzip": gzip.compress(TEXT.encode(), mtime=0),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_rows(read, spelling):
    data = read(SPELLINGS[spelling])
    assert (data.A.toarray().tolist(), data.y.tolist()) == (DENSE, [1, -1, 2.5])
    assert data.names == list("012" if spelling == "from zero" else "123")


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_bytes, args=[SPELLINGS["gzip"]])
    writer.start()
    assert ra.read(pipe).A.toarray().tolist() == DENSE
    writer.join()


numbers = st.floats(allow_nan=False, allow_infinity=False)
rows = st.tuples(numbers, st.dictionaries(st.integers(0, 2**31 - 2), numbers, max_size=6))


@given(
    st.lists(rows, max_size=8),
    st.sampled_from(["{!r}", "{:+.17g}", "{:.25E}"]),
    st.sampled_from(["\n", "\r\n", "\r", " # 1:1\n\n"]),
    st.integers(1, 200),
)
def test_what_is_written_is_read_back_however_it_is_cut(rows, form, end, block):
    lines = (
        " ".join([form.format(label), *(f"{i}:{form.format(v)}" for i, v in entries.items())])
        for label, entries in rows
    )
    text = end.join(lines).encode()
    parsed = libsvm.parse(text[start : start + block] for start in range(0, len(text), block))
    assert parsed.labels.tolist() == [label for label, _ in rows]
    assert parsed.lengths.tolist() == [len(entries) for _, entries in rows]
    expected = [entry for _, entries in rows for entry in sorted(entries.items())]
    assert list(zip(parsed.indices, parsed.values, strict=True)) == expected


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1 2:1 1:1 2:3", "the index '2' is repeated"),
        ("1 1:1 cat", "'cat' is not of the form"),
        ("1 1.5:1", "'1.5:1' is not of the form"),
        ("1 1:nan", "the value in '1:nan'"),
        ("1 1:1,5", "the value in '1:1,5'"),
        ("1 1:", "the value in '1:'"),
        ("1:1", "there is no label"),
        ("inf 1:1", "the label 'inf'"),
        ("1 2147483647:1", "the index in '2147483647:1' is above the limit"),
    ],
)
def test_a_fault_has_its_line_across_blocks_and_threads(
    read, line, message, monkeypatch, eager_threads
):
    monkeypatch.setattr(source, "BLOCK", 101)
    with pytest.raises(ValueError, match=f"data: line 151: {message}"):
        read(50 * SPELLINGS["crlf"] + f"{line}\n1 x\n")


def test_a_test_file_lines_up_with_its_training_file(read):
    from_one, from_zero = read(TEXT), read(SPELLINGS["from zero"])
    assert read("1 1:5", like=from_one).A.toarray().tolist() == [[5, 0, 0]]
    assert read("1 1:5", like=from_zero).A.toarray().tolist() == [[0, 5, 0]]
    wide = read("1 3:5 2000000000:6", like=from_one)
    assert wide.A.toarray().tolist() == [[0, 0, 5]]
    assert "above 3" in wide.notes[0]
    with pytest.raises(ValueError, match=r"index 0.*index_base=0"):
        read("1 0:5", like=from_one)
    assert read("1 0:5", like=from_one, index_base=0).A.toarray().tolist() == [[5, 0, 0]]
    assert read("1 1:5", index_base=0).A.shape == (1, 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("# nothing\n", "no rows"),
        ("1\n2\n", "no columns"),
        ("1 2147483646:1", "would not fit in memory"),
        (SPELLINGS["gzip"][:-9], "compressed file cannot be read"),
        (SPELLINGS["xz"][:30] + bytes(40), "compressed file cannot be read"),
    ],
)
def test_a_useless_file_is_refused(read, content, message, monkeypatch):
    monkeypatch.setattr(_memory, "free", lambda: 1e10)
    with pytest.raises(ValueError, match=message):
        read(content, "data.libsvm")


@pytest.mark.parametrize("piece", [b"1 1:1 2:1\n", b"1 1:1 ", b"1,2,3\n"])
def test_a_file_that_grows_past_free_memory_is_refused(read, piece, monkeypatch):
    monkeypatch.setattr(_memory, "free", lambda: 1e7)
    with pytest.raises(ValueError, match="would not fit in memory"):
        read(gzip.compress(piece * 2_000_000, 1))


def test_free_memory_is_a_part_of_all_memory():
    assert 1e6 < _memory.free() <= os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
