"""A data file as the flags describe it: the matrix, the target, and the columns with a role."""

import re
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import reapprox as ra
from reapprox._checks import Vector
from reapprox._cli.arguments import is_on_dask
from reapprox._cli.sample import Sample
from reapprox._files.dataset import Settings, Side, layout_of, rows_of, side_of
from reapprox._files.layout import Layout
from reapprox._files.read import read_with
from reapprox._model.predictor import label_text, total_offset
from reapprox._tables.messages import listing

# How the column of each role is read. One that has several is read for the first.
_KINDS = {
    **dict.fromkeys(("weights", "offset", "exposure", "start"), "numbers"),
    "event": "target",
    "time_order": "order",
    **dict.fromkeys(("strata", "groups", "id"), "labels"),
}
_SETTINGS = ("target", "separator", "decimal", "header", "sheet", "index_base", "threads")
_SETTINGS += ("encoding", "missing", "date_order")


@dataclass(frozen=True)
class Reading:
    data: ra.Dataset
    roles: dict[str, str]  # the name of each role's column
    sides: dict[str, Any]  # and its values, if the file has it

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
        cells: NDArray[Any] = self.sides["event"]
        distinct, codes = np.unique(cells, return_inverse=True)
        texts = [label_text(each).casefold() for each in distinct.tolist()]
        column = f"column {self.roles['event']!r}"
        for blank in {"", "nan"}.intersection(texts):
            row = np.argmax(codes == texts.index(blank))
            raise ValueError(f"event[{row}] is empty; fill it in, or delete the row")
        if value is None and not set(texts) <= {"0", "1", "false", "true"}:
            raise ValueError(
                f"{column} has {listing(texts)}, not 0 and 1; "
                "give --event-value, the one that stands for an event"
            )
        wanted = ("1", "true") if value is None else (value.casefold(),)
        return np.asarray(1.0 * np.isin(texts, wanted)[codes])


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
        **{key: tuple(flags.get(key) or ()) for key in ("text", "drop")},
        **{key: flags[key] for key in _SETTINGS if flags.get(key) is not None},
    )
    data = read_with(options.file, settings)
    found = side_of(data)
    return Reading(data, roles, {role: found[n] for role, n in roles.items() if n in found})
