"""Loads a Parquet file."""

from typing import IO, Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from reapprox._files import memory
from reapprox._files.dataset import Settings
from reapprox._files.grids import Grid
from reapprox._files.source import parsing
from reapprox._tables import arrow
from reapprox._tables.cells import Table
from reapprox._tables.frames import require_distinct
from reapprox._tables.messages import tidy
from reapprox._tables.rules import Number


def load(file: IO[bytes], settings: Settings) -> Grid:
    with parsing("Parquet file"):
        reader = parquet.ParquetFile(file)
    rows, width = reader.metadata.num_rows, reader.metadata.num_columns
    memory.require_shape(rows, width, entries=2 * rows * width)
    with parsing("Parquet file"):
        table = reader.read()
        about = table.schema.pandas_metadata or {}
        # Of a category of numbers, only pandas' own record says that it is one.
        types = {each["field_name"]: each["pandas_type"] for each in about.get("columns", ())}
    names = [name for name in table.column_names if name not in about.get("index_columns", ())]
    require_distinct(map(tidy, names))
    columns = {
        tidy(name): arrow.cells(
            tidy(name), _as_trained(name, table[name], settings), types.get(name) == "categorical"
        )
        for name in names
    }
    return Grid(Table(columns, np.arange(1, rows + 1), is_file=True), True, [])


def _as_trained(name: str, column: Any, settings: Settings) -> Any:
    """Models of version 1, which have no fills, took a duration as a count of its own unit."""
    table = settings.like.table if settings.like else None
    if table and pa.types.is_duration(column.type) and Number(tidy(name)) in table.encoder.rules:
        return column.cast(pa.int64())
    return column
