"""What each kind of column in a file becomes."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import reapprox as ra


def columns(data):
    A = data.A.toarray() if sparse.issparse(data.A) else data.A
    return dict(zip(data.names, A.T.tolist(), strict=True))


def table(**cells):
    """With a target that is neither constant nor a count of the rows."""
    frame = pd.DataFrame(cells)
    return frame.assign(y=np.arange(len(frame)) % 3 + 0.5).to_csv(index=False)


@pytest.mark.parametrize("blank", ["", " ", "NA", "?", "NaN", "null", "n/a", "#N/A", "-", "\\N"])
def test_a_missing_number_gets_the_training_mean_and_a_mark(read, blank):
    train = read(table(x=["1", blank, "2", "6"]))
    assert columns(train) == {"x": [1, 3, 2, 6], "x=missing": [0, 1, 0, 0]}
    assert "x (1)" in train.notes[0]
    assert "--missing" in train.notes[0]
    test = read(table(x=["100", blank]), like=train)
    assert columns(test) == {"x": [100, 3], "x=missing": [0, 1]}


def test_a_cell_that_is_missing_only_at_prediction_is_filled_and_noted(read):
    train = read(table(x=[1, 2, 6]))
    test = read(table(x=[None, 5]), like=train)
    assert columns(test) == {"x": [3, 5]}
    assert test.notes == ["Missing cells of x get the training mean: 1."]
    with pytest.raises(ValueError, match="row 2, column 'x' is empty"):
        read(table(x=[None, 5]), like=train, missing="refuse")


def test_a_typo_among_missing_cells_is_still_refused(read):
    with pytest.raises(ValueError, match="row 4, column 'x': '12a'"):
        read(table(x=["1", "", "12a", "4", "5"]))


def test_a_few_numbers_with_a_word_that_recurs_are_levels(read):
    assert read(table(x=5 * ["0", "1", "1", "2+"])).names == ["x=0", "x=1", "x=2+"]
    with pytest.raises(ValueError, match="'<5' is not a finite number"):
        read(table(x=[*range(5, 30), *5 * ["<5"]]))


def test_serial_numbers_with_various_prefixes_are_ids(read):
    codes = [f"{prefix} {n}" for prefix in ("A/5", "PC", "C.A.", "SC/Paris") for n in range(3)]
    data = read(table(ticket=[*range(100, 140), *codes], x=range(52)))
    assert data.names == ["x"]
    with pytest.raises(ValueError, match="'about 0' is not a finite number"):
        read(table(price=[*range(100, 140), *(f"about {n}" for n in range(12))]))


def test_a_column_may_be_named_as_one_of_its_levels(read):
    data = read(table(x=[1, 5, 2], city=["state", "city", "city"]))
    assert data.names == ["x", "city=city", "city=state"]


def test_a_column_that_is_nearly_all_missing_is_still_numbers(read):
    data = read(table(x=["NA"] * 1500 + ["2.5", "3.5"], z=range(1502)))
    assert columns(data)["x"][-3:] == [3, 2.5, 3.5]


def test_a_column_without_values_is_set_aside(read):
    data = read(table(a=["", "NA", ""], x=[1, 5, 2]))
    assert (data.names, data.notes) == (["x"], ["Set aside, as every cell is missing: a."])


@pytest.mark.parametrize("other", ["yes.", "**yes**", "<b>yes</b>"])
def test_markup_around_a_level_or_a_class_makes_no_other(read, other):
    data = read(f"a,grade,y\nyes,A,yes\n{other},A+,{other}\nno,A-,no\nyes,A,yes\n", header=True)
    assert sum(repr(other) in note for note in data.notes) == 2
    assert data.names == ["a=no", "a=yes", "grade=A", "grade=A+", "grade=A-"]
    assert data.y.tolist() == ["yes", "yes", "no", "yes"]


def test_missing_text_is_a_level_and_letter_case_makes_none(read):
    data = read(table(town=["Oslo", "", "oslo", "Oslo"], x=[1, 5, 2, 4]))
    assert data.names == ["town=Oslo", "town=missing", "x"]
    assert data.A[:, :2].tolist() == [[1, 0], [0, 1], [1, 0], [1, 0]]
    assert "'oslo'" in data.notes[-1]


@pytest.mark.parametrize("target", [["1", "", "NA", "4"], ["yes", "", "?", "no"]])
def test_rows_without_a_target_are_left_out_before_the_means_are_taken(read, target):
    content = pd.DataFrame({"x": [1, 50, 70, None], "y": target}).to_csv(index=False)
    data = read(content)
    assert (data.A.tolist(), data.y.size) == ([[1, 0], [1, 1]], 2)
    assert data.notes[0].startswith("Rows without a target are left out: 2.")
    with pytest.raises(ValueError, match=r"row 3, column 'y' is empty.*target"):
        read(content, missing="refuse")


def test_a_class_that_looks_missing_can_be_declared(read):
    content = "x,y\n1,EU\n2,NA\n"
    assert "text='y'" in read(content).notes[0]
    assert read(content, text="y").y.tolist() == ["EU", "NA"]


def test_ids_are_set_aside_and_any_column_can_be_kept_or_dropped(read):
    content = table(id=[f"C-{i}" for i in range(30)], x=range(30), z=np.arange(30) ** 2)
    data = read(content)
    assert data.names == ["x", "z"]
    assert "text='id'" in data.notes[0]
    assert read(content, text="ID").A.shape == (30, 32)
    assert read(content, drop=["X", "id"]).names == ["z"]
    assert read("z,x\n4,2\n", like=data).A.tolist() == [[2, 4]]
    with pytest.raises(ValueError, match="no column 'w'"):
        read(content, drop="w")
    with pytest.raises(ValueError, match="no columns left"):
        read(content, drop=["x", "z"])


def test_the_default_target_is_the_last_column_that_stays(read):
    assert read("a,b,remark\n1,5,x\n2,7,x\n", drop="remark").y.tolist() == [5, 7]


DAYS = [datetime.date(2024, 1, 30), datetime.date(2024, 2, 3), datetime.date(2023, 12, 31)]
DATE_COLUMNS = {
    "sold": [30, 34, 0],
    "sold.month=Jan": [1, 0, 0],
    "sold.month=Feb": [0, 1, 0],
    "sold.month=Dec": [0, 0, 1],
    "sold.weekday=Tue": [1, 0, 0],
    "sold.weekday=Sat": [0, 1, 0],
    "sold.weekday=Sun": [0, 0, 1],
}


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%d.%m.%Y",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%m/%d/%y",
        "%d-%b-%y",
        "%d%b%Y",
        "%d %B %Y",
        "%b %d, %Y",
        "%A, %B %d, %Y",
        "%Y-%m-%d 00:00:00",
        "%Y-%m-%dT00:00:00.000Z",
        "%Y-%m-%dT00:00:00+01:00",
        "%Y-%m-%d 00:00:00 CET",
        "%m/%d/%Y 12:00 AM",
        "%a %b %d 00:00:00 %Y",
        "%a, %d %b %Y 00:00:00 GMT",
    ],
)
def test_dates_become_days_a_month_and_a_weekday(read, spelling):
    assert columns(read(table(sold=[day.strftime(spelling) for day in DAYS]))) == DATE_COLUMNS


@pytest.mark.parametrize("way", ["to_parquet", "to_excel"])
@pytest.mark.parametrize("days", [DAYS, pd.to_datetime(DAYS)], ids=["dates", "times"])
def test_typed_dates_become_the_same(tmp_path, way, days):
    getattr(pd.DataFrame({"sold": days, "y": 1.5}), way)(tmp_path / "a.xlsx", index=False)
    assert columns(ra.read(tmp_path / "a.xlsx")) == DATE_COLUMNS


def test_a_time_of_day_is_a_fraction_and_a_missing_date_is_filled(read):
    found = columns(read(table(at=["2024-01-01 06:00", "", "1/2/2024 6:00 PM"]), date_order="mdy"))
    assert (found["at"], found["at=missing"]) == ([0.25, 1, 1.75], [0, 1, 0])


def test_an_unsettled_order_of_day_and_month_is_refused_or_taken_from_training(read):
    unsettled = table(sold=["01/02/2024", "01/03/2024"])
    with pytest.raises(ValueError, match=r"'01/02/2024' could be.*--date-order"):
        read(unsettled)
    assert read(unsettled, date_order="dmy").A[:, 0].tolist() == [0, 29]
    train = read(table(sold=["01/01/2024", "01/13/2024"]))
    assert read(unsettled, like=train).A[:, 0].tolist() == [1, 2]


def test_seasons_are_levels_but_months_are_dates(read):
    assert read(table(s=["2009/10", "2010/11"])).names == ["s=2009/10", "s=2010/11"]
    assert read(table(s=["2009-10", "2009-11"])).A[:, 0].tolist() == [0, 31]


def test_long_integers_are_labels_only_if_they_recur(read):
    labels = [str(10**17 + 1), str(2 * 10**17 + 1)]
    assert read(f"x,y\n1,{labels[0]}\n2,{labels[1]}\n").y.tolist() == [1e17, 2e17]
    assert read("x,y\n" + 2 * f"1,{labels[0]}\n2,{labels[1]}\n").y.tolist() == 2 * labels


@pytest.mark.parametrize("flaw", ["30/02/2024", "02/30/2024", "soon"])
def test_a_cell_that_is_no_date_is_refused(read, flaw):
    with pytest.raises(ValueError, match=f"row 4, column 'sold': '{flaw}' is not a date"):
        read(table(sold=["13/01/2024", "14/01/2024", flaw]))


def test_a_pickled_dataset_still_lines_up_a_test_file(read):
    content = table(sold=DAYS, x=[1, None, 4], town=["a", None, "b"])
    train = pickle.loads(pickle.dumps(read(content)))
    assert columns(read(content, like=train)) == columns(train)


def test_the_credit_data_equal_an_encoding_by_pandas(public_data):
    data = ra.read(public_data / "credit.csv", target="Status")
    frame = pd.read_csv(public_data / "credit.csv").drop(columns="Status")
    numbers = frame.select_dtypes("number")
    expected = pd.concat(
        [
            numbers.fillna(numbers.mean()),
            numbers.isna().loc[:, numbers.isna().any()].add_suffix("=missing"),
            pd.get_dummies(frame.drop(columns=list(numbers)).fillna("missing"), prefix_sep="="),
        ],
        axis=1,
    )
    assert sorted(data.names) == sorted(expected)
    np.testing.assert_allclose(data.A, expected[data.names].to_numpy(float), rtol=1e-14)
