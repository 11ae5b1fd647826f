"""What a worker does with one block of rows. Each function is pure, so Dask can redo it."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from reapprox import _threads
from reapprox._checks import Indices, Vector
from reapprox._matrix import storage
from reapprox._matrix.matrix import Matrix
from reapprox._problem.losses.base import Floor, SmoothLoss, checked_weights
from reapprox._problem.preparation import faint_sizes, smooth_over
from reapprox._problem.quadratic import Hessian
from reapprox._problem.smooth import Smooth


class Shard:
    """A block's rows, checked, and in a layout that the core can read."""

    def __init__(self, place: str, loss: SmoothLoss, pieces: list[Any], y: Any, w: Any) -> None:
        """`pieces` are the block's parts from left to right. `loss` only lends its checks."""
        try:
            stack = sparse.hstack if any(map(sparse.issparse, pieces)) else np.hstack
            self.stored = storage.by_columns(
                storage.checked(stack(pieces) if pieces[1:] else pieces[0])
            )
            self.targets = loss._checked_targets(y)
            self.weights = checked_weights(w, self.targets.size)
            if self.stored.shape[0] != self.targets.size:
                raise ValueError(
                    f"A's chunks promise {self.targets.size} rows, not {self.stored.shape[0]}"
                )
            self.summary = self._summarise(loss, np.asarray(y, dtype=np.float64).ravel())
        except ValueError as error:
            raise ValueError(f"in {place}: {error}") from None

    def __sizeof__(self) -> int:  # by which Dask decides what to spill to disk
        return self.summary.size

    def _summarise(self, loss: SmoothLoss, y: Vector) -> "Summary":
        matrix, stored = Matrix(self.stored), self.stored
        weights = np.ones(y.size) if self.weights is None else self.weights
        total = float(weights.sum())
        # Rows of no weight have no mean, but their values must still be finite.
        means, scatters = matrix.column_stats(self.weights if total else None)
        if not math.isfinite(scatters.max()):
            storage.refuse_values(stored)
        arrays = (stored.data, stored.indices) if matrix.is_sparse else (stored,)
        size = sum(array.nbytes for array in arrays) + 16 * y.size
        digest = loss._digest(y, weights)
        return Summary(
            total,
            means,
            scatters * (total > 0),
            faint_sizes(matrix, scatters),
            *digest,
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
    targets: Vector  # a few rows that stand for all, with their weights
    weights: Vector
    is_sparse: bool
    work: float
    size: int  # in bytes

    @staticmethod
    def merged(parts: Iterable["Summary"]) -> "Summary":
        weight, means, scatters, faint, targets, weights, is_sparse, work, size = zip(
            *parts, strict=True
        )
        shares = np.array(weight) / (sum(weight) or 1.0)
        # About the heaviest part's mean, so that a constant column keeps a scatter of exactly 0.
        origin = means[int(shares.argmax())]
        offsets = np.array(means) - origin
        shift = shares @ offsets
        scatter = sum(scatters) + np.array(weight) @ (offsets - shift) ** 2
        distinct, places = np.unique(np.concatenate(targets), return_inverse=True)
        totals = np.asarray(np.bincount(places, np.concatenate(weights)), dtype=np.float64)
        rest = all(is_sparse), sum(work), sum(size)
        return Summary(
            sum(weight), origin + shift, scatter, np.sum(faint, axis=0), distinct, totals, *rest
        )


class Job(NamedTuple):
    """A function of a block's own smooth part, with what it takes to set that up."""

    loss: SmoothLoss
    shifts: Vector | None
    function: Callable[[Smooth], Any]

    def run(self, shard: Shard) -> Any:
        matrix = Matrix(shard.stored, self.shifts, self.shifts is not None)
        loss = self.loss._on_rows(shard.targets, shard.weights)
        with _threads.limit(1):  # Dask runs one block on each of its threads
            return self.function(smooth_over(matrix, loss, shard.summary.scatters[:0]))


def evaluate(x: Vector, mean_prediction: float, smooth: Smooth) -> Vector:
    """The gradient, then the value, the two derivatives along the ray, and the squared noise."""
    at = smooth.evaluate(x)
    if at.value == math.inf:
        return np.append(np.zeros(x.size), [math.inf, 0, 0, 0])
    noise = smooth.loss._noise(at.rows, mean_prediction * math.sqrt(smooth.loss._total_weight))
    return np.append(at.gradient, [at.value, *smooth.ray(at), noise**2])


def values(x: Vector, to: Vector, steps: Vector, smooth: Smooth) -> Vector:
    return smooth.values(smooth.evaluate(x), smooth.evaluate(to), steps)


def brackets(x: Vector, source: Vector, scale: float, smooth: Smooth) -> float:
    return smooth.brackets(smooth.evaluate(x), smooth.evaluate(source), scale)


def dual(x: Vector, smooth: Smooth) -> Vector:
    return smooth.dual(smooth.evaluate(x))


def count_mixed(direction: Vector, smooth: Smooth) -> int:
    """1 if the direction does not separate this block's classes."""
    return int(not smooth.separates(direction))


def of_hessian(
    x: Vector | None,
    floor: Floor | None,
    columns: Indices,
    read: Callable[[Hessian], Vector],
    smooth: Smooth,
) -> Vector:
    """Reads the Hessian on some columns at x, or for None the bound on it."""
    matrix = smooth.matrix.take(columns)
    if x is None:
        return read(Hessian(matrix, smooth.loss._curvature_bounds()))
    return read(smooth.hessian(smooth.evaluate(x), matrix, floor))
