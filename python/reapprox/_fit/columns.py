"""The columns of a model: how those of a frame become them, and options that are given for each."""

import operator
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks
from reapprox._checks import Indices, Mask, Vector
from reapprox._data import frames, names, tables
from reapprox._data.cells import EXACT_INTEGERS, Kind, Table
from reapprox._data.dataset import Reading, Settings
from reapprox._data.encoder import Encoder
from reapprox._data.formula import parsing
from reapprox._data.formula.formula import Formula
from reapprox._data.layout import Layout
from reapprox._data.rules import Number
from reapprox._data.text import Labels
from reapprox._fit import blocks
from reapprox._fit.blocks import LazyFrame
from reapprox._messages import BadData, Concern, Note, as_type

is_frame, labels_of = frames.is_frame, frames.labels

# One value for each column, or for some of them by name.
ByColumn = ArrayLike | Mapping[Any, float]


@dataclass(frozen=True)
class Columns:
    """X has `given` columns, with these `labels` if it is a frame. Each coefficient has one."""

    given: int
    labels: list[str] | None
    encoder: Encoder | None

    @property
    def width(self) -> int:
        return self.given if self.encoder is None else self.encoder.width

    @property
    def names(self) -> list[str]:
        if self.encoder is not None:
            return list(self.encoder.names)
        return self.labels or [f"x{column}" for column in range(self.given)]

    @property
    def is_encoded(self) -> bool:
        """Whether the coefficients' columns are other than those of X."""
        encoder = self.encoder
        return encoder is not None and not (encoder.keeps_columns and self.names == self.labels)

    @property
    def sources(self) -> Indices:
        """The column of X that each coefficient comes from."""
        if self.encoder is None or self.labels is None:
            return np.arange(self.given)
        places = {label: place for place, label in enumerate(self.labels)}
        if strays := sorted(set(self.encoder.sources) - places.keys()):
            raise ValueError(f"{strays[0]} has several columns; use group() in the formula instead")
        return np.array([places[source] for source in self.encoder.sources], dtype=np.intp)

    def factor_numbers(self) -> Indices:
        """A number for each coefficient, which only the levels of one factor share."""
        if self.encoder is None:
            raise ValueError("groups='factors' needs X to be a data frame, whose factors are known")
        sizes = [len(term.columns) for term, _ in self.encoder.terms if term.columns]
        return np.arange(len(sizes)).repeat(sizes)

    def layout(self, classes: Sequence[Any] | None = None) -> Layout:
        if self.labels is None:
            return Layout(self.given, index_base=0)
        labels = classes if classes and isinstance(classes[0], str) else ()
        return Layout.of_table(self.labels, self.encoder, labels)

    def with_bases(self, is_unpenalised: Mask, has_constant: bool) -> tuple[Self, Indices]:
        """`Encoder.with_bases`, and the coefficients that stay."""
        encoder = self.encoder and self.encoder.with_bases(is_unpenalised, has_constant)
        if encoder is None or encoder is self.encoder:
            return self, np.arange(self.width)
        assert self.encoder is not None
        is_kept = map(set(encoder.names).__contains__, self.encoder.names)
        return replace(self, encoder=encoder), np.flatnonzero(np.fromiter(is_kept, bool))

    def matrix(self, frame: Any, trusts_floats: bool = False) -> tuple[Any, str]:
        """The rows of a frame to predict, and any warning about them. On Dask a task gives that.

        If it `trusts_floats`, a frame of nothing else is not searched for missing cells.
        """
        if isinstance(frame, LazyFrame):
            like = np.empty((0, self.width))
            return blocks.by_rows(partial(_of_partition, self), frame.parts, like=like), ""
        given, known = list(map(str, labels_of(frame))), self.labels or []
        is_shuffled = given != known and set(given) == set(known)
        if self.encoder is None:
            return frames.to_matrix(frame), ""
        array = None if self.is_encoded or is_shuffled else frames.plain(frame)
        is_trusted = trusts_floats and array is not None and array.dtype.kind == "f"
        if is_trusted or _finite(array) is not None:
            return array, ""
        reading = read_frame(frame, Settings(like=self.layout(), keeps_codes=True))
        return reading.A, warning_of(reading.notes)

    def by_given_column(self, x: Vector) -> tuple[Vector, Vector] | None:
        """For each column of a frame of numbers, its slopes and the effects of a missing cell."""
        assert self.encoder is not None
        if isinstance(self.encoder, Formula):
            return None
        (slopes, at_missing), rows = np.zeros((2, self.given, x.shape[1])), iter(x)
        places = {label: place for place, label in enumerate(self.labels or ())}
        for rule in self.encoder.rules:
            if not isinstance(rule, Number):
                return None
            slopes[places[rule.name]] = slope = next(rows)
            at_missing[places[rule.name]] = rule.fill * slope + (rule.flagged and next(rows))
        return slopes, at_missing

    def penalty_factors(self, given: ByColumn | None) -> Vector | float:
        """One for all the coefficients, or one for each."""
        if given is None:
            return 1.0
        factors = self._spread("penalty_factor", given, 1.0, covers_extras=True)
        if factors.size != self.width:
            raise ValueError(
                f"penalty_factor must have {self.given} entries, but it has {factors.size}"
            )
        _checks.require("penalty_factor", factors, factors >= 0, "non-negative")
        return factors

    def bounds(self, name: str, given: ByColumn, neutral: float) -> Vector | float:
        """A bound on a column of numbers leaves its `name=missing` and a date's factors free."""
        if type(given) is float:
            return given
        bounds = self._spread(name, given, neutral, covers_extras=False)
        _checks.per_column(name, bounds, self.width)
        return bounds

    def _spread(self, name: str, given: ByColumn, neutral: float, covers_extras: bool) -> Vector:
        if isinstance(given, Mapping) or self._is_series_by_name(given):
            return self._by_name(name, given, neutral, covers_extras)
        values = _checks.real_array(name, given).astype(np.float64)
        values = _checks.scalar_or_vector(
            name, values[:, 0] if values.shape[1:] == (1,) else values
        )
        if self.labels and self.is_encoded and values.shape == (self.given,):
            by_label = dict(zip(self.labels, values.tolist(), strict=True))
            return self._by_name(name, by_label, neutral, covers_extras)
        return values

    def _is_series_by_name(self, given: Any) -> bool:
        """Such as a column of `summary()`, whose order need not be that of the frame."""
        if self.labels is None or not hasattr(given, "keys"):
            return False
        return not {*self.labels, *self.names}.isdisjoint(given.keys())

    def _by_name(self, name: str, given: Any, neutral: float, covers_extras: bool) -> Vector:
        names = self.names
        known, encoder = set(names), self.encoder
        sources = names if encoder is None else encoder.sources
        values = {
            str(key): _checks.number(f"{name}[{key!r}]", value, -np.inf)
            for key, value in given.items()
        }
        for term, _ in encoder.terms if isinstance(encoder, Formula) else ():
            if term.name in values and term.name not in {*known, *sources}:  # such as s(age)
                values = dict.fromkeys(term.columns, values.pop(term.name)) | values
        if strays := sorted(values.keys() - known - {*sources, *(self.labels or ())}):
            if self.labels is None:
                raise ValueError(f"{name} is given by column name, so X must be a data frame")
            raise ValueError(f"{name} names {strays}, but X has no such column or level")
        shared = values if covers_extras else {k: v for k, v in values.items() if k not in known}
        pairs = zip(names, sources, strict=True)
        return np.array([values.get(own, shared.get(source, neutral)) for own, source in pairs])


class Survey:
    """A training frame, with the `columns` that it has before any factor gets a base level."""

    def __init__(self, frame: Any, formula: str | None = None) -> None:
        is_lazy = isinstance(frame, LazyFrame)
        target, formula = (None, None) if formula is None else parsing.sides(formula)
        if target is not None:
            raise ValueError(
                f"the target is given to fit as y, so leave {target!r} out of the formula"
            )
        settings = Settings(reads_target=False, keeps_codes=True, formula=formula)
        labels = list(map(str, labels_of(frame.heading if is_lazy else frame)))
        names.require_distinct(labels)
        self.notes, self._frame = list[Note](), frame
        # To survey thousands of columns one by one would outlast the fit.
        is_surveyed = is_lazy or formula is not None or any(map(names.names_ids, labels))
        self._plain = None if is_surveyed else frames.plain(frame)
        self.table: Table | None = None  # if its cells are at hand, and need encoding
        if self._plain is not None and (means := _finite(self._plain)) is not None:
            encoder = Encoder(tuple(map(Number, labels, means.tolist())))
        else:
            self._plain = None
            with _about_a_frame():
                if is_lazy:
                    outline = _joined(blocks.summaries(partial(_outline, settings), frame.parts))
                else:
                    self._parts = tables.Parts(tables.Grid(frames.table(frame)), settings)
                    outline, self.table = self._parts.outline(), self._parts.features
                encoder = outline.encoder(settings, self.notes, self.table)
        self.columns = Columns(len(labels), labels, encoder)

    @property
    def sentences(self) -> list[str]:
        return [note.told(as_type) for note in self.notes]

    @property
    def warning(self) -> str:
        return warning_of(self.notes)

    def matrix(self, columns: Columns) -> Any:
        if self._plain is not None:
            return self._plain
        if isinstance(self._frame, LazyFrame):
            return columns.matrix(self._frame)[0]
        with _about_a_frame():
            return self._parts.encoded(columns.layout()).A


def _outline(settings: Settings, part: Any) -> tuple[tables.Outline, dict[str, list[str]]]:
    """Of a partition, with all the levels that the type of each of its categories lists."""
    columns = (table := frames.table(part)).columns.items()
    orders = {
        name: cells.distinct[0]
        for name, cells in columns
        if isinstance(cells, Labels) and cells.kind is Kind.CATEGORY
    }
    return tables.Parts(tables.Grid(table), settings).outline(), orders


def _joined(parts: list[tuple[tables.Outline, dict[str, list[str]]]]) -> tables.Outline:
    """A category keeps its order, whichever partition is the first to have each level."""
    outline = reduce(operator.add, (each for each, _ in parts))
    summaries = dict(outline.summaries)
    for name in {name for _, orders in parts for name in orders}:
        counts, order = summaries[name].levels, (t for _, each in parts for t in each.get(name, ()))
        levels = Counter({level: counts[level] for level in (*order, *counts) if level in counts})
        summaries[name] = replace(summaries[name], levels=levels)
    return replace(outline, summaries=summaries)


def _of_partition(columns: Columns, part: Any) -> Any:
    from reapprox import _dask

    A, warning = columns.matrix(part)
    if warning:
        _dask.warn(warning)
    return A


def read_frame(frame: Any, settings: Settings) -> Reading:
    """As a file to predict is read."""
    with _about_a_frame():
        settings = replace(settings, every_row=True, reads_target=False)
        return tables.read(tables.Grid(frames.table(frame)), settings)


def warning_of(notes: Sequence[Note]) -> str:
    return " ".join(note.told(as_type) for note in notes if note.concern is Concern.WARNING)


@contextmanager
def _about_a_frame() -> Iterator[None]:
    try:
        yield
    except BadData as bad:
        bad.dialect = as_type
        raise


def _finite(array: Any) -> Vector | None:
    """The columns' means, if encoding would change no cell."""
    if array is None:
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        means: Vector = array.mean(axis=0, dtype=np.float64)
    is_exact = array.dtype.kind == "f" or np.abs(means).max() < EXACT_INTEGERS / 2
    return means if np.isfinite(means).all() and is_exact else None
