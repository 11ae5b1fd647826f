import bz2
import csv
import gzip
import io
import lzma

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse

import reapprox as ra
from reapprox._data import delimited

rng = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "Größe": rng.normal(0, 2000, 24).round(2),
        "age": rng.integers(18, 80, 24),
        "town": rng.permutation(8 * ["Köln", "New York", "Nice"]),
        "member": rng.random(24) < 0.5,
        "Outcome": rng.permutation(12 * ["no", "yes"]),
    }
)
EXPECTED = pd.concat(
    [FRAME.iloc[:, :2], pd.get_dummies(FRAME[["town"]], prefix_sep="="), FRAME["member"]], axis=1
)


def text(**options):
    return FRAME.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def binary(write, **options):
    write(file := io.BytesIO(), **options)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return binary(book.save)


CSV, GERMAN = text(), text(sep=";", decimal=",")
GROUPED = text(sep=";", float_format="{:,.2f}".format)
WAYS = {
    "comma": CSV,
    "semicolon": text(sep=";"),
    "tab": text(sep="\t"),
    "spaces": text(sep=" ").replace(" ", "   "),
    "decimal commas": GERMAN,
    "decimal commas and tabs": text(sep="\t", decimal=","),
    "decimal commas and spaces": text(sep=" ", decimal=","),
    "decimal commas in quotes": text(decimal=","),
    "thousands commas": GROUPED,
    "thousands points": GROUPED.translate(str.maketrans(",.", ".,")),
    "currency": text(float_format="${:,.2f}".format),
    "row labels": text(index=True),
    "row labels as R writes them": text(index=True, index_label=False, sep=" "),
    "quotes": text(quoting=csv.QUOTE_ALL),
    "quotes after spaces": text(quoting=csv.QUOTE_ALL).replace(",", ", "),
    "spaces around cells": CSV.replace(",", " , "),
    "titles": "Members, by town\nExported,2024\n\n" + CSV,
    "titles in a sheet": "Members;;;;\n;;;;\n" + GERMAN,
    "titles and spaces": "The members of our club\n" + text(sep=" "),
    "separator hint": "sep=;\n" + GERMAN,
    "empty rows": CSV.replace("\n", "\n\n,,,,\n  \n"),
    "empty columns": "".join(f",{line},\n" for line in CSV.splitlines()),
    "commented header": "# " + CSV,
    "crlf": text(lineterminator="\r\n"),
    "cr": text(lineterminator="\r"),
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": text(sep="\t").encode("utf-16"),
    "windows-1252": GERMAN.encode("cp1252"),
    "gzip": gzip.compress(CSV.encode(), mtime=0),
    "bzip2": bz2.compress(GERMAN.encode("utf-16")),
    "xz": lzma.compress(CSV.encode()),
    "excel": binary(FRAME.to_excel, index=False),
    "excel with labels and a margin": binary(FRAME.to_excel, startrow=2, startcol=1),
    "excel of text": workbook(a=[["Title"], [], *(r.split(";") for r in GERMAN.splitlines())]),
    "parquet": binary(FRAME.to_parquet),
    "parquet with labels": binary(FRAME.astype({"town": "category"}).to_parquet, index=True),
    "no header": text(header=False),
    "no header, decimal commas": text(header=False, sep=";", decimal=","),
    "no header, spaces": text(header=False, sep=" "),
    "no header, a title": "Members\n" + text(header=False),
    "no header, excel": binary(FRAME.to_excel, index=False, header=False),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("as_test_file", [False, True])
def test_every_way_to_save_a_table_gives_the_same_data(read, way, as_test_file):
    data = read(WAYS[way], like=read(CSV) if as_test_file else None)
    np.testing.assert_array_equal(data.A, EXPECTED.to_numpy(float))
    assert data.y.tolist() == FRAME["Outcome"].tolist()
    if as_test_file or not way.startswith("no header"):
        assert data.names == list(EXPECTED)


def test_numbers_keep_every_bit(read):
    values = rng.standard_normal((40, 3)) * 10.0 ** rng.integers(-30, 30, (40, 3))
    data = read(binary(lambda file: np.savetxt(file, values, header="a b c")))
    np.testing.assert_array_equal(np.c_[data.A, data.y], values)
    assert data.names == ["a", "b"]


def test_iris(public_data):
    data = ra.read(public_data / "iris.data")
    np.testing.assert_array_equal(
        data.A, np.loadtxt(public_data / "iris.data", delimiter=",", usecols=range(4))
    )
    assert np.unique(data.y, return_counts=True)[1].tolist() == [50, 50, 50]


def test_the_target_is_named_in_any_case_and_text_is_noted(read):
    data = read(CSV, target="AGE")
    assert data.y.tolist() == FRAME["age"].tolist()
    assert data.notes == ["Text columns are one-hot encoded: town (3 levels), Outcome (2 levels)."]


def test_a_table_of_text_alone_has_a_header_or_none(read):
    for header in (True, False):
        assert read(text(columns=["town", "Outcome"], header=header)).A.shape == (24, 3)


def test_times_of_day_in_a_tsv_are_not_libsvm(tmp_path):
    (tmp_path / "a.tsv").write_text("1\t12:30\n2\t12:30\n")
    assert ra.read(tmp_path / "a.tsv").y.tolist() == [45000, 45000]


def test_many_levels_give_a_sparse_matrix(read):
    data = read("id,x,y\n" + "".join(f"k{i:02},{i},1\n" for i in range(50)), text="id")
    assert sparse.issparse(data.A)
    np.testing.assert_array_equal(data.A.toarray(), np.c_[np.eye(50), np.arange(50)])


def test_a_test_file_is_matched_by_name(read):
    data = read(
        "note,MEMBER,town,age,größe\n,true,Nice,30,1.5\nx,false,Oslo,40,2\n", like=read(CSV)
    )
    assert data.A.tolist() == [[1.5, 30, 0, 0, 1, 1], [2, 40, 0, 0, 0, 0]]
    assert data.y is None
    assert "'Oslo'" in data.notes[0]


@pytest.mark.parametrize("row", ["1.5,30,Nice,True", "1.5,30,Nice,True,?"])
@pytest.mark.parametrize("header", ["", "Größe,age,town,member,Outcome\n"])
def test_a_single_row_without_its_target_is_read(read, header, row):
    data = read(header + row, like=read(CSV))
    assert (data.A.tolist(), data.y) == ([[1.5, 30, 0, 0, 1, 1]], None)


def test_a_test_file_must_have_the_columns(read):
    with pytest.raises(ValueError, match="no column 'age'"):
        read(text(columns=["Größe", "town", "member", "Outcome"]), like=read(CSV))
    with pytest.raises(ValueError, match="has 2 columns, but the training data had 4"):
        read("1,2\n3,4\n", like=read(CSV))
    with pytest.raises(ValueError, match="must be a table too"):
        read("1 1:1\n", like=read(CSV))


BODY = "".join(f"{i * i}.5,{7 * i % 5},{i % 2}\n" for i in range(8))
TWO_SHEETS = workbook(a=[["x", "y"], [1, 2]], b=[["x", "y"], [3, 4]])


@pytest.mark.parametrize(
    ("content", "option", "first_row"),
    [
        ("x;y\n1,234;1\n5,678;2\n", {"decimal": ","}, [1.234]),
        ("x;y\n1.234;1\n5.678;2\n", {"decimal": ","}, [1234]),
        ('x,y\n"1,234",1\n12,2\n', {"decimal": "."}, [1234]),
        ("2019,2020,price\n" + BODY, {"header": True}, [0.5, 0]),
        ("0,1,2\n" + BODY, {"header": True}, [0.5, 0]),
        ("0,1,2\n" + BODY, {"header": False}, [0, 1]),
        ("doors,y\n2,1\n4,2\n5more,3\n", {"text": "doors"}, [1, 0, 0]),
        ("x~y\n1~2\n3~4\n", {"separator": "~"}, [1]),
        (TWO_SHEETS, {"sheet": "B"}, [3]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, content, option, first_row):
    (name,) = option
    with pytest.raises(ValueError, match=f"{name}=.*--{name}"):
        read(content)
    assert read(content, **option).A[0].tolist() == first_row


TOP = "Title\n\na,b,y\n" + BODY


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TOP + "1,,1\n", "row 12, column 'b' is empty"),
        (TOP + "\n1,2\n", "row 13, column 'y' is empty"),
        (TOP + "1,NA,1\n", "row 12, column 'b' is empty or missing"),
        (TOP + "inf,1,1\n", "row 12, column 'a': 'inf'"),
        (TOP + "1e999,1,1\n", "row 12, column 'a': '1e999'"),
        (TOP + "about 3,1,1\n", "row 12, column 'a': 'about 3'"),
        (TOP + '"1,5",1,1\n', "row 12, column 'a': '1,5'.*decimal mark"),
        (TOP + "1,2,3,4\n", "row 12 has more cells"),
        (TOP + 200 * BODY + "1,2,3,4,5,6\n" + BODY, "row 1612 has more cells"),
        (TOP + 124 * BODY + "1,2,3,4,5,6\n" + BODY, "row 1004 has more cells"),
        (TOP + '1,"2,3\n', "row 12 opens a quote"),
        (TOP + "Total,1,1\n", "row 12 is a total"),
        (TOP + "a,b,y\n" + BODY, "row 12, column 'a': 'a'"),
        (TOP + "1,2\0,3\n", "line 12 has a NUL"),
        (",3,1\n" + BODY, "row 1, column '1' is empty"),
        ("?,3,1\n" + BODY, "row 1, column '1' is empty or missing"),
        ("a,b,y\ncm,kg,m\n" + BODY, "row 2, column 'a': 'cm'"),
        ("a,b,y\n" + BODY.replace(".", ","), "row 1 has 3 names, but the rows below have 4"),
        ("a,y\n" + "".join(f"{i}.5 kg,1\n" for i in range(12)), "row 2, column 'a': '0.5 kg'"),
        ("a,a,y\n" + BODY, "two columns are named 'a'"),
        ("a,y\n$1,1\n€2,2\n", "mixes currencies"),
        ("a,b,y\n", "no rows of data"),
        ("\n \n", "no rows of data"),
        (CSV.replace("Nice", "", 1), "column 'town' is empty"),
        (workbook(a=[["x", "y"], [1, 2], [], [None, 4], [5, 6]]), "row 4, column 'x' is empty"),
        (workbook(a=[["x", "y"], [1, 2], ["#DIV/0!", 4], [5, 6]]), "row 3, column 'x'"),
        (binary(pd.DataFrame({"x": [1, None], "y": 1}).to_parquet), "row 2, column 'x' is empty"),
        (binary(pd.DataFrame({"x": [[1], [2]], "y": 1}).to_parquet), "column 'x' is List"),
        (WAYS["parquet"][:-20], "Parquet file cannot be read"),
        (WAYS["excel"][:-20], "zip archive cannot be read"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_flaw_is_refused_with_its_place(read, content, message, monkeypatch):
    monkeypatch.setattr(delimited, "_BATCH_CELLS", 1000)
    with pytest.raises(ValueError, match=message):
        read(content, missing="refuse")
    if "missing" not in message and not message.endswith(("empty", "'x'")):
        with pytest.raises(ValueError, match=message):
            read(content)


def test_a_workbook_with_a_far_cell_is_refused_before_it_is_loaded(read):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    with pytest.raises(ValueError, match="would not fit in memory"):
        read(binary(book.save))
