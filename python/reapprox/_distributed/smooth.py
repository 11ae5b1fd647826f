"""`Smooth` as a sum over blocks. The client holds nothing that has an entry for each row."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from operator import attrgetter, methodcaller
from typing import Any, cast

import numpy as np

from reapprox import _core, _memory
from reapprox._caching import cached_property
from reapprox._checks import Indices, Mask, Vector
from reapprox._distributed import shard
from reapprox._distributed.matrix import RemoteMatrix
from reapprox._distributed.shards import Blocks, Shards
from reapprox._problem.hessian import Hessian
from reapprox._problem.losses.interface import RowLoss
from reapprox._problem.losses.rows import require_offset_shape
from reapprox._problem.placed import Placed, T, U
from reapprox._problem.preparation import FAINT, Prepared, centring
from reapprox._problem.smooth import (
    NO_FLOOR,
    Evaluation,
    Expansion,
    Floor,
    ForeignSmooth,
    Model,
    Smooth,
)

_NO_ROWS = np.empty(0)


def prepare(A: Any, loss: RowLoss, intercept: bool, given: Mapping[str, Any]) -> Prepared:
    if not loss.is_sum_over_rows:
        raise ValueError(
            f"{loss.name} ties the rows together, so it cannot be summed over Dask's blocks; "
            "compute the whole data frame first"
        )
    shards = Shards(A, loss, given)
    prepared = prepare_blocks(shards, A.shape[0], loss, intercept)
    if (offset := given["offset"]) is not None:
        require_offset_shape(np.shape(offset), A.shape[0], prepared.smooth.loss.rows.width)
    return prepared


def prepare_blocks(shards: Blocks, rows: int, loss: RowLoss, intercept: bool) -> Prepared:
    summary = shards.summary
    if (
        is_faint := (summary.faint_sizes > 0)
        & (summary.scatters < FAINT**2)
        & (np.abs(summary.means) < FAINT)
    ).any():
        raise ValueError(f"the squares of column {is_faint.argmax()} of A underflow; scale it up")
    try:
        offset = None if summary.offset is None else np.full(summary.weights.size, summary.offset)
        loss = loss.with_rows(summary.targets, summary.weights, offset)
    except ValueError as error:
        raise ValueError(f"among the distinct targets of all the blocks: {error}") from None
    has_outliers = summary.has_outliers()
    shifts, squares = centring(
        summary.means, summary.scatters, has_outliers, summary.weight, summary.is_sparse, intercept
    )
    if not math.isfinite(squares.max()):
        raise ValueError(f"the squares of column {squares.argmax()} of A overflow; scale it down")
    width = loss.rows.width
    _memory.require_problem(0, squares.size, width)
    matrix = RemoteMatrix(
        rows * width,
        np.arange(squares.size * width),
        summary.is_sparse,
        summary.work / squares.size,
    )
    smooth = RemoteSmooth(
        shards, matrix, loss, shifts, squares.repeat(width), has_outliers.repeat(width)
    )
    return Prepared(smooth, None, shifts, summary.scatters)


class RemoteEvaluation(Evaluation):
    """All that one pass can tell of a point."""

    def __init__(self, smooth: Smooth, x: Vector, sums: Vector) -> None:
        value, slope, curvature = sums[x.size :].tolist()
        super().__init__(smooth, x, Expansion(_NO_ROWS, value, _NO_ROWS, None), value)
        self.gradient = sums[: x.size]
        self.ray = (slope, curvature)


class RemoteSmooth(ForeignSmooth, Smooth):
    """`loss` holds a digest of the rows, which serves for what is the same in every block."""

    is_remote = True

    def __init__(
        self,
        shards: Blocks,
        matrix: RemoteMatrix,
        loss: RowLoss,
        shifts: Vector | None,
        squares: Vector,
        has_outliers: Mask,
    ) -> None:
        self._matrix, self.loss, self.squares = matrix, loss, squares
        self.size, self.is_quadratic = matrix.shape[1], loss.is_quadratic
        self._shifts, self._has_outliers = shifts, has_outliers
        self.shards = shards
        self._job = partial(shard.Job, loss, shifts)
        self._last: Evaluation | None = None

    @property
    def matrix(self) -> RemoteMatrix:
        return self._matrix

    @property
    def core(self) -> _core.AnySmooth:
        rows = self.loss.rows
        mean_weight = rows.total_weight * rows.width / self.matrix.shape[0]
        return _core.foreign_smooth(self, self.loss.core.traits, mean_weight)

    def on(self, shards: Blocks, loss: RowLoss) -> "RemoteSmooth":
        """The same matrix, through a handle on its blocks."""
        arguments = self._shifts, self.squares, self._has_outliers
        return RemoteSmooth(shards, self.matrix, loss, *arguments)

    def with_loss(self, loss: RowLoss) -> "RemoteSmooth":
        return self.on(self.shards, loss)

    def total(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The sum of `function(*arguments, smooth)` over the blocks' own smooth parts."""
        return self.shards.sum(self._job(partial(function, *arguments)))

    def stack(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The same answers, which have an entry for each row, as a Dask array."""
        width = self.loss.rows.width
        return self.shards.stack(self._job(partial(function, *arguments)), (width,) * (width > 1))

    @cached_property
    def hessian_bound(self) -> Hessian:
        traits = self.loss.core.traits
        diagonal = traits.curvature_bound * self.squares if traits.has_uniform_bound else None
        return RemoteHessian(self, self.matrix, None, NO_FLOOR, diagonal)

    @cached_property
    def outlying(self) -> Indices:
        return self._has_outliers.nonzero()[0]

    def gradient(self, at: Evaluation) -> Vector:
        return self.evaluate(at.x).gradient

    def predict(self, x: Vector) -> Vector:
        return _NO_ROWS

    def evaluate(self, x: Vector, predictions: Vector | None = None) -> Evaluation:
        at = self._last
        if at is None or not np.array_equal(x, at.x):
            at = self._last = RemoteEvaluation(self, x, self.total(shard.evaluate, x))
        return at

    def constant_value(self, constants: Vector) -> float:
        return self.evaluate(np.append(np.zeros(self.size - constants.size), constants)).value

    def values(self, at: Evaluation, to: Evaluation, steps: Vector) -> Vector:
        return np.asarray(self.total(shard.values, at.x, to.x, steps))

    def ray(self, at: Evaluation) -> tuple[float, float]:
        assert at.ray is not None
        return at.ray

    def model(self, at: Evaluation, columns: Indices, floor: Floor = NO_FLOOR) -> Model:
        x, squares = (None, self.squares[columns]) if self.is_quadratic else (at.x, None)
        hessian = RemoteHessian(self, self.matrix.take(columns), x, floor, squares)
        return Model(at.x[columns], at.gradient[columns], hessian)

    def value_error(self, at: Evaluation) -> float:
        return float(self.placed(at).total(attrgetter("value_error")))

    def placed(self, at: Evaluation) -> Placed[Evaluation]:
        return Replayed(at.smooth, at.x, ())

    def separates(self, direction: Vector, predictions: Vector | None = None) -> bool:
        return bool(direction.any() and self.total(shard.count_mixed, direction) == 0)


class Replayed(Placed[T]):
    """Workers keep nothing between tasks, so each one repeats the functions that led here."""

    def __init__(
        self, smooth: RemoteSmooth, x: Vector, functions: tuple[Callable[[Any], Any], ...]
    ) -> None:
        self._smooth, self._x, self._functions = smooth, x, functions

    def then(self, function: Callable[[T], U]) -> Placed[U]:
        return Replayed(self._smooth, self._x, (*self._functions, function))

    def total(self, function: Callable[[T], U]) -> U:
        return cast(U, self._smooth.total(shard.replay, self._x, (*self._functions, function)))

    def stacked(self, function: Callable[[T], Any]) -> Any:
        return self._smooth.stack(shard.replay, self._x, (*self._functions, function))


class RemoteHessian(Hessian):
    """The Hessian at x, or for None the bound on it. Each read is one round trip."""

    matrix: RemoteMatrix

    def __init__(
        self,
        smooth: RemoteSmooth,
        matrix: RemoteMatrix,
        x: Vector | None,
        floor: Floor,
        diagonal: Vector | None = None,
    ) -> None:
        self.matrix, self._smooth, self._x, self._floor = matrix, smooth, x, floor
        if diagonal is not None:
            self.diagonal = diagonal

    def on(self, matrix: RemoteMatrix) -> Hessian:
        return RemoteHessian(self._smooth, matrix, self._x, self._floor)

    def rows(self, known: int = 0, rough: bool = False) -> Vector:
        return self._read(methodcaller("rows", known, rough))

    def product(self, x: Vector) -> Vector:
        return self._read(methodcaller("product", x))

    def images(self, directions: Vector) -> Vector:
        return self._read(methodcaller("images", directions))

    def cancellations(self, directions: Vector) -> Vector:
        return self._read(methodcaller("cancellations", directions))

    @cached_property
    def diagonal(self) -> Vector:
        return self._read(attrgetter("diagonal"))

    def _read(self, read: Callable[[Hessian], Vector]) -> Vector:
        columns: Indices = self.matrix.columns
        return np.asarray(self._smooth.total(shard.of_hessian, self._x, self._floor, columns, read))
