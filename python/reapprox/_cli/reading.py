"""A data file as the flags describe it: the matrix, the target, and the columns with a role."""

import re
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

import reapprox as ra
from reapprox._checks import Mask, Vector
from reapprox._cli.arguments import is_on_dask
from reapprox._cli.sample import Sample
from reapprox._files.dataset import Settings, Side, layout_of, rows_of, side_of
from reapprox._files.layout import Layout
from reapprox._files.read import read_with
from reapprox._model.predictor import label_text, total_offset
from reapprox._tables.messages import listing

# How the column of each role is read. One that has several is read for the first.
_KINDS: dict[str, Literal["numbers", "labels", "order", "target"]] = {
    "weights": "numbers",
    "offset": "numbers",
    "exposure": "numbers",
    "start": "numbers",
    "event": "target",
    "time_order": "order",
    "strata": "labels",
    "groups": "labels",
    "id": "labels",
}
_SETTINGS = (
    *("target", "separator", "decimal", "header", "sheet", "index_base"),
    *("encoding", "missing", "date_order", "threads"),
)
_KEYWORD_AND_FLAG = re.compile(r"\b\w+=(.+?) \((--[a-z-]+ \1)\)")
_EVENT, _CENSORED = ("1", "true", "yes"), ("0", "false", "no")


@dataclass(frozen=True)
class Reading:
    data: ra.Dataset
    roles: dict[str, str]  # the name of each role's column
    sides: dict[str, Any]  # and its values, if the file has it

    @property
    def notes(self) -> list[str]:
        """The reader's, which name each setting as a keyword and as a flag, with only the flag."""
        return [_KEYWORD_AND_FLAG.sub(r"\2", note) for note in self.data.notes]

    def offset(self, loss: str) -> Any:
        return total_offset(loss, self.sides.get("offset"), self.sides.get("exposure"))

    def sample(self, y: Any, loss: str, event_value: str | None) -> Sample:
        side = self.sides.get
        events = self._events(event_value) if "event" in self.sides else None
        vectors = side("weights"), self.offset(loss), events, side("start"), side("strata")
        return Sample(self.data.A, y, *vectors)

    @contextmanager
    def naming_rows(self) -> Iterator[None]:
        """Puts the file's rows and columns in place of the library's, such as y[17]."""
        try:
            yield
        except ValueError as error:
            message = re.sub(r"\b(\w+)\[(\d+)\]", self._place, str(error))
            raise ValueError(re.sub(r"^(y|b|time)\b", "the target", message)) from None

    def _place(self, match: re.Match[str]) -> str:
        index, rows, table = int(match[2]), rows_of(self.data), layout_of(self.data).table
        column = self.roles.get(match[1], table and table.target_name)
        row = f"row {index + 1} of the data" if rows is None else f"row {rows[index]}"
        return f"{row}, column {column!r}," if column else row

    def _events(self, value: str | None) -> Vector:
        """1 for an event, 0 for censoring, and NaN for an empty cell."""
        distinct, codes = np.unique(self.sides["event"], return_inverse=True)
        labels = np.array([label_text(each) for each in distinct.tolist()])
        folded, is_known = np.char.lower(labels), ~is_missing(distinct)
        column = f"column {self.roles['event']!r} has {listing(labels[is_known].tolist())}"
        if value is None and not set(folded[is_known]) <= {*_EVENT, *_CENSORED}:
            raise ValueError(
                f"{column}, not 0 and 1; give --event-value, the one that stands for an event"
            )
        is_event = np.isin(folded, _EVENT if value is None else [value.lower()])
        if not is_event.any():
            raise ValueError(f"{column}, so no row has an event")
        return np.asarray(np.where(is_known, is_event, np.nan)[codes])


def is_missing(cells: NDArray[Any]) -> Mask:
    """Of a target or a side column. Only `predict` reads rows that lack them."""
    return np.asarray(np.isnan(cells) if cells.dtype.kind == "f" else cells == "")


def read(
    options: Namespace, like: Layout | None = None, saved_roles: Mapping[str, str] | None = None
) -> Reading:
    """A column that a flag names must be there. One of `saved_roles` need not."""
    flags = vars(options)
    given = {role: name for role in _KINDS if isinstance(name := flags.get(role), str)}
    roles = {**(saved_roles or {}), **given}
    sides: dict[str, Side] = {}
    for role, kind in _KINDS.items():
        if (name := roles.get(role)) is not None:
            sides.setdefault(name, Side(name, kind, required=name in given.values()))
    settings = Settings(
        like=like,
        every_row=like is not None,
        distributed=is_on_dask(options),
        side=tuple(sides.values()),
        text=tuple(flags.get("text") or ()),
        drop=tuple(flags.get("drop") or ()),
        **{key: flags[key] for key in _SETTINGS if flags.get(key) is not None},
    )
    data = read_with(options.file, settings)
    found = side_of(data)
    return Reading(data, roles, {role: found[n] for role, n in roles.items() if n in found})
