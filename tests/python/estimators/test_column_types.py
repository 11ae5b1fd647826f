"""A column of a frame means the same number, whatever library and type hold it."""

from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import reapprox as ra
from reapprox import estimators as est

OTHER = [0.5, 2.0, 1.0, 4.0, 3.0]
SECONDS = np.array([60, 0, 86_400, 7, 3600])
SPANS = [timedelta(seconds=each) for each in SECONDS.tolist()]
AMOUNTS = [Decimal(each) / 4 for each in SECONDS.tolist()]
FLAGS = [True, False, True, True, False]


def in_pandas(values, kind):
    return pd.DataFrame({"x": pd.Series(values, dtype=kind), "other": OTHER})


def in_polars(values, kind):
    return pl.DataFrame({"x": pl.Series(values, dtype=kind), "other": OTHER})


def in_arrow(values, kind):
    return pa.table({"x": pa.array(values, kind), "other": OTHER})


def in_a_batch(values, kind):
    return in_arrow(values, kind).to_batches()[0]


CASES = [
    *((in_pandas, SPANS, kind) for kind in ("m8[s]", "m8[ns]", object, "duration[ms][pyarrow]")),
    *((in_polars, SPANS, pl.Duration(unit)) for unit in ("ms", "ns")),
    *((in_arrow, SPANS, pa.duration(unit)) for unit in ("s", "us")),
    (in_a_batch, SPANS, pa.duration("ms")),
    (in_pandas, AMOUNTS, object),
    (in_polars, AMOUNTS, pl.Decimal(12, 2)),
    (in_arrow, AMOUNTS, pa.decimal128(12, 2)),
    *((in_pandas, FLAGS, kind) for kind in (bool, "boolean", object)),
    (in_polars, FLAGS, pl.Boolean),
    (in_arrow, FLAGS, pa.bool_()),
    (in_pandas, SECONDS, "Int32"),
    (in_polars, SECONDS, pl.UInt32),
]


@pytest.mark.parametrize(("library", "values", "kind"), CASES)
def test_every_type_of_number_is_fitted_and_predicted_alike(library, values, kind, tmp_path):
    frame, x = library(values, kind), SECONDS if values is SPANS else np.array(values, float)
    y = 3 + 2 * x / x.max() - OTHER
    for training in (frame, in_pandas(x, float)):
        model = est.LinearRegression().fit(training, y)
        model.save(tmp_path / "model.json")
        assert_allclose(model.predict(frame), y, atol=1e-6)
        assert_allclose(ra.Model.load(tmp_path / "model.json").predict(frame), y, atol=1e-6)
    of_array = est.LinearRegression().fit(np.column_stack([x, OTHER]), y)
    with pytest.warns(UserWarning, match="fitted without feature names"):
        assert_allclose(of_array.predict(frame), y, atol=1e-6)


@pytest.mark.filterwarnings("ignore:X has feature names")
@pytest.mark.parametrize(
    ("library", "kind"), [(in_pandas, "M8[s]"), (in_polars, pl.Date), (in_arrow, pa.date32())]
)
def test_dates_are_not_taken_for_numbers(library, kind):
    dates, numbers = library([date(2020, 1, 1)] * 5, kind), in_pandas(SECONDS, float)
    for training in (numbers, numbers.to_numpy()):
        with pytest.raises(ValueError, match="column 'x'"):
            est.Ridge().fit(training, OTHER).predict(dates)
    with pytest.raises(ValueError, match="column 'x' holds dates"):
        ra.Problem(dates, ra.Squared(OTHER))


def test_an_array_of_durations_is_refused():
    model = est.Ridge().fit(SECONDS[:, None], OTHER)
    with pytest.raises(ValueError, match="X must hold real numbers"):
        model.predict(SECONDS[:, None].astype("m8[ms]"))


def test_columns_whose_labels_are_numbers_are_matched_by_label():
    frame = pd.DataFrame({2020: SECONDS, 2021: OTHER})
    model = est.LinearRegression().fit(frame, OTHER)
    assert_allclose(model.predict(frame[[2021, 2020]]), OTHER)
