"""What a worker does with one block of rows. Each function is pure, so Dask can redo it."""

import math
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from reapprox import _core, _soundness, _threads
from reapprox._checks import Indices, Mask, Vector
from reapprox._problem.folds import AnyLoss
from reapprox._problem.hessian import Hessian
from reapprox._problem.local import LocalSmooth
from reapprox._problem.losses.interface import RowLoss
from reapprox._problem.losses.rows import checked_offset, checked_weights
from reapprox._problem.matrices import storage
from reapprox._problem.matrices.design import Design
from reapprox._problem.preparation import faint_sizes
from reapprox._problem.smooth import Floor


class Shard:
    """A block's rows, checked, and in a layout that the core can read."""

    def __init__(
        self, place: str, loss: RowLoss, pieces: list[Any], y: Any, w: Any, offset: Any
    ) -> None:
        """`pieces` are the block's parts from left to right. `loss` only lends its checks."""
        try:
            self.stored = storage.by_columns(storage.side_by_side(pieces))
            self.take_rows(loss, y, w, offset)
            self.summary = self.summarise(loss)
        except ValueError as error:
            raise ValueError(f"in {place}: {error}") from None

    def take_rows(self, loss: RowLoss, y: Any, w: Any, offset: Any) -> None:
        self.targets = loss.checked_targets(y)
        rows = len(self.targets)
        self.weights = checked_weights(w, rows)
        self.offset = None if offset is None else checked_offset(offset, rows)
        if self.stored.shape[0] != rows:
            raise ValueError(f"A's chunks promise {rows} rows, not {self.stored.shape[0]}")
        self._given = np.asarray(y, dtype=np.float64).reshape(self.targets.shape)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A block that has moved to another worker is aligned once, and not in every pass."""
        vars(self).update(state, stored=storage.aligned(state["stored"]))

    def __sizeof__(self) -> int:  # by which Dask decides what to spill to disk
        return self.summary.size

    def loss(self, kind: AnyLoss) -> AnyLoss:
        return kind.on_rows(self.targets, self.weights, self.offset)

    def summarise(self, loss: RowLoss) -> "Summary":
        design, stored, y = Design(self.stored), self.stored, self._given
        matrix = design.matrix()
        weights = np.ones(len(y)) if self.weights is None else self.weights
        total = float(weights.sum())
        # Rows of no weight have no mean, but their values must still be finite.
        means, scatters, has_outliers = design.column_stats(self.weights if total else None)
        if not math.isfinite(scatters.max()):
            _soundness.refuse_values(stored)
        arrays = (stored.data, stored.indices) if matrix.is_sparse else (stored,)
        size = sum(array.nbytes for array in arrays) + 16 * y.size
        offset = None if self.offset is None else 0.0
        if self.offset is not None and total:
            y, offset = loss.absorbed(y, weights, self.offset)
        sizes = np.hypot(np.sqrt(scatters / (total or 1.0)), means)
        return Summary(
            total,
            means,
            scatters * (total > 0),
            faint_sizes(design, scatters),
            has_outliers & (total > 0),
            np.where((sizes > 0) & (total > 0), sizes, math.inf),
            *loss.digest(y, weights),
            offset,
            matrix.is_sparse,
            matrix.work,
            size,
        )


class Summary(NamedTuple):
    """What the set-up needs to know of some rows."""

    weight: float
    means: Vector
    scatters: Vector
    faint_sizes: Vector
    has_outliers_within: Mask  # some block
    least_sizes: Vector  # each column's least root mean square in a block, other than 0
    targets: Vector  # a few rows that stand for all, with their weights
    weights: Vector
    offset: float | None  # one that stands for all
    is_sparse: bool
    work: float
    size: int  # in bytes

    @staticmethod
    def merged(parts: Iterable["Summary"]) -> "Summary":
        weight, means, scatters, faint, within, sizes, targets, weights, *others = zip(
            *parts, strict=True
        )
        row_offsets, is_sparse, work, size = others
        shares = np.array(weight) / (sum(weight) or 1.0)
        # About the heaviest part's mean, so that a constant column keeps a scatter of exactly 0.
        origin = means[int(shares.argmax())]
        offsets = np.array(means) - origin
        shift = shares @ offsets
        scatter = sum(scatters) + np.array(weight) @ (offsets - shift) ** 2
        distinct, places = np.unique(np.concatenate(targets), axis=0, return_inverse=True)
        totals = np.asarray(np.bincount(places.ravel(), np.concatenate(weights)), dtype=np.float64)
        offset = None if row_offsets[0] is None else float(shares @ row_offsets)
        return Summary(
            weight=sum(weight),
            means=origin + shift,
            scatters=scatter,
            faint_sizes=np.sum(faint, axis=0),
            has_outliers_within=np.any(within, axis=0),
            least_sizes=np.min(sizes, axis=0),
            targets=distinct,
            weights=totals,
            offset=offset,
            is_sparse=all(is_sparse),
            work=sum(work),
            size=sum(size),
        )

    def has_outliers(self) -> Mask:
        """Where some entries dwarf others of their own block, or whole blocks."""
        sizes = np.hypot(np.sqrt(self.scatters / (self.weight or 1.0)), self.means)
        return self.has_outliers_within | (self.least_sizes < _core.dwarfed_share * sizes)


class Job(NamedTuple):
    """A function of a block's own smooth part, with what it takes to set that up."""

    loss: RowLoss
    shifts: Vector | None
    function: Callable[[LocalSmooth], Any]

    def run(self, shard: Shard) -> Any:
        design, loss = Design(shard.stored, self.shifts), shard.loss(self.loss)
        with _threads.limit(1):  # Dask runs one block on each of its threads
            return self.function(LocalSmooth(design, loss, np.empty(0)))


def evaluate(x: Vector, smooth: LocalSmooth) -> Vector:
    """The gradient, then the value, and the two derivatives along the ray."""
    at = smooth.evaluate(x)
    if at.value == math.inf:
        return np.append(np.zeros(x.size), [math.inf, 0, 0])
    return np.append(at.gradient, [at.value, *smooth.ray(at)])


def values(x: Vector, to: Vector, steps: Vector, smooth: LocalSmooth) -> Vector:
    return smooth.values(smooth.evaluate(x), smooth.evaluate(to), steps)


def replay(x: Vector, functions: Iterable[Callable[[Any], Any]], smooth: LocalSmooth) -> Any:
    """Applies each function to the result of the one before, starting with f at x."""
    return reduce(lambda value, function: function(value), functions, smooth.evaluate(x))


def count_mixed(direction: Vector, smooth: LocalSmooth) -> int:
    """1 if the direction does not separate this block's classes."""
    return int(not smooth.separates(direction))


def of_hessian(
    x: Vector | None,
    floor: Floor,
    columns: Indices,
    read: Callable[[Hessian], Vector],
    smooth: LocalSmooth,
) -> Vector:
    """Reads the Hessian on some columns at x, or for None the bound on it."""
    loss = smooth.loss.core
    if x is None:
        return read(smooth.hessian(columns, loss.curvature_bounds()))
    return read(smooth.hessian(columns, loss.model_curvatures(smooth.evaluate(x).point, *floor)))
