"""Columns of Arrow, as Parquet files and some frames hold them. A column is what its type says."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reapprox._tables.cells import Cells, Kind, Moments, Numbers, Unusable, merge_as_floats
from reapprox._tables.written import Written, trimmed

_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def cells(name: str, column: Any, is_category: bool = False) -> Cells:
    if pa.types.is_dictionary(column.type):
        return cells(name, column.cast(column.type.value_type), is_category=True)
    kind = column.type
    if pa.types.is_duration(kind):
        return Numbers(_floats(column.cast(pa.int64())) / _PER_SECOND[kind.unit])
    if pa.types.is_boolean(kind):
        return Numbers(_floats(column), are_flags=True)
    if pa.types.is_decimal(kind):  # only a cast from text rounds as it should
        column, kind = column.cast(pa.string()).cast(pa.float64()), pa.float64()
    is_amount = pa.types.is_floating(kind) or pa.types.is_null(kind)
    is_count = pa.types.is_integer(kind) and not merge_as_floats(np.asarray(pc.drop_null(column)))
    if (is_amount or is_count) and not is_category:
        return Numbers(
            np.asarray(column) if is_count and not column.null_count else _floats(column)
        )
    try:
        texts = trimmed(column)
    except pa.ArrowException:
        if pa.types.is_timestamp(kind):  # Arrow 16 knows no zone such as +01:00
            return Moments(column.to_pandas().dt.tz_localize(None).to_numpy())
        return Unusable(name, str(kind))
    if is_category:
        return Written(name, texts, Kind.CATEGORY)
    is_date = pa.types.is_date(kind) or pa.types.is_timestamp(kind)
    return Written(name, texts, Kind.DATES if is_date else Kind.TEXT)


def _floats(column: Any) -> Any:
    return np.asarray(column.cast(pa.float64(), safe=False).fill_null(np.nan))
