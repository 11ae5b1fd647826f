"""Data frames of pandas, polars and Arrow, through narwhals. A column is what its type says."""

import datetime
import sys
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reapprox._data.blocks import Block, side_by_side
from reapprox._data.cells import (
    Cells,
    Kind,
    Moments,
    Numbers,
    SparseNumbers,
    Table,
    Unusable,
    merge_as_floats,
)
from reapprox._data.coded import sparse_column
from reapprox._data.names import require_distinct
from reapprox._data.source import extra
from reapprox._data.text import Labels
from reapprox._messages import BadData

_FRAMES = {("pandas", "DataFrame"), ("polars", "DataFrame")}
_FRAMES |= {("pyarrow", "Table"), ("pyarrow", "RecordBatch")}
# What pandas infers for a column of Python objects.
_OBJECT_NUMBERS = ("floating", "mixed-integer-float", "integer-na", "decimal", "empty")
_OBJECT_DATES = ("date", "datetime", "datetime64")


def is_frame(X: object) -> bool:
    """It is told without importing any library."""
    return any((c.__module__.partition(".")[0], c.__name__) in _FRAMES for c in type(X).__mro__)


def labels(frame: Any) -> list[Any]:
    """Arrow's `columns` are the values themselves."""
    return list(frame.column_names if hasattr(type(frame), "column_names") else frame.columns)


def plain(frame: Any) -> NDArray[Any] | None:
    """The array of a frame that has only dense numbers, which may be a view of it."""
    types = set(getattr(frame, "dtypes", ()))
    if types and all(isinstance(each, np.dtype) and each.kind in "biuf" for each in types):
        return np.asarray(frame.to_numpy(np.result_type(*types)))
    is_polars = types and all(hasattr(each, "is_float") for each in types)
    are_numbers = is_polars and all(each.is_float() or each.is_integer() for each in types)
    return np.asarray(frame) if are_numbers else None


def table(frame: Any, categories: Collection[str] = ()) -> Table:
    """The columns that `categories` names are such, whatever their type says."""
    require_distinct(map(str, labels(frame)))
    if type(frame).__name__ == "RecordBatch":
        frame = sys.modules["pyarrow"].Table.from_batches([frame])
    columns = extra("narwhals.stable.v2").from_native(frame, eager_only=True).iter_columns()
    named = {str(each.name): _cells(each, each.name in categories) for each in columns}
    return Table(named, np.arange(frame.shape[0]))


def to_matrix(frame: Any) -> Any:
    """A frame of numbers as it stands, without a detour through Python objects.

    It is sparse if its columns are. Durations are seconds. A frame that has text or categories
    comes back as NumPy reads it.
    """
    if (array := plain(frame)) is not None:
        return array
    blocks, columns = [], table(frame).columns
    for name, cells in columns.items():
        if cells.kind is Kind.DATES:  # which NumPy may read as ticks of any unit
            raise BadData("holds dates, but numbers are needed", "convert it", column=name)
        if isinstance(cells, Numbers | SparseNumbers):
            blocks.append(cells.values if isinstance(cells, Numbers) else cells.column)
    if len(blocks) < len(columns):
        return np.asarray(frame)
    return side_by_side(list(map(Block, blocks)), frame.shape)


def _cells(series: Any, is_category: bool = False) -> Cells:
    import narwhals.stable.v2 as nw

    kind, native = series.dtype, series.to_native()
    if "extension<pandas." in str(getattr(native, "type", "")):  # periods, or intervals
        if kind != nw.Categorical:
            return _cells(nw.from_native(native.to_pandas(), series_only=True))
        bands = native.combine_chunks()
        levels, codes = bands.dictionary.to_pandas(), bands.indices.fill_null(-1).to_numpy()
        return Labels(levels, codes, Kind.CATEGORY, is_ordered=True)
    if nw.dependencies.is_pandas_series(native) and (found := _of_pandas(native)):
        return found
    if kind in (nw.Date, nw.Datetime):
        local = series.cast(nw.Datetime) if kind == nw.Date else series.dt.replace_time_zone(None)
        return Moments(np.asarray(local.to_native(), "datetime64[us]"))
    if kind == nw.Duration:
        ticks = np.asarray(native, f"timedelta64[{kind.time_unit}]")
        return Numbers(ticks / np.timedelta64(1, "s"))
    if kind == nw.Time:
        return _seconds(series.to_list())
    if kind.is_decimal():  # only a cast from text rounds as it should
        return Numbers(series.cast(nw.String).cast(nw.Float64).to_numpy())
    if (nulls := series.null_count()) == len(series):
        return Numbers(np.full(nulls, np.nan))
    are_ids = kind.is_integer() and merge_as_floats(series.drop_nulls().to_numpy())
    if (kind.is_numeric() or kind == nw.Boolean) and not (are_ids or is_category):
        values = series.cast(nw.Float64) if nulls else series
        return Numbers(values.to_numpy(), kind == nw.Boolean)
    if kind.is_nested() or kind in (nw.Object, nw.Binary, nw.Unknown):
        return Unusable(str(kind))
    # An Arrow dictionary and a polars Enum keep their order. A polars Categorical has none.
    is_typed = kind in (nw.Enum, nw.Categorical)
    cells = series.cast(nw.String) if is_typed else series
    if is_typed and (kind == nw.Enum or not series.implementation.is_polars()):
        known = list(dict.fromkeys(series.cat.get_categories().cast(nw.String).to_list()))
    else:
        known = cells.drop_nulls().unique().sort().to_list()
    codes = cells.replace_strict(known, range(len(known)), return_dtype=nw.Int64).fill_null(-1)
    own = Kind.CATEGORY if is_typed or is_category else Kind.TEXT
    return Labels(known, codes.to_numpy(), own, is_typed and nw.is_ordered_categorical(series))


def _of_pandas(series: Any) -> Cells | None:
    """The types that only pandas has, and its text, whose codes it finds several times as fast."""
    import narwhals.stable.v2 as nw
    import pandas as pd

    kind = series.dtype
    if isinstance(kind, pd.CategoricalDtype):
        codes = series.cat.codes.to_numpy()
        return Labels(kind.categories.tolist(), codes, Kind.CATEGORY, bool(kind.ordered))
    is_sparse = isinstance(kind, pd.SparseDtype) and kind.kind in "biuf"
    if is_sparse and pd.notna(kind.fill_value) and not kind.fill_value:
        rows, values = series.array.sp_index.to_int_index().indices, series.array.sp_values
        return SparseNumbers(sparse_column(rows, values, len(series)))
    if (typed := _typed(series)) is not series:
        return _cells(nw.from_native(typed, series_only=True))
    if kind.kind == "c":
        return Unusable("complex numbers")
    if kind.kind != "O" and not (kind.kind in "iu" and merge_as_floats(series.dropna().to_numpy())):
        return None
    try:
        codes, values = pd.factorize(series)
    except TypeError:
        return Unusable("lists or other containers")
    if len(values) and all(isinstance(value, datetime.time) for value in values):
        return Numbers(np.append(_seconds(values).values, np.nan)[codes])
    return Labels(values.tolist(), codes, Kind.TEXT)


def _typed(series: Any) -> Any:
    """A column of pandas with a type that narwhals knows, if it has or implies one."""
    import pandas as pd

    if isinstance(series.dtype, pd.ArrowDtype):
        return sys.modules["pyarrow"].chunked_array(series.array.__arrow_array__())
    if isinstance(series.dtype, pd.SparseDtype):
        return series.sparse.to_dense()
    if isinstance(series.dtype, pd.PeriodDtype):
        return series.dt.to_timestamp()
    inferred = pd.api.types.infer_dtype(series) if series.dtype == object else None
    if inferred in ("boolean", "integer") and (typed := series.convert_dtypes()).dtype != object:
        return typed
    if inferred in _OBJECT_NUMBERS:
        return pd.Series(series.to_numpy(np.float64, na_value=np.nan))
    if inferred in _OBJECT_DATES:
        local = series.map(lambda day: pd.Timestamp(day).tz_localize(None), na_action="ignore")
        return pd.to_datetime(local)
    return pd.to_timedelta(series) if inferred == "timedelta" else series


def _seconds(times: Any) -> Numbers:
    """Since midnight."""
    clocks = (t and 3600 * t.hour + 60 * t.minute + t.second + t.microsecond / 1e6 for t in times)
    return Numbers(np.array(list(clocks), np.float64))
