"""Data frames of pandas, polars and Arrow. A column is what its type says."""

import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from reapprox._tables import assembly, numerals
from reapprox._tables.cells import (
    Cells,
    Kind,
    Labels,
    Moments,
    Numbers,
    SparseNumbers,
    Table,
    Unusable,
    merge_as_floats,
)
from reapprox._tables.messages import excerpt
from reapprox._tables.rules import Block

_SECOND = np.timedelta64(1, "s")
# What pandas infers for a column of Python objects.
_OBJECT_NUMBERS = ("floating", "mixed-integer-float", "integer-na", "decimal", "empty")
_OBJECT_DATES = ("date", "datetime", "datetime64")


def is_frame(X: object) -> bool:
    return _reader(X) is not None


def table(frame: Any) -> Table:
    named = list(_columns(frame))
    require_distinct(name for name, _ in named)
    return Table(dict(named), np.arange(frame.shape[0]))


def is_plain(frame: Any) -> bool:
    """Whether it has only dense numbers and none is missing, so that encoding changes nothing."""
    if _is_one_array(frame):
        return not np.isnan(np.asarray(frame)).any()
    return all(
        isinstance(cells, Numbers) and not np.isnan(cells.values).any()
        for _, cells in _columns(frame)
    )


def to_matrix(frame: Any) -> Any:
    """A frame of numbers as it stands, without a detour through Python objects.

    It is sparse if its columns are. Durations are seconds. A frame that has text or categories
    comes back as NumPy reads it.
    """
    if _is_one_array(frame):
        return np.asarray(frame)
    blocks, columns = [], list(_columns(frame))
    for name, cells in columns:
        if cells.kind is Kind.DATES:  # which NumPy may read as ticks of any unit
            raise ValueError(
                f"column {excerpt(name)} holds dates, but numbers are needed; convert it"
            )
    for _, cells in columns:
        if isinstance(cells, SparseNumbers):
            blocks.append(Block(cells.column, cells.column.nnz / max(1, frame.shape[0])))
        elif isinstance(cells, Numbers):
            blocks.append(Block(cells.values))
        else:
            return np.asarray(frame)
    return assembly.matrix(blocks, frame.shape)


def require_distinct(names: Iterable[str]) -> None:
    for name, count in Counter(names).most_common(1):
        if count > 1:
            raise ValueError(f"two columns are named {excerpt(name)}; rename one")


def _reader(X: object) -> Callable[[Any], Iterator[tuple[str, Cells]]] | None:
    """A library that is not yet imported cannot have made `X`."""
    for library, name, reader in _LIBRARIES:
        if isinstance(X, getattr(sys.modules.get(library), name, ())):
            return reader
    return None


def _columns(frame: Any) -> Iterator[tuple[str, Cells]]:
    if (reader := _reader(frame)) is None:
        raise TypeError(f"a data frame is needed, not {type(frame).__name__}")
    return reader(frame)


def _is_one_array(frame: Any) -> bool:
    """Whether all columns have one NumPy type of number, so that a view may serve."""
    types = set(getattr(frame, "dtypes", ()))
    if len(types) != 1 or not isinstance(dtype := types.pop(), np.dtype):
        return False
    return dtype.kind in "bf" or (dtype.kind in "iu" and not merge_as_floats(np.asarray(frame)))


def _from_pandas(frame: Any) -> Iterator[tuple[str, Cells]]:
    for name, series in frame.items():
        yield str(name), _pandas_cells(str(name), series)


def _pandas_cells(name: str, series: Any) -> Cells:
    import pandas as pd

    if isinstance(series.dtype, pd.CategoricalDtype):
        return Labels(series.cat.categories.tolist(), series.cat.codes.to_numpy(), True)
    if isinstance(series.dtype, pd.ArrowDtype):
        from reapprox._tables import arrow

        return arrow.cells(name, series.array.__arrow_array__())
    if isinstance(series.dtype, pd.SparseDtype):
        array = series.array
        if (
            array.dtype.subtype.kind in "biuf"
            and pd.notna(array.fill_value)
            and not array.fill_value
        ):
            rows = array.sp_index.to_int_index().indices
            return SparseNumbers(assembly.sparse_column(rows, array.sp_values, len(array)))
        series = series.sparse.to_dense()
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    if series.dtype == object:
        series = _typed(series)

    kind = series.dtype.kind
    if kind == "M":
        return Moments(series.dt.tz_localize(None).to_numpy())
    if kind == "m":
        return Numbers(series.to_numpy() / _SECOND)
    if kind in "bf" or (kind in "iu" and not merge_as_floats(series.dropna().to_numpy())):
        values = series.to_numpy(np.float64, na_value=np.nan) if series.hasnans else series
        return Numbers(np.asarray(values), kind == "b")
    if kind == "c":
        return Unusable(name, "complex numbers")
    try:
        codes, values = pd.factorize(series)
    except TypeError:
        return Unusable(name, "lists or other containers")
    values = values.tolist()
    words = [value for value in values if isinstance(value, str)]
    if words and numerals.outweigh_words(len(values) - len(words), len(values)):
        content = f"a mix of values and text such as {excerpt(words[0])}"
        return Unusable(name, content, "mend the text, or give it the type category")
    return Labels(values, codes)


def _typed(series: Any) -> Any:
    """A column of Python objects, with the type that they share."""
    import pandas as pd

    inferred = pd.api.types.infer_dtype(series)
    if inferred in ("boolean", "integer"):
        return series.convert_dtypes()
    if inferred in _OBJECT_NUMBERS:
        return pd.Series(series.to_numpy(np.float64, na_value=np.nan))
    if inferred in _OBJECT_DATES:
        local = series.map(lambda day: pd.Timestamp(day).tz_localize(None), na_action="ignore")
        return pd.to_datetime(local)
    return pd.to_timedelta(series) if inferred == "timedelta" else series


def _from_polars(frame: Any) -> Iterator[tuple[str, Cells]]:
    for series in frame.iter_columns():
        yield series.name, _polars_cells(series)


def _polars_cells(series: Any) -> Cells:
    polars, dtype = sys.modules["polars"], series.dtype
    if dtype.is_nested() or dtype in (polars.Object, polars.Binary):
        return Unusable(series.name, str(dtype))
    if dtype == polars.Datetime:
        return Moments(series.dt.replace_time_zone(None).to_numpy())
    if dtype == polars.Date:
        return Moments(series.to_numpy())
    if dtype == polars.Duration:
        return Numbers(series.to_numpy() / _SECOND)
    are_ids = dtype.is_integer() and merge_as_floats(series.drop_nulls().to_numpy())
    if (dtype.is_numeric() and not are_ids) or dtype in (polars.Boolean, polars.Null):
        if series.has_nulls() or dtype.is_decimal():
            series = series.cast(polars.Float64)
        return Numbers(series.to_numpy(), dtype == polars.Boolean)
    is_category = dtype in (polars.Enum, polars.Categorical)
    if dtype != polars.Enum:
        texts = series.cast(polars.String)
        series = texts.cast(polars.Enum(texts.drop_nulls().unique().sort()))
    codes = series.to_physical().cast(polars.Int64).fill_null(-1).to_numpy()
    return Labels(series.dtype.categories.to_list(), codes, is_category)


def _from_arrow(frame: Any) -> Iterator[tuple[str, Cells]]:
    from reapprox._tables import arrow

    for name, column in zip(frame.column_names, frame.columns, strict=True):
        yield name, arrow.cells(name, column)


_LIBRARIES = (
    ("pandas", "DataFrame", _from_pandas),
    ("polars", "DataFrame", _from_polars),
    ("pyarrow", "Table", _from_arrow),
    ("pyarrow", "RecordBatch", _from_arrow),
)
