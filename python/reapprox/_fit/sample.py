"""A matrix with the vectors that go with its rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from reapprox import _checks
from reapprox._checks import Mask, Vector
from reapprox._data import names
from reapprox._data.cells import level_text
from reapprox._data.dataset import Reading
from reapprox._fit import blocks, products
from reapprox._messages import BadData, BadEntry, Mend, listing
from reapprox._soundness import require_sound

Label = str | float | int | bool

_EVENT, _CENSORED = ("1", "true", "yes"), ("0", "false", "no")
_MOST_ON_DASK = 1000  # distinct targets that a block reports


class Sample(NamedTuple):
    """Each part may be a Dask array, with the same blocks of rows. Classes are numbered from 0."""

    A: Any
    y: Any
    weights: Any = None
    offset: Any = None  # with the logarithm of any exposure
    event: Any = None
    start: Any = None
    strata: Any = None

    @classmethod
    def of(cls, reading: Reading, y: Any, offset: Any, event_value: str | None) -> "Sample":
        """With the columns that have a role. A missing cell of theirs is NaN."""
        side = reading.sides.get
        event = _events(reading, event_value) if "event" in reading.sides else None
        return cls(reading.A, y, side("weights"), offset, event, side("start"), side("strata"))

    @property
    def total(self) -> float:
        """The weight of all the rows."""
        return float(self.A.shape[0] if self.weights is None else self.weights.sum())

    @property
    def has_offset(self) -> bool:
        return self.offset is not None and (_checks.is_lazy(self.offset) or bool(self.offset.any()))

    def take(self, rows: Any) -> "Sample":
        return Sample(*(None if part is None else part[rows] for part in self))

    def without_columns(self) -> "Sample":
        return self._replace(A=blocks.each_row(lambda y: np.zeros((len(y), 1)), self.y))

    def shifted(self) -> Any:
        """The matrix plus the offset, if the matrix holds linear predictions."""
        if (offset := self.offset) is None:
            return self.A
        return self.A + (offset[:, None] if offset.ndim == 1 else offset)

    def linear(self, x: Vector, intercept: float) -> Vector:
        """The linear predictions of a model with one output."""
        predictions = products.times(self.A, x[:, None])[:, 0] + intercept
        return predictions if self.offset is None else predictions + self.offset


def label_text(label: Label) -> str:
    return level_text(label) if isinstance(label, float) else str(label)


def distinct_targets(y: Any) -> tuple[NDArray[Any], bool]:
    """And whether they are all there, as only so many come back from Dask."""
    return blocks.distinct(y, _MOST_ON_DASK if _checks.is_lazy(y) else y.size)


def numbered(y: Any, classes: NDArray[Any]) -> Any:
    """For labels that are all among these sorted classes."""
    return blocks.mapped(lambda part: 1.0 * classes.searchsorted(part), y)


def numbers_among(y: NDArray[Any], classes: tuple[Label, ...]) -> NDArray[np.intp]:
    """The position of each label among a model's classes, or -1."""
    known, (labels, codes) = list(map(level_text, classes)), np.unique(y, return_inverse=True)
    if classes == (False, True) and y.dtype.kind == "f":  # a file's may be read as numbers
        known = ["0", "1"]
    return np.array(names.positions(known, list(map(level_text, labels.tolist())), "case"))[codes]


def as_label_matrix(y: Any) -> Mask:
    """A dense or sparse matrix of 0 and 1 as booleans, which take a byte each."""
    if is_sparse := sparse.issparse(require_sound(y, "y")):
        (y := y.tocsr(copy=True)).sum_duplicates()
    values = y.data if is_sparse else y
    if values.dtype != bool and (is_other := (values != 0) & (values != 1)).any():
        raise ValueError(
            "a y of several columns is a matrix of labels, and must hold only 0 and 1 or booleans, "
            f"but it has {values.item(is_other.argmax())!r}; for several classes in each column, "
            "use scikit-learn's MultiOutputClassifier"
        )
    labels = y.astype(bool, copy=False)
    return np.asarray(labels.toarray() if is_sparse else labels)


def usual_spellings(labels: NDArray[Any], counts: NDArray[Any]) -> NDArray[Any]:
    """Text labels, with each spelt as most rows of its class are, unless its case may matter."""
    rows = dict(zip(labels.tolist(), counts.tolist(), strict=True))
    groups = [group for group in names.spellings(rows) if len(group) > 1]
    if any(names.case_may_matter(group, rows) for group in groups):
        return labels
    usual = {label: group[0] for group in groups for label in group}
    return np.array([usual.get(label, label) for label in rows], labels.dtype)


def is_missing(cells: NDArray[Any]) -> Mask:
    """Of a target or a column with a role. Only a prediction reads rows that lack them."""
    return np.asarray(np.isnan(cells) if cells.dtype.kind == "f" else cells == "")


@contextmanager
def naming_rows(reading: Reading, taken: NDArray[Any] | None = None) -> Iterator[None]:
    """Puts the file's rows and columns in place of the library's, which count those `taken`."""
    try:
        yield
    except BadEntry as bad:
        if bad.row is None:
            raise
        table = reading.layout.table
        column = reading.roles.get(bad.argument, table.target.name if table else None)
        index = bad.row if taken is None else taken.item(bad.row)
        row = index + 1 if reading.rows is None else reading.rows.item(index)
        what = bad.argument if bad.argument in reading.roles else "target"
        flaw = f"is {bad.value}, but the {what} must be {bad.demand}"
        raise BadData(flaw, row=row, column=column) from None


def _events(reading: Reading, value: str | None) -> Vector:
    """1 for an event, and 0 for censoring."""
    distinct, codes = np.unique(reading.sides["event"], return_inverse=True)
    labels = np.array(list(map(level_text, distinct.tolist())))
    folded, is_known = np.char.lower(labels), ~is_missing(distinct)
    has, column = f"has {listing(labels[is_known].tolist())}", reading.roles["event"]
    if value is None and not set(folded[is_known]) <= {*_EVENT, *_CENSORED}:
        mend = Mend(
            "name the one that stands for an event, as in {}", ("event_value", labels.item(-1))
        )
        raise BadData(f"{has}, not 0 and 1", mend, column=column)
    if not (is_event := np.isin(folded, _EVENT if value is None else [value.lower()])).any():
        raise BadData(f"{has}, so no row has an event", column=column)
    return np.asarray(np.where(is_known, is_event, np.nan)[codes])
