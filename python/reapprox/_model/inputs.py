"""From what a user hands to a model, to its matrix and its offset."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks
from reapprox._checks import Vector
from reapprox._files.dataset import Dataset, Settings, Side, side_of
from reapprox._files.layout import Layout, TableLayout
from reapprox._files.matching import Names, line_up
from reapprox._files.read import read_with
from reapprox._matrices import storage
from reapprox._model.predictor import Predictor, total_offset
from reapprox._tables import frames
from reapprox._tables.cells import Cells, Kind
from reapprox._tables.messages import tidy

_CALLER = 4  # frames of the stack, from here up to the user's call


def matrix_and_offset(
    predictor: Predictor, data: Any, offset: ArrayLike | None, exposure: ArrayLike | None
) -> tuple[Any, Vector | None]:
    data, offset, exposure = storage.at_hand(data=data, offset=offset, exposure=exposure)
    given = {"offset": offset, "exposure": exposure}
    wanted = {r: name for r, name in predictor.roles.items() if r in given and given[r] is None}
    notes: list[str] = []
    A, found = _encoded(predictor.layout, data, list(wanted.values()), notes)
    for note in notes:
        warnings.warn(note, stacklevel=_CALLER)
    for role, name in wanted.items():
        if name not in found:
            raise ValueError(
                f"the model takes its {role} from the column {name!r}, which the data lacks; "
                f"give {role}=, as one number or one for each row"
            )
        given[role] = found[name]
    shifts = (None if v is None else _per_row(role, v, A.shape[0]) for role, v in given.items())
    return A, total_offset(predictor.loss, *shifts)


def _encoded(
    layout: Layout, data: Any, sides: list[str], notes: list[str]
) -> tuple[Any, dict[str, Any]]:
    """The matrix, and those of the columns named in `sides` that the data has."""
    if isinstance(data, str | os.PathLike):
        side = tuple(Side(name, required=False) for name in sides)
        read = read_with(Path(data), Settings(like=layout, every_row=True, side=side))
        notes += read.notes
        return read.A, side_of(read)
    if isinstance(data, Dataset):
        if data.names != [layout.name(column) for column in range(layout.width)]:
            raise ValueError("this Dataset has other columns than the model; pass its file's path")
        return data.A, {}
    if not frames.is_frame(data):
        return _matrix(data, layout.width), {}
    if layout.table is None:
        return _matrix(frames.to_matrix(data), layout.width), {}
    return _from_frame(layout.table, data, sides, notes)


def _from_frame(
    layout: TableLayout, frame: Any, sides: list[str], notes: list[str]
) -> tuple[Any, dict[str, Any]]:
    """Its columns are matched as a file's are."""
    table = frames.table(frame)
    frames.require_distinct(map(tidy, table.columns))
    table = replace(table, columns={tidy(name): cells for name, cells in table.columns.items()})
    found = line_up(list(table.columns), True, layout, Settings(), notes)
    columns = {name: table.columns[match] for name, match in found.items()}
    for rule in layout.encoder.rules:
        if rule.kind is Kind.DATES and columns[rule.name].kind in (Kind.TEXT, Kind.CATEGORY):
            columns[rule.name] = _written_dates(rule.name, columns[rule.name], layout.date_order)
    names, values = Names(table.columns), {}
    for side in sides:
        if (match := names.find(side)) is not None:
            with table.reading(match) as cells:
                values[side] = cells.numbers()
    return layout.encoder.transform(replace(table, columns=columns), notes), values


def _written_dates(name: str, cells: Cells, trained_order: str | None) -> Cells:
    """`read_csv` leaves dates as text, where `fit` has read them from the same file."""
    import pyarrow as pa

    from reapprox._tables import dates
    from reapprox._tables.written import Spelling, Written

    levels, codes = cells.levels()
    written = Written(name, pa.array(levels, pa.string()).take(codes), Kind.DATES)
    days = written.stamps.written_days
    if order := trained_order or (dates.settle_order(days, None) if days else None):
        written.spelling = Spelling(date_order=order)
    return written


def _matrix(data: Any, width: int) -> Any:
    try:
        A = storage.checked(data)
    except (ValueError, TypeError) as error:
        raise ValueError(
            f"data must be a data frame, the path of a file, or a matrix of numbers: {error}"
        ) from None
    if A.shape[1] != width:
        raise ValueError(
            f"the model takes a matrix of {width} columns, one for each of its names, but this "
            f"has {A.shape[1]}; pass a data frame or a file if its columns are yet to be encoded"
        )
    if not np.isfinite(A @ np.zeros(width)).all():
        storage.refuse_values(A)
    return A


def _per_row(name: str, values: ArrayLike, rows: int) -> Vector:
    return _checks.vector(name, np.full(rows, values) if np.ndim(values) == 0 else values, rows)
