"""Files that are easy to misread."""

import decimal
import gzip
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

import reapprox as ra

NUMBERS = "a,b,y\n1.5,2,3\n4,5.5,6\n7,1,2\n3,9,4\n"
MATRIX = [[1.5, 2], [4, 5.5], [7, 1], [3, 9]]


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def typed(**columns):
    return saved(lambda file: parquet.write_table(pa.table(columns), file))


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize("separator", "\t,;")
@pytest.mark.parametrize("second", [6, 25])
@pytest.mark.parametrize("position", [0, 1, 2])
def test_ditto_marks_swallow_no_rows(read, separator, second, position):
    rows = [["x", "y"], *([f"{i}.5", str(i % 3)] for i in range(30))]
    for i, row in enumerate(rows):
        row.insert(position, "town" if i == 0 else '"' if i in (5, second) else "Oslo")
    data = read("\n".join(map(separator.join, rows)), target="y")
    assert data.A[:, data.names.index("x")].tolist() == [i + 0.5 for i in range(30)]


def test_a_quoted_cell_may_span_lines(read):
    data = read('x,remark,y\n1,"one, two\nthree",5\n2,none of them,7\n')
    assert data.names == ["x", "remark=none of them", "remark=one, two three"]


@pytest.mark.parametrize("rest", ["", ";Oslo"])
def test_a_test_file_takes_the_decimal_mark_of_training(read, rest):
    header = "x;z" + (rest and ";town")
    train = read(f"{header};y\n1.000,5;1{rest};1\n2.000,5;2{rest};2\n")
    assert read(f"{header}\n23.000;1{rest}\n", like=train).A[0, 0] == 23_000
    assert read(f"{header}\n23.5;1{rest}\n", like=train).A[0, 0] == 23.5


def test_a_row_of_empty_cells_in_a_test_file_keeps_its_place(read):
    test = read("a,b\n1,2\n,\n3,4\n", like=read(NUMBERS))
    assert test.A.tolist() == [[1, 2], np.mean(MATRIX, axis=0).tolist(), [3, 4]]


def towns(*names):
    return "town,x,y\n" + "".join(f"{name},{i}.5,{i % 2}\n" for i, name in enumerate(names * 20))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-32"])
@pytest.mark.parametrize("name", ["Köln", "Ñandú", "£ band", "Århus", "Café\u2019s", "µg/m³"])
def test_usual_encodings_are_recognised(read, name, encoding):
    assert f"town={name}" in read(towns(name, "Nice").encode(encoding)).names


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_column_of_prices_is_text_in_a_usual_encoding(read, encoding):
    assert read(towns("£5.20", "£7.00").encode(encoding)).A[:2, 0].tolist() == [5.2, 7]


def test_a_short_file_of_valid_utf8_is_utf8(read):
    data = read("done,y\n" + "".join(f"{mark},{i}\n" for i, mark in enumerate("✓✗✓✓✗✗")))
    assert data.names == ["done=✓", "done=✗"]


@pytest.mark.parametrize(("name", "encoding"), [("Москва", "cp1251"), ("大阪", "shift_jis")])
def test_another_encoding_must_be_named(read, name, encoding):
    content = towns(name).encode(encoding)
    assert re.search(r"not UTF-8.*encoding=.*--encoding", read(content).notes[0])
    assert read(content, encoding=encoding).names == [f"town={name}", "x"]
    with pytest.raises(ValueError, match="this utf-8 text cannot be read"):
        read(content, encoding="utf-8")


def test_levels_in_an_unnamed_encoding_stay_apart(read):
    content = towns("大阪", "東京", "京都", "奈良").encode("shift_jis")
    data = read(content)
    assert len(data.names) == 5
    assert "\ufffd" not in "".join(data.names)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf16_without_its_mark_must_be_named(read, encoding):
    content = towns("Köln", "Nice").encode(encoding)
    with pytest.raises(ValueError, match="encoding='utf-16"):
        read(content)
    assert "town=Köln" in read(content, encoding=encoding).names


@pytest.mark.parametrize("name", ["Köln", "Århus", "Gdańsk", "Тверь"])
def test_a_mix_of_encodings_is_said_not_to_be_utf8(read, name):
    data = read(towns(name, "Nice").encode() + "Köln,1,1\n".encode("cp1252"))
    assert "not UTF-8" in data.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"a": 1, "y": 2}\n{"a": 3, "y": 4}\n', "JSON"),
        ('[\n  {"a": 1, "y": 2},\n  {"a": 3, "y": 4}\n]', "JSON"),
        ("[1, 2, 3]\n[4, 5, 6]\n", "JSON"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12\n", "git lfs pull"),
        ("<!DOCTYPE html>\n<p>Sign in, please</p>\n", "HTML"),
        ("3 2 2\n1 1 1.5\n3 2 4\n", "Matrix Market without its first line"),
        (NUMBERS + "Average,4.4,3.75\n", "row 6 is a total or an average"),
        ("n,x,y\na,1,2\nb,2,3\na,4,4\n,7,9\n", "row 5 is a total"),
        ("n,x,y\na,1,2\nb,3,4\nMean,2,3\nMax,3,4\n", "row 4 is a total or an average"),
        ("x,n,y\n1,a,2\n3,b,4\n5,a,3\n,Average,3\n", "row 5 is a total or an average"),
        ("x,n\n1,a\n3,b\n6,a\n3.33,Average\n", "row 5 is a total or an average"),
        ("n,y\n" + 9 * "a,u\nb,v\n" + "n,y\na,v\n", "row 20, column 'n': 'n' repeats the header"),
        (zipped({"a.csv": NUMBERS, "b.csv": NUMBERS}), "one data file, not 'a.csv', 'b.csv'"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_what_is_no_data_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_last_row_may_have_the_rating_average(read):
    assert read("x,rating\n1,Good\n3,Poor\n6,Good\n5,Average\n").y[-1] == "Average"


def test_a_parquet_column_is_what_its_type_says(read):
    data = read(
        typed(
            price=[decimal.Decimal("1.234"), decimal.Decimal("5.000")],
            code=pa.array(["07", "7"]).dictionary_encode(),
            digits=["1", "2"],
            seconds=pa.array([2, 3], pa.duration("s")),
            nanoseconds=pa.array([2 * 10**9, 3 * 10**9], pa.duration("ns")),
            y=["1.1", "1.10"],
        )
    )
    assert data.names[1:5] == ["code=07", "code=7", "digits=1", "digits=2"]
    assert data.A.tolist() == [[1.234, 1, 0, 1, 0, 2, 2], [5, 0, 1, 0, 1, 3, 3]]
    assert data.y.tolist() == ["1.1", "1.10"]


def test_a_category_of_integers_in_parquet_stays_one(read):
    frame = pd.DataFrame({"zip": pd.Categorical([10, 9, 10]), "y": 1.0})
    assert sorted(read(saved(frame.to_parquet)).names) == ["zip=10", "zip=9"]


@pytest.mark.parametrize("way", ["parquet", "csv"])
def test_long_ids_do_not_merge(read, way):
    frame = pd.DataFrame({"id": 2**60 + np.array([0, 1, 0]), "y": 2**60 + np.array([1, 2, 3])})
    content = saved(frame.to_parquet) if way == "parquet" else frame.to_csv(index=False)
    for data in read(content), read(content, text="id"):
        assert data.A.tolist() == [[1, 0], [0, 1], [1, 0]]
        assert data.y.tolist() == list(map(str, frame["y"]))


@pytest.mark.parametrize("content", [NUMBERS, NUMBERS.replace(",", " "), NUMBERS.encode("utf-16")])
def test_a_zip_archive_of_one_file_is_read(read, content):
    archive = zipped({"export/": "", "export/a.csv": content, "__MACOSX/export/._a.csv": "\0"})
    assert read(archive).A.tolist() == MATRIX


@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_far_cell_that_is_only_formatted_costs_nothing(read, elsewhere):
    book = openpyxl.Workbook()
    for row in ["a", "y"], [1, 2], [], [3, 4]:
        book.active.append(row)
    (book.create_sheet() if elsewhere else book.active)["XFD1048576"].number_format = "0.00"
    assert read(saved(book.save)).A.tolist() == [[1], [3]]


def test_libsvm_may_have_a_space_after_the_colon(read):
    data = read("1 1: .25 3: 1.00\n0  2:-.5 3:  2\n")
    assert data.A.toarray().tolist() == [[0.25, 0, 1], [0, -0.5, 2]]
    with pytest.raises(ValueError, match="line 2"):
        read("1 1: .25 2: 1\n0 2: 3:1\n")


def test_matrix_market_may_have_plus_signs(read):
    data = read("%%MatrixMarket matrix coordinate real general\n1 2 2\n1 1 +3.0\n1 2 +1e+2\n")
    assert data.A.toarray().tolist() == [[3, 100]]


def test_lakhs_and_crores_are_numbers(read):
    data = read('price,y\n"₹1,23,456",1\n"₹1,00,00,000.50",2\n"₹9,999",3\n')
    assert data.A.ravel().tolist() == [123_456, 10_000_000.5, 9_999]


@pytest.mark.parametrize(
    "options",
    [{}, {"sep": ";", "decimal": ","}, {"sep": "\t", "lineterminator": "\r\n"}, {"index": True}],
    ids=str,
)
@pytest.mark.parametrize("shape", [(3000, 4), (12, 1200)])
def test_plain_numbers_are_streamed_and_keep_every_bit(read, monkeypatch, shape, options):
    values = np.random.default_rng(0).standard_normal(shape)
    content = pd.DataFrame(values).add_prefix("x").to_csv(**{"index": False} | options)
    monkeypatch.setattr("reapprox._data.source.BLOCK", 100_000)
    monkeypatch.setattr("reapprox._data.numeric._BLOCK", 10_000)
    monkeypatch.delattr("reapprox._data.delimited.load")
    for packed in content, content.rstrip(), content + "\n\n", gzip.compress(content.encode(), 1):
        data = read(packed, target="x1")
        np.testing.assert_array_equal(data.A, np.delete(values, 1, axis=1))
        np.testing.assert_array_equal(data.y, values[:, 1])


LONG = "a,b,y\n" + 400 * NUMBERS.partition("\n")[2]


@pytest.mark.parametrize(
    ("late", "message"),
    [("1,2\n3,4,5,6\n", "row 1603 has more cells"), ("1\n2,3\n", "row 1602"), ("1,2e,3\n", "'2e'")],
)
def test_a_late_flaw_among_plain_numbers_is_refused(read, late, message):
    with pytest.raises(ValueError, match=message):
        read(LONG + late + "1,2,3\n")


@pytest.mark.parametrize("late", ["1,,3\n", "1,nan,3\n", "\n1,NA,3\n"])
def test_a_late_missing_cell_among_plain_numbers_is_filled(read, late):
    assert read(LONG + late).A[-1].tolist() == [1, np.mean(MATRIX, axis=0)[1], 1]


def test_a_folder_is_refused_with_the_mend(tmp_path):
    with pytest.raises(IsADirectoryError, match="distributed=True"):
        ra.read(tmp_path)
