"""Cells that are easy to take for something else."""

import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest


def column(*cells, separator=";"):
    rows = (f"{cell}{separator}{number % 3}\n" for number, cell in enumerate(cells))
    return f"x{separator}y\n" + "".join(rows)


def workbook(rows, *merged):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(file)
    return file.getvalue()


def test_postcodes_are_levels(read):
    assert read(column("02134", "00501", "90210", "02134")).names == [
        "x=00501",
        "x=02134",
        "x=90210",
    ]


@pytest.mark.parametrize("other", ["KÖLN", "köln", "Ko\u0308ln", "\uff2böln"])
def test_spellings_that_differ_in_case_or_form_are_one_level(read, other):
    content = column("Köln", "Nice", "Köln", other, "Köln")
    assert read(content).A[:, 0].tolist() == [1, 0, 1, 1, 1]
    assert read(column(other), like=read(column("Köln", "Nice"))).A.tolist() == [[1, 0]]


def test_case_that_may_have_a_meaning_is_refused(read):
    content = column(*3 * ["AA", "Aa", "aa"])
    with pytest.raises(ValueError, match="text='x'"):
        read(content)
    assert sorted(read(content, text="x").names) == ["x=AA", "x=Aa", "x=aa"]


def test_years_of_two_digits_stay_together(read):
    train = read("born,cost\n3/14/50,90\n7/22/60,70\n1/30/75,50\n9/18/90,30\n")
    days = pd.to_datetime(["1950-03-14", "1960-07-22", "1975-01-30", "1990-09-18", "2001-01-30"])
    expected = (days - days[0]).days.tolist()
    assert train.A[:, [0]].sum(axis=1).tolist() == expected[:4]
    assert read("born\n1/30/01\n", like=train).A[0, 0] == expected[4]


def test_years_of_two_digits_all_round_the_century_are_refused(read):
    with pytest.raises(ValueError, match="centuries are unclear"):
        read(column(*(f"3/14/{year:02}" for year in range(0, 100, 10))))


def test_a_date_that_may_start_with_its_year_is_refused(read):
    content = column("23/01/05", "23/01/14", "23/02/23")
    with pytest.raises(ValueError, match="date_order='ymd'"):
        read(content)
    assert read(content, date_order="ymd").A[:, 0].tolist() == [0, 9, 49]


@pytest.mark.parametrize(
    ("rows", "place"),
    [
        ("Q1,1,5 Q1,2,3 Subtotal,3,8 Q2,3,6 Q2,5,2 Q2_Total,8,8", "row 4"),
        ("Q1,1,5 Q1,2,3 Q1_Total,3,8 Q2,3,6 Q2,5,2", "row 4"),
        ("Total,11,16 Q1,1,5 Q1,2,3 Q2,3,6 Q2,5,2", "row 2"),
    ],
)
def test_totals_are_refused_wherever_they_stand(read, rows, place):
    with pytest.raises(ValueError, match=place):
        read("\n".join(["q,ads,sales", *rows.split()]).replace("_", " "))


def test_a_firm_named_total_is_a_level(read):
    assert "firm=Total" in read("firm,a,y\nShell,1,5\nEsso,2,3\nTotal,4,7\nShell,3,6\n").names


def test_a_merged_cell_fills_its_rows(read):
    rows = [["x", "y"], [10, 1], [None, 2], [30, 4], [None, 3]]
    assert read(workbook(rows, "A2:A3", "A4:A5")).A.tolist() == [[10], [10], [30], [30]]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["EUR 107.50", "EUR 3.25", "EUR 12.00"], [107.5, 3.25, 12]),
        (["08:10", "17:45", "00:05"], [29400, 63900, 300]),
        (["12,50 €", "-   €", "1.200,00 €"], [12.5, 0, 1200]),
        (["1", "[Not Available]", "5"], [1, 3, 5]),
    ],
)
def test_amounts_are_numbers_however_they_are_written(read, cells, values):
    assert read(column(*cells)).A[:, 0].tolist() == values


def test_a_workbooks_times_and_durations_are_seconds(read):
    rows = [[datetime.time(8, n), datetime.timedelta(hours=20 * n), n % 3] for n in range(1, 13)]
    data = read(workbook([["at", "took", "y"], *rows]))
    np.testing.assert_allclose(data.A, [[28800 + 60 * n, 72000 * n] for n in range(1, 13)])


def test_percentages_beside_bare_numbers_are_refused(read):
    with pytest.raises(ValueError, match=r"row 3.*'15'.*another unit"):
        read(column("12%", "15", "9%"))


def test_other_markers_of_a_missing_value_can_be_named(read):
    train = read(column(1, 99999999, 5), missing_values=99999999)
    assert train.A.tolist() == [[1, 0], [3, 1], [5, 0]]
    assert read(column("99999999.0"), like=train).A.tolist() == [[3, 1]]


def test_parquet_keeps_the_order_of_a_category_and_the_dates_of_periods(read):
    order = ["low", "mid", "high"]
    frame = pd.DataFrame({"grade": pd.Categorical(order[::-1], order, ordered=True)})
    frame = frame.assign(month=pd.period_range("2024-01", periods=3, freq="M"), y=[1.0, 5, 2])
    data = read(frame.to_parquet())
    assert data.names[:4] == ["grade=low", "grade=mid", "grade=high", "month"]
    assert data.A[:, 3].tolist() == [0, 31, 60]


def test_spaces_and_a_tab_both_separate_cells(read):
    data = read("a b\ty\n1 2\t3.5\n4 6\t1\n7  5\t2\n")
    assert (data.A.tolist(), data.y.tolist()) == ([[1, 2], [4, 6], [7, 5]], [3.5, 1, 2])


@pytest.mark.parametrize(("step", "is_noted"), [(7, True), (7.5, False), (900, False)])
def test_a_spreadsheets_serial_dates_are_amounts_and_said_to_be(read, step, is_noted):
    data = read(column(*(values := 45000 + step * np.arange(12))))
    assert data.A[:, 0].tolist() == values.tolist()
    assert any("spreadsheet's dates: x" in note for note in data.notes) == is_noted


def test_a_merged_footer_is_no_row(read):
    rows = [["g", "x", "y"], *([g, n, n * n] for n, g in enumerate("abab")), ["Source: a survey"]]
    data = read(workbook(rows, "A6:C6"))
    assert (data.names, data.y.tolist()) == (["g=a", "g=b", "x"], [0, 1, 4, 9])


@pytest.mark.parametrize(
    ("rows", "place"),
    [
        ("Q1,1,.2,5 Q1,2,.3,3 Q1_Total,1.5,.25,8 Q2,3,.1,6 Q2,5,.5,2 Q2_Total,4,.3,8", "row 4"),
        ("N,1,1,5 S,2,7,3 E,3,2,6 W,5,3,2 All,11,13,16", "row 6"),
        ("Q1,1,2,5 Q1,2,7,3 Q1_Ergebnis,3,9,8 Q2,3,1,6 Q2,5,5,2 Q2_Ergebnis,8,6,8", "row 4"),
        ("Q1,1,1,5 Q1,2,1,3 Q1,4,2,3 ,7,4,11 Q2,3,2,6 Q2,5,2,2 Q2,1,3,1 ,9,7,9", "row 5"),
    ],
)
def test_the_margins_of_pivot_tables_are_refused(read, rows, place):
    with pytest.raises(ValueError, match=f"{place} is a total"):
        read("\n".join(["q,a,b,sales", *rows.split()]).replace("_", " "))


@pytest.mark.parametrize("level", ["Subtotal gastrectomy", "All risks", "Overall", ""])
def test_a_level_that_sums_nothing_is_no_total(read, level):
    values = np.random.default_rng(0).integers(1, 60, (40, 2))
    rows = (f"{[level, 'Wedge', 'Other'][n % 3]},{a},{b}" for n, (a, b) in enumerate(values))
    assert read("\n".join(["op,age,y", *rows])).A.shape == (40, 4)


def test_codes_of_uneven_length_are_levels_and_a_padded_target_is_an_amount(read):
    data = read("sic,y\n0111,041\n0112,043\n2011,120\n991,007\n")
    assert (data.A.shape, data.y.tolist()) == ((4, 4), [41, 43, 120, 7])


@pytest.mark.parametrize(
    "cells", [("1:10", "1:20", "1:40"), ("1:10", "1:40", "1:80"), ("CAD 1", "CAD 2", "CAD 3")]
)
def test_titres_and_grades_are_levels(read, cells):
    assert read(column(*cells * 3)).names == [f"x={cell}" for cell in cells]


def test_a_time_of_two_parts_is_said_to_be_hours_and_minutes(read):
    assert "hours and minutes: x" in read(column("4:30", "5:10", "4:55")).notes[0]


def test_a_name_such_as_number_makes_ids_only_of_serial_numbers(read):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"copy_number": rng.choice(90000, 50, replace=False)})
    frame = frame.assign(order_no=np.sort(frame.copy_number), case_number=rng.permutation(50))
    assert read(frame.assign(y=rng.normal(size=50)).to_csv(index=False)).names == ["copy_number"]
