"""The encoder on data frames, whose columns are what their types say."""

import datetime
import decimal
import json
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import reapprox as ra
from reapprox._data import frames
from reapprox._data.encoder import Encoder
from reapprox._fit.columns import Survey

MONDAY = datetime.date(2024, 1, 1)
EVENING = datetime.datetime(2024, 1, 1, 18)
ARROW = pa.table(
    {
        "amount": [1.0, None, 5.0],
        "count": [1, 2, None],
        "price": [decimal.Decimal(text) for text in ("1.25", "2.50", "0.75")],
        "member": [True, None, False],
        "digits": ["1.10", "1.1", None],
        "town": pa.array(["Nice", "Oslo", "Nice"]).dictionary_encode(),
        "id": [2**60, 2**60 + 1, 2**60],
        "wait": [datetime.timedelta(minutes=minutes) for minutes in (1, 2, 3)],
        "day": [MONDAY, MONDAY + datetime.timedelta(36), None],
        "at": pa.array([EVENING] * 3, pa.timestamp("us", "+09:00")),
    }
)
EXPECTED = {
    "amount": [1, 3, 5],
    "amount=missing": [0, 1, 0],
    "count": [1, 2, 1.5],
    "count=missing": [0, 0, 1],
    "price": [1.25, 2.5, 0.75],
    "member": [1, 0.5, 0],
    "member=missing": [0, 1, 0],
    "digits=1.1": [0, 1, 0],
    "digits=1.10": [1, 0, 0],
    "digits=missing": [0, 0, 1],
    "town=Nice": [1, 0, 1],
    "town=Oslo": [0, 1, 0],
    f"id={2**60}": [1, 0, 1],
    f"id={2**60 + 1}": [0, 1, 0],
    "wait": [60, 120, 180],
    "day": [0, 36, 18],
    "day=missing": [0, 0, 1],
    "day.month=Jan": [1, 0, 0],
    "day.month=Feb": [0, 1, 0],
    "day.weekday=Mon": [1, 0, 0],
    "day.weekday=Tue": [0, 1, 0],
    "at": [0.125] * 3,  # 03:00 on the next day, by the local clock
    "at.month=Jan": [1, 1, 1],
    "at.weekday=Tue": [1, 1, 1],
}
FRAMES = {
    "arrow": lambda: ARROW,
    "pandas": ARROW.to_pandas,
    "pandas, nullable": lambda: ARROW.to_pandas().convert_dtypes(),
    "pandas on arrow": lambda: ARROW.to_pandas(types_mapper=pd.ArrowDtype),
    "pandas objects": lambda: ARROW.to_pandas().astype(object),
    "polars": lambda: pl.from_arrow(ARROW),
}


def fit(frame):
    return Survey(frame).columns.encoder


def encoded(encoder, frame, notes=None):
    A = encoder.transform(frames.table(frame), [] if notes is None else notes)
    return dict(zip(encoder.names, sparse.csc_array(A).toarray().T.tolist(), strict=True))


@pytest.mark.parametrize("library", FRAMES)
def test_every_library_gives_the_same_matrix(library):
    frame = FRAMES[library]()
    assert encoded(fit(frame), frame) == EXPECTED
    stored = Encoder.from_json(json.loads(json.dumps(fit(ARROW).__getstate__())))
    assert encoded(stored, frame) == EXPECTED


def test_a_category_keeps_its_order_and_its_first_level_can_be_the_base():
    frame = pd.DataFrame({"size": pd.Categorical([10, 2, 3], [3, 10, 2, 7]), "b": list("uuv")})
    assert fit(frame).names == ["size=3", "size=10", "size=2", "b=u", "b=v"]
    assert fit(frame).with_bases(np.ones(5, bool), True).names == ["size=10", "size=2", "b=v"]
    assert fit(frame).with_bases(np.ones(5, bool), False).names[::3] == ["size=3", "b=v"]


def test_a_new_level_is_noted_and_has_no_column():
    encoder, notes = fit(pd.DataFrame({"town": ["Nice", "Oslo"]})), []
    found = encoded(encoder, pl.DataFrame({"other": 1, "town": ["Bern", "Oslo"]}), notes)
    assert found == {"town=Nice": [0, 0], "town=Oslo": [0, 1]}
    assert notes[0].text == "Levels of town that training did not see have no effect: 'Bern'."


def test_text_is_taken_for_ids_but_a_category_is_not():
    frame = pd.DataFrame({"name": [f"n{i}" for i in range(40)], "x": range(40)})
    assert fit(frame).names == ["x"]
    frame = frame.astype({"name": "category"})
    A = fit(frame).transform(frames.table(frame), [])
    assert (A.codes.shape, A.shape, A.tocsc().nnz) == ((1, 40), (40, 41), 79)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"x": [1, np.inf]}), "row 1, column 'x' is infinite"),
        (pd.DataFrame({"x": [[1], [2]]}), "column 'x' is lists"),
        (pl.DataFrame({"x": [[1], [2]]}), "column 'x' is List"),
        (pd.DataFrame({"x": [1j]}), "complex"),
        (
            pd.DataFrame({"x": [*range(20), "12a"]}),
            "'x' is text that looks like numbers.*'12a'",
        ),
        (pd.DataFrame([[1, 2]], columns=["x", "x"]), "two columns are named 'x'"),
        (pd.DataFrame({"x": ["a"], "x=a": [1]}), "both a column and a level"),
    ],
)
def test_a_bad_frame_is_refused(frame, message):
    with pytest.raises(ValueError, match=message):
        fit(frame)


def test_a_column_must_be_there_and_hold_what_it_held():
    columns = Survey(pd.DataFrame({"x": [1.5, None]})).columns
    with pytest.raises(ValueError, match="no column 'x'"):
        columns.matrix(pd.DataFrame({"z": [1.5]}))
    with pytest.raises(ValueError, match="row 1, column 'x': 'tall' is not a finite number"):
        columns.matrix(pd.DataFrame({"x": ["1.5", "tall"]}))
    assert columns.matrix(pd.DataFrame({"x": ["$2.5", "?"]}))[0].tolist() == [[2.5, 0], [1.5, 1]]


@pytest.mark.parametrize(
    "flaw", [{"kind": "other"}, {"fill": "1"}, {"fill": float("nan")}, {"name": 3}], ids=str
)
def test_a_damaged_rule_is_refused(flaw):
    (key,) = flaw
    with pytest.raises(ValueError, match=f"'{key}' is missing or wrong"):
        Encoder.from_json({"columns": [{"kind": "number", "name": "x", "fill": 1.0} | flaw]})


def sparse_frame():
    A = np.random.default_rng(0).binomial(1, 1e-3, (20_000, 100))
    return pd.DataFrame(A).astype(pd.SparseDtype(float, 0))


def frame_with_flags():
    frame = pd.DataFrame(np.random.default_rng(0).standard_normal((20_000, 100)))
    frame[0] = frame[0] > 0
    return frame


def into_encoder(frame):
    return fit(frame).transform(frames.table(frame), [])


def into_problem(frame):
    return ra.Problem(frame, ra.Squared(np.ones(len(frame))))


@pytest.mark.parametrize("use", [into_encoder, frames.to_matrix, into_problem])
@pytest.mark.parametrize(("make", "dense_copies"), [(sparse_frame, 0.2), (frame_with_flags, 1.3)])
def test_a_frame_is_not_made_dense_nor_turned_into_objects(make, dense_copies, use):
    frame = make()
    peaks = []
    for _ in range(3):  # imports, or the growth of one of the interpreter's tables, can spoil one
        tracemalloc.start()
        try:
            made = use(frame)
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert min(peaks) < dense_copies * 8 * frame.size
    if use is not into_problem:
        np.testing.assert_array_equal(sparse.csc_array(made).toarray(), frame.to_numpy(float))
